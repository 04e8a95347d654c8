"""Datasets: runs as they were uploaded."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.errors import NotFoundError
from app.store.catalog import Catalog
from app.store.files import Arrays, folder_bytes, seal, verify
from app.store.records import Dataset, is_id, new_id, quoted
from app.store.schema import datasets, jobs

_PARAMETERS, _FIELDS, _GEOMETRY = "parameters.npy", "fields.npy", "geometry.npz"


def read_runs(folder: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    """The parameters, and the fields mapped from disk."""
    return np.load(folder / _PARAMETERS), np.load(folder / _FIELDS, mmap_mode="r")


def read_geometry(folder: Path) -> Arrays:
    with np.load(folder / _GEOMETRY) as arrays:
        return dict(arrays)


def no_dataset(id: str) -> NotFoundError:
    return NotFoundError(f"There is no dataset {quoted(id)}; use the id that the upload returned.")


class Datasets:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def add(
        self,
        parameters: NDArray[Any],
        fields_file: Path,
        *,
        parameter_names: Sequence[str],
        component_names: Sequence[str] | None = None,
        component_axis: int | None = None,
        geometry: Arrays | None = None,
        title: str = "",
        warnings: Sequence[str] = (),
        parent: str | None = None,
    ) -> Dataset:
        """Keep runs that have been checked. `fields_file`, a C-ordered .npy in scratch space, is moved."""
        with self._catalog.folder.scratch() as folder:
            fields_file.rename(folder / _FIELDS)
            np.save(folder / _PARAMETERS, parameters, allow_pickle=False)
            np.savez(folder / _GEOMETRY, allow_pickle=False, **(geometry or {}))
            _, fields = read_runs(folder)
            description = {
                "title": title,
                "n_samples": len(fields),
                "parameter_names": parameter_names,
                "field_shape": fields.shape[1:],
                "dtype": fields.dtype.name,
                "component_names": component_names,
                "component_axis": component_axis,
                "geometry": list(geometry or {}),
                "warnings": warnings,
                "parent": parent,
                "size_bytes": folder_bytes(folder),
            }
            id, created = new_id(), time.time()
            dataset = Dataset.model_validate({"id": id, "created": created, **description})
            description = dataset.model_dump(exclude={"id", "created"})
            seal(folder, dataset=description)
            with self._catalog.change() as change:
                change.place(folder, "datasets", id)
                change.sql.execute(datasets.insert().values(id=id, description=description, created=created))
        return dataset

    def get(self, id: str) -> Dataset:
        found = self._select(datasets.select().where(datasets.c.id == id)) if is_id(id) else []
        if not found:
            raise no_dataset(id)
        return found[0]

    def arrays(self, id: str, *, checksums: bool = True) -> tuple[NDArray[Any], NDArray[Any]]:
        """The parameters and the fields. Checksums cost a read of the whole dataset."""
        return read_runs(self._verified_folder(id, checksums=checksums))

    def geometry(self, id: str) -> Arrays:
        return read_geometry(self._verified_folder(id, checksums=False))

    def delete(self, id: str) -> None:
        """Models that were trained on it are untouched."""
        self.get(id)
        with self._catalog.change(frees_space=True) as change:
            change.refuse_if_used(f"Dataset {id}", jobs.c.dataset == id)
            change.review("datasets", id)
            change.sql.execute(datasets.delete().where(datasets.c.id == id))

    def _verified_folder(self, id: str, *, checksums: bool) -> Path:
        folder = self._catalog.folder.path("datasets", self.get(id).id)
        verify(folder, f"Dataset {id}", checksums=checksums)
        return folder

    def _select(self, query: sa.Select[Any]) -> list[Dataset]:
        return [
            Dataset(id=row.id, created=row.created, **row.description) for row in self._catalog.rows(query)
        ]

    def list(self, limit: int | None = None, offset: int = 0) -> list[Dataset]:
        """Newest first."""
        return self._select(datasets.select().order_by(datasets.c.created.desc()).limit(limit).offset(offset))
