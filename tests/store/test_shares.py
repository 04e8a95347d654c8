"""Room in the queue and on the disk, between jobs, replies and keys."""

import numpy as np
import pytest

from app.errors import DiskFullError, QueueFullError
from app.store import Caller, schema
from tests.store.contents import FIELDS, ROWS, add_model

GREEDY, MODEST = Caller("greedy", "predict"), Caller("modest", "predict")
ROW_BYTES = FIELDS[0].nbytes


@pytest.fixture
def room_for_100_rows(monkeypatch):
    monkeypatch.setattr("app.store.folder.Folder.free_bytes", lambda _: 100 * ROW_BYTES)


def batch(store, rows=1, **caller):
    return store.jobs.submit_batch(store.models.resolve("m"), np.resize(ROWS, (rows, 2)), **caller)


def test_a_full_queue_has_room_for_each_keys_share_and_keys_take_turns(open_store):
    store = open_store(max_queued_jobs=8, job_slots=100)
    add_model(store)
    for caller, count in [(GREEDY, 8), (MODEST, 2)]:
        assert {batch(store, caller=caller).owner for _ in range(count)} == {caller.key}
        with pytest.raises(QueueFullError, match=f"{count} of them yours"):
            batch(store, caller=caller)
    owners = [store.leases.claim().job.owner for _ in range(6)]
    assert owners == ["greedy", "modest", "greedy", "modest", "greedy", "greedy"]


@pytest.mark.usefixtures("room_for_100_rows")
def test_jobs_reserve_their_results_room_on_every_server(store, open_store):
    add_model(store)
    first = batch(store, 60)
    with pytest.raises(DiskFullError, match=f"{60 * ROW_BYTES:,} are reserved"):
        batch(open_store(), 60)
    with pytest.raises(DiskFullError, match="format=raw"), store.space.reply_file(60 * ROW_BYTES):
        pass
    store.jobs.cancel(first.id)
    assert batch(store, 60).state == "queued"


@pytest.mark.usefixtures("room_for_100_rows")
def test_replies_reserve_room_too(store, open_store):
    add_model(store)
    with store.space.reply_file(60 * ROW_BYTES):
        with pytest.raises(DiskFullError, match="reserved"):
            batch(store, 60)
        with pytest.raises(QueueFullError), open_store().space.reply_file(ROW_BYTES):
            pass
    assert batch(store, 60).state == "queued"


@pytest.mark.usefixtures("room_for_100_rows")
def test_a_key_has_a_share_of_the_disk(store):
    add_model(store)
    batch(store, 30, caller=GREEDY)
    with pytest.raises(DiskFullError, match="GHMAPS_KEY_DISK_SHARE"):
        batch(store, 30, caller=GREEDY)
    assert batch(store, 30, caller=MODEST).state == "queued"


def test_only_the_latest_jobs_and_those_of_earlier_releases_are_kept(open_store):
    store = open_store(kept_jobs=2)
    add_model(store)
    with store.catalog.change() as change:
        change.sql.execute(schema.jobs.update().values(result_bytes=None))
    [training], waiting = store.jobs.list(), batch(store)
    cancelled = [store.jobs.cancel(batch(store).id) for _ in range(5)]
    store.sweep()
    assert {job.id for job in store.jobs.list()} == {job.id for job in [training, waiting, *cancelled[-2:]]}
