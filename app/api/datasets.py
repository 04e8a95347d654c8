"""Datasets: uploading runs, adding to them, and looking at them."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path as FilePath
from typing import Annotated, Any

import numpy as np
from anyio import to_thread
from fastapi import Path, Query, Request, Response
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from app.api.array_schemas import RunGeometry, RunSurface
from app.api.bodies import validated
from app.api.geometry import geometry_reply, surface_reply
from app.api.replies import ReplyDep, array_route, respond, row_range
from app.api.routing import BINARY, StoreDep, documented_query, make_router, needs
from app.api.uploads import read_apart, receive, scratch_folder
from app.errors import InvalidInputError
from app.formats.multipart import file_name
from app.formats.upload_options import UploadOptions
from app.formats.writers import WRITERS, Rows
from app.store import Dataset, Store, check_dataset_name
from app.store.growth import Growth
from core import Description
from core.fields import DescriptionSummary, RunFile, runs_to_arrays
from core.fields.description import placed_at
from ghmaps.io.overview import overview_of, planning_of
from ghmaps.io.plan import Plan
from ghmaps.io.record import Reading, Records
from ghmaps.io.runs import CheckedRuns
from ghmaps.io.study import read_study
from ghmaps.io.workspace import Precedent, Workspace

router = make_router("Datasets")

DatasetId = Annotated[str, Path(description="The dataset's name, or the id that the upload returned.")]
RunNumber = Annotated[int, Query(ge=0, description="Whose it is, where each run has its own.")]

_FILES = {"type": "array", "items": BINARY}
_JSON_EXAMPLE = {
    "parameters": [[1.0], [1.5], [2.0]],
    "fields": [[0.0, 1.0, 0.5], [0.0, 1.5, 0.7], [0.0, 2.0, 0.8]],
    "parameter_names": ["a"],
}


class _Planned(BaseModel):
    understood: list[str] = Field(description="The plan, and what the field is, in a few sentences.")
    run_files: list[str] = Field(description="The file of each uploaded run, where each has its own.")
    run_labels: list[str] = Field(description="Each run's own name.")
    plan: Plan
    manifest: str = Field(description="A `study.toml` that reads these files in the same way.")


class Uploaded(_Planned, Dataset):
    """A new dataset, and how its files were read."""


class DryRun(_Planned):
    """The dataset that the files would make, and how they were read. Nothing was stored."""

    n_samples: int
    n_times: int | None = None
    n_failed: int = 0
    parameter_names: list[str]
    field_shape: list[int]
    component_names: list[str] | None
    description: DescriptionSummary
    warnings: list[str]


class DatasetName(BaseModel):
    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"name": "runs"}]})

    name: str


class DatasetList(BaseModel):
    datasets: list[Dataset]


def _documented_upload() -> dict[str, Any]:
    parts = {
        "type": "object",
        "properties": {"file": _FILES, "parameters": _FILES, "fields": _FILES, "manifest": BINARY},
    }
    content = {
        "application/json": {"schema": {"type": "object", "examples": [_JSON_EXAMPLE]}},
        "application/octet-stream": {"schema": BINARY},
        "multipart/form-data": {"schema": parts},
    }
    return {
        "parameters": documented_query(UploadOptions),
        "requestBody": {"required": True, "content": content},
    }


_UPLOAD_ROUTE: dict[str, Any] = {
    "status_code": 201,
    "response_model": Uploaded,
    "responses": {200: {"model": DryRun, "description": "With `dry_run`."}},
    "openapi_extra": _documented_upload(),
}


@router.post("/v1/datasets", **_UPLOAD_ROUTE)
async def add_dataset(request: Request, store: StoreDep) -> Uploaded | Response:
    """Upload runs: one file as the body, or multipart files. Content decides a file's format."""
    return await _upload(request, store, None)


@router.post("/v1/datasets/{id}/runs", **_UPLOAD_ROUTE)
async def add_runs(id: DatasetId, request: Request, store: StoreDep) -> Uploaded | Response:
    """Make a new dataset of this one's runs followed by the uploaded ones. Its name passes to the new one."""
    await to_thread.run_sync(store.datasets.get, id)  # before gigabytes are sent in vain
    return await _upload(request, store, id)


@router.get("/v1/datasets")
def list_datasets(
    store: StoreDep,
    limit: Annotated[int, Query(ge=1, le=10_000, description="At most this many.")] = 1000,
    offset: Annotated[int, Query(ge=0, lt=2**31, description="Skip this many.")] = 0,
) -> DatasetList:
    """The datasets, newest first."""
    return DatasetList(datasets=store.datasets.list(limit, offset))


@router.get("/v1/datasets/{id}")
def show_dataset(id: DatasetId, store: StoreDep) -> Dataset:
    """What a dataset holds."""
    return store.datasets.get(id)


@router.get("/v1/datasets/{id}/reading")
def show_reading(id: DatasetId, store: StoreDep) -> Reading:
    """The names of a dataset's runs, its manifest, and what it passes on to added runs and to models."""
    return store.datasets.reading(store.datasets.get(id))


@router.get("/v1/datasets/{id}/arrays", **array_route())
def show_runs(
    id: DatasetId,
    store: StoreDep,
    wanted: ReplyDep,
    start: Annotated[int, Query(ge=0, description="The first run to send.")] = 0,
    stop: Annotated[int | None, Query(ge=1, description="The run to stop before.")] = None,
) -> Response:
    """The `parameters`, the `fields` and any `scalars`, as they were understood.

    Runs with their own points come as `offsets`, `points` and `values`. Any rows of parameters at which the
    solver failed come as `failed`, all of them whatever `start` and `stop` are. Driven runs have `signals`
    and `time` too; if their times differ, they come one after another, with `offsets`. An input field comes
    as `input_fields`, and several as `input_fields_0` and so on.
    """
    dataset = store.datasets.get(id)
    parameters, fields = store.datasets.arrays(dataset.id, checksums=not start and stop is None)
    records, arrays = store.datasets.records(dataset), {"parameters": parameters}
    if not (records or isinstance(fields, RunFile)):
        arrays["fields"] = fields
    if (scalars := store.datasets.scalars(dataset)) is not None:
        arrays["scalars"] = scalars
    inputs = store.datasets.inputs(dataset)
    arrays |= {"input_fields" + f"_{at}" * (len(inputs) > 1): one for at, one in enumerate(inputs)}
    sent = row_range(arrays, start, stop)
    if (failed := store.datasets.failed(dataset)) is not None:
        sent["failed"] = failed
    if records:
        known = store.datasets.description(dataset)
        names = Description(known.parameters, signals=known.signals, time_unit=known.time_unit)
        driven = _driven_arrays(records, np.asarray(fields), start, stop)
        return respond(wanted, sent | driven, description=names)
    if isinstance(fields, RunFile):
        known = store.datasets.description(dataset)
        names = Description(
            known.parameters,
            [replace(axis, values=None) for axis in known.axes],
            known.components,
            scalars=known.scalars,
            input_fields=known.input_fields,
        )
        return respond(wanted, sent | _long_arrays(fields[start:stop]), description=names)
    return respond(
        wanted,
        sent,
        field_shape=fields.shape[1:],
        parameters=parameters[start:stop],
        description=store.datasets.description(dataset)
        if WRITERS[wanted.format].holds_names
        else Description(),
        component_names=dataset.component_names,
        component_axis=dataset.component_axis,
    )


@router.get("/v1/datasets/{id}/geometry", **array_route(RunGeometry))
def show_run_geometry(id: DatasetId, store: StoreDep, wanted: ReplyDep, run: RunNumber = 0) -> Response:
    """The mesh of a run, and in JSON the values of the field's axes."""
    dataset = _with_run(store.datasets.get(id), run)
    return geometry_reply(wanted, _described_run(store, dataset, run), f"Dataset {dataset.id}", {})


@router.get("/v1/datasets/{id}/surface", **array_route(RunSurface))
def show_run_surface(id: DatasetId, store: StoreDep, wanted: ReplyDep, run: RunNumber = 0) -> Response:
    """What can be seen of a run's mesh, small enough to draw however large that is."""
    dataset = _with_run(store.datasets.get(id), run)
    key = dataset.id, run if dataset.varying else 0
    return surface_reply(
        wanted, key, lambda: _described_run(store, dataset, run), f"Dataset {dataset.id}", {}
    )


def _with_run(dataset: Dataset, run: int) -> Dataset:
    if run >= dataset.n_samples:
        raise InvalidInputError(f"There are {dataset.n_samples} runs; give a `run` below that, from 0.")
    return dataset


def _described_run(store: Store, dataset: Dataset, run: int) -> Description:
    description = store.datasets.description(dataset)
    _, runs = store.datasets.arrays(dataset.id, checksums=False)
    if isinstance(runs, RunFile):
        own = runs[run]
        if own.mesh and description.mesh:
            description = replace(description, mesh=replace(own.mesh, variables=description.mesh.variables))
        description = placed_at(description, times=own.times)
    return description


@router.put("/v1/datasets/{id}/name")
def rename_dataset(id: DatasetId, wanted: DatasetName, store: StoreDep) -> Dataset:
    """Name a dataset. One that has this name already gives it up, and keeps its id."""
    return store.datasets.rename(id, wanted.name)


def _driven_arrays(records: Records, snapshots: NDArray[Any], start: int, stop: int | None) -> dict[str, Any]:
    ends = records.offsets[start : None if stop is None else stop + 1]
    rows = slice(ends[0], ends[-1])
    some = Records(ends - ends[0], records.time[rows], records.signals[rows])
    if not isinstance((arrays := some.by_run(snapshots[rows]))["time"], list):
        return arrays
    return {"offsets": some.offsets, "time": some.time, "signals": some.signals, "fields": snapshots[rows]}


def _long_arrays(runs: RunFile) -> dict[str, NDArray[Any] | Rows]:
    """Runs of one shape also come as `fields`."""
    offsets, long = runs_to_arrays(runs)
    arrays = {name: Rows(shape, next(pieces()).dtype, pieces) for name, (shape, pieces) in long.items()}
    if len(shapes := {run.values.shape for run in runs}) == 1:
        arrays["fields"] = Rows(
            (len(runs), *shapes.pop()),
            arrays["values"].dtype,
            lambda: (run.values[np.newaxis] for run in runs),
        )
    return {**offsets, **arrays}


@router.delete("/v1/datasets/{id}", status_code=204, openapi_extra=needs("admin"))
def delete_dataset(id: DatasetId, store: StoreDep) -> None:
    """Delete a dataset. Models that were trained on it stay."""
    store.datasets.delete(id)


async def _upload(request: Request, store: Store, add_to: str | None) -> Uploaded | Response:
    if like := _choices(request.query_params).like:  # before gigabytes are sent in vain
        await to_thread.run_sync(store.datasets.get, like)
    async with scratch_folder(store) as folder:
        uploads, options = await receive(request, store, folder)
        workspace = Workspace.of(uploads, folder, store.settings.reading_limits, choices := _choices(options))
        if choices.like and not add_to:
            workspace.precedent = await to_thread.run_sync(_precedent, store, choices.like)
        async with _parent(store, add_to) as parent:
            earlier, growth = await to_thread.run_sync(_stored_runs, store, parent, folder)
            title, has_grown = file_name(choices.filename or ""), False
            try:
                runs = await read_apart(request, read_study, workspace, uploads, earlier, title)
                if choices.dry_run:
                    return Response(
                        DryRun(**overview_of(runs)).model_dump_json(), media_type="application/json"
                    )
                has_grown = growth is not None and runs.fields_file == growth.file
            finally:
                if growth and not has_grown:
                    growth.undo()
            return await to_thread.run_sync(
                _keep, store, runs, choices.name, parent, growth if has_grown else None
            )


@asynccontextmanager
async def _parent(store: Store, reference: str | None) -> AsyncIterator[Dataset | None]:
    """Callers who add to one name take turns, or the name would end up with only the last one's runs."""
    if reference is None:
        yield None
        return
    async with store.folder.turn_to_add_runs():
        yield await to_thread.run_sync(store.datasets.get, reference)


def _choices(options: Mapping[str, str]) -> UploadOptions:
    choices = validated(UploadOptions, options)
    if choices.name is not None:
        check_dataset_name(choices.name)
    return choices


def _precedent(store: Store, reference: str) -> Precedent:
    dataset = store.datasets.get(reference)
    description, reading = store.datasets.description(dataset), store.datasets.reading(dataset)
    return Precedent(dataset.parameter_names, description, tuple(dataset.field_shape), reading)


def _stored_runs(
    store: Store, dataset: Dataset | None, scratch: FilePath
) -> tuple[CheckedRuns | None, Growth | None]:
    if dataset is None:
        return None, None
    (parameters, growth), reading = store.datasets.growth(dataset, scratch), store.datasets.reading(dataset)
    runs = CheckedRuns(
        dataset.title,
        parameters,
        dataset.parameter_names,
        growth.file,
        dataset.component_names,
        store.datasets.description(dataset),
        reading.labels,
        store.datasets.scalars(dataset),
        store.datasets.failed(dataset),
        reading=reading,
        extent=growth.extent,
        may_grow=growth.is_possible,
        records=store.datasets.records(dataset),
        input_files=store.datasets.input_files(dataset),
    )
    return runs, growth


def _keep(
    store: Store, runs: CheckedRuns, name: str | None, parent: Dataset | None, growth: Growth | None
) -> Uploaded:
    if parent and not growth:  # A copy gets new checksums, which must not vouch for damage.
        store.datasets.arrays(parent.id)
    name = name or (parent.name if parent else None)
    former = store.datasets.find(name) if name else None
    dataset = store.datasets.add(
        runs.parameters,
        runs.fields_file,
        runs.description,
        parameter_names=runs.parameter_names,
        component_names=runs.component_names,
        scalars=runs.scalars,
        failed=runs.failed,
        records=runs.records,
        inputs=runs.input_files,
        reading=runs.reading,
        name=name,
        title=runs.title,
        warnings=runs.warnings,
        parent=parent.id if parent else None,
        growth=growth,
    )
    reply = Uploaded(**dict(dataset), **planning_of(runs))
    if former and former.id != dataset.parent:
        reply.warnings.append(
            f"The name {name} has passed to this dataset; the one that had it stays as {former.id}."
        )
    return reply
