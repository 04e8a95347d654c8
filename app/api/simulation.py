"""A driven model's response to signals, and any model's field from a few sensors. No state is kept here."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, TypeVar

from fastapi import Request, Response
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from app.api.array_schemas import Estimate, Sensors, Simulation
from app.api.bodies import parsed, read_body, validated
from app.api.numbers import columns_or_numbers, plain_row, whole_numbers
from app.api.predict import MODEL_IN_PATH, MOST_PROBES, NUMBERS, ROW, Part, PlacedPart, Probes, read_probes
from app.api.replies import Wanted, array_route, model_details, respond, wanted_by
from app.api.routing import documented_body, make_router, needs, predictor_of
from app.api.sending import departure_of
from app.errors import InvalidInputError, TooLargeError
from app.formats.writers import WRITERS
from app.predictor import ServedModel, read_places
from app.threads import SIMULATING, run_for
from core.fields import Selection
from core.fields import quantity as definitions
from core.fields.description import over_time
from core.fields.quantity import Box, Name, OneOrMore
from core.labelled.dimensions import dimensions_of_a_response

router = make_router("Signals and sensors")

_Request = TypeVar("_Request", bound=BaseModel)
_Array = NDArray[Any]

MOST_TIMES = 2**20
MOST_VALUES = 2**24  # of one array of a request or a reply, which is whole in memory
_MOST_SENSORS = 1000
_ARRAYS = {"type": "array", "items": {}}


def _numbers(key: str, schema: dict[str, Any], most: int = MOST_VALUES) -> tuple[Any, ...]:
    """The annotations of a key that may hold a large array."""
    return BeforeValidator(partial(whole_numbers, key=key, most=most)), WithJsonSchema(schema)


_Times = Annotated[Any, *_numbers("times", NUMBERS, MOST_TIMES)]
_Initial = Annotated[Any, *_numbers("initial", {"type": ["array", "number", "null"], "items": {}})]
_State = Annotated[Any, *_numbers("state", NUMBERS | {"type": ["array", "null"]})]
_Noise = Annotated[Any, *_numbers("noise", NUMBERS | {"type": ["array", "number"]}, MOST_PROBES)]
_Signals = Annotated[
    Any,
    BeforeValidator(partial(columns_or_numbers, key="signals", most=MOST_VALUES)),
    WithJsonSchema({"anyOf": [_ARRAYS, {"type": "object"}, {"type": "null"}]}),
]
_Points = Annotated[Any, WithJsonSchema({"type": ["array", "null"], "items": {}})]
_Components = Annotated[list[Name], Field(min_length=1, max_length=_MOST_SENSORS, fail_fast=True), OneOrMore]
_Output = Literal["fields", "std", "quantities", "quantity_std"]


class _Run(BaseModel):
    """What a driven model starts from, and which arrays are wanted of it."""

    model_config = ConfigDict(extra="forbid")

    parameters: Annotated[Any, BeforeValidator(plain_row), WithJsonSchema(ROW)] = Field(
        None, description="One row, if the model has parameters."
    )
    initial: _Initial = Field(
        None, description="The field at the first time, or one value for all of it. By default the runs' own."
    )
    state: _State = Field(None, description="That of an earlier reply, whose last time is the first here.")
    output: Annotated[list[_Output], Field(min_length=1, max_length=8, fail_fast=True), OneOrMore] | None = (
        Field(None, description="By default the fields and any `quantities`, with their error bars.")
    )


class SimulationRequest(_Run, PlacedPart):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"times": [0, 1, 2], "signals": [[5], [5], [0]], "probes": [0]}]}
    )

    times: _Times = Field(description="Ascending, in any steps.")
    signals: _Signals = Field(
        description="A row for each time, or a list for each name. A value holds until the next time."
    )


class EstimateRequest(_Run):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"probes": [[20, 150], [150, 20]], "measured": [1.2, 0.8], "noise": 0.01}]
        }
    )

    probes: Probes = Field(None, description="Where the sensors are, each as indices or as one flat index.")
    points: _Points = Field(None, description="The same in coordinates.")
    components: _Components | None = Field(None, description="What the sensors at `points` measure.")
    measured: Annotated[Any, *_numbers("measured", _ARRAYS)] = Field(
        description="A value for each sensor; for a driven model, such a row for each time. Null is a gap."
    )
    noise: _Noise = Field(description="The standard deviation of all sensors, or of each.")
    times: _Times = Field(None, description="Of the measurements, for a driven model.")
    signals: _Signals = Field(None, description="As for simulate, with null where one is not known.")
    slice: str | None = Field(None, max_length=1000, description="Send only this part, like `7, 0:100:2`.")
    quantities: definitions.Asked | None = Field(None, description="Definitions by name, or saved names.")


class SensorsRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"n": 4}]})

    n: int = Field(ge=1, le=_MOST_SENSORS, strict=True, description="How many sensors.")
    probes: Probes = Field(None, description="The only places that are allowed, as indices.")
    points: _Points = Field(None, description="The same in coordinates.")
    region: Box | None = Field(None, description="Only places within this box are allowed.")
    components: _Components | None = Field(None, description="Only these can be measured.")
    noise: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = Field(
        None, description="The standard deviation of a sensor."
    )


def _route(name: str, request: type[BaseModel], reply: type[BaseModel]) -> Callable[[Any], Any]:
    extra = documented_body(request) | needs("predict")
    return router.post(
        f"/v1/models/{{model}}/{name}", **array_route(reply, parameters=[MODEL_IN_PATH], **extra)
    )


@_route("simulate", SimulationRequest, Simulation)
async def simulate(request: Request) -> Response:
    """A driven model's response to signals, at the caller's own times. `state` lets a later call go on."""
    model = await predictor_of(request).model(request.path_params["model"])
    if not model.card.dynamics:
        raise InvalidInputError(
            f"{model.version.reference} has no signals and no state; POST its parameters to "
            f"/v1/models/{model.version.name}/predict, or train on runs with `signals`."
        )
    return await _answered(request, model, SimulationRequest, _simulated)


@_route("estimate", EstimateRequest, Estimate)
async def estimate(request: Request) -> Response:
    """The whole field from a few noisy sensors. A driven model also finds unknown signals."""
    model = await predictor_of(request).model(request.path_params["model"])
    return await _answered(request, model, EstimateRequest, _estimated)


@_route("sensors", SensorsRequest, Sensors)
async def sensors(request: Request) -> Response:
    """Where sensors tell the most about the field, the most useful first."""
    model = await predictor_of(request).model(request.path_params["model"])
    return await _answered(request, model, SensorsRequest, _placed)


async def _answered(
    request: Request,
    model: ServedModel,
    schema: type[_Request],
    answer: Callable[[ServedModel, _Request, Wanted], Response],
) -> Response:
    wanted, body = await wanted_by(request), await read_body(request, bulky=True)
    asked = await parsed(request, body, partial(validated, schema))
    return await run_for(departure_of(request.receive), SIMULATING, partial(answer, model, asked, wanted))


def _simulated(model: ServedModel, asked: SimulationRequest, wanted: Wanted) -> Response:
    selection = asked.at(model, None)
    output = _output(asked, asked.quantities is not None, selection, asked.times, wanted)
    places = selection.places
    arrays = model.surrogate.simulate(
        asked.times,
        asked.signals,
        asked.parameters,
        initial=asked.initial,
        state=asked.state,
        output=output,
        cells=selection.cells,
        points=places.points if places else None,
        beyond=asked.beyond,
        components=selection.components if selection.cells is None else None,
        quantities=asked.quantities,
    )
    return _reply(model, wanted, arrays, output, selection, asked.times)


def _estimated(model: ServedModel, asked: EstimateRequest, wanted: Wanted) -> Response:
    selection = Part(slice=asked.slice).of(model)
    output = _output(asked, asked.quantities is not None, selection, asked.times, wanted)
    arrays = model.surrogate.estimate(
        asked.measured,
        asked.noise,
        **_sites(model, asked),
        times=asked.times,
        signals=asked.signals,
        parameters=asked.parameters,
        initial=asked.initial,
        state=asked.state,
        output=output,
        cells=selection.cells,
        quantities=asked.quantities,
    )
    return _reply(model, wanted, arrays, output, selection, asked.times)


def _placed(model: ServedModel, asked: SensorsRequest, wanted: Wanted) -> Response:
    region = asked.region.model_dump() if asked.region else None
    arrays = model.surrogate.sensors(asked.n, **_sites(model, asked), region=region, noise=asked.noise)
    if not (WRITERS[wanted.format].holds_several or wanted.array):
        wanted = wanted.model_copy(update={"array": ["probes" if "probes" in arrays else "points"]})
    return respond(wanted, arrays, about=model.about)


def _sites(model: ServedModel, asked: EstimateRequest | SensorsRequest) -> dict[str, Any]:
    probes, places = read_probes(asked.probes), read_places(model.sampler, asked.points, None, "nan")
    return {
        "probes": None if probes is None else list(probes),
        "points": places.points if places else None,
        "components": asked.components,
    }


def _output(
    asked: _Run, has_quantities: bool, selection: Selection, times: _Array | None, wanted: Wanted
) -> list[str]:
    """The arrays to compute. A format that holds only one gets no error bars unasked."""
    output: list[str] = ["fields", "std", *["quantities", "quantity_std"] * has_quantities]
    if not (WRITERS[wanted.format].holds_several or wanted.array):
        output = ["quantities" if has_quantities else "fields"]
    output = list(dict.fromkeys(asked.output or output))
    if wanted.format == "vtu" and selection.cells is not None and not selection.components:
        raise InvalidInputError("The vtu format holds whole fields; leave out `probes` and `slice`.")
    values = math.prod(selection.shape) * ("fields" in output or "std" in output)
    if times is not None and times.size * values > MOST_VALUES:
        raise TooLargeError(
            f"{times.size} times of {values} values are more than the limit of {MOST_VALUES}; ask for a part "
            "of the field or for quantities alone, or go on from `state` in several calls."
        )
    return output


def _reply(
    model: ServedModel,
    wanted: Wanted,
    arrays: Mapping[str, _Array],
    output: Sequence[str],
    selection: Selection,
    times: _Array | None,
) -> Response:
    details = model_details(model, wanted, selection)
    shape = selection.shape if times is None else (times.size, *selection.shape)
    details |= {"field_shape": shape, "dimensions": dimensions_of_a_response(times is not None)}
    if times is not None and "description" in details:
        timed = replace(details["description"], time_unit=model.card.description.time_unit)
        details |= {"description": over_time(timed, times.ravel()), "component_names": None}
    if not (WRITERS[wanted.format].holds_several or wanted.array):
        wanted = wanted.model_copy(update={"array": output})
    shaped = {name: one.reshape(shape) if name in ("fields", "std") else one for name, one in arrays.items()}
    model.count(arrays["outside"])
    return respond(wanted, shaped, warnings=arrays["warnings"].tolist(), **details)
