"""Jobs on a real Dask scheduler and two workers."""

import subprocess
import sys
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest
from distributed import Client

import core
from app.settings import Settings
from app.store import Store
from tests.jobs.watching import reaches, running_jobs
from tests.store.contents import DESCRIPTION, QUICK, ROWS, add_dataset, add_model, predict, surrogate
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import eventually, free_port

pytestmark = pytest.mark.slow

MANY_ROWS = np.random.default_rng(0).uniform([1, 0.3], [2, 0.7], (40_000, 2))
PEAK = {"peak": {"reduce": "max"}}


class Cluster:
    def __init__(self, folder):
        self._folder, self._port = folder, free_port()
        self.address = f"tcp://127.0.0.1:{self._port}"
        self.processes = {}

    def start(self):
        self._run("scheduler", "scheduler", "--port", self._port)
        self.add_worker("one")
        self.add_worker("two")
        self.client = Client(self.address, set_as_default=False, timeout=120)
        self.client.wait_for_workers(2)

    def add_worker(self, name):
        options = ["--name", name, "--nthreads", 1, "--no-nanny", "--local-directory", self._folder]
        self._run(name, "worker", self.address, *options, "--preload", "app.jobs.cluster")

    def _run(self, name, *words):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (self._folder / f"{name}.log").open("ab") as log:
            command = [sys.executable, "-m", "dask", *map(str, words), *local]
            self.processes[name] = subprocess.Popen(command, stdout=log, stderr=log)

    def tasks_done(self):
        return np.array(list(self.client.run(lambda dask_worker: dask_worker.state.executed_count).values()))

    def kill(self, name):
        self.processes[name].kill()
        self.processes[name].wait()

    def close(self):
        with suppress(AttributeError):
            self.client.close()
        for name in self.processes:
            self.kill(name)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("dask"))) as cluster:
        cluster.start()
        yield cluster


@pytest.fixture(scope="module")
def served(cluster, tmp_path_factory):
    """A store with the model `m`, whose jobs run on the cluster."""
    folder = tmp_path_factory.mktemp("shared")
    with Store(Settings(store=folder, dask_scheduler=cluster.address)) as store:
        add_model(store)
        with running_jobs(store):
            yield store


def test_one_training_spreads_over_the_workers_and_equals_the_local_one(cluster, served):
    runs, before = base_set(16), cluster.tasks_done()
    job = served.jobs.submit_training("spread", add_dataset(served, *runs).id, "auto", QUICK)
    local = core.train(*runs, "auto", QUICK, parameter_names=PARAMETER_NAMES, description=DESCRIPTION)
    reaches(served, job, state="succeeded")
    assert (cluster.tasks_done() > before).all()
    np.testing.assert_array_equal(predict(served, "spread"), local.predict(ROWS))


def test_a_training_on_input_fields_equals_the_local_one(served):
    loads = np.random.default_rng(0).random((24, 6))
    description = core.Description(input_fields=[core.InputField("load", shape=(6,))])
    with served.scratch() as folder:
        np.save(fields := folder / "fields.npy", loads.cumsum(axis=1) ** 2)
        np.save(inputs := folder / "inputs.npy", loads)
        dataset = served.datasets.add(loads[:, :0], fields, description, parameter_names=[], inputs=[inputs])
    reaches(served, served.jobs.submit_training("loads", dataset.id, "auto", QUICK), state="succeeded")
    local = core.train(None, loads.cumsum(axis=1) ** 2, "auto", QUICK, input_fields=loads)
    spread, query = served.models.load(served.models.resolve("loads")), np.full(6, 0.5)
    np.testing.assert_array_equal(spread.predict(input_fields=query), local.predict(input_fields=query))


def test_the_workers_read_the_runs_of_a_wide_field_for_its_basis(cluster, served, tmp_path):
    rows, x = base_set(30)[0], np.linspace(0, 1, 600_000)
    np.save(tmp_path / "fields.npy", fields := rows[:, :1] / (1 + 20 * (x - rows[:, 1:]) ** 2))
    dataset = served.datasets.add(
        rows, tmp_path / "fields.npy", core.Description(), parameter_names=PARAMETER_NAMES
    )
    reaches(served, served.jobs.submit_training("wide", dataset.id, "linear", QUICK), state="succeeded")
    for name in "one", "two":
        mapped = psutil.Process(cluster.processes[name].pid).memory_maps()
        assert any(dataset.id in one.path and one.rss > 1e6 for one in mapped)
    local = core.train(rows, fields, "linear", QUICK)
    np.testing.assert_allclose(predict(served, "wide"), local.predict(ROWS), atol=1e-6)


@pytest.mark.parametrize("fields", [True, False])
def test_statistics_spread_over_the_workers_and_equal_the_local_ones(cluster, served, fields):
    asked = {} if fields else {"quantities": PEAK, "limits": {"peak": {"above": 1.96}}, "fields": False}
    request, before = core.StatisticsRequest(n_samples=256, **asked), cluster.tasks_done()
    job = reaches(served, served.jobs.submit_study(served.models.resolve("m"), request), state="succeeded")
    assert (cluster.tasks_done() > before).all()
    for name, array in core.statistics(surrogate(), request).items():
        if array.dtype.kind == "f":
            np.testing.assert_allclose(served.jobs.result(job.id)[name], array, atol=1e-6, err_msg=name)


def start_batch(cluster, store):
    """A batch that both workers have begun on."""
    before = cluster.tasks_done()
    job = store.jobs.submit_batch(store.models.resolve("m"), MANY_ROWS)
    eventually(lambda: (cluster.tasks_done() > before).all())
    return job


def assert_whole(store, job):
    np.testing.assert_allclose(store.jobs.result(job.id)["fields"], surrogate().predict(MANY_ROWS), atol=1e-9)


def test_workers_let_go_of_a_model_after_its_batch(cluster, served):
    def mapped():
        files = (entry.path for child in psutil.Process().children() for entry in child.memory_maps())
        return any(served.models.resolve("m").id in file for file in files if file.endswith(".joblib"))

    job = start_batch(cluster, served)
    assert mapped()
    reaches(served, job, state="succeeded")
    eventually(lambda: not mapped())


def test_a_batch_spreads_and_loses_nothing_with_its_workers(cluster, served):
    job = start_batch(cluster, served)
    cluster.kill("one")
    cluster.kill("two")
    assert served.jobs.get(job.id).state == "running"
    cluster.add_worker("one")
    cluster.add_worker("two")
    assert reaches(served, job, state="succeeded").attempts == 1
    assert_whole(served, job)
    cluster.client.wait_for_workers(2)


def test_a_batch_waits_for_a_lost_scheduler_and_an_optimisation_goes_on(cluster, served):
    job = start_batch(cluster, served)
    cluster.kill("scheduler")
    reaches(served, job, stage="waiting for the Dask scheduler", attempts=2)
    request = core.OptimizationRequest(quantities=PEAK, maximize="peak", n_samples=64)
    study = served.jobs.submit_study(served.models.resolve("m"), request)
    assert reaches(served, study, state="succeeded").result["feasible"]
    cluster.close()
    cluster.start()
    assert_whole(served, reaches(served, job, state="succeeded"))
