"""Runners and real servers, killed and stopped in mid-job."""

import numpy as np
import psutil
import pytest

from app.settings import Settings
from app.store import Store
from tests.jobs.watching import have_ended, held_dataset, is_held, launcher_of, reaches, running_jobs
from tests.store.contents import ROWS, stored, submit_training, surrogate, temporary_files
from tests.support.problems import assert_problem
from tests.support.server import QUICK, Server, eventually

pytestmark = pytest.mark.slow


def test_a_job_outlives_its_process_its_launcher_and_a_shutdown(store):
    with held_dataset(store) as dataset, running_jobs(store):
        job = submit_training(store, dataset=dataset)
        is_held(store, job)
        launcher = launcher_of()
        for process in (launcher, *launcher.children()):
            process.kill()
        is_held(store, job, attempts=2)
        second = launcher_of().children()
    assert have_ended(*second)
    assert reaches(store, job, state="queued").attempts == 1, "a shutdown costs no attempt"


def test_a_killed_servers_job_dies_with_it_and_another_server_publishes_it_once(store, catalog):
    with Server(store.folder.root, **catalog) as first, held_dataset(store) as dataset:
        job = submit_training(store, dataset=dataset)
        is_held(store, job)
        launcher = launcher_of(first.process.pid)
        doomed = [launcher, *launcher.children()]
        first.process.kill()
        assert have_ended(*doomed)
    with running_jobs(store):
        job = reaches(store, job, state="succeeded")
        eventually(lambda: not temporary_files(store))
    assert (job.attempts, job.version, len(stored(store, "models"))) == (2, 1, 1)


def test_the_job_of_a_killed_worker_passes_to_another_worker(tmp_path):
    with Store(Settings(store=tmp_path / "store")) as store, Server(store.folder.root, workers=2) as server:
        with held_dataset(store) as dataset:
            job = submit_training(store, dataset=dataset)
            is_held(store, job)
            [started] = server.logged(message="Job started")
            assert started["pid"] != server.process.pid
            psutil.Process(started["pid"]).kill()
            is_held(store, job, attempts=2)
        reaches(store, job, state="succeeded")
        assert len(store.models.versions("m")) == 1


def test_two_servers_agree_and_run_each_job_once(store, catalog):
    settings = {"job_slots": 1, "max_queued_jobs": 4, **catalog}
    with Server(store.folder.root, **settings) as one, Server(store.folder.root, **settings) as two:
        with held_dataset(store) as dataset:
            request = {"dataset": dataset.id, **QUICK}
            running = [submit_training(store, dataset=dataset) for _ in range(2)]
            assert all(is_held(store, job) for job in running)
            replies = [one.http.post("/v1/models/m/train", json=request) for _ in range(5)]
            assert_problem(replies[-1], 429, "GHMAPS_MAX_QUEUED_JOBS")
            assert int(replies[-1].headers["Retry-After"]) > 0
        jobs = [reaches(store, job, state="succeeded", attempts=1) for job in store.jobs.list()]
        assert sorted(job.version for job in jobs) == [1, 2, 3, 4, 5, 6]
        started = [entry["job"] for server in (one, two) for entry in server.logged(message="Job started")]
        assert sorted(started) == sorted(job.id for job in jobs)

        assert two.client.card("m")["version"] == 6
        one.http.put("/v1/models/m/current", json={"version": 2})
        assert two.client.card("m")["version"] == 2
        np.testing.assert_array_equal(two.client.outputs("m", ROWS)["fields"], surrogate().predict(ROWS))


def test_a_finished_job_waits_for_a_catalog_that_is_down(postgresql, tmp_path, caplog):
    settings = Settings(store=tmp_path, database_url=postgresql.new_catalog())
    with Store(settings) as store, running_jobs(store):
        try:
            with held_dataset(store) as dataset:
                job = submit_training(store, dataset=dataset)
                is_held(store, job)
                processes = launcher_of().children()
                postgresql.stop()
            have_ended(*processes)
            eventually(lambda: "The catalog cannot be used" in caplog.text)
        finally:
            postgresql.start()
        assert reaches(store, job, state="succeeded").attempts == 1
