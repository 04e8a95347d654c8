"""Values of a model's input fields, ready for a query: a run's own, the runs' mean, or those of a file."""

import math
from typing import Annotated, Any

import numpy as np
from fastapi import Query, Request, Response
from numpy.typing import NDArray

from app.api.array_schemas import InputValues
from app.api.predict import MOST_WHOLE_VALUES
from app.api.replies import ReplyDep, Wanted, array_route, respond
from app.api.routing import BINARY, ModelDep, StoreDep, documented_query, make_router, needs
from app.api.sending import departure_of
from app.api.uploads import received_inputs
from app.errors import NotFoundError, TooLargeError
from app.formats.upload_options import FileOptions
from app.predictor import ServedModel
from app.threads import LARGE_QUERIES, run_for
from core.inputs.given import points_by_input
from core.inputs.queries import Batch
from core.labelled.dimensions import FIELD

router = make_router("Input fields")

InputName = Annotated[
    str | None,
    Query(alias="input", max_length=200, description="The name of one of the model's input fields."),
]

_FILE_BODY = {
    "required": True,
    "content": {
        "application/octet-stream": {"schema": BINARY},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": BINARY}}},
    },
}


@router.get("/v1/models/{model}/input_fields", **array_route(InputValues))
def show_input_field(
    model: ModelDep,
    wanted: ReplyDep,
    name: InputName = None,
    run: Annotated[int | None, Query(ge=0, description="A run's number. Without it, the runs' mean.")] = None,
) -> Response:
    """The input of a run that the model was trained on, or the mean input."""
    at, inputs = model.input_position(name), model.inputs
    codes = model.model.runs[:, len(model.space) :]
    if run is None:
        codes = np.zeros_like(codes[:1])
    elif not len(codes := codes[model.surrogate.diagnostics()["runs"] == run]):
        raise NotFoundError(
            f"The model was not trained on a run {run}; `runs` of its diagnostics lists them."
        )
    values = inputs.encoder.parts[at].decoded(codes[:, inputs.encoder.code_columns[at]])
    return _reply(model, wanted, at, values.reshape(-1, *inputs.fields[at].shape))


@router.post(
    "/v1/models/{model}/input_fields",
    **array_route(
        InputValues, parameters=documented_query(FileOptions), requestBody=_FILE_BODY, **needs("predict")
    ),
)
async def read_input_field(
    request: Request, model: ModelDep, store: StoreDep, wanted: ReplyDep, name: InputName = None
) -> Response:
    """What a file holds for an input field, checked and carried to the runs' points. Nothing is stored."""
    at = model.input_position(name)
    one, given = model.input_fields[at], await received_inputs(request, store, model.card, at)

    def answer() -> Response:
        [values], [points] = given["input_fields"].values(), points_by_input(given["input_points"], [one])
        batch = Batch(one, model.inputs.encoder.parts[at], values, points)
        if len(batch) * math.prod(one.shape) > MOST_WHOLE_VALUES:
            raise TooLargeError(f"The file has inputs of more than {MOST_WHOLE_VALUES} values; send fewer.")
        return _reply(model, wanted, at, batch.rows().reshape(-1, *one.shape))

    return await run_for(departure_of(request.receive), LARGE_QUERIES, answer)


def _reply(model: ServedModel, wanted: Wanted, at: int, values: NDArray[Any]) -> Response:
    one = model.input_fields[at]
    return respond(
        wanted,
        {"input_fields": values},
        about=model.about,
        field_shape=one.shape,
        description=one.description,
        dimensions={"input_fields": ("run", FIELD)},
    )
