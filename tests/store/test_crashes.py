"""A real process dies at each step of a change. What is listed afterwards is whole; the rest is swept."""

import itertools
import os
import resource
import signal
from contextlib import contextmanager

import numpy as np
import pytest
import sqlalchemy as sa

from app.errors import DiskFullError
from app.store import Store, maintenance
from app.store.folder import Folder
from tests.store.contents import (
    PARAMETERS,
    add_dataset,
    add_model,
    finish_training,
    stored,
    submit_training,
    surrogate,
    temporary_files,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def survives(settings, action, steps):
    """Run `action` in a child that is killed at its step number `steps`: a sync, rename, stamp or commit."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status == 0
    try:
        store, counter = Store(settings), itertools.count()

        def step(*_):
            if next(counter) == steps:
                os.kill(os.getpid(), signal.SIGKILL)

        def after_a_step(function):
            return lambda *arguments, **keywords: step() or function(*arguments, **keywords)

        os.fsync, os.rename, Folder.write_stamp = map(after_a_step, (os.fsync, os.rename, Folder.write_stamp))
        sa.event.listen(sa.Engine, "commit", step)
        action(store)
        os._exit(0)
    finally:
        os._exit(1)


def assert_sound(store):
    store.sweep()
    findings = maintenance.check(store)
    assert [*findings.damage, *findings.strays, *temporary_files(store), *stored(store, "pending")] == []


def test_a_kill_while_publishing_gives_exactly_one_version(store):
    dataset = add_dataset(store)
    surrogate()  # Trained once, and not in every child.
    for steps in itertools.count():
        job = submit_training(store, dataset=dataset)
        survived = survives(store.settings, lambda own: finish_training(own, own.leases.claim()), steps)
        store.leases.recover()
        if lease := store.leases.claim():
            finish_training(store, lease)
        assert store.jobs.get(job.id).version == store.models.resolve("m").version == steps + 1
        assert_sound(store)
        if survived:
            break
    assert steps > 5


def test_a_kill_while_adding_or_deleting_leaves_nothing_half_done(store):
    def add_and_delete(own):
        own.datasets.delete(add_dataset(own).id)

    for steps in itertools.count():
        survived = survives(store.settings, add_and_delete, steps)
        assert_sound(store)
        if survived:
            break
    assert 0 < len(store.datasets.list()) < steps


def test_sweeping_spares_the_files_of_a_living_process_and_of_users(store, open_store):
    (foreign := store.folder.root / "tmp" / "my runs").mkdir()
    with store.scratch() as folder:
        open_store().sweep()
        assert folder.is_dir()
    assert foreign.is_dir()


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_write_that_finds_no_room_is_explained_and_damages_nothing(store):
    add_model(store)
    with pytest.raises(DiskFullError, match="disk is full"), files_limited_to(2**20):
        add_dataset(store, PARAMETERS, np.ones((14, 20_000)))
    assert len(store.datasets.list()) == 1
    assert_sound(store)
