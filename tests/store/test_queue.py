from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import core
from app.errors import ConflictError, DiskFullError, QueueFullError, TooLargeError
from app.outputs import Asked
from app.store import leases
from core.fields import Selection
from tests.store.contents import ROWS, add_dataset, add_model, finish_training, stored, submit_training


def test_past_the_queue_length_a_job_is_refused_and_leaves_nothing(open_store):
    store = open_store(max_queued_jobs=2)
    model = add_model(store)
    waiting = [store.jobs.submit_batch(model, ROWS) for _ in range(2)]
    with pytest.raises(QueueFullError, match="GHMAPS_MAX_QUEUED_JOBS"):
        store.jobs.submit_batch(model, ROWS)
    assert stored(store, "inputs") == {job.id for job in waiting}
    store.leases.claim()
    store.jobs.submit_batch(model, ROWS)
    assert store.jobs.counts() == {"queued": 2, "running": 1, "succeeded": 1, "failed": 0, "cancelled": 0}


def test_impossible_jobs_are_refused_before_they_are_queued(open_store):
    store = open_store(max_batch_rows=3)
    model = add_model(store)
    with pytest.raises(core.InputError, match="neighbours"):
        store.jobs.submit_training("m", model.dataset, "ghmaps", core.Options(neighbours=20))
    with pytest.raises(TooLargeError, match="GHMAPS_MAX_BATCH_ROWS"):
        store.jobs.submit_batch(model, np.ones((4, 2)))
    with pytest.raises(DiskFullError, match="needs"):
        store.jobs.submit_batch(model, ROWS, Asked(Selection((2**60,))))
    assert store.jobs.list("queued") == []


def test_each_job_is_claimed_once_however_many_servers_ask(open_store):
    stores = [open_store(port=port, job_slots=20) for port in (1, 2, 3)]
    dataset = add_dataset(stores[0])
    jobs = [submit_training(stores[0], dataset=dataset).id for _ in range(20)]
    with ThreadPoolExecutor(3) as pool:
        claims = pool.map(lambda store: [lease.job.id for lease in iter(store.leases.claim, None)], stores)
    assert sorted(id for claimed in claims for id in claimed) == sorted(jobs)


def test_jobs_start_in_order_and_a_batch_does_not_wait_for_trainings(open_store):
    store = open_store(job_slots=1)
    model = add_model(store)
    first, _ = submit_training(store), submit_training(store)
    batch = store.jobs.submit_batch(model, ROWS)
    assert [lease.job.id for lease in iter(store.leases.claim, None)] == [first.id, batch.id]


def test_a_cancelled_job_publishes_nothing(store):
    job = submit_training(store)
    lease = store.leases.claim()
    with pytest.raises(ConflictError, match="cancel it"):
        store.jobs.delete(job.id)
    assert store.jobs.cancel(job.id).state == "cancelled"
    assert not store.leases.renew(lease, "fitting", 0.5)
    assert not finish_training(store, lease)
    assert not stored(store, "models")


def test_a_server_that_lost_its_lease_cannot_publish_a_second_version(store, open_store, monkeypatch):
    job, other = submit_training(store), open_store()
    with monkeypatch.context() as patch:
        patch.setattr(leases, "LEASE_SECONDS", -1)
        stale = store.leases.claim()
    other.leases.recover()
    fresh = other.leases.claim()
    store.leases.recover()
    store.leases.fail(stale, "too late")
    assert [finish_training(store, stale), finish_training(other, fresh)] == [False, True]
    assert store.jobs.cancel(job.id).result == {"model": "m", "version": 1}
    assert len(store.models.versions("m")) == 1


def test_a_dead_servers_job_is_retried_at_once_a_bounded_number_of_times(store, open_store):
    job = submit_training(store)
    store.leases.hand_back(store.leases.claim())
    for attempt in (1, 2, 3):
        doomed = open_store()
        assert doomed.leases.claim().job.attempts == attempt
        doomed.close()
        store.leases.recover()
    job = store.jobs.get(job.id)
    assert job.state == "failed"
    assert "GHMAPS_JOB_ATTEMPTS" in job.error
