"""The job queue as runners see it. Only the holder of a job's lease can finish it, so it finishes once."""

import socket
import time
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import sqlalchemy as sa

from app.settings import Settings
from app.store.catalog import Catalog, Change
from app.store.jobs import finish
from app.store.models import publish
from app.store.records import Job, JobKind, new_id
from app.store.schema import jobs

LEASE_SECONDS = 20


@dataclass(frozen=True)
class Lease:
    """The right to run one job, for as long as it is renewed."""

    job: Job
    request: dict[str, Any]
    token: str

    @classmethod
    def of(cls, row: sa.Row[Any]) -> "Lease":
        return cls(Job.model_validate(row), row.request, row.lease)

    @property
    def held(self) -> sa.ColumnElement[bool]:
        return sa.and_(jobs.c.id == self.job.id, jobs.c.lease == self.token)


class Leases:
    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self._catalog = catalog
        self._settings = settings
        self._server = f"{socket.gethostname()}:{settings.port}"

    def claim(self) -> Lease | None:
        """Take a waiting job of a kind for which this server has a slot free. Keys take turns."""
        with self._catalog.database.reading() as connection:
            if self._next(connection) is None:  # Mostly so, and then no writer has to wait for us.
                return None
        with self._catalog.database.writing() as connection:
            if (id := self._next(connection)) is None:
                return None
            claim = (
                jobs.update()
                .where(jobs.c.id == id)
                .values(
                    state="running",
                    stage="starting",
                    attempts=jobs.c.attempts + 1,
                    started=time.time(),
                    lease=new_id(),
                    lease_process=self._catalog.folder.process,
                    lease_server=self._server,
                    lease_until=time.time() + LEASE_SECONDS,
                )
            )
            return Lease.of(connection.execute(claim.returning(jobs)).one())

    def renew(self, lease: Lease, stage: str, progress: float) -> bool:
        """False if the job was cancelled, or has passed to another runner."""
        values = {"stage": stage, "progress": progress, "lease_until": time.time() + LEASE_SECONDS}
        with self._catalog.database.writing() as connection:
            return connection.execute(jobs.update().where(lease.held).values(values)).rowcount > 0

    def succeed(self, lease: Lease, folder: Path, made: dict[str, Any]) -> bool:
        """Keep what the job wrote, unless the lease is lost. `made` is a model's card, or the JSON result."""
        job = lease.job
        with self._catalog.change() as change:
            if not _holds(change, lease):
                return False
            if job.kind == "train":
                version = publish(change, folder, job.model, made, job.dataset)
                values: dict[str, Any] = {
                    "version": version,
                    "result": {"model": job.model, "version": version},
                }
            else:
                change.place(folder, "results", job.id)
                values = {
                    "result": {"model": job.model, "version": job.version, **made},
                    "has_arrays": True,
                    "expires": time.time() + self._settings.result_seconds,
                }
            finish(change, job.id, "succeeded", progress=1, **values)
        return True

    def fail(self, lease: Lease, reason: str) -> None:
        with self._catalog.change(frees_space=True) as change:
            if _holds(change, lease):
                finish(change, lease.job.id, "failed", error=reason)

    def retry(self, lease: Lease, cause: str) -> None:
        """Queue an interrupted job again, unless it has had all its attempts."""
        if lease.job.attempts < self._settings.job_attempts:
            self._requeue(lease, lease.job.attempts)
        else:
            self.fail(
                lease,
                f"The job was interrupted on attempt {lease.job.attempts}, its last (GHMAPS_JOB_ATTEMPTS), "
                f"because {cause}; remove the cause and submit it again.",
            )

    def hand_back(self, lease: Lease) -> None:
        """Queue a job again because its server is shutting down, which costs it no attempt."""
        self._requeue(lease, lease.job.attempts - 1)

    def recover(self, sparing: Container[str] = ()) -> None:
        """Retry the jobs whose runner has died, or has stopped renewing them. `sparing` holds tokens."""
        for row in self._catalog.rows(jobs.select().where(jobs.c.state == "running")):
            if row.lease in sparing:
                continue
            if row.lease_until < time.time() or not self._catalog.folder.is_alive(row.lease_process):
                self.retry(Lease.of(row), "its server stopped")

    def _requeue(self, lease: Lease, attempts: int) -> None:
        values = {
            "state": "queued",
            "stage": "queued again",
            "progress": 0,
            "attempts": attempts,
            "lease": None,
        }
        with self._catalog.database.writing() as connection:
            connection.execute(jobs.update().where(lease.held).values(values))

    def _next(self, connection: sa.Connection) -> str | None:
        # Trainings, batches and studies each have slots of their own, so that none waits behind another kind.
        running = sa.select(jobs.c.kind).where(jobs.c.state == "running", jobs.c.lease_server == self._server)
        busy = Counter(map(_slot_of, connection.scalars(running)))
        free = [kind for kind in get_args(JobKind) if busy[_slot_of(kind)] < self._settings.job_slots]
        waiting = sa.select(jobs.c.id, jobs.c.owner).where(jobs.c.state == "queued", jobs.c.kind.in_(free))
        if not (oldest_first := connection.execute(waiting.order_by(jobs.c.created)).all()):
            return None
        starts = sa.select(jobs.c.owner, sa.func.max(jobs.c.started).label("last")).group_by(jobs.c.owner)
        last_turn = {row.owner: row.last for row in connection.execute(starts)}
        return str(min(oldest_first, key=lambda job: last_turn.get(job.owner) or 0).id)


def _slot_of(kind: str) -> str:
    return kind if kind in ("train", "batch") else "study"


def _holds(change: Change, lease: Lease) -> bool:
    return change.sql.scalar(sa.select(jobs.c.id).where(lease.held)) is not None
