"""Single jobs in real processes."""

import os
import resource
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import psutil
import pytest

import core
from app.children import Launcher
from app.errors import ExpiredError
from app.jobs.attempt import Attempt
from app.jobs.pool import Pool
from app.outputs import Asked
from core.fields import Selection, mesh_arrays
from tests.jobs.watching import have_ended, held_dataset, is_held, launcher_of
from tests.store.contents import (
    GEOMETRY,
    ROWS,
    add_model,
    flip_a_byte,
    predict,
    stored,
    submit_training,
    surrogate,
    temporary_files,
)
from tests.support.server import eventually

MANY_ROWS = np.random.default_rng(0).uniform([1, 0.3], [2, 0.7], (1100, 2))

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's scheduler or limits")


@pytest.fixture(scope="module")
def launcher():
    with closing(Launcher(["app.jobs.work"])) as launcher:
        yield launcher


@pytest.fixture
def run(launcher):
    def run(store):
        lease = store.leases.claim()
        Attempt(store, lease, threading.Event()).run(launcher)
        assert not temporary_files(store)
        return store.jobs.get(lease.job.id)

    return run


@contextmanager
def held_training(store, run):
    """A training and its process. The test must end it."""
    with ThreadPoolExecutor() as threads, held_dataset(store) as dataset:
        job = submit_training(store, dataset=dataset)
        ended = threads.submit(run, store)
        is_held(store, job)
        yield job, max(launcher_of().children(), key=psutil.Process.create_time)
        ended.result()


def test_a_training_publishes_what_core_trains(store, run):
    submit_training(store)
    job = run(store)
    assert (job.state, job.progress, job.result) == ("succeeded", 1, {"model": "m", "version": 1})
    np.testing.assert_array_equal(predict(store, "m"), surrogate().predict(ROWS))
    np.testing.assert_equal(
        mesh_arrays(store.models.load(store.models.resolve("m")).description.mesh), GEOMETRY
    )


def test_a_batch_of_several_chunks_equals_the_models_own_answers(store, run):
    model, cells = add_model(store), np.array([3, 7, 11, 39])
    outputs = ["fields", "std", "jacobian", "diffusion_coordinates"]
    store.jobs.submit_batch(model, MANY_ROWS, Asked(Selection((2, 2), cells), outputs))
    job = run(store)
    expected = {
        "fields": surrogate().predict(MANY_ROWS, cells).reshape(-1, 2, 2),
        "std": surrogate().std(MANY_ROWS, cells).reshape(-1, 2, 2),
        "jacobian": surrogate().jacobian(MANY_ROWS, cells).reshape(-1, 2, 2, 2),
        "diffusion_coordinates": surrogate().diffusion_coordinates(MANY_ROWS),
        "outside": surrogate().outside(MANY_ROWS),
    }
    assert job.result["arrays"] == {name: list(array.shape) for name, array in expected.items()}
    for name, array in store.jobs.result(job.id).items():
        np.testing.assert_allclose(array, expected[name], atol=1e-7, strict=True)
    assert not stored(store, "inputs")
    store.jobs.delete(job.id)
    assert not stored(store, "results")


def test_chunks_are_computed_no_faster_than_they_are_written():
    started = []
    with ThreadPoolExecutor(2) as threads:
        pool = Pool(lambda task: started.append(task) or threads.submit(task), width=2)
        for written, square in enumerate(pool.stream(lambda n: n * n, range(50))):
            assert square == written**2
            assert len(started) <= written + 3
    assert written == 49


def test_statistics_are_cores_and_their_summary_is_in_the_job(store, run):
    request = core.StatisticsRequest(n_samples=64, sobol=True, quantiles=[0.5])
    store.jobs.submit_study(add_model(store), request)
    job, expected = run(store), core.statistics(surrogate(), request)
    arrays = store.jobs.result(job.id)
    assert arrays.keys() == expected.keys()
    for name, array in expected.items():
        np.testing.assert_allclose(arrays[name], array, atol=1e-12, strict=True)
    assert job.result["n_samples"] == 64
    assert job.result["sobol_total_aggregate"] == arrays["sobol_total_aggregate"].tolist()


def test_a_result_expires_and_its_job_stays(open_store, run):
    store = open_store(result_seconds=0.001)
    store.jobs.submit_batch(add_model(store), ROWS)
    job = run(store)
    eventually(lambda: store.sweep() or not stored(store, "results"))
    with pytest.raises(ExpiredError, match=job.id):
        store.jobs.result(job.id)
    assert store.jobs.get(job.id).state == "succeeded"


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "value"), [("job_seconds", 0.2), ("job_memory_bytes", "1MB")])
def test_a_job_past_a_limit_fails_alone_with_the_reason(store, open_store, run, setting, value):
    with held_dataset(store) as dataset:
        submit_training(store, dataset=dataset)
        job = run(open_store(**{setting: value}))
    assert (job.state, job.attempts) == ("failed", 1)
    assert f"GHMAPS_{setting.upper()}" in job.error
    submit_training(store, dataset=dataset)
    assert run(store).version == 1


def test_a_job_on_damaged_files_names_them(store, run):
    model = add_model(store)
    flip_a_byte(store.folder.path("models", model.id) / "model.joblib")
    store.jobs.submit_batch(model, ROWS)
    assert "m@1 is damaged" in run(store).error


@on_linux
def test_a_job_that_finds_no_room_fails_and_leaves_nothing(store, run):
    store.jobs.submit_batch(add_model(store), np.tile(MANY_ROWS, (20, 1)))
    before = launcher_of().rlimit(resource.RLIMIT_FSIZE)
    launcher_of().rlimit(resource.RLIMIT_FSIZE, (2**22, before[1]))
    try:
        assert "disk is full" in run(store).error
    finally:
        launcher_of().rlimit(resource.RLIMIT_FSIZE, before)
    assert not stored(store, "results")


@on_linux
@pytest.mark.parametrize("settings", [{}, {"job_priority": "idle"}], ids=["default", "idle"])
def test_a_job_gives_way_to_predictions_and_cancelling_kills_it(open_store, run, settings):
    store = open_store(**settings)
    with held_training(store, run) as (job, process):
        assert os.sched_getscheduler(process.pid) == (os.SCHED_IDLE if settings else os.SCHED_OTHER)
        # Linux gives each step of niceness four fifths of the weight. A default job must not starve.
        assert settings or 1 / 4 < 0.8 ** (process.nice() - os.nice(0)) < 1
        store.jobs.cancel(job.id)
        assert have_ended(process)
    assert store.jobs.get(job.id).state == "cancelled"
    assert store.models.list() == []


def test_a_job_that_is_killed_every_time_fails_in_the_end(open_store, run):
    store = open_store(job_attempts=1)
    with held_training(store, run) as (job, process):
        process.kill()
    assert "killed" in store.jobs.get(job.id).error
