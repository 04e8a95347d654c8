"""Predictions: at once, or as a batch job. `predict` takes the bare request, which is the fast path."""

import codecs
from functools import partial
from typing import Annotated, Any, Literal

from anyio import to_thread
from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field, StrictInt, WithJsonSchema

from app.api.array_schemas import Prediction
from app.api.bodies import OneOrMore, parse_object, read_body
from app.api.replies import array_route, model_details, respond, validated, wanted_by
from app.api.routing import (
    BINARY,
    MODEL_HELP,
    ModelDep,
    StoreDep,
    documented_body,
    make_router,
    needs,
    predictor_of,
)
from app.api.uploads import received_parameter_rows
from app.errors import InvalidInputError, TooLargeError
from app.predictor import Output, Query, Selection, ServedModel, read_rows, select
from app.settings import Settings
from app.store import Job

router = make_router("Predictions")

_MOST_PROBES = 100_000
_INLINE_BODY_BYTES = 2**14
_NUMBER = {"type": "number"}
_ROW = {
    "anyOf": [
        {"type": "array", "items": _NUMBER},
        {"type": "object", "additionalProperties": _NUMBER},
        _NUMBER,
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

    probes: Annotated[list[StrictInt | list[StrictInt]] | None, OneOrMore] = Field(
        None,
        min_length=1,
        max_length=_MOST_PROBES,
        description="Points, each as indices or as one flat index in C order. They replace the field's axes.",
    )
    slice: str | None = Field(
        None, max_length=1000, description="As in NumPy, like `7, 0:100:2`. An index drops its axis."
    )

    def of(self, model: ServedModel) -> Selection:
        return select(model.card.field_shape, self.probes, self.slice)


class _RowsRequest(Part):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"parameters": [[0.5, 12.0]], "probes": [[150, 150], [0, 20]]}]},
    )

    parameters: Annotated[Any, WithJsonSchema({"anyOf": [{"type": "array", "items": _ROW}, _ROW]})] = Field(
        description="A list of rows, or one bare row. A row is a list of numbers or an object keyed by name."
    )


class PredictRequest(_RowsRequest):
    output: Annotated[list[Output], OneOrMore] = Field(["fields"], min_length=1, description=_OUTPUT_HELP)


class BatchRequest(_RowsRequest):
    output: Annotated[list[_BatchOutput], OneOrMore] = Field(
        ["fields"], min_length=1, description=_OUTPUT_HELP
    )


def _documented_batch() -> dict[str, Any]:
    documented = documented_body(BatchRequest)
    documented["requestBody"]["content"] |= {
        "application/octet-stream": {"schema": BINARY},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": BINARY}}},
    }
    return documented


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
    read = partial(_read_query, PredictRequest, body, model, request.app.state.store.settings)
    query = read() if len(body) <= _INLINE_BODY_BYTES else await to_thread.run_sync(read)
    if wanted.format == "vtu" and query.selection.cells is not None:
        raise InvalidInputError("The vtu format holds whole fields; leave out `probes` and `slice`.")
    return await model.run(
        query,
        lambda arrays: respond(
            wanted, arrays, parameters=query.rows, **model_details(model, wanted, query.selection)
        ),
    )


@router.post(
    "/v1/models/{model}/batches", status_code=202, openapi_extra=_documented_batch() | needs("predict")
)
async def start_batch(request: Request, model: ModelDep, store: StoreDep) -> Job:
    """Predict many rows as a job. Send JSON as for predict, or a table whose columns are matched by name."""
    multipart = request.headers.get("content-type", "").lower().startswith("multipart/")
    body = None if multipart else await read_body(request, bulky=True)
    if body is not None and body[:1024].removeprefix(codecs.BOM_UTF8).lstrip()[:1] in (b"{", b""):
        query = await to_thread.run_sync(_read_query, BatchRequest, body, model, store.settings)
    else:
        rows = await received_parameter_rows(request, store, model.card, body=body)
        query = Query(rows, Part().of(model))
    submit = partial(store.jobs.submit_batch, cells=query.selection.cells, shape=query.selection.shape)
    return await to_thread.run_sync(partial(submit, model.version, query.rows, outputs=query.outputs))


def _read_query(
    schema: type[PredictRequest | BatchRequest], body: bytes, model: ServedModel, settings: Settings
) -> Query:
    limit = settings.max_predict_rows if schema is PredictRequest else settings.max_batch_rows
    # Parsing takes many times a body's bytes, so a body that cannot be within the limit is not parsed.
    if body.count(b",") <= _most_commas(model, limit):
        request = validated(schema, parse_object(body))
        rows = read_rows(request.parameters, model.card)
        if len(rows) <= limit:
            return Query(rows, request.of(model), list(dict.fromkeys(request.output)))
    remedy = "PREDICT_ROWS); send them to /batches" if schema is PredictRequest else "BATCH_ROWS); split them"
    raise TooLargeError(f"The request holds more than the limit of {limit} rows (GHMAPS_MAX_{remedy}.")


def _most_commas(model: ServedModel, rows: int) -> int:
    in_a_row = sum(1 + name.count(",") for name in model.card.parameter_names)
    return rows * in_a_row + _MOST_PROBES * (1 + len(model.card.field_shape))
