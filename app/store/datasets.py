"""Datasets: runs as they were uploaded."""

import re
import time
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from app.errors import InvalidInputError, NotFoundError
from app.store.catalog import Catalog
from app.store.descriptions import read_description, write_description
from app.store.files import FIELDS, GROWING, RUNS, entries_of, folder_bytes, seal, verify
from app.store.growth import Growth
from app.store.mapped import MappedFile
from app.store.records import NAME, Dataset, check_name, is_id, new_id, quoted
from app.store.schema import datasets, jobs
from core import Description
from core.fields import (
    DescriptionSummary,
    Extent,
    RunFile,
    completed,
    mesh_arrays,
    open_fields,
    summary_of,
    with_names,
)
from ghmaps.io.record import Reading, Records

_PARAMETERS, _SCALARS = "parameters.npy", "scalars.npy"
_FAILED, _READING = "failed.npy", "reading.json"
_INPUTS = "input_fields_{}.npy"  # for each input field of the description
_RECORDS = "records.npz"  # the offsets, times and signals of driven runs


def read_runs(folder: Path) -> tuple[NDArray[Any], NDArray[Any] | RunFile]:
    """The parameters, and the fields as they lie on disk: of driven runs, one snapshot after another."""
    parameters, name = np.load(folder / _PARAMETERS), RUNS if (folder / RUNS).exists() else FIELDS
    if (folder / _RECORDS).exists():
        return parameters, open_fields(folder / name)
    return parameters, open_fields(folder / name, Extent(len(parameters), entries_of(folder)[name]["bytes"]))


def read_records(folder: Path) -> Records | None:
    """The times and signals, if the runs are driven."""
    if not (folder / _RECORDS).exists():
        return None
    with np.load(folder / _RECORDS) as arrays:
        return Records(**arrays)


def read_arguments(folder: Path) -> dict[str, Any]:
    """The runs, as the keywords of `train` and `evaluate`."""
    (parameters, fields), records = read_runs(folder), read_records(folder)
    runs: dict[str, Any] = records.by_run(np.asarray(fields)) if records else {"fields": fields}
    if inputs := read_inputs(folder):
        names = [one.name for one in read_description(folder).input_fields]
        runs["input_fields"] = dict(zip(names, inputs, strict=True)) if len(inputs) > 1 else inputs[0]
    return runs | {
        "parameters": parameters,
        "scalars": read_scalars(folder),
        "labels": read_reading(folder).labels,
    }


def input_files(folder: Path) -> list[Path]:
    return sorted(folder.glob(_INPUTS.format("?")))


def read_inputs(folder: Path) -> list[NDArray[Any]]:
    """The values (N, ...) of each input field, as they lie on disk."""
    return [np.load(path, mmap_mode="r") for path in input_files(folder)]


def read_scalars(folder: Path) -> NDArray[Any] | None:
    """The results beside the field, (N, S), if it has any."""
    return np.load(folder / _SCALARS) if (folder / _SCALARS).exists() else None


def read_failed(folder: Path) -> NDArray[Any] | None:
    """The parameters at which the solver failed, (F, Q), if it has any."""
    return np.load(folder / _FAILED) if (folder / _FAILED).exists() else None


def read_reading(folder: Path) -> Reading:
    """The runs of a dataset from release 1.1.0 or earlier are only numbered."""
    if (folder / _READING).exists():
        return Reading.model_validate_json((folder / _READING).read_bytes())
    return Reading(labels=list(map(str, range(len(np.load(folder / _PARAMETERS, mmap_mode="r"))))))


def read_description_of(folder: Path, record: Mapping[str, Any]) -> Description:
    """With the names in the dataset's record, which is all that one of format 1 has."""
    return _completed(read_description(folder), record)


def check_dataset_name(name: str) -> None:
    check_name(name, "dataset")
    if is_id(name):
        raise InvalidInputError(f"{quoted(name)} looks like an id, so it cannot name a dataset; use another.")


def no_dataset(reference: str) -> NotFoundError:
    return NotFoundError(
        f"There is no dataset {quoted(reference)}; use its name, or the id that the upload returned."
    )


class Datasets:
    """A `reference` is a dataset's id or its name."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._summaries: dict[str, DescriptionSummary] = {}  # of datasets whose record has none

    def add(
        self,
        parameters: NDArray[Any],
        fields_file: Path,
        description: Description,
        *,
        parameter_names: Sequence[str],
        component_names: Sequence[str] | None = None,
        scalars: NDArray[Any] | None = None,
        failed: NDArray[Any] | None = None,
        records: Records | None = None,
        inputs: Sequence[Path] = (),
        reading: Reading | None = None,
        name: str | None = None,
        title: str = "",
        warnings: Sequence[str] = (),
        parent: str | None = None,
        growth: Growth | None = None,
    ) -> Dataset:
        """Keep runs that have been checked. `fields_file` and the `inputs`, in scratch space, are moved.

        With `growth`, the first is the file of that, which has grown.
        A dataset that has this `name` already gives it up, and keeps its id.
        """
        if name is not None:
            check_dataset_name(name)
        with self._catalog.folder.scratch() as folder:
            rows = len(records.time if records else parameters)
            fields = open_fields(fields_file, Extent(rows, fields_file.stat().st_size))
            fields_file.rename(folder / (RUNS if isinstance(fields, RunFile) else FIELDS))
            np.save(folder / _PARAMETERS, parameters, allow_pickle=False)
            for number, path in enumerate(inputs):
                path.rename(folder / _INPUTS.format(number))
            if scalars is not None:
                np.save(folder / _SCALARS, scalars, allow_pickle=False)
            if failed is not None:
                np.save(folder / _FAILED, failed, allow_pickle=False)
            if records:
                np.savez(
                    folder / _RECORDS, offsets=records.offsets, time=records.time, signals=records.signals
                )
            if reading:
                (folder / _READING).write_text(reading.model_dump_json(), "utf-8")
            first = fields[0].values if isinstance(fields, RunFile) else fields[0]
            record = {
                "title": title,
                "n_samples": len(parameters),
                "n_times": rows if records else None,
                "n_failed": 0 if failed is None else len(failed),
                "parameter_names": parameter_names,
                "field_shape": first.shape,
                "dtype": first.dtype.name,
                "varying": fields.differing() if isinstance(fields, RunFile) else [],
                "component_names": component_names,
                "component_axis": description.component_axis,
                "geometry": list(mesh_arrays(description.mesh)),
                "warnings": warnings,
                "parent": parent,
            }
            write_description(folder, description := _completed(description, record))
            record |= {"description": summary_of(description), "size_bytes": folder_bytes(folder)}
            columns: dict[str, Any] = {"id": new_id(), "name": name, "created": time.time()}
            dataset = Dataset.model_validate(columns | record)
            record = dataset.model_dump(exclude=set(columns))
            if growth:
                growth.share_copies_in(folder)
            seal(folder, grown=growth.entries if growth else {}, dataset=record)
            with self._catalog.change() as change:
                change.place(folder, "datasets", dataset.id)
                if name is not None:
                    change.sql.execute(datasets.update().where(datasets.c.name == name).values(name=None))
                change.sql.execute(datasets.insert().values(description=record, **columns))
        return dataset

    def rename(self, reference: str, name: str) -> Dataset:
        """The name passes as it does in `add`."""
        check_dataset_name(name)
        id = self.get(reference).id
        with self._catalog.change() as change:
            change.sql.execute(datasets.update().where(datasets.c.name == name).values(name=None))
            if not change.sql.execute(
                datasets.update().where(datasets.c.id == id).values(name=name)
            ).rowcount:
                raise no_dataset(reference)
        return self.get(id)

    def find(self, reference: str) -> Dataset | None:
        if not re.fullmatch(NAME, reference):
            return None
        column = datasets.c.id if is_id(reference) else datasets.c.name
        return next(iter(self._select(datasets.select().where(column == reference))), None)

    def get(self, reference: str) -> Dataset:
        if (dataset := self.find(reference)) is None:
            raise no_dataset(reference)
        return dataset

    def arrays(
        self, reference: str, *, checksums: bool = True
    ) -> tuple[NDArray[Any], NDArray[Any] | RunFile]:
        """The parameters and the fields. Checksums cost a read of the whole dataset."""
        folder = self._verified_folder(dataset := self.get(reference), checksums=checksums)
        parameters, fields = read_runs(folder)
        if isinstance(fields, np.memmap):
            MappedFile(folder / FIELDS, f"Dataset {dataset.id}", fields.offset + fields.nbytes).guard(fields)
        return parameters, fields

    def growth(self, dataset: Dataset, scratch: Path) -> tuple[NDArray[Any], Growth]:
        """Its parameters, and a hold on its fields. Their checksums pass on, so they are not verified."""
        folder = self._catalog.folder.path("datasets", dataset.id)
        verify(folder, f"Dataset {dataset.id}", unread=GROWING)
        return np.load(folder / _PARAMETERS), Growth(folder, dataset.n_times or dataset.n_samples, scratch)

    def scalars(self, dataset: Dataset) -> NDArray[Any] | None:
        return read_scalars(self._verified_folder(dataset, checksums=False))

    def input_files(self, dataset: Dataset) -> list[Path]:
        return input_files(self._verified_folder(dataset, checksums=False))

    def inputs(self, dataset: Dataset) -> list[NDArray[Any]]:
        """The values of each input field."""
        paths = self.input_files(dataset)
        arrays = [np.load(path, mmap_mode="r") for path in paths]
        for path, array in zip(paths, arrays, strict=True):
            MappedFile(path, f"Dataset {dataset.id}", array.offset + array.nbytes).guard(array)
        return arrays

    def records(self, dataset: Dataset) -> Records | None:
        return read_records(self._verified_folder(dataset, checksums=False))

    def failed(self, dataset: Dataset) -> NDArray[Any] | None:
        return read_failed(self._verified_folder(dataset, checksums=False))

    def reading(self, dataset: Dataset) -> Reading:
        return read_reading(self._verified_folder(dataset, checksums=False))

    def description(self, dataset: Dataset) -> Description:
        return read_description_of(self._verified_folder(dataset, checksums=False), dict(dataset))

    def delete(self, reference: str) -> None:
        """Models that were trained on it are untouched."""
        id = self.get(reference).id
        with self._catalog.change(frees_space=True) as change:
            change.refuse_if_used(f"Dataset {reference}", jobs.c.dataset == id)
            change.review("datasets", id)
            change.sql.execute(datasets.delete().where(datasets.c.id == id))

    def _verified_folder(self, dataset: Dataset, *, checksums: bool) -> Path:
        folder = self._catalog.folder.path("datasets", dataset.id)
        verify(folder, f"Dataset {dataset.id}", checksums=checksums)
        return folder

    def _select(self, query: sa.Select[Any]) -> list[Dataset]:
        return [
            Dataset(id=row.id, name=row.name, created=row.created, **self._described(row.id, row.description))
            for row in self._catalog.rows(query)
        ]

    def _described(self, id: str, record: dict[str, Any]) -> dict[str, Any]:
        """A record of format 1 has no description, so it gets the one that its names and its mesh give."""
        if "description" in record:
            return record
        if id not in self._summaries:
            try:
                mesh = read_description(self._catalog.folder.path("datasets", id))
                self._summaries[id] = summary_of(_completed(mesh, record))
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # Damage must not hide the record.
                return record | {"description": summary_of(_completed(Description(), record))}
        return record | {"description": self._summaries[id]}

    def list(self, limit: int | None = None, offset: int = 0) -> list[Dataset]:
        """Newest first."""
        return self._select(datasets.select().order_by(datasets.c.created.desc()).limit(limit).offset(offset))


def _completed(description: Description, record: Mapping[str, Any]) -> Description:
    shape, names = record["field_shape"], record["parameter_names"]
    named = with_names(description, shape, names, record["component_names"], record["component_axis"])
    return completed(named, len(names), shape)
