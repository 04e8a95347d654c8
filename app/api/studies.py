"""Questions to a model: statistics, a test, a calibration, an optimisation, and the next runs."""

from collections.abc import Callable
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field

import core
from app.api.bodies import parsed_query, read_body, validated
from app.api.numbers import columns_or_numbers, whole_numbers
from app.api.predict import read_inputs
from app.api.routing import (
    BINARY,
    MODEL_HELP,
    CallerDep,
    ModelDep,
    StoreDep,
    documented_body,
    documented_query,
    make_router,
    needs,
    predictor_of,
)
from app.api.sending import departure_of
from app.api.uploads import received_measurements
from app.errors import InvalidInputError
from app.formats.large_json import Large, pieces_of
from app.formats.upload_options import FileOptions
from app.predictor import ServedModel, read_rows
from app.store import Job
from app.threads import LARGE_QUERIES, SUGGESTING, run_for
from core import studies
from core.fields import worded_rows
from core.fields.drive import Drive
from core.fields.quantity import Asked, Strict
from core.inputs.limits import MOST_INPUT_VALUES
from core.model.new_meshes import with_offsets
from core.parameters.space import ParameterSpace
from core.protocols import Model
from core.quantities import known_quantities, resolved
from core.surrogate import driven_model_of, model_of

router = make_router("Studies")

_Study = TypeVar("_Study")

_MOST_PROBE_INDICES = 400_000
_MOST_DRIVE_VALUES = 2**20
_PEAK = {"peak": {"reduce": "max"}}
_CALIBRATION_EXAMPLE = {
    "measured": [1.2, None, 0.8],
    "probes": [[20, 150], [150, 20], [280, 200]],
    "noise": 0.01,
}
_OPTIMIZATION_EXAMPLE = {"quantities": _PEAK, "minimize": "peak", "bounds": {"radius": [0.4, 0.6]}}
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


class EvaluationRequest(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"dataset": "test-runs", "quantities": _PEAK}]})  # type: ignore[dict-item]

    dataset: str = Field(max_length=200, pattern=r"^[^\x00]*$", description="Runs that training never saw.")
    quantities: Asked | None = Field(None, description="By default the saved ones, and the scalars.")
    against: str | None = Field(None, max_length=200, description=f"A model to compare with. {MODEL_HELP}")


def _study_route(name: str, request: type[BaseModel], example: dict[str, Any]) -> dict[str, Any]:
    extra = documented_body(request, examples=[example]) | needs("predict")
    return {"path": f"/v1/models/{{model}}/{name}", "status_code": 202, "openapi_extra": extra}


def _calibration_route() -> dict[str, Any]:
    route = _study_route("calibrate", core.CalibrationRequest, _CALIBRATION_EXAMPLE)
    form = {"file": BINARY, "request": {"type": "string", "description": "The other keys, as JSON."}}
    route["openapi_extra"]["requestBody"]["content"]["multipart/form-data"] = {
        "schema": {"type": "object", "properties": form}
    }
    route["openapi_extra"]["parameters"] = documented_query(FileOptions)
    return route


@router.post(**_study_route("statistics", core.StatisticsRequest, _STATISTICS_EXAMPLE))
async def start_statistics(request: Request, model: ModelDep, store: StoreDep, caller: CallerDep) -> Job:
    """Start a job for the spread and Sobol' indices of the field and quantities, and limits' chances."""
    body = await read_body(request, bulky=True)  # It may hold a million `samples`.
    study = await _parsed(request, body, model, partial(_read_statistics, model.space))

    def submit() -> Job:
        studied = _studied(model, study.drive)
        core.check_statistics(model.surrogate, study)
        rows = {} if study.samples is None else {"samples": studies.sample_rows(model.card, study)}
        plain, cost = study.model_copy(update=rows), studies.statistics_cost(studied, study)
        version = model.version.model_copy(
            update={"card": studied.card}
        )  # by which the result's size is foreseen
        return store.jobs.submit_study(version, plain, model.card.quantities, caller, cost)

    return await _checking(request, submit)


@router.post("/v1/models/{model}/evaluate", status_code=202, openapi_extra=needs("predict"))
async def start_evaluation(
    model: ModelDep, wanted: EvaluationRequest, request: Request, store: StoreDep, caller: CallerDep
) -> Job:
    """Start a job that tests the model, or compares two, on a dataset, and says whether the card held."""
    other = None if wanted.against is None else await predictor_of(request).model(wanted.against)

    def submit() -> Job:
        dataset = store.datasets.get(wanted.dataset)
        runs, description = (
            store.datasets.arrays(dataset.id, checksums=False),
            store.datasets.description(dataset),
        )
        records = store.datasets.records(dataset)
        names = [one.name for one in description.input_fields]
        inputs = dict(zip(names, store.datasets.inputs(dataset), strict=True))
        for key, one in (("dataset", model), ("against", other)):
            try:
                if one and bool(one.card.dynamics) != bool(records):
                    kinds = ("driven by signals", "static")[:: 1 if records else -1]
                    raise core.InputError(
                        "The runs are {}, and the model is {}; give both of one kind.".format(*kinds)
                    )
                if one and records:
                    arrays = records.by_run(np.asarray(runs[1])) | {"parameters": runs[0]}
                    studies.DrivenRuns(driven_model_of(one.surrogate), arrays, None, description)
                elif one:
                    studies.check_evaluation(one.model, *runs, description, inputs or None)
            except core.InputError as error:
                raise InvalidInputError(f"`{key}`: {error}") from None
        if named := resolved(model.card, wanted.quantities) or known_quantities(model.card):
            model.surrogate.with_quantities(named)
        static = [one.model for one in (model, other) if one and not records]
        cost = studies.evaluation_cost(static, dataset.n_samples) if static else None
        return store.jobs.submit_evaluation(
            model.version,
            dataset,
            named,
            other.version if other else None,
            caller,
            model.card.quantities,
            cost,
        )

    return await _checking(request, submit)


@router.post(**_calibration_route())
async def start_calibration(request: Request, model: ModelDep, store: StoreDep, caller: CallerDep) -> Job:
    """Start a job that finds the parameters and inputs that explain measurements, in JSON or a `file`."""
    found: dict[str, Any] = {}
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        names = [one.name for one in model.space.variables if one.words]
        found, text = await received_measurements(request, store, names)
        body = text.encode(errors="replace")
    else:
        body = await read_body(request, bulky=True)
    study = await _parsed(request, body, model, partial(_read_calibration, found))

    def submit() -> Job:
        studied = _studied(model, study.drive)
        cost = studies.calibration_cost(studied, plain := studies.with_arrays(studied, study))
        return store.jobs.submit_study(model.version, plain, model.card.quantities, caller, cost)

    return await _checking(request, submit)


@router.post(**_study_route("optimize", core.OptimizationRequest, _OPTIMIZATION_EXAMPLE))
async def start_optimization(request: Request, model: ModelDep, store: StoreDep, caller: CallerDep) -> Job:
    """Start a job that finds the best design under constraints, or a Pareto front."""
    study = await _parsed(
        request, await read_body(request, bulky=bool(model.input_fields)), model, _read_optimization
    )

    def submit() -> Job:
        cost = studies.optimization_cost(_studied(model, study.drive), study)
        return store.jobs.submit_study(model.version, study, model.card.quantities, caller, cost)

    return await _checking(request, submit)


@router.post("/v1/models/{model}/suggest", openapi_extra=needs("predict"))
async def suggest(model: ModelDep, wanted: SuggestRequest, request: Request) -> Suggestions:
    """The runs most worth simulating next."""
    model.refuse_if_driven("for further runs, `ghmaps design --times` and `ghmaps run` make signals")
    plan = partial(model.surrogate.suggest, wanted.n, wanted.seed)
    rows = await run_for(departure_of(request.receive), SUGGESTING, plan)
    words = [parameter.words for parameter in model.card.description.parameters]
    return Suggestions(parameter_names=model.card.parameter_names, parameters=worded_rows(rows, words))


async def _parsed(
    request: Request, body: bytes, model: ServedModel, read: Callable[[dict[str, Any]], _Study]
) -> _Study:
    """Input fields may be large, and may come in an .npz archive as for predict."""

    has_shape = any(one.is_shape for one in model.input_fields)

    def with_inputs(values: dict[str, Any]) -> _Study:
        inputs = read_inputs(values, model, request.app.state.store.settings)
        if has_shape and "input_fields" in inputs:  # A job keeps only numbers.
            inputs["input_fields"] = with_offsets(model.inputs, inputs["input_fields"])
        for one in fields.values() if isinstance(fields := values.get("random_fields"), dict) else ():
            for key in one.keys() & {"mean", "std"} if isinstance(one, dict) else ():
                one[key] = whole_numbers(one[key], f"random_fields.{key}", MOST_INPUT_VALUES)
        return read(values | inputs)

    return await parsed_query(request, body, with_inputs, encodes=has_shape)


def _studied(model: ServedModel, drive: Drive | None) -> Model:
    if drive is None:
        model.refuse_if_driven("or give this study its signals as `drive`: {times, signals}")
    return model_of(model.surrogate, drive)


def _with_drive_read(values: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(drive := values.get("drive"), dict):
        return values
    if lacking := [key for key in ("times", "signals") if key not in drive]:  # before the rest is unpacked
        raise InvalidInputError(f"`drive.{lacking[0]}` is missing; give the signals and their times.")
    read = {
        key: columns_or_numbers(one, f"drive.{key:.40}", _MOST_DRIVE_VALUES) for key, one in drive.items()
    }
    return values | {"drive": read}


def _read_optimization(values: dict[str, Any]) -> core.OptimizationRequest:
    return validated(core.OptimizationRequest, _with_drive_read(values))


async def _checking(request: Request, submit: Callable[[], Job]) -> Job:
    """In a thread, since a check may have to measure a large mesh."""
    return await run_for(departure_of(request.receive), LARGE_QUERIES, submit)


def _read_calibration(found: dict[str, Any], values: dict[str, Any]) -> core.CalibrationRequest:
    """`found` are the keys that a file gave."""
    if twice := sorted(found.keys() & values.keys()):
        raise InvalidInputError(f"Both the file and the request give `{twice[0]}`; leave it out of one.")
    if isinstance(experiments := values.get("experiments"), Large):
        pieces = chain.from_iterable(pieces_of(experiments)) if experiments.is_list else [experiments]
        values["experiments"] = list(islice(pieces, studies.MOST_EXPERIMENTS + 1))
    for one in experiments if isinstance(experiments := values.get("experiments"), list) else [experiments]:
        if isinstance(one, dict):
            _read_large_lists(one)
    _read_large_lists(values)
    return validated(core.CalibrationRequest, _with_drive_read(values) | found)


def _read_large_lists(values: dict[str, Any]) -> None:
    for key in values.keys() & {"measured", "noise", "bias", "points", "times", "probes"}:
        if isinstance(columns := values[key], dict):
            values[key] = {name: _whole(column, key) for name, column in columns.items()}
        elif isinstance(columns, Large):
            whole = _whole(columns, key)
            values[key] = whole.tolist() if key == "probes" else whole


def _whole(value: Any, key: str) -> Any:
    most = _MOST_PROBE_INDICES if key == "probes" else studies.MOST_VALUES
    return whole_numbers(value, key, most) if isinstance(value, Large) else value


def _read_statistics(space: ParameterSpace, values: dict[str, Any]) -> core.StatisticsRequest:
    values = _with_drive_read(values)
    if not isinstance(samples := values.get("samples"), Large):
        return validated(core.StatisticsRequest, values)
    study, pieces = validated(core.StatisticsRequest, values | {"samples": None}), []
    try:
        for rows in read_rows(samples, space):
            pieces.append(rows)
            if sum(map(len, pieces)) > studies.MOST_SAMPLES:
                raise core.InputError(f"There are too many; give at most {studies.MOST_SAMPLES} rows.")
    except core.InputError as error:
        raise InvalidInputError(f"`samples`: {error}") from None
    return study.model_copy(update={"samples": np.concatenate(pieces)})
