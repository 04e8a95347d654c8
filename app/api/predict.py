"""Predictions: at once, or as a batch job. `predict` takes the bare request, which is the fast path."""

import codecs
from collections.abc import Mapping
from functools import partial
from itertools import chain
from typing import Annotated, Any, Literal

import numpy as np
from anyio import to_thread
from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, StrictInt, TypeAdapter, WithJsonSchema

from app.api.array_schemas import Prediction
from app.api.bodies import OneOrMore, parsed, read_body, validated, validated_pieces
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
from app.formats.choices import FileChoices
from app.predictor import Output, Query, Selection, ServedModel, read_rows, select
from app.settings import Settings
from app.store import Job

router = make_router("Predictions")

MOST_PROBES = 100_000
_Probes = list[StrictInt | Annotated[list[StrictInt], Field(fail_fast=True)]]
_PROBES: TypeAdapter[_Probes] = TypeAdapter(Annotated[_Probes, Field(min_length=1, fail_fast=True)])
_VALUE = {"type": ["number", "string"]}  # A text parameter takes words.
_ROW = {
    "anyOf": [
        {"type": "array", "items": _VALUE},
        {"type": "object", "additionalProperties": _VALUE},
        _VALUE,
    ]
}
_MODEL_IN_PATH = {
    "name": "model",
    "in": "path",
    "required": True,
    "description": MODEL_HELP,
    "schema": {"type": "string"},
    "example": "cylinder",
}

_OUTPUT_HELP = "The arrays to compute."

_BatchOutput = Literal["fields", "diffusion_coordinates", "std", "jacobian"]


class Part(BaseModel):
    """A choice of part of the field, which costs only what it holds."""

    probes: Annotated[
        Annotated[_Probes, Field(min_length=1, max_length=MOST_PROBES), SkipValidation] | None, OneOrMore
    ] = Field(
        None,
        description="Points, each as indices or as one flat index in C order. They replace the field's axes.",
    )
    slice: str | None = Field(
        None, max_length=1000, description="As in NumPy, like `7, 0:100:2`. An index drops its axis."
    )

    def of(self, model: ServedModel) -> Selection:
        pieces = validated_pieces(_PROBES, self.probes, "probes", MOST_PROBES)
        return select(
            model.card.field_shape, None if self.probes is None else chain.from_iterable(pieces), self.slice
        )


class _RowsRequest(Part):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"parameters": [[0.5, 12.0]], "probes": [[150, 150], [0, 20]]}]},
    )

    parameters: Annotated[Any, WithJsonSchema({"anyOf": [{"type": "array", "items": _ROW}, _ROW]})] = Field(
        description="A list of rows, or one bare row. A row is a list of values or an object keyed by name."
    )


class PredictRequest(_RowsRequest):
    explain: bool = Field(False, description="Add `reasons` to a JSON reply: why each row is outside.")
    output: Annotated[list[Output], OneOrMore] = Field(
        ["fields"], min_length=1, fail_fast=True, description=_OUTPUT_HELP
    )


class BatchRequest(_RowsRequest):
    output: Annotated[list[_BatchOutput], OneOrMore] = Field(
        ["fields"], min_length=1, fail_fast=True, description=_OUTPUT_HELP
    )


def _documented_batch() -> dict[str, Any]:
    documented = documented_body(BatchRequest)
    documented["requestBody"]["content"] |= {
        "application/octet-stream": {"schema": BINARY},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": BINARY}}},
    }
    return documented | {"parameters": documented_query(FileChoices)}


@router.post(
    "/v1/models/{model}/predict",
    **array_route(
        Prediction, parameters=[_MODEL_IN_PATH], **documented_body(PredictRequest), **needs("predict")
    ),
)
async def predict(request: Request) -> Response:
    """Predict whole fields, or part of them. A large reply is computed while it is sent."""
    model = await predictor_of(request).model(request.path_params["model"])
    wanted, body = await wanted_by(request), await read_body(request, bulky=True)
    query = await parsed(
        request, body, partial(_read_query, PredictRequest, model, request.app.state.store.settings)
    )
    if wanted.format == "vtu" and query.selection.cells is not None:
        raise InvalidInputError("The vtu format holds whole fields; leave out `probes` and `slice`.")
    if query.explained and wanted.format != "json":
        raise InvalidInputError(
            f"The {wanted.format} format holds no text; ask for JSON, or leave out `explain`."
        )

    def reply(arrays: Mapping[str, Any]) -> Response:
        details = model_details(model, wanted, query.selection)
        if query.explained:
            details["about"] = model.about | {"reasons": model.surrogate.reasons(query.rows)}
        return respond(wanted, arrays, parameters=query.rows, **details)

    return await model.run(query, reply, departure_of(request.receive))


@router.post(
    "/v1/models/{model}/batches", status_code=202, openapi_extra=_documented_batch() | needs("predict")
)
async def start_batch(request: Request, model: ModelDep, store: StoreDep, caller: CallerDep) -> Job:
    """Predict many rows as a job. Send JSON as for predict, or a table whose columns are matched by name."""
    multipart = request.headers.get("content-type", "").lower().startswith("multipart/")
    body = None if multipart else await read_body(request, bulky=True)
    if body is not None and body[:1024].removeprefix(codecs.BOM_UTF8).lstrip()[:1] in (b"{", b""):
        query = await parsed(request, body, partial(_read_query, BatchRequest, model, store.settings))
    else:
        rows = await received_parameter_rows(request, store, model.card, body=body)
        query = Query(rows, Part().of(model))
    submit = partial(store.jobs.submit_batch, cells=query.selection.cells, shape=query.selection.shape)
    return await to_thread.run_sync(
        partial(submit, model.version, query.rows, outputs=query.outputs, caller=caller)
    )


def _read_query(
    schema: type[PredictRequest | BatchRequest],
    model: ServedModel,
    settings: Settings,
    values: dict[str, Any],
) -> Query:
    request, pieces, count = validated(schema, values), [], 0
    limit = settings.max_predict_rows if schema is PredictRequest else settings.max_batch_rows
    for rows in read_rows(request.parameters, model.card):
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
    selection = request.of(model)
    explained = isinstance(request, PredictRequest) and request.explain
    return Query(np.concatenate(pieces), selection, list(dict.fromkeys(request.output)), explained=explained)
