"""Models: names, their numbered versions, and which version is current."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import call
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from app.errors import DamagedError, InvalidInputError, NotFoundError
from app.settings import Settings
from app.store import exchange
from app.store.catalog import Catalog, Change
from app.store.files import folder_bytes
from app.store.job_inputs import QUANTITIES
from app.store.model_files import read_model
from app.store.records import NAME, ModelVersion, check_name, new_id, quoted
from app.store.remembered import Remembered
from app.store.schema import jobs, models, names
from core import Quantity, Surrogate
from core.fields.quantity import MOST_QUANTITIES
from core.surrogate import saving

_REFERENCE = re.compile(rf"({NAME})(?:@([1-9][0-9]{{0,8}}))?")
_IS_CURRENT = models.c.version == names.c.current_version
_VERSIONS = (
    sa.select(models, _IS_CURRENT.label("current"))
    .join(names, names.c.name == models.c.name)
    .order_by(models.c.name, models.c.version)
)


def check_model_name(name: str) -> None:
    check_name(name, "model")


def no_model(reference: str) -> NotFoundError:
    return NotFoundError(
        f"There is no model {quoted(reference)}; list the models to see their names and versions."
    )


def publish(change: Change, folder: Path, name: str, card: dict[str, Any], dataset: str | None) -> int:
    """Make a written model the next version of its name, and the current one."""
    last = change.sql.scalar(sa.select(names.c.last_version).where(names.c.name == name))
    version: int = (last or 0) + 1
    statement = names.insert() if last is None else names.update().where(names.c.name == name)
    change.sql.execute(statement.values(name=name, last_version=version, current_version=version))
    if own := card.get("quantities"):
        _save(change, name, _saved(change, name) | QUANTITIES.validate_python(own))
    id = new_id()
    row = {"card": card, "dataset": dataset, "size_bytes": folder_bytes(folder), "created": time.time()}
    change.sql.execute(models.insert().values(id=id, name=name, version=version, **row))
    change.place(folder, "models", id)
    change.topics.add("models")
    return version


def _saved(change: Change, name: str) -> dict[str, Quantity]:
    return QUANTITIES.validate_python(
        change.sql.scalar(sa.select(names.c.quantities).where(names.c.name == name)) or {}
    )


def _save(change: Change, name: str, quantities: dict[str, Quantity]) -> None:
    if len(quantities) > MOST_QUANTITIES:
        raise InvalidInputError(f"A model keeps at most {MOST_QUANTITIES} quantities; delete some.")
    change.topics.add("models")
    plain = QUANTITIES.dump_python(quantities, mode="json") or None
    change.sql.execute(names.update().where(names.c.name == name).values(quantities=plain))


@dataclass(frozen=True)
class Directory:
    """The id of the version that each `name` and `name@3` stands for, and each name's saved quantities."""

    ids: dict[str, str]
    quantities: dict[str, dict[str, Quantity]]

    def id_of(self, reference: str) -> str:
        if reference not in self.ids:
            raise no_model(reference)
        return self.ids[reference]


class Models:
    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self._catalog = catalog
        self._settings = settings
        self.directory = Remembered(catalog, "models", self._read_directory)

    def resolve(self, reference: str) -> ModelVersion:
        """The version that `name` or `name@3` means now."""
        name, version = _parse(reference)
        which = _IS_CURRENT if version is None else models.c.version == version
        return self._select(reference, models.c.name == name, which)[0]

    def versions(self, name: str) -> list[ModelVersion]:
        """Oldest first."""
        return self._select(name, models.c.name == _parse(name)[0])

    def load(self, version: ModelVersion) -> Surrogate:
        folder = self._catalog.folder.path("models", version.id)
        try:
            return read_model(folder, version.reference, self._settings.tangent_cache_bytes)
        except DamagedError:
            self.resolve(version.reference)  # It may just have been deleted.
            raise

    def set_current(self, name: str, version: int) -> ModelVersion:
        with self._catalog.change() as change:
            chosen = self.resolve(f"{name}@{version}")
            change.topics.add("models")
            change.sql.execute(names.update().where(names.c.name == name).values(current_version=version))
        return chosen.model_copy(update={"current": True})

    def delete(self, reference: str) -> None:
        """Delete `name@3`, or every version of `name`. If the current one goes, the newest takes over."""
        name, number = _parse(reference)
        with self._catalog.change(frees_space=True) as change:
            doomed = self.versions(name) if number is None else [self.resolve(reference)]
            change.topics.add("models")
            for version in doomed:
                # A job's request has the id of the version that it uses, and of any that it compares.
                is_named = jobs.c.request.cast(sa.Text).contains(f'id": "{version.id}"')
                change.refuse_if_used(f"Model {version.reference}", is_named)
                change.review("models", version.id)
                change.sql.execute(models.delete().where(models.c.id == version.id))
            if any(version.current for version in doomed):
                newest = change.sql.scalar(
                    sa.select(sa.func.max(models.c.version)).where(models.c.name == name)
                )
                change.sql.execute(names.update().where(names.c.name == name).values(current_version=newest))
                if newest is None:
                    _save(change, name, {})

    def save_quantity(self, model: str, name: str, quantity: Quantity | None) -> dict[str, Quantity]:
        """None deletes it. It returns all that the model then has."""
        with self._catalog.change() as change:
            self.resolve(model)
            saved = _saved(change, model)
            if quantity is not None:
                saved[name] = quantity
            elif saved.pop(name, None) is None:
                raise NotFoundError(f"Model {model} has no saved quantity {quoted(name)}; see its card.")
            _save(change, model, saved)
        return saved

    def export(self, version: ModelVersion, file: Path) -> None:
        saving(self.load(version), self.directory.get().quantities.get(version.name, {})).save(file)

    def import_(self, name: str, file: Path, run: Callable[..., dict[str, Any]] = call) -> ModelVersion:
        """Publish an exported model as the next version of `name`. `run` calls the function that opens it."""
        check_model_name(name)
        with self._catalog.folder.scratch() as unpacked, self._catalog.folder.scratch() as folder:
            card = run(exchange.unpack_model, file, unpacked, folder, name, self._settings)
            with self._catalog.change() as change:
                version = publish(change, folder, name, card, None)
        return self.resolve(f"{name}@{version}")

    def _read_directory(self) -> Directory:
        query = _VERSIONS.with_only_columns(
            models.c.id, models.c.name, models.c.version, _IS_CURRENT.label("current")
        )
        rows = self._catalog.rows(query)
        current = {row.name: row.id for row in rows if row.current}
        saved = self._catalog.rows(sa.select(names).where(names.c.quantities.is_not(None)))
        return Directory(
            current | {f"{row.name}@{row.version}": row.id for row in rows},
            {row.name: QUANTITIES.validate_python(row.quantities) for row in saved},
        )

    def _select(self, reference: str, *conditions: sa.ColumnElement[bool]) -> list[ModelVersion]:
        rows = self._catalog.rows(_VERSIONS.where(*conditions))
        if not rows:
            raise no_model(reference)
        return _records(rows)

    def list(self) -> list[ModelVersion]:
        """Every version, as of one moment, by name and number."""
        return _records(self._catalog.rows(_VERSIONS))


def _records(rows: Sequence[sa.Row[Any]]) -> list[ModelVersion]:
    return [ModelVersion.model_validate(row) for row in rows]


def _parse(reference: str) -> tuple[str, int | None]:
    match = _REFERENCE.fullmatch(reference)
    if match is None:
        raise no_model(reference)
    return match[1], int(match[2]) if match[2] else None
