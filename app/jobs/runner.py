"""Takes jobs from the catalog, restarts those whose server died, and sweeps the store."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from app.children import Launcher
from app.errors import ServiceError
from app.jobs.attempt import Attempt
from app.store import Store
from app.store.leases import Lease

_LOOK_SECONDS = 1
_SWEEP_SECONDS = 5

_log = logging.getLogger("ghmaps.jobs")


class Runner:
    """Runs jobs while its `with` block lasts. Each worker of each server has one; leases keep them apart."""

    def __init__(self, store: Store, launcher: Launcher) -> None:
        self._store = store
        self._launcher = launcher
        self._stopping = threading.Event()
        self._attempts: dict[str, threading.Thread] = {}  # by lease token
        self._thread = threading.Thread(target=self._run, name="runner", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Stop the running jobs and queue them again."""
        self._stopping.set()
        self._store.jobs.changed.set()
        self._thread.join()
        for thread in self._attempts.values():
            thread.join()

    def _run(self) -> None:
        changed, next_sweep = self._store.jobs.changed, 0.0
        while not self._stopping.is_set():
            with _carrying_on("Starting jobs"):
                self._start_jobs()
            if time.monotonic() > next_sweep:
                with _carrying_on("Sweeping the store"):
                    self._store.sweep()
                next_sweep = time.monotonic() + _SWEEP_SECONDS
            changed.wait(_LOOK_SECONDS)
            changed.clear()

    def _start_jobs(self) -> None:
        self._attempts = {token: thread for token, thread in self._attempts.items() if thread.is_alive()}
        self._store.leases.recover(sparing=self._attempts)
        while not self._stopping.is_set() and (lease := self._store.leases.claim()):
            thread = threading.Thread(target=self._attempt, args=[lease], name="job", daemon=True)
            thread.start()
            self._attempts[lease.token] = thread

    def _attempt(self, lease: Lease) -> None:
        # If the end cannot be recorded, the lease runs out and the job is started again.
        with _carrying_on(f"Running job {lease.job.id}"):
            Attempt(self._store, lease, self._stopping).run(self._launcher)
        self._store.jobs.changed.set()


@contextmanager
def _carrying_on(activity: str) -> Iterator[None]:
    """Nothing may end the runner: the catalog may come back, and the disk may be cleared."""
    try:
        yield
    except ServiceError as error:
        _log.warning("%s failed: %s", activity, error)
    except Exception:
        _log.exception("%s failed", activity)
