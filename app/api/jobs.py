"""Jobs: follow, cancel, fetch the result, delete."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from anyio import to_thread
from fastapi import Path, Query, Request, Response
from numpy.typing import NDArray
from pydantic import BaseModel

from app.api.access import require
from app.api.array_schemas import Calibration, Evaluation, Optimization, Prediction, Statistics
from app.api.replies import ReplyDep, Wanted, array_route, model_details, respond, row_range
from app.api.routing import CallerDep, StoreDep, make_router, needs, predictor_of
from app.errors import InvalidInputError
from app.formats.writers import WRITERS
from app.predictor import ServedModel
from app.store import Job, JobState
from core import Description, Variable
from core.card import placement_outputs
from core.fields import completed

router = make_router("Jobs")

JobId = Annotated[str, Path(description="The id that starting the job returned.", pattern=r"^[^\x00]*$")]


class JobList(BaseModel):
    jobs: list[Job]


@router.get("/v1/jobs")
def list_jobs(
    store: StoreDep,
    state: Annotated[JobState | None, Query(description="Only jobs in this state.")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000, description="At most this many.")] = 100,
    offset: Annotated[int, Query(ge=0, lt=2**31, description="Skip this many.")] = 0,
) -> JobList:
    """The jobs, newest first."""
    return JobList(jobs=store.jobs.list(state, limit, offset))


@router.get("/v1/jobs/{id}")
def show_job(id: JobId, store: StoreDep) -> Job:
    """A job's state, stage and progress, and at its end the result or the error."""
    return store.jobs.get(id)


@router.post("/v1/jobs/{id}/cancel", openapi_extra=needs("predict"))
def cancel_job(id: JobId, store: StoreDep, caller: CallerDep) -> Job:
    """Stop a job; a finished one stays as it is. Another key's job needs the scope `write`."""
    job = store.jobs.get(id)
    # A batch or a study from before jobs had owners may well be this caller's.
    if job.owner != caller.key and (job.owner is not None or job.kind == "train"):
        require("write", caller, "Cancelling another key's job")
    return store.jobs.cancel(id)


@router.delete("/v1/jobs/{id}", status_code=204, openapi_extra=needs("predict"))
def delete_job(id: JobId, store: StoreDep, caller: CallerDep) -> None:
    """Delete a finished job and its result, but not a model that it made. Another key's needs `write`."""
    if store.jobs.get(id).owner != caller.key:
        require("write", caller, "Deleting another key's job")
    store.jobs.delete(id)


@router.get(
    "/v1/jobs/{id}/result", **array_route(Prediction | Statistics | Evaluation | Calibration | Optimization)
)
async def show_result(
    id: JobId,
    request: Request,
    store: StoreDep,
    wanted: ReplyDep,
    start: Annotated[int, Query(ge=0, description="The first row of a batch to send.")] = 0,
    stop: Annotated[int | None, Query(ge=1, description="The row of a batch to stop before.")] = None,
) -> Response:
    """The arrays of a batch or a study. The job's `result` lists their names and shapes."""
    job, arrays = await to_thread.run_sync(lambda: (store.jobs.get(id), store.jobs.result(id)))
    about: dict[str, Any] = {"model": job.model, "version": job.version}
    quantities = (job.result or {}).get("quantity_names", []) if job.kind == "batch" else []
    if quantities and wanted.format == "json":
        about["quantity_names"] = quantities
    details: dict[str, Any] = {"about": about, "field_shape": _field_shape(arrays)}
    details["quantities"] = list(map(Variable, quantities))
    if WRITERS[wanted.format].holds_names:
        details["description"] = await to_thread.run_sync(store.jobs.description, job)
    if wanted.format == "vtu":
        model = await predictor_of(request).model(f"{job.model}@{job.version}")
        details, mesh = _for_vtu(details, model, wanted), details["description"].mesh
        if (
            "coordinates" in placement_outputs(model.card)
            and "coordinates" not in arrays
            and mesh
            and mesh.cell_types is not None
        ):
            raise InvalidInputError(
                "This batch lacks the shapes of its rows; add coordinates to its `output`."
            )
    if job.kind == "batch":
        if not (WRITERS[wanted.format].holds_several or wanted.array) and "fields" in arrays:
            arrays = {name: array for name, array in arrays.items() if name not in ("coordinates", "times")}
        details["warnings"] = (job.result or {}).get("warnings", ())
        return await to_thread.run_sync(partial(respond, wanted, row_range(arrays, start, stop), **details))
    if start or stop:
        raise InvalidInputError("Only a batch has rows; leave out `start` and `stop`.")
    count = arrays.get("n_samples", len(arrays.get("samples", ())))
    outside = round(float(arrays["outside_share"] * count)) if count else None
    return await to_thread.run_sync(partial(respond, wanted, arrays, outside, **details))


def _for_vtu(details: dict[str, Any], model: ServedModel, wanted: Wanted) -> dict[str, Any]:
    """The card names the layers of whole fields. A result of format 1 borrows the model's mesh."""
    shape, mesh = details["field_shape"], model.surrogate.description.mesh
    if len(model.space) and not details["description"].parameters and mesh and shape is not None:
        borrowed = Description(mesh=replace(mesh, along=()))
        details = details | {"description": completed(borrowed, len(model.card.bounds), shape)}
    return model_details(model, wanted) | details if shape == tuple(model.card.field_shape) else details


def _field_shape(arrays: Mapping[str, NDArray[Any]]) -> tuple[int, ...] | None:
    for name, leading_axes in (("mean", 0), ("fields", 1), ("std", 1), ("jacobian", 2)):
        if name in arrays:
            return tuple(arrays[name].shape[leading_axes:])
    return None
