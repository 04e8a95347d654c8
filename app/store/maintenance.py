"""Checking a store, and copying it for a backup or a restore."""

import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from app.errors import ConflictError, DamagedError, NotFoundError
from app.store import schema
from app.store.catalog import LISTED
from app.store.files import sync, verify
from app.store.folder import SHELVES, TOPICS, Shelf
from app.store.store import Store

_LABELS: dict[Shelf, str] = {
    "datasets": "Dataset",
    "inputs": "The input of job",
    "results": "The result of job",
}
_CONTENTS = [table for table in schema.metadata.sorted_tables if table is not schema.pairing]


@dataclass
class Findings:
    """`damage` is what cannot be used; `strays` are folders that the catalog does not list."""

    checked: int = 0
    damage: list[str] = field(default_factory=list)
    strays: list[Path] = field(default_factory=list)


def check(store: Store) -> Findings:
    """Compare every file with its manifest, and load every model. Servers may be running."""
    findings = Findings()
    with store.catalog.database.reading() as connection:
        if connection.dialect.name == "sqlite":
            faults = connection.exec_driver_sql("PRAGMA integrity_check").scalars()
            findings.damage += [f"The catalog is damaged ({fault})." for fault in faults if fault != "ok"]
    store.catalog.settle()
    with store.folder.locked():
        listed = {shelf: _listed(store, shelf) for shelf in SHELVES}
        versions = {model.id: model for model in store.models.list()}
        for shelf, ids in listed.items():
            findings.strays += [
                path for path in (store.folder.root / shelf).iterdir() if path.name not in ids
            ]
    for shelf, ids in listed.items():
        for id in sorted(ids):
            findings.checked += 1
            try:
                if shelf == "models":
                    store.models.load(versions[id])
                else:
                    verify(store.folder.path(shelf, id), f"{_LABELS[shelf]} {id}")
            except (DamagedError, NotFoundError) as error:
                if id in _listed(store, shelf):  # Or else it was deleted meanwhile.
                    findings.damage.append(str(error))
    return findings


def is_empty(store: Store) -> bool:
    return not any(store.catalog.rows(table.select().limit(1)) for table in _CONTENTS)


def copy(source: Store, target: Store) -> None:
    """Copy one moment of a store, whose servers may be running, into an empty store.

    The target's catalog is filled last and in one transaction, so an interrupted copy lists nothing.
    """
    if not is_empty(target):
        raise ConflictError(
            f"The store {target.folder.root} is not empty; copy into a new folder and catalog."
        )
    with source.scratch() as snapshot, target.scratch() as copied:
        # Stored bytes never change, so links to them are a snapshot that deletions cannot touch.
        with source.folder.locked():
            rows = {table: source.catalog.rows(table.select()) for table in _CONTENTS}
            folders = [
                (shelf, id)
                for shelf in SHELVES
                for id in _listed(source, shelf)
                if source.folder.path(shelf, id).is_dir()
            ]
            for shelf, id in folders:
                shutil.copytree(source.folder.path(shelf, id), snapshot / shelf / id, copy_function=_link)
        copies: dict[int, Path] = {}
        for shelf, id in folders:
            _copy_folder(snapshot / shelf / id, copied / shelf / id, copies)
        with target.catalog.change() as change:
            change.topics.update(TOPICS)
            for shelf, id in folders:
                change.place(copied / shelf / id, shelf, id)
            for table in filter(rows.get, _CONTENTS):
                change.sql.execute(table.insert(), [row._asdict() for row in rows[table]])


def _listed(store: Store, shelf: Shelf) -> set[str]:
    return {row.id for row in store.catalog.rows(LISTED[shelf])}


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # A file system without hard links.
        shutil.copyfile(source, target)


def _copy_folder(source: Path, target: Path, copies: dict[int, Path]) -> None:
    """Datasets that share a file go on sharing it. `copies` are those so far, by their source's inode."""
    target.mkdir(parents=True)
    for path in source.iterdir():
        if known := copies.get(inode := path.stat().st_ino):
            _link(known, target / path.name)
        else:
            copies[inode] = shutil.copyfile(path, target / path.name)
        sync(target / path.name)
    sync(target)
