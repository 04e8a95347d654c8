"""Models and their versions: train, look at, choose, move and delete."""

from collections import defaultdict
from datetime import datetime
from typing import Self

from anyio import to_thread
from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field

import core
from app.api.array_schemas import Diagnostics, Geometry, Surface
from app.api.geometry import geometry_reply, surface_reply
from app.api.input_fields import InputName
from app.api.replies import ReplyDep, array_route, model_details, respond
from app.api.routing import (
    CallerDep,
    ModelDep,
    ModelName,
    ModelReference,
    StoreDep,
    make_router,
    predictor_of,
)
from app.predictor import ServedModel
from app.store import Job, ModelVersion
from core.reporting.agreement import held_out_arrays

router = make_router("Models")


class ModelCard(core.Card):
    """What a model version is, and how well it predicts."""

    name: str
    version: int
    dataset: str | None = Field(description="The id of the dataset that it was trained on; null if imported.")
    created: datetime

    @classmethod
    def of(cls, model: ModelVersion, card: core.Card) -> Self:
        own = {
            "name": model.name,
            "version": model.version,
            "dataset": model.dataset,
            "created": model.created,
        }
        return cls.model_validate(dict(card) | own)


class VersionSummary(BaseModel):
    name: str
    version: int
    method: str
    n_samples: int
    parameter_names: list[str]
    signal_names: list[str] = Field([], description="Of a driven model, without their units.")
    input_names: list[str] = Field([], description="Of its input fields, without their units.")
    field_shape: list[int]
    pooled_error: float | None = Field(
        None,
        description="The error of all held-out runs together, against how much the runs differ. Null in a "
        "model of release 1.1.0 or earlier.",
    )
    mean_error: float = Field(description="The mean relative error of held-out runs.")
    created: datetime


class ModelSummary(VersionSummary):
    """A model's current version, and the numbers of all."""

    versions: list[int]


class ModelList(BaseModel):
    models: list[ModelSummary]


class VersionList(BaseModel):
    current: int
    versions: list[VersionSummary]


class TrainRequest(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"dataset": "3f9c1b2a7d4e8f60", "options": {"effort": "low"}}]},
    )

    dataset: str = Field(max_length=200, pattern=r"^[^\x00]*$", description="A dataset's name or id.")
    method: core.Method = Field("auto", description="`auto` compares the methods by cross-validation.")
    options: core.Options | None = None


class CurrentVersion(BaseModel):
    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"version": 1}]})

    version: int = Field(ge=1, lt=2**31)


@router.post("/v1/models/{name}/train", status_code=202)
def train(name: ModelName, request: TrainRequest, store: StoreDep, caller: CallerDep) -> Job:
    """Start a job that trains the next version of `name`. Earlier versions go on serving."""
    return store.jobs.submit_training(
        name, request.dataset, request.method, request.options or core.Options(), caller
    )


@router.get("/v1/models")
def list_models(store: StoreDep) -> ModelList:
    """The current version of each model."""
    versions, numbers = store.models.list(), defaultdict(list)
    for model in versions:
        numbers[model.name].append(model.version)
    models = [
        ModelSummary(**dict(_summary(model)), versions=numbers[model.name])
        for model in versions
        if model.current
    ]
    return ModelList(models=models)


@router.get("/v1/models/{model}")
async def show_model(model: ModelDep) -> ModelCard:
    """The model card."""
    return ModelCard.of(model.version, model.card)


@router.delete("/v1/models/{model}", status_code=204)
def delete_model(model: ModelReference, store: StoreDep) -> None:
    """Delete all versions of a name, or the one that `name@3` names. Version numbers are never reused."""
    store.models.delete(model)


@router.get("/v1/models/{name}/versions")
def list_versions(name: ModelName, store: StoreDep) -> VersionList:
    """All versions of a model, oldest first."""
    versions = store.models.versions(name)
    current = next(model.version for model in versions if model.current)
    return VersionList(current=current, versions=list(map(_summary, versions)))


@router.put("/v1/models/{name}/current")
async def set_current(
    name: ModelName, chosen: CurrentVersion, request: Request, store: StoreDep
) -> ModelCard:
    """Choose the version that the bare name serves, until the next one is published."""
    model = await predictor_of(request).model(f"{name}@{chosen.version}")  # A damaged one is refused here.
    return ModelCard.of(await to_thread.run_sync(store.models.set_current, name, chosen.version), model.card)


@router.get("/v1/models/{model}/diagnostics", **array_route(Diagnostics))
def show_diagnostics(model: ModelDep, wanted: ReplyDep) -> Response:
    """Each run's held-out error and diffusion coordinates, and the worst runs beside their predictions."""
    model.refuse_if_driven("its card has the errors of held-out runs")
    arrays = model.surrogate.diagnostics() | held_out_arrays(model.model)
    return respond(wanted, arrays, **model_details(model, wanted))


@router.get("/v1/models/{model}/geometry", **array_route(Geometry))
def show_geometry(model: ModelDep, wanted: ReplyDep, name: InputName = None) -> Response:
    """The mesh that came with the runs, and in JSON the values of the field's axes, or an `input`'s."""
    return geometry_reply(wanted, *_described(model, name), model.about)


@router.get("/v1/models/{model}/surface", **array_route(Surface))
def show_surface(model: ModelDep, wanted: ReplyDep, name: InputName = None) -> Response:
    """What can be seen of the mesh, small enough to draw however large that is."""
    description, owner = _described(model, name)
    return surface_reply(wanted, (model.version.id, owner), lambda: description, owner, model.about)


def _described(model: ServedModel, input_name: str | None) -> tuple[core.Description, str]:
    """The field or an input field, and what to call it."""
    if input_name is None:
        return model.surrogate.description, f"Model {model.version.reference}"
    one = model.input_fields[model.input_position(input_name)]
    return one.description, f"The input field {one.name}"


def _summary(model: ModelVersion) -> VersionSummary:
    errors = model.card.validation.model_dump(include={"pooled_error", "mean_error"})
    names = {
        "signal_names": [one.name for one in model.card.description.signals],
        "input_names": [one.name for one in model.card.description.input_fields],
    }
    return VersionSummary.model_validate(dict(model.card) | dict(model) | errors | names)
