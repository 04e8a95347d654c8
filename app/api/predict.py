"""Predictions: at once, or as a batch job. `predict` takes the bare request, which is the fast path."""

import codecs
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
from app.api.bodies import parsed, read_body, validated, validated_pieces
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
from app.api.uploads import received_parameter_rows
from app.errors import InvalidInputError, TooLargeError
from app.formats.upload_options import FileOptions
from app.formats.writers import WRITERS, Format
from app.outputs import Asked, BatchOutput, Output, QuantityOutput
from app.predictor import Query, ServedModel, read_places, read_rows
from app.settings import Settings
from app.store import Job
from app.threads import LARGE_QUERIES, run_for
from core import Quantity
from core.card import placement_outputs
from core.fields import Beyond, Selection, select
from core.fields import quantity as definitions
from core.fields.quantity import Name, OneOrMore
from core.quantities import known_quantities, resolved

router = make_router("Predictions")

MOST_PROBES = 100_000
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
_OF_QUANTITIES = frozenset(get_args(QuantityOutput))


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


class _RowsRequest(PlacedPart):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"parameters": [[0.5, 12.0]], "probes": [[150, 150], [0, 20]]}]},
    )

    parameters: Annotated[Any, WithJsonSchema({"anyOf": [{"type": "array", "items": ROW}, ROW]})] = Field(
        description="A list of rows, or one bare row. A row is a list of values or an object keyed by name."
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
    output: Annotated[list[Output], OneOrMore] = Field(
        ["fields"], min_length=1, fail_fast=True, description=_OUTPUT_HELP
    )


class BatchRequest(_RowsRequest):
    output: Annotated[list[BatchOutput], OneOrMore] = Field(
        ["fields"], min_length=1, fail_fast=True, description=_OUTPUT_HELP
    )


def _documented_batch() -> dict[str, Any]:
    documented = documented_body(BatchRequest)
    documented["requestBody"]["content"] |= {
        "application/octet-stream": {"schema": BINARY},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": BINARY}}},
    }
    return documented | {"parameters": documented_query(FileOptions)}


@router.post(
    "/v1/models/{model}/predict",
    **array_route(
        Prediction, parameters=[MODEL_IN_PATH], **documented_body(PredictRequest), **needs("predict")
    ),
)
async def predict(request: Request) -> Response:
    """Predict whole fields, or part of them. A large reply is computed while it is sent."""
    model = await predictor_of(request).model(request.path_params["model"])
    model.refuse_if_driven()
    wanted, body = await wanted_by(request), await read_body(request, bulky=True)
    read = _remembered_query if len(body) <= _REMEMBERED_BODY else partial(_read_query, PredictRequest)
    query = await parsed(request, body, partial(read, model, request.app.state.store.settings, wanted.format))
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
            details["about"] = details["about"] | {"reasons": model.surrogate.reasons(query.rows)}
        return respond(wanted, arrays, warnings=[*gaps, *query.warnings], parameters=query.rows, **details)

    return await model.run(query, reply, departure_of(request.receive))


@router.post(
    "/v1/models/{model}/batches", status_code=202, openapi_extra=_documented_batch() | needs("predict")
)
async def start_batch(request: Request, model: ModelDep, store: StoreDep, caller: CallerDep) -> Job:
    """Predict many rows as a job. Send JSON as for predict, or a table whose columns are matched by name."""
    model.refuse_if_driven()
    multipart = request.headers.get("content-type", "").lower().startswith("multipart/")
    body = None if multipart else await read_body(request, bulky=True)
    if body is not None and body[:1024].removeprefix(codecs.BOM_UTF8).lstrip()[:1] in (b"{", b""):
        query = await parsed(request, body, partial(_read_query, BatchRequest, model, store.settings, "json"))
    else:
        rows = await received_parameter_rows(request, store, model.card, body=body)
        query = Query(rows, Asked(Part().of(model), ["fields", *placement_outputs(model.card)]))
    if query.asked.quantities:  # One that the model lacks is refused now, and not in the job.
        check = partial(model.surrogate.with_quantities, query.asked.quantities)
        await run_for(departure_of(request.receive), LARGE_QUERIES, check)
    submit = partial(store.jobs.submit_batch, model.version, query.rows, query.asked, caller)
    return await to_thread.run_sync(submit, model.card.quantities)


def _remembered_query(
    model: ServedModel, settings: Settings, format: Format, values: dict[str, Any]
) -> Query:
    """A solver asks in the same way every time, so all but its rows are read once."""
    key = format, "parameters" in values, repr([item for item in values.items() if item[0] != "parameters"])
    if known := model.usual_queries.get(key):
        rows = _read_table(PredictRequest, values["parameters"], model, settings)
        return Query(rows, known.asked, explained=known.explained, warnings=known.warnings)
    query = _read_query(PredictRequest, model, settings, format, values)
    if query.asked.selection.cells is None or len(query.asked.selection.cells) <= _REMEMBERED_CELLS:
        if len(model.usual_queries) >= _REMEMBERED_QUERIES:
            model.usual_queries.clear()
        model.usual_queries[key] = query
    return query


def _read_table(
    schema: type[PredictRequest | BatchRequest], parameters: Any, model: ServedModel, settings: Settings
) -> NDArray[np.float64]:
    pieces, count = [], 0
    limit = settings.max_predict_rows if schema is PredictRequest else settings.max_batch_rows
    for rows in read_rows(parameters, model.space):
        pieces.append(rows)
        if (count := count + len(rows)) > limit:
            remedy = (
                "PREDICT_ROWS); send them to /batches"
                if schema is PredictRequest
                else "BATCH_ROWS); split them"
            )
            raise TooLargeError(
                f"The request holds more than the limit of {limit} rows (GHMAPS_MAX_{remedy}."
            )
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _read_query(
    schema: type[PredictRequest | BatchRequest],
    model: ServedModel,
    settings: Settings,
    format: Format,
    values: dict[str, Any],
) -> Query:
    request = validated(schema, values)
    rows = _read_table(schema, request.parameters, model, settings)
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
        getattr(model.surrogate, name)(rows[:1])
    is_placed = not {"fields", "std", "jacobian"}.isdisjoint(outputs) or not quantities
    if is_placed and (writer.holds_names or (writer.holds_several and is_default)):
        outputs += _places_to_send(model, selection)
    tolerance = request.tolerance if isinstance(request, PredictRequest) else None
    if tolerance is not None and "factors" not in outputs:
        raise InvalidInputError('`tolerance` is for factors; add `"output": ["factors"]`, or leave it out.')
    asked = Asked(selection, list(dict.fromkeys(outputs)), quantities, tolerance)
    asked.check_size(model.model)
    return Query(rows, asked, explained=explained, warnings=asked.warnings(model.card))


def _places_to_send(model: ServedModel, selection: Selection) -> list[Output]:
    """Those of the coordinates and times that vary, and that the caller has not given."""
    if selection.cells is not None and selection.components is None:
        return []
    given = set()
    if places := selection.places:
        is_curve = _dimension(model) == 1 and "coordinates" not in model.card.varying
        if is_curve or places.points is not None:
            given.add("coordinates")
        if is_curve or places.times is not None:
            given.add("times")
    return [name for name in placement_outputs(model.card) if name not in given]
