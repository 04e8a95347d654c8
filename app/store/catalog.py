"""Keeps the database and the folder in step, wherever a process dies.

A thing exists when the database lists it. Its folder is complete and in place before its row is committed,
and is removed only after its row. While the two may disagree, an empty file in pending/ names the folder, and
whoever next holds the lock settles it by the database. No other folder is ever removed, so a server started
with the wrong database harms nothing.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from app.disk import explaining_full_disk
from app.errors import ConflictError, ServiceError, UnavailableError
from app.store.database import Database
from app.store.files import sync
from app.store.folder import SHELVES, TOPICS, Folder, Shelf, Topic
from app.store.records import UNFINISHED, new_id
from app.store.schema import datasets, jobs, models, pairing

# The ids that have a folder on each shelf.
LISTED: dict[Shelf, sa.Select[Any]] = {
    "datasets": sa.select(datasets.c.id),
    "models": sa.select(models.c.id),
    "inputs": sa.select(jobs.c.id).where(jobs.c.kind != "train", jobs.c.state.in_(UNFINISHED)),
    "results": sa.select(jobs.c.id).where(jobs.c.has_arrays),
}


@dataclass(frozen=True)
class Change:
    """A transaction that can also add and remove folders."""

    sql: sa.Connection
    folder: Folder
    topics: set[Topic] = field(default_factory=set)  # what it changes of that which servers remember

    def place(self, source: Path, shelf: Shelf, id: str) -> None:
        """Move a sealed folder into the store. It stays only if the transaction commits a row for it."""
        self.review(shelf, id)
        target = self.folder.path(shelf, id)
        shutil.rmtree(target, ignore_errors=True)  # From an attempt that died before its commit.
        source.rename(target)
        sync(target.parent)

    def review(self, shelf: Shelf, id: str) -> None:
        """Have a folder removed after the transaction, unless it is still listed."""
        (self.folder.pending / f"{shelf}.{id}").touch()

    def refuse_if_used(self, label: str, *uses: sa.ColumnElement[bool]) -> None:
        user = self.sql.scalar(sa.select(jobs.c.id).where(jobs.c.state.in_(UNFINISHED), *uses).limit(1))
        if user is not None:
            raise ConflictError(f"{label} is in use by job {user}; wait for that job or cancel it first.")


class Catalog:
    """The database and the folder together."""

    def __init__(self, database: Database, folder: Folder) -> None:
        self.database = database
        self.folder = folder

    def check_pairing(self) -> None:
        """Refuse any folder but the one that this database was first used with.

        A server on another folder would fail the jobs that it took, and its changes would go unnoticed.
        """
        with explaining_full_disk(), self.database.writing() as connection:
            marker = connection.scalar(sa.select(pairing.c.marker))
            if marker is None:
                marker = f"catalog-{new_id()}"
                (self.folder.root / marker).touch()
                sync(self.folder.root)
                connection.execute(pairing.insert().values(marker=marker))
        if not (self.folder.root / marker).exists():
            raise ConflictError(
                f"The catalog at GHMAPS_DATABASE_URL belongs to another store than {self.folder.root}; "
                f"set --store to the folder that holds the file {marker}, or use a new database."
            )

    def rows(self, query: sa.Executable) -> list[sa.Row[Any]]:
        with self.database.reading() as connection:
            return list(connection.execute(query))

    @contextmanager
    def change(self, *, frees_space: bool = False) -> Iterator[Change]:
        """A transaction that every process sees the moment it commits. `frees_space` may use the reserve."""
        rubbish: list[Path] = []
        try:
            with explaining_full_disk(), self.folder.locked():
                if frees_space and self.folder.make_room():
                    self.database.reuse_log()
                is_decided = True
                try:
                    with self.database.writing() as connection:
                        yield (change := Change(connection, self.folder))
                        for topic in change.topics:
                            self.folder.write_stamp(topic, settled=False)
                except UnavailableError:
                    is_decided = False  # A database that has gone silent may yet commit.
                    raise
                finally:
                    if is_decided:
                        with suppress(ServiceError, OSError):  # The next change will settle what is left.
                            self._settle_stamps()
                            rubbish.extend(self._remove_unlisted())
        finally:
            for path in rubbish:  # Large files take a while, so the lock is given up first.
                shutil.rmtree(path, ignore_errors=True)
            if frees_space:
                self.folder.keep_reserve()

    def settle(self) -> None:
        """Finish whatever change a dead process has left half done."""
        if self._unsettled() or any(self.folder.pending.iterdir()):
            with self.change():
                pass

    def _unsettled(self) -> list[Topic]:
        return [topic for topic in TOPICS if self.folder.read_stamp(topic) is None]

    def _settle_stamps(self) -> None:
        for topic in self._unsettled():
            self.folder.write_stamp(topic, settled=True)

    def _remove_unlisted(self) -> Iterator[Path]:
        """Move each pending folder that is not listed out of the store, and yield where it went."""
        for shelf in SHELVES:
            for marker in list(self.folder.pending.glob(f"{shelf}.*")):
                id, listed = marker.suffix[1:], LISTED[shelf]
                path = self.folder.path(shelf, id)
                if id and path.exists() and not self.rows(listed.where(listed.selected_columns.id == id)):
                    yield path.rename(self.folder.temporary_path())
                marker.unlink()
