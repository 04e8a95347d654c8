"""A model as one file: for another server, for a program that calls none, or for a reviewer."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from app.api.bodies import parsed, read_body, validated
from app.api.models import ModelCard
from app.api.replies import warning_header
from app.api.routing import (
    BINARY,
    ModelDep,
    ModelName,
    ModelReference,
    StoreDep,
    documented_body,
    make_router,
    needs,
    predictor_of,
)
from app.api.sending import departure_of
from app.api.uploads import isolated, received_file
from app.errors import DamagedError
from app.jobs.documents import Subject, write_report, written_apart
from app.predictor import ServedModel
from app.store import Store, check_model_name
from app.threads import EXPORTING, READING, REPORTING, run_for
from core.portable.request import ExportRequest, Kind
from core.portable.writing import write_export

router = make_router("Models")

_Result = TypeVar("_Result")

_REPORTED_VERSIONS = 20
_FILE = {"content": {"application/octet-stream": {"schema": BINARY}}}


def _scratch_until_sent(store: StoreDep) -> Iterator[Path]:
    with store.scratch() as folder:
        yield folder


_Scratch = Annotated[Path, Depends(_scratch_until_sent)]
_Kind = Annotated[
    Kind,
    Query(
        alias="as",
        description="`ghmaps` for another server, `onnx` for the whole field, `c` or `fmu` for some outputs.",
    ),
]
_EXPORT: dict[str, Any] = {"response_class": Response, "responses": {200: _FILE}}


@router.get("/v1/models/{model}/export", **_EXPORT, openapi_extra=needs("write"))
async def export_model(
    model: ModelReference, request: Request, store: StoreDep, folder: _Scratch, kind: _Kind = "ghmaps"
) -> Response:
    """One version as one file. A C file or an FMU gives the saved quantities and the scalars."""
    return await _exported(model, request, store, folder, kind, ExportRequest())


@router.post(
    "/v1/models/{model}/export", **_EXPORT, openapi_extra=needs("write") | documented_body(ExportRequest)
)
async def export_outputs(
    model: ModelReference, request: Request, store: StoreDep, folder: _Scratch, kind: _Kind = "c"
) -> Response:
    """Chosen outputs of one version, as a C file or an FMU."""
    await predictor_of(request).model(model)
    wanted = await parsed(request, await read_body(request), partial(validated, ExportRequest))
    return await _exported(model, request, store, folder, kind, wanted)


async def _exported(
    model: str, request: Request, store: Store, folder: Path, kind: Kind, wanted: ExportRequest
) -> Response:
    file, warnings = folder / "model", list[str]()
    if kind == "ghmaps" and not (
        wanted.quantities or wanted.probes or wanted.components
    ):  # It needs no model in memory.
        version = await to_thread.run_sync(store.models.resolve, model)
        await to_thread.run_sync(store.models.export, version, file)
    else:
        version = (served := await predictor_of(request).model(model)).version
        title = f"{version.name}-{version.version}"
        warnings = await _apart(request, served, folder, EXPORTING, write_export, kind, wanted, title, file)
    return FileResponse(
        file,
        media_type="application/octet-stream",
        filename=f"{version.name}-{version.version}.{kind}",
        headers=warning_header(warnings),
    )


@router.get("/v1/models/{model}/report", response_class=HTMLResponse)
async def show_report(model: ModelDep, request: Request, store: StoreDep, folder: _Scratch) -> HTMLResponse:
    """One HTML file for a reviewer, which works offline and prints well."""
    versions = (await to_thread.run_sync(store.models.versions, model.version.name))[-_REPORTED_VERSIONS:]
    listed = [dict(version) | {"reference": version.reference} for version in versions]
    page = await _apart(request, model, folder, REPORTING, write_report, model.version.reference, listed)
    return HTMLResponse(page)


async def _apart(
    request: Request,
    model: ServedModel,
    scratch: Path,
    turns: CapacityLimiter,
    write: Callable[..., _Result],
    *arguments: Any,
) -> _Result:
    store, version = request.app.state.store, model.version
    folder = store.folder.path("models", version.id)
    subject = Subject(folder, version.reference, model.card.quantities, store.settings, scratch)
    work = partial(written_apart, request.app.state.launcher, subject, write, *arguments)
    try:
        return await run_for(departure_of(request.receive), turns, work)
    except DamagedError:
        await to_thread.run_sync(store.models.resolve, version.reference)  # It may just have been deleted.
        raise


@router.post(
    "/v1/models/{name}/import", status_code=201, openapi_extra={"requestBody": _FILE | {"required": True}}
)
async def import_model(name: ModelName, request: Request, store: StoreDep) -> ModelCard:
    """Publish an exported model as the next version of `name`."""
    check_model_name(name)
    async with received_file(request, store) as file:
        publish = partial(store.models.import_, name, file, isolated(request, file.stat().st_size))
        version = await run_for(departure_of(request.receive), READING, publish)
    return ModelCard.of(version, version.card)
