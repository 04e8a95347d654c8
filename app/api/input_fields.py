"""Values of a model's input fields, ready for a query: a run's own, the runs' mean, or those of a file."""

from typing import Annotated, Any

import numpy as np
from fastapi import Query, Response
from numpy.typing import NDArray

from app.api.array_schemas import InputValues
from app.api.replies import ReplyDep, Wanted, array_route, respond
from app.api.routing import ModelDep, make_router
from app.errors import NotFoundError
from app.predictor import ServedModel
from core.labelled.dimensions import FIELD

router = make_router("Input fields")

InputName = Annotated[
    str | None,
    Query(alias="input", max_length=200, description="The name of one of the model's input fields."),
]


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
