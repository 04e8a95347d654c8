"""Predictions: at once, or as a batch job. `predict` takes the bare request, which is the fast path."""

import codecs
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Annotated, Any, get_args

import numpy as np
from anyio import to_thread
from fastapi import Request, Response
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, StrictInt, TypeAdapter, WithJsonSchema

from app.api.array_schemas import Prediction
from app.api.bodies import parsed_query, read_body, validated, validated_pieces
from app.api.numbers import columns_or_numbers, whole_numbers
from app.api.replies import array_route, model_details, respond, wanted_by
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
from app.api.shapes import on_the_given_mesh, with_meshes_read
from app.api.uploads import received_file, received_parameter_rows
from app.errors import InvalidInputError, TooLargeError
from app.formats.packed_request import is_more_than_a_table
from app.formats.upload_options import FileOptions
from app.formats.writers import WRITERS, Format
from app.outputs import IN_THE_INPUT, Asked, BatchOutput, Output, QuantityOutput
from app.predictor import Query, ServedModel, read_places, read_rows
from app.settings import Settings
from app.store import Job, Store
from app.threads import LARGE_QUERIES, run_for
from core import Quantity
from core.card import placement_outputs
from core.errors import listed
from core.fields import Beyond, Selection, select
from core.fields import quantity as definitions
from core.fields.quantity import Name, OneOrMore
from core.inputs.queries import side_by_side
from core.quantities import known_quantities, resolved

router = make_router("Predictions")

MOST_PROBES = 100_000
_INPUT_KEYS = ("input_fields", "input_points")
MOST_WHOLE_VALUES = 2**24  # of a request's inputs, where they are needed all at once at the runs' points
_REMEMBERED_QUERIES = 16  # for each model,
_REMEMBERED_BODY, _REMEMBERED_CELLS = 2**12, 2**10  # of no more bytes and cells than this
_Probes = list[StrictInt | Annotated[list[StrictInt | Name], Field(fail_fast=True)]]
_PROBES: TypeAdapter[_Probes] = TypeAdapter(Annotated[_Probes, Field(min_length=1, fail_fast=True)])
_VALUE = {"type": ["number", "string"]}  # A text parameter takes words.
ROW = {
    "anyOf": [
        {"type": "array", "items": _VALUE},
        {"type": "object", "additionalProperties": _VALUE},
        _VALUE,
    ]
}
MODEL_IN_PATH = {
    "name": "model",
    "in": "path",
    "required": True,
    "description": MODEL_HELP,
    "schema": {"type": "string"},
    "example": "cylinder",
}

_OUTPUT_HELP = (
    "The arrays to compute. By default any `quantities`, or else the fields, and where they lie if that "
    "differs from row to row."
)
NUMBERS = {"type": "array", "items": {"type": "number"}}
_ON_THE_MESH = frozenset({"fields", "std", "jacobian", "coordinates"})
_OF_QUANTITIES = frozenset(get_args(QuantityOutput)) | IN_THE_INPUT - {"input_gradient"}


Probes = Annotated[
    Annotated[_Probes, Field(min_length=1, max_length=MOST_PROBES), SkipValidation] | None, OneOrMore
]


def read_probes(probes: Any) -> Iterator[Any] | None:
    return (
        None
        if probes is None
        else chain.from_iterable(validated_pieces(_PROBES, probes, "probes", MOST_PROBES))
    )


class Part(BaseModel):
    """A choice of part of the field, which costs only what it holds."""

    probes: Probes = Field(
        None,
        description="Points, each as indices or as one flat index in C order. They replace the field's axes. "
        "A component's index may be its name, here and in `slice`.",
    )
    slice: str | None = Field(
        None, max_length=1000, description="As in NumPy, like `7, 0:100:2`. An index drops its axis."
    )
    components: (
        Annotated[list[Name], Field(min_length=1, max_length=256, fail_fast=True), OneOrMore] | None
    ) = Field(
        None,
        description="Only these are kept along their axis. A name may be derived, like `mises`.",
    )
    quantities: definitions.Asked | None = Field(
        None, description="Numbers to send: definitions by name, or names of saved ones and of scalars."
    )

    def of(self, model: ServedModel) -> Selection:
        probes = read_probes(self.probes)
        return select(model.card.field_shape, model.components, probes, self.slice, self.components)

    def named(self, model: ServedModel) -> dict[str, Quantity]:
        return resolved(model.card, self.quantities)


class PlacedPart(Part):
    """The same, or places between the points."""

    points: Annotated[
        Any, WithJsonSchema({"anyOf": [{"type": "array", "items": NUMBERS}, NUMBERS, {"type": "null"}]})
    ] = Field(
        None,
        description="Places of 1 to 3 coordinates, at which to interpolate. Their axis comes first.",
    )
    beyond: Beyond = Field(
        "nan", description="What a place off the shape, or outside the span of time, gets."
    )

    def at(self, model: ServedModel, times: Any) -> Selection:
        if (places := read_places(model.sampler, self.points, times, self.beyond)) is None:
            return Part.of(self, model)
        if self.probes is not None or self.slice is not None:
            raise InvalidInputError("`points` and `times` cannot go with `probes` or `slice`; send one kind.")
        shape = model.sampler.shape_with(places, model.components, self.components)
        return Selection(shape, places=places, components=self.components)


_ArrayOrNamed = Annotated[Any, WithJsonSchema({"type": ["array", "object", "null"], "items": {}})]


def read_inputs(values: Mapping[str, Any], model: ServedModel, settings: Settings) -> dict[str, Any]:
    """Those of a request, as keywords of a query. A model that takes none refuses them unread."""
    given = {key: values[key] for key in _INPUT_KEYS if values.get(key) is not None}
    if given and not model.input_fields:
        raise InvalidInputError(f"{model.version.reference} has no input fields; leave out `{min(given)}`.")
    read = with_meshes_read if any(one.is_shape for one in model.input_fields) else columns_or_numbers
    return {key: read(value, key, _most_numbers(settings)) for key, value in given.items()}


def _most_numbers(settings: Settings) -> int:
    """Of one array of a request: as many as the largest body holds in single precision."""
    return settings.max_json_bytes // 4


class _RowsRequest(PlacedPart):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={
            "examples": [
                {"parameters": [[0.5, 12.0]], "probes": [[150, 150], [0, 20]]},
                {"input_fields": [[1.0, 1.5, 0.5]], "input_points": [0, 0.5, 1], "output": ["fields", "std"]},
            ]
        },
    )

    parameters: Annotated[Any, WithJsonSchema({"anyOf": [{"type": "array", "items": ROW}, ROW]})] = Field(
        None,
        description="A list of rows, or one bare row. A row is a list of values or an object keyed by name. "
        "Only a model without parameters needs none.",
    )
    input_fields: _ArrayOrNamed = Field(
        None,
        description="For a model with input fields: (rows, the input's shape) or one bare input, or an "
        "object with those by name. One input goes with all rows of parameters, and the other way round. "
        "A shape is a mesh, with `coordinates` and either rows of `cells` or `cell_points`, `cell_offsets` "
        "and `cell_types`.",
    )
    input_points: _ArrayOrNamed = Field(
        None, description="Where those values lie, if not where the runs' did: (points, 1 to 3), or by name."
    )
    times: Annotated[Any, WithJsonSchema({"anyOf": [NUMBERS, {"type": "null"}]})] = Field(
        None, description="Times or frequencies at which a history is interpolated, in place of its own."
    )

    def of(self, model: ServedModel) -> Selection:
        return self.at(model, self.times)


def _dimension(model: ServedModel) -> int:
    mesh = model.card.description.mesh
    return len(mesh.coordinates) if mesh else 0


class PredictRequest(_RowsRequest):
    explain: bool = Field(False, description="Add `reasons` to a JSON reply: why each row is outside.")
    tolerance: float | None = Field(
        None,
        ge=0,
        lt=1,
        strict=True,
        description="For `factors`: send only the columns that give the field to this share of its norm.",
    )
    weights: Annotated[Any, WithJsonSchema({"type": ["array", "number", "null"], "items": {}})] = Field(
        None, description="For `input_gradient`: one for each value of the field or its part, or one for all."
    )
    output: Annotated[list[Output], OneOrMore] = Field(
        ["fields"], min_length=1, fail_fast=True, description=_OUTPUT_HELP
    )


class BatchRequest(_RowsRequest):
    output: Annotated[list[BatchOutput], OneOrMore] = Field(
        ["fields"], min_length=1, fail_fast=True, description=_OUTPUT_HELP
    )


def _documented_rows(schema: type[_RowsRequest]) -> dict[str, Any]:
    documented = documented_body(schema)
    documented["requestBody"]["required"] = True
    documented["requestBody"]["content"]["application/x-npz"] = {"schema": BINARY}
    return documented


def _documented_batch() -> dict[str, Any]:
    documented = _documented_rows(BatchRequest)
    documented["requestBody"]["content"] |= {
        "application/octet-stream": {"schema": BINARY},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": BINARY}}},
    }
    return documented | {"parameters": documented_query(FileOptions)}


@router.post(
    "/v1/models/{model}/predict",
    **array_route(
        Prediction, parameters=[MODEL_IN_PATH], **_documented_rows(PredictRequest), **needs("predict")
    ),
)
async def predict(request: Request) -> Response:
    """Predict whole fields, or part of them. A large reply is computed while it is sent."""
    model = await predictor_of(request).model(request.path_params["model"])
    model.refuse_if_driven()
    wanted, body = await wanted_by(request), await read_body(request, bulky=True)
    settings, encodes = request.app.state.store.settings, bool(model.input_fields)
    is_usual = len(body) <= _REMEMBERED_BODY and not encodes
    read = _remembered_query if is_usual else partial(_read_query, PredictRequest)
    query = await parsed_query(request, body, partial(read, model, settings, wanted.format), encodes=encodes)
    selection = query.asked.selection
    if wanted.format == "vtu" and selection.cells is not None and not selection.components:
        raise InvalidInputError("The vtu format holds whole fields; leave out `probes` and `slice`.")
    if query.explained and wanted.format != "json":
        raise InvalidInputError(
            f"The {wanted.format} format holds no text; ask for JSON, or leave out `explain`."
        )

    def reply(arrays: Mapping[str, Any], gaps: Sequence[str]) -> Response:
        details = model_details(model, wanted, selection)
        if query.asked.quantities and wanted.format in ("json", "netcdf"):
            details["quantities"] = variables = model.model.quantities(query.asked.quantities).variables
            names, units = [one.name for one in variables], [one.unit for one in variables]
            if wanted.format == "json":
                details["about"] = model.about | {"quantity_names": names, "quantity_units": units}
        if query.explained:
            details["about"] = details["about"] | {"reasons": model.by_rows.reasons(query.rows)}
        parameters = query.rows[:, : len(model.space)]
        return respond(wanted, arrays, warnings=[*gaps, *query.warnings], parameters=parameters, **details)

    return await model.run(query, reply, departure_of(request.receive))


@router.post(
    "/v1/models/{model}/batches", status_code=202, openapi_extra=_documented_batch() | needs("predict")
)
async def start_batch(request: Request, model: ModelDep, store: StoreDep, caller: CallerDep) -> Job:
    """Predict many rows as a job. Send a body as for predict, or a table with its columns by name."""
    model.refuse_if_driven()
    multipart = request.headers.get("content-type", "").lower().startswith("multipart/")
    body = None if multipart else await read_body(request, bulky=True)
    if body is None and model.input_fields:
        body = await _only_file(request, store)
    if body is not None and (_is_json(body) or is_more_than_a_table(body)):
        read = partial(_read_query, BatchRequest, model, store.settings, "json")
        query = await parsed_query(request, body, read, encodes=bool(model.input_fields))
    elif model.input_fields:
        raise InvalidInputError(
            f"{model.version.reference} takes `input_fields`, which this file lacks; send them in JSON, or "
            "as an array of that name in an .npz archive."
        )
    else:
        rows = await received_parameter_rows(request, store, model.card, body=body)
        query = Query(rows, Asked(Part().of(model), ["fields", *placement_outputs(model.card)]))
    if query.asked.quantities:  # One that the model lacks is refused now, and not in the job.
        check = partial(model.surrogate.with_quantities, query.asked.quantities)
        await run_for(departure_of(request.receive), LARGE_QUERIES, check)
    submit = partial(store.jobs.submit_batch, model.version, query.rows, query.asked, caller)
    return await to_thread.run_sync(submit, model.card.quantities)


def _is_json(body: bytes) -> bool:
    return body[:1024].removeprefix(codecs.BOM_UTF8).lstrip()[:1] in (b"{", b"")


async def _only_file(request: Request, store: Store) -> bytes:
    async with received_file(request, store) as path:
        if path.stat().st_size > (limit := store.settings.max_json_bytes):
            raise TooLargeError(
                f"The file is larger than the limit of {limit} bytes (GHMAPS_MAX_JSON_BYTES); split it."
            )
        return await to_thread.run_sync(path.read_bytes)


def _remembered_query(
    model: ServedModel, settings: Settings, format: Format, values: dict[str, Any]
) -> Query:
    """A solver asks in the same way every time, so all but its rows are read once."""
    key = format, repr([item for item in values.items() if item[0] != "parameters"])
    if known := model.usual_queries.get(key):
        rows = model.rows(_read_table(PredictRequest, values.get("parameters"), model, settings))
        return Query(rows, known.asked, explained=known.explained, warnings=known.warnings)
    query = _read_query(PredictRequest, model, settings, format, values)
    if query.asked.selection.cells is None or len(query.asked.selection.cells) <= _REMEMBERED_CELLS:
        if len(model.usual_queries) >= _REMEMBERED_QUERIES:
            model.usual_queries.clear()
        model.usual_queries[key] = query
    return query


def _read_table(
    schema: type[_RowsRequest], parameters: Any, model: ServedModel, settings: Settings
) -> NDArray[np.float64] | None:
    """None for a model without parameters."""
    if not len(model.space):
        if not _is_empty(parameters):
            raise InvalidInputError(f"{model.version.reference} has no parameters; leave out `parameters`.")
        return None
    if parameters is None:
        raise InvalidInputError(
            f"`parameters` is missing; give a value for each of {listed(model.space.labels)}."
        )
    pieces, count = [], 0
    for rows in read_rows(parameters, model.space):
        pieces.append(rows)
        _check_count(schema, count := count + len(rows), settings)
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _is_empty(parameters: Any) -> bool:
    if isinstance(parameters, np.ndarray):
        return not parameters.size
    rows = parameters if isinstance(parameters, list) else [parameters]
    return all(row in (None, [], {}) for row in rows)


def _check_count(schema: type[_RowsRequest], count: int, settings: Settings) -> None:
    limit = settings.max_batch_rows if schema is BatchRequest else settings.max_predict_rows
    if count > limit:
        setting = f"GHMAPS_MAX_{'BATCH' if schema is BatchRequest else 'PREDICT'}_ROWS"
        remedy = "send them to /batches" if schema is PredictRequest else "split them"
        raise TooLargeError(f"The request holds more than the limit of {limit} rows ({setting}); {remedy}.")


def _read_query(
    schema: type[PredictRequest | BatchRequest],
    model: ServedModel,
    settings: Settings,
    format: Format,
    values: dict[str, Any],
) -> Query:
    request = validated(schema, values)
    inputs = read_inputs(values, model, settings)
    parameters = _read_table(schema, request.parameters, model, settings)
    if inputs:
        count = max(map(len, [*model.inputs.batches(**inputs), () if parameters is None else parameters]))
        _check_count(schema, count, settings)
        if count > (most := _most_numbers(settings) // model.model.runs.shape[1]):
            raise TooLargeError(
                f"The encoded inputs of {count} rows pass the limit (GHMAPS_MAX_JSON_BYTES); send at most "
                f"{most} rows at a time."
            )
    rows = model.rows(parameters, **inputs)
    selection = request.of(model)
    explained = isinstance(request, PredictRequest) and request.explain
    outputs, writer = list[Output](request.output), WRITERS[format]
    quantities, is_default = request.named(model), "output" not in request.model_fields_set
    is_part = any(
        getattr(request, key) is not None for key in ("probes", "slice", "components", "points", "times")
    )
    if quantities:
        outputs = [*outputs, "quantities"] if is_part or not is_default else ["quantities"]
    elif _OF_QUANTITIES.intersection(outputs) and not (quantities := known_quantities(model.card)):
        raise InvalidInputError("The model has no saved quantities or scalars; define some in `quantities`.")
    # A model that lacks them refuses now, and not in a job.
    for name in {"coordinates", "times", "scalars"}.intersection(outputs).difference(model.card.varying):
        getattr(model.by_rows, name)(rows[:1])
    if not len(model.space) and not {"jacobian", "quantity_jacobian"}.isdisjoint(outputs):
        raise InvalidInputError(
            "The model has no parameters; predict has `input_gradient` and `quantity_input_gradient` for the "
            "derivatives in its input."
        )
    selection = on_the_given_mesh(model, selection, inputs, not _ON_THE_MESH.isdisjoint(outputs))
    is_placed = not {"fields", "std", "jacobian"}.isdisjoint(outputs) or not quantities
    if is_placed and (writer.holds_names or (writer.holds_several and is_default)):
        outputs += _places_to_send(model, selection)
    tolerance = request.tolerance if isinstance(request, PredictRequest) else None
    if tolerance is not None and "factors" not in outputs:
        raise InvalidInputError('`tolerance` is for factors; add `"output": ["factors"]`, or leave it out.')
    weights = _weights(request, model, selection) if isinstance(request, PredictRequest) else None
    asked = Asked(selection, list(dict.fromkeys(outputs)), quantities, tolerance, weights)
    asked.check_size(model.model)
    unencoded = None if IN_THE_INPUT.isdisjoint(outputs) else _unencoded(model, rows, inputs)
    return Query(rows, asked, explained=explained, warnings=asked.warnings(model.card), unencoded=unencoded)


def _weights(request: PredictRequest, model: ServedModel, selection: Selection) -> NDArray[Any] | None:
    if ("input_gradient" in request.output) != (request.weights is not None):
        raise InvalidInputError(
            "The output `input_gradient` and `weights` go together; give both, or neither."
        )
    if request.weights is None:
        return None
    if selection.places or (selection.components and selection.cells is None):
        raise InvalidInputError(
            "`input_gradient` is of the field's own values; for `points`, `times` or a derived component, "
            "define a quantity, and ask for `quantity_input_gradient`."
        )
    pair = (2,) * model.card.dtype.startswith("complex")
    shape = (*selection.shape, *pair)
    weights = np.asarray(whole_numbers(request.weights, "weights", math.prod(shape)), float)
    if weights.shape not in (shape, pair) or not np.isfinite(weights).all():
        raise InvalidInputError(f"`weights` has shape {weights.shape}; give finite numbers of shape {shape}.")
    weights = np.broadcast_to(weights @ [1, 1j] if pair else weights, selection.shape)
    return weights if selection.cells is None else weights.ravel()


def _unencoded(model: ServedModel, rows: NDArray[np.float64], inputs: dict[str, Any]) -> NDArray[np.float64]:
    count = len(rows) * sum(math.prod(one.shape) for one in model.inputs.fields)
    if count > MOST_WHOLE_VALUES:
        raise TooLargeError(
            f"Derivatives in {count} values of inputs are more than the limit of {MOST_WHOLE_VALUES}; ask "
            "for fewer rows at a time."
        )
    return side_by_side(
        [rows[:, : len(model.space)], model.inputs.values(**inputs)], ["parameters", "inputs"]
    )


def _places_to_send(model: ServedModel, selection: Selection) -> list[Output]:
    """Those of the coordinates and times that vary, and that the caller has not given."""
    if selection.cells is not None and selection.components is None:
        return []
    given = set()
    if places := selection.places:
        is_curve = _dimension(model) == 1 and "coordinates" not in model.card.varying
        if is_curve or (places.points is not None and not places.mesh):
            given.add("coordinates")
        if is_curve or places.times is not None:
            given.add("times")
    return [name for name in placement_outputs(model.card) if name not in given]
