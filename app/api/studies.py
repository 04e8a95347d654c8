"""Uncertainty quantification: statistics of the field, and where to simulate next."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from anyio import to_thread
from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, TypeAdapter

import core
from app.api.bodies import parsed, read_body, validated, validated_pieces
from app.api.routing import CallerDep, ModelDep, StoreDep, documented_body, make_router, needs
from app.api.sending import departure_of
from app.formats.large_json import Large
from app.store import Job
from app.threads import PLANNING, run_for

router = make_router("Studies")

_MOST_SAMPLES = core.StatisticsRequest.model_json_schema()["properties"]["n_samples"]["maximum"]
_STATISTICS_EXAMPLE = {
    "distributions": {"radius": {"type": "uniform", "low": 0.3, "high": 0.6}},
    "n_samples": 8192,
    "quantiles": [0.05, 0.95],
    "sobol": True,
}


class SuggestRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"n": 5}]})

    n: int = Field(ge=1, le=1000, description="How many runs to suggest.")
    seed: int = Field(0, ge=0, lt=2**32)


class Suggestions(BaseModel):
    parameter_names: list[str]
    parameters: list[list[float]] = Field(description="One row a run, the most useful first.")


@router.post(
    "/v1/models/{model}/statistics",
    status_code=202,
    openapi_extra=documented_body(core.StatisticsRequest, examples=[_STATISTICS_EXAMPLE]) | needs("predict"),
)
async def start_statistics(request: Request, model: ModelDep, store: StoreDep, caller: CallerDep) -> Job:
    """Start a job that computes the field's mean, spread, quantiles and Sobol' indices."""
    body = await read_body(request, bulky=True)  # It may hold a million `samples`.
    study = await parsed(request, body, partial(_read_study, len(model.card.parameter_names)))
    return await to_thread.run_sync(store.jobs.submit_statistics, model.version, study, caller)


@router.post("/v1/models/{model}/suggest", openapi_extra=needs("predict"))
async def suggest(model: ModelDep, wanted: SuggestRequest, request: Request) -> Suggestions:
    """The runs most worth simulating next."""
    plan = partial(model.surrogate.suggest, wanted.n, wanted.seed)
    rows = await run_for(departure_of(request.receive), PLANNING, plan)
    return Suggestions(parameter_names=model.card.parameter_names, parameters=rows.tolist())


def _read_study(n_parameters: int, values: dict[str, Any]) -> core.StatisticsRequest:
    if not isinstance(samples := values.get("samples"), Large):
        return validated(core.StatisticsRequest, values)
    study = validated(core.StatisticsRequest, values | {"samples": None})
    row = Annotated[list[FiniteFloat], Field(min_length=n_parameters, max_length=n_parameters)]
    rows: TypeAdapter[list[Any]] = TypeAdapter(Annotated[list[row], Field(fail_fast=True)])
    pieces = [np.array(piece) for piece in validated_pieces(rows, samples, "samples", _MOST_SAMPLES)]
    return study.model_copy(update={"samples": np.concatenate(pieces)})
