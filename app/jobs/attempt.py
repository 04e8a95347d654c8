"""One attempt at a job, as its server sees it: keep the lease, enforce the limits, record the end."""

import logging
import threading
import time
from contextlib import closing
from pathlib import Path

from app.children import Child, Launcher
from app.errors import DiskFullError, UnavailableError
from app.jobs.messages import Ending, Failed, Interrupted, Order, Progress, Succeeded
from app.jobs.process import run_job
from app.store import Store
from app.store.leases import Lease

_WATCH_SECONDS = 0.1
_PROGRESS_SECONDS = 0.25
_RENEW_SECONDS = 1
_DIED = Interrupted("its process was killed or crashed, which most often means that memory ran out")

_log = logging.getLogger("ghmaps.jobs")


class Attempt:
    def __init__(self, store: Store, lease: Lease, stopping: threading.Event) -> None:
        self._store = store
        self._lease = lease
        self._stopping = stopping
        self._started = self._renewed = time.monotonic()
        self._progress = Progress("starting", 0)
        self._recorded: Progress | None = None

    def run(self, launcher: Launcher) -> None:
        self._note("Job started")
        try:
            with self._store.scratch() as folder:
                order = self._order(folder)
                with closing(launcher.start(run_job, order)) as process:
                    ending = self._watch(process)
                    if isinstance(ending, Succeeded):
                        self._publish(order, ending)
                        return
        except DiskFullError as error:
            ending = Failed(str(error))
        self._record(ending)  # After its files are gone, as they may be what filled the disk.

    def _order(self, folder: Path) -> Order:
        job, request, path = self._lease.job, self._lease.request, self._store.folder.path
        dataset = path("datasets", job.dataset) if job.dataset else None
        source = dataset if dataset and job.kind == "train" else path("models", request["model_id"])
        return Order(job, request, self._store.settings, source, dataset, path("inputs", job.id), folder)

    def _watch(self, process: Child) -> Ending | None:
        """How the job ended; None if it was cancelled or taken over, or the server is stopping."""
        while not self._stopping.is_set():
            if ending := self._hear(process) or self._past_a_limit(process):
                return ending
            pause = _RENEW_SECONDS if self._progress == self._recorded else _PROGRESS_SECONDS
            if time.monotonic() > self._renewed + pause and not self._renew(self._progress):
                break
        return None

    def _hear(self, process: Child) -> Ending | None:
        try:
            message = process.receive(_WATCH_SECONDS)
        except EOFError:
            return _DIED
        if isinstance(message, Progress):
            self._progress = message
        return message if isinstance(message, Ending) else None

    def _past_a_limit(self, process: Child) -> Failed | None:
        settings = self._store.settings
        if time.monotonic() - self._started > settings.job_seconds:
            return Failed(
                f"The job ran out of time at the stage {self._progress.stage!r}: the limit is "
                f"{settings.job_seconds:g} seconds (GHMAPS_JOB_SECONDS); make it smaller, or raise the limit."
            )
        if settings.job_memory_bytes and process.private_bytes() > settings.job_memory_bytes:
            return Failed(
                f"The job ran out of memory: the limit is {settings.job_memory_bytes.human_readable()} "
                "(GHMAPS_JOB_MEMORY_BYTES); make it smaller, or raise the limit."
            )
        return None

    def _renew(self, progress: Progress) -> bool:
        """Whether to go on. A catalog that cannot be written just now is no reason to stop."""
        self._renewed, self._recorded = time.monotonic(), progress
        try:
            return self._store.leases.renew(self._lease, progress.stage, progress.fraction)
        except (UnavailableError, DiskFullError):
            return True

    def _publish(self, order: Order, ending: Succeeded) -> None:
        while not self._catalog_answers() and not self._stopping.wait(_RENEW_SECONDS):
            pass  # Hours of work are worth keeping until the catalog is back.
        kept = self._store.leases.succeed(self._lease, order.output, ending.made)
        self._note("Job succeeded" if kept else "Job stopped")

    def _catalog_answers(self) -> bool:
        try:
            self._store.ping()
        except UnavailableError:
            return False
        return True

    def _record(self, ending: Ending | None) -> None:
        leases = self._store.leases
        if isinstance(ending, Failed):
            self._note("Job failed", logging.WARNING, reason=ending.reason)
            leases.fail(self._lease, ending.reason)
        elif isinstance(ending, Interrupted):
            self._note("Job interrupted", logging.WARNING, reason=ending.cause)
            self._stopping.wait(_PROGRESS_SECONDS)  # Whatever killed it may be about to kill the launcher.
            leases.retry(self._lease, ending.cause)
        else:
            self._note("Job stopped")
            leases.hand_back(self._lease)

    def _note(self, message: str, level: int = logging.INFO, **details: str) -> None:
        job = self._lease.job
        fields = {"job": job.id, "kind": job.kind, "model": job.model, "attempt": job.attempts}
        seconds = round(time.monotonic() - self._started, 3)
        _log.log(level, message, extra={"fields": {**fields, "seconds": seconds, **details}})
