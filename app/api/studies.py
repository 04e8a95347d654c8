"""Uncertainty quantification: statistics of the field, and where to simulate next."""

from anyio import CapacityLimiter, to_thread
from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field

import core
from app.api.bodies import parse_object, read_body
from app.api.replies import validated
from app.api.routing import ModelDep, StoreDep, documented_body, make_router, needs
from app.store import Job

router = make_router("Studies")

# Many suggestions take seconds. They take turns, so that predictions keep their threads and their speed.
_PLANNING = CapacityLimiter(1)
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
async def start_statistics(request: Request, model: ModelDep, store: StoreDep) -> Job:
    """Start a job that computes the field's mean, spread, quantiles and Sobol' indices."""
    body = await read_body(request, bulky=True)  # It may hold a million `samples`.

    def submit() -> Job:
        return store.jobs.submit_statistics(
            model.version, validated(core.StatisticsRequest, parse_object(body))
        )

    return await to_thread.run_sync(submit)


@router.post("/v1/models/{model}/suggest", openapi_extra=needs("predict"))
async def suggest(model: ModelDep, request: SuggestRequest) -> Suggestions:
    """The runs most worth simulating next."""
    rows = await to_thread.run_sync(model.surrogate.suggest, request.n, request.seed, limiter=_PLANNING)
    return Suggestions(parameter_names=model.card.parameter_names, parameters=rows.tolist())
