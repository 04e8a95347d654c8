"""Room on the store's disk, of which some is promised to jobs and to replies that are still to be written."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import sqlalchemy as sa

from app.disk import explaining_full_disk
from app.errors import DiskFullError, QueueFullError, UnavailableError
from app.settings import Settings
from app.store.catalog import Catalog
from app.store.records import UNFINISHED, Caller
from app.store.schema import jobs

REPLIES_SHARE = 0.5  # of the room that replies could have, so that uploads and trainings go on beside them

_IS_UNFINISHED = jobs.c.state.in_(UNFINISHED)
_WRITTEN = sa.case((jobs.c.kind == "batch", jobs.c.progress), else_=0)


class Space:
    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self._catalog = catalog
        self._settings = settings

    def check(self, what: str, needed: int, remedy: str) -> int:
        """Refuse what does not fit beside all that is promised. Returns the room that there is."""
        promised = self._promised_to_jobs() + sum(max(0, size - written) for size, written in self._replies())
        free = self._catalog.folder.free_bytes()
        if needed > free - promised:
            reserved = f", of which {promised:,} are reserved for work under way" if promised else ""
            raise DiskFullError(
                f"{what} needs {needed:,} bytes, and the store's disk has {free:,} free{reserved}; "
                f"{remedy}, or free some space."
            )
        return free - promised

    def check_result(self, needed: int, caller: Caller) -> None:
        """Call within the change that adds the job, whose row then reserves the room."""
        room = self.check("The job's result", needed, "send fewer rows, select part of the field")
        if caller.scope == "admin":
            return
        counts = sa.or_(_IS_UNFINISHED, jobs.c.has_arrays)
        own = self._sum(jobs.c.result_bytes, counts, jobs.c.owner == caller.key)
        share = int(self._settings.key_disk_share * (room + self._sum(jobs.c.result_bytes, counts)))
        if own + needed > share:
            raise DiskFullError(
                f"The job's result needs {needed:,} bytes, and this key's results take {own:,} of the "
                f"{share:,} that it may have (GHMAPS_KEY_DISK_SHARE); delete some jobs, or ask for less."
            )

    @contextmanager
    def reply_file(self, size: int) -> Iterator[IO[bytes]]:
        """A temporary file, whose name reserves `size` bytes against every server on the store."""
        path = self._catalog.folder.temporary_path().with_suffix(f".{size}.reply")
        try:
            with explaining_full_disk(), path.open("w+b") as file:
                replies = self._replies()
                room = self._catalog.folder.free_bytes() + sum(written for _, written in replies)
                with suppress(UnavailableError):  # Loaded models answer through an outage.
                    self._catalog.database.refuse_if_silent()
                    room -= self._promised_to_jobs()
                if size > room:
                    raise DiskFullError(
                        f"This format passes through a file of {size:,} bytes, and the store's disk has "
                        f"room for {max(room, 0):,}; ask for fewer rows, or use format=raw or npy."
                    )
                if len(replies) > 1 and sum(claimed for claimed, _ in replies) > REPLIES_SHARE * room:
                    raise QueueFullError(
                        "Other large replies fill their share of the disk; try again shortly."
                    )
                yield file
        finally:
            path.unlink(missing_ok=True)

    def _replies(self) -> list[tuple[int, int]]:
        """The bytes that each reply's file will have, and has."""
        sizes = []
        for holder in (self._catalog.folder.root / "tmp").iterdir():
            with suppress(OSError):  # Its process has just ended.
                for path in holder.glob("*.*.reply"):
                    with suppress(OSError, ValueError):
                        sizes.append((int(path.suffixes[0][1:]), path.stat().st_size))
        return sizes

    def _promised_to_jobs(self) -> int:
        return self._sum(jobs.c.result_bytes * (1 - _WRITTEN), _IS_UNFINISHED)

    def _sum(self, column: sa.ColumnElement[int], *conditions: sa.ColumnElement[bool]) -> int:
        return int(self._catalog.rows(sa.select(sa.func.sum(column)).where(*conditions))[0][0] or 0)
