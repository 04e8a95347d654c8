"""Uncertainty quantification: statistics of the field, and where to simulate next."""

from functools import partial
from typing import Any

import numpy as np
from anyio import to_thread
from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field

import core
from app.api.bodies import parsed, read_body, validated
from app.api.routing import CallerDep, ModelDep, StoreDep, documented_body, make_router, needs
from app.api.sending import departure_of
from app.errors import InvalidInputError
from app.formats.large_json import Large
from app.predictor import read_rows
from app.store import Job
from app.threads import PLANNING, run_for
from core.fields import worded_rows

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
    parameters: list[list[float | str]] = Field(
        description="One row a run, the most useful first. Only a text parameter is text."
    )


@router.post(
    "/v1/models/{model}/statistics",
    status_code=202,
    openapi_extra=documented_body(core.StatisticsRequest, examples=[_STATISTICS_EXAMPLE]) | needs("predict"),
)
async def start_statistics(request: Request, model: ModelDep, store: StoreDep, caller: CallerDep) -> Job:
    """Start a job that computes the field's mean, spread, quantiles and Sobol' indices."""
    body = await read_body(request, bulky=True)  # It may hold a million `samples`.
    study = await parsed(request, body, partial(_read_study, model.card))
    return await to_thread.run_sync(store.jobs.submit_statistics, model.version, study, caller)


@router.post("/v1/models/{model}/suggest", openapi_extra=needs("predict"))
async def suggest(model: ModelDep, wanted: SuggestRequest, request: Request) -> Suggestions:
    """The runs most worth simulating next."""
    plan = partial(model.surrogate.suggest, wanted.n, wanted.seed)
    rows = await run_for(departure_of(request.receive), PLANNING, plan)
    words = [parameter.words for parameter in model.card.description.parameters]
    return Suggestions(parameter_names=model.card.parameter_names, parameters=worded_rows(rows, words))


def _read_study(card: core.Card, values: dict[str, Any]) -> core.StatisticsRequest:
    if not isinstance(samples := values.get("samples"), Large):
        return validated(core.StatisticsRequest, values)
    study, pieces = validated(core.StatisticsRequest, values | {"samples": None}), []
    try:
        for rows in read_rows(samples, card):
            pieces.append(rows)
            if sum(map(len, pieces)) > _MOST_SAMPLES:
                raise core.InputError(f"There are too many; give at most {_MOST_SAMPLES} rows.")
    except core.InputError as error:
        raise InvalidInputError(f"`samples`: {error}") from None
    return study.model_copy(update={"samples": np.concatenate(pieces)})
