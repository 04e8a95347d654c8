"""UM-Bridge 1.0 over the predictor: input vectors of the parameters and of each input field, and one output.

The output is in C order, with real and imaginary parts side by side. The protocol has no way to write NaN,
so a fixed mask is left out. One that moves would shift the numbers from call to call, and is refused.
"""

import math
from collections.abc import Callable, Sequence, Sized
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Literal, TypeVar

import numpy as np
import orjson
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from numpy.typing import NDArray
from pydantic import BaseModel

from app.api import umbridge_messages as messages
from app.api.bodies import in_proportion, parsed, read_body, validated, validated_pieces
from app.api.predict import MOST_PROBES
from app.api.problems import describe_faults
from app.api.replies import warning_header
from app.api.routing import documented_body, make_router, needs, predictor_of
from app.api.sending import departure_of
from app.errors import DamagedError, InvalidInputError, NotFoundError, TooLargeError
from app.formats.large_json import Large, pieces_of
from app.outputs import Asked
from app.predictor import Query, ServedModel, read_rows
from core import InputError

router = make_router("UM-Bridge")

_Message = TypeVar("_Message", bound=messages.ModelMessage)
_Vectors = NDArray[np.float64]

_STEP = 1e-3  # of the distance at which the runs' inputs lie from their mean


@dataclass(frozen=True)
class _Work:
    """What to compute, and how that becomes the reply."""

    query: Query
    finish: Callable[[dict[str, Any], Sequence[str]], Response]


_Handler = Callable[[ServedModel, _Message], Response | _Work]


def _route(
    path: str, message: type[_Message], reply: type[BaseModel]
) -> Callable[[_Handler[_Message]], None]:
    """Add a route that checks the model first and the body second, and fails in the protocol's own form."""

    def add(handler: _Handler[_Message]) -> None:
        async def endpoint(request: Request) -> Response:
            try:
                body = await read_body(request, bulky=issubclass(message, messages.Evaluate))
                values = await parsed(request, body, dict)
                model = await predictor_of(request).model(validated(messages.ModelMessage, values).name)
                model.refuse_if_driven("UM-Bridge has no form for that, but an exported FMU has")
                work = await in_proportion(
                    request,
                    body,
                    lambda: handler(model, validated(message, _with_lists(model, values))),
                    is_slow=bool(model.input_fields),
                )
                if isinstance(work, Response):
                    return work
                return await model.run(work.query, work.finish, departure_of(request.receive))
            except (NotFoundError, DamagedError) as error:
                return _error("ModelNotFound", str(error))
            except RequestValidationError as error:
                return _error("InvalidInput", describe_faults(error.errors()))
            except (InputError, InvalidInputError, TooLargeError) as error:
                return _error("InvalidInput", str(error))

        router.post(
            path,
            name=handler.__name__,
            description=handler.__doc__,
            response_model=reply,
            responses={
                400: {"model": messages.Failure, "description": "The protocol's own form of an error."}
            },
            openapi_extra=needs("predict") | documented_body(message),
        )(endpoint)

    return add


def _with_lists(model: ServedModel, values: dict[str, Any]) -> dict[str, Any]:
    """Input fields may be large. Whatever is too large even for them stays, and is refused."""
    if not model.input_fields:
        return values

    def listed(vector: Any, key: str) -> Any:
        if not isinstance(vector, Large):
            return vector
        return list(chain.from_iterable(validated_pieces(messages.VECTOR, vector, key, max(_sizes(model)))))

    read = {"vec": listed(values["vec"], "vec")} if "vec" in values else {}
    if isinstance(given := values.get("input"), list) or (isinstance(given, Large) and given.is_list):
        vectors = islice(chain.from_iterable(pieces_of(given)), messages.MOST_VECTORS + 1)
        read["input"] = [listed(one, "input") for one in vectors]
    return values | read


def _sizes(model: ServedModel) -> list[int]:
    """Many callers know only one input vector, so none is spent on a model's lack of parameters."""
    return [len(model.space)] * bool(len(model.space)) + [math.prod(one.shape) for one in model.input_fields]


@router.get("/Info")
async def info(request: Request) -> messages.Info:
    """The protocol's version, and every name and `name@3` that can be called."""
    return messages.Info(protocolVersion=1.0, models=list((await predictor_of(request).directory()).ids))


@_route("/ModelInfo", messages.ModelMessage, messages.ModelInfo)
def model_info(model: ServedModel, message: messages.ModelMessage) -> Response:
    """The operations that a model supports."""
    return _reply(support={"Evaluate": True, "Gradient": True, "ApplyJacobian": True, "ApplyHessian": False})


@_route("/InputSizes", messages.Configured, messages.InputSizes)
def input_sizes(model: ServedModel, message: messages.Configured) -> Response:
    """A vector of the parameters, if the model has any, and one for each input field."""
    return _reply(inputSizes=_sizes(model))


@_route("/OutputSizes", messages.Configured, messages.OutputSizes)
def output_sizes(model: ServedModel, message: messages.Configured) -> _Work:
    """One output vector: the field, or the part of it or the quantities that `config` selects."""
    asked = _asked(model, message, "fields")

    def finish(arrays: dict[str, Any], gaps: Sequence[str]) -> Response:
        if asked.quantities:
            return _reply(outputSizes=[len(asked.quantities)])
        fields = np.zeros_like(arrays["fields"]) if "mask" in model.card.varying else arrays["fields"]
        return _reply(outputSizes=[_vectors(model, fields, message).shape[1]])

    return _Work(Query(model.model.runs[:1], asked, counted=False), finish)


@_route("/Evaluate", messages.Evaluate, messages.Outputs)
def evaluate(model: ServedModel, message: messages.Evaluate) -> _Work:
    """The field at one input."""
    return _work(model, message, "fields", lambda _, field: _vectors(model, field, message))


@_route("/Gradient", messages.Gradient, messages.Output)
def gradient(model: ServedModel, message: messages.Gradient) -> _Work:
    """The gradient of `sens` · output with respect to the input vector `inWrt`."""
    most = 2 * max(math.prod(model.card.field_shape), MOST_PROBES)
    sens = np.concatenate(
        [np.array(one) for one in validated_pieces(messages.VECTOR, message.sens, "sens", most)]
    )

    at = _input_field_of(model, message.inWrt)

    def of_the_input(found: dict[str, _Vectors]) -> _Vectors:
        return list(found.values())[at or 0]

    def of_quantities(query: Query, values: NDArray[Any]) -> _Vectors:
        (parameters, inputs), count = _arguments(model, message), _vectors(model, values, message).size
        found = model.surrogate.quantity_input_gradient(parameters, query.asked.quantities, **inputs)
        return _product(np.nan_to_num(of_the_input(found)).reshape(count, -1).T, sens, "sens")  # 0 in a mask

    def of_field(query: Query, field: NDArray[Any]) -> _Vectors:
        _check_length(sens, _vectors(model, field, message).size, "sens")
        weights = np.zeros(field.size, field.dtype)
        weights[~np.isnan(field.ravel())] = sens.view(field.dtype)
        cells = query.asked.selection.cells
        shaped = weights.reshape(model.card.field_shape) if cells is None else weights
        if at is None:
            return _finite(model.by_rows.gradient(query.rows, shaped, cells)[0], "sens")
        parameters, inputs = _arguments(model, message)
        found = model.surrogate.input_gradient(parameters, shaped, cells, **inputs)
        return _finite(of_the_input(found).ravel(), "sens")

    if message.part.quantities and at is not None:
        return _work(model, message, "fields", of_quantities)
    if message.part.quantities or model.components.has_derived(message.part.components):
        if at is not None:
            raise InvalidInputError(
                "A derived component has no gradient in an input field; give `config` `quantities` of it."
            )
        return _work(
            model,
            message,
            "jacobian",
            lambda _, found: _product(_vectors(model, found[0], message), sens, "sens"),
        )
    return _work(model, message, "fields", of_field)


@_route("/ApplyJacobian", messages.ApplyJacobian, messages.Output)
def apply_jacobian(model: ServedModel, message: messages.ApplyJacobian) -> _Work:
    """The derivative of the output in the direction `vec` of the input vector `inWrt`."""
    if (at := _input_field_of(model, message.inWrt)) is not None:
        return _along_an_input(model, message, at)
    return _work(
        model,
        message,
        "jacobian",
        lambda _, found: _product(_vectors(model, found[0], message).T, np.array(message.vec), "vec"),
    )


@_route("/ApplyHessian", messages.ModelMessage, messages.Output)
def apply_hessian(model: ServedModel, message: messages.ModelMessage) -> Response:
    """Not supported: always answers `UnsupportedFeature`."""
    return _error("UnsupportedFeature", "ApplyHessian is not supported; use Gradient or ApplyJacobian.")


def _work(
    model: ServedModel,
    message: messages.Evaluate,
    output: Literal["fields", "jacobian"],
    reduce: Callable[[Query, NDArray[Any]], _Vectors],
    rows: _Vectors | None = None,
) -> _Work:
    """At the message's input, or else at `rows` that start with it."""

    def finish(arrays: dict[str, Any], gaps: Sequence[str]) -> Response:
        response = _reply(output=reduce(query, arrays[query.asked.outputs[0]]))
        # The body may hold no further keys.
        response.headers["Ghmaps-Version"] = str(model.version.version)
        response.headers["Ghmaps-Outside"] = str(int(arrays["outside"][0]))
        response.headers.update(warning_header(query.asked.warnings(model.card)))
        return response

    if rows is None:
        parameters, inputs = _arguments(model, message)
        rows = model.rows(parameters, **inputs)
    purpose = f"{type(message).__name__} {getattr(message, 'inWrt', '')}"
    query = Query(rows, _asked(model, message, output), purpose=purpose)
    return _Work(query, finish)


def _arguments(model: ServedModel, message: messages.Evaluate) -> tuple[_Vectors | None, dict[str, Any]]:
    """The parameters, and the keywords of any input fields."""
    sizes, vectors, parameters = _sizes(model), message.input, None
    if len(vectors) != len(sizes):
        raise InvalidInputError(
            f"`input` has {len(vectors)} vectors; give it {len(sizes)}, of the sizes {sizes}."
        )
    if len(model.space):
        [parameters], vectors = read_rows(vectors[:1], model.space), vectors[1:]
    given = {}
    for one, vector in zip(model.input_fields, vectors, strict=True):
        _check_length(vector, math.prod(one.shape), one.name)
        given[one.name] = np.reshape(vector, one.shape)
    return parameters, {"input_fields": given} if given else {}


def _input_field_of(model: ServedModel, vector: int) -> int | None:
    """Its position; None for the parameters."""
    if vector >= (count := len(_sizes(model))):
        raise InvalidInputError(
            f"`inWrt` is {vector}; give a number below {count}, the count of input vectors."
        )
    return None if (at := vector - bool(len(model.space))) < 0 else at


def _along_an_input(model: ServedModel, message: messages.ApplyJacobian, at: int) -> _Work:
    """By central differences, since the Jacobian would have a field for each value."""
    (parameters, inputs), one = _arguments(model, message), model.input_fields[at]
    values, modes = inputs["input_fields"][one.name], model.inputs.encoder.parts[at]
    _check_length(message.vec, values.size, "vec")
    direction = np.array(message.vec)
    direction[modes.masked] = 0
    direction = direction.reshape(one.shape) / (largest := np.abs(direction).max() or 1)
    seen = direction / np.fmax(values, modes.log_floor) if modes.is_log else direction
    step = _STEP * modes.size / (np.linalg.norm(seen) or 1)
    inputs["input_fields"][one.name] = np.stack([values + sign * step * direction for sign in (0, 1, -1)])

    def difference(query: Query, found: NDArray[Any]) -> _Vectors:
        _, ahead, behind = _vectors(model, found, message)
        return _product(((ahead - behind) / (2 * step))[:, None], np.array([largest]), "vec")

    return _work(model, message, "fields", difference, model.rows(parameters, **inputs))


def _asked(model: ServedModel, message: messages.Configured, output: Literal["fields", "jacobian"]) -> Asked:
    part = message.part
    if not (quantities := part.named(model)):
        return Asked(part.of(model), [output])
    if (part.probes, part.slice, part.components) != (None, None, None):
        raise InvalidInputError("There is only one output vector; give `quantities`, or a part of the field.")
    return Asked(part.of(model), ["quantities" if output == "fields" else "quantity_jacobian"], quantities)


def _vectors(model: ServedModel, fields: NDArray[Any], message: messages.Configured) -> _Vectors:
    """A stack of fields as the protocol's real vectors."""
    flat = fields.reshape(len(fields), -1)
    masked = np.isnan(flat[0])
    if masked.any():
        if message.part.quantities:
            raise InvalidInputError(f"The shape lacks the place of quantity {masked.argmax()} at this input.")
        if message.part.probes:
            raise InvalidInputError(
                f"Probe {masked.argmax()} lies in the mask; choose a point that has values."
            )
        if "mask" in model.card.varying:
            raise InvalidInputError(
                f"This model's mask moves, and hides {masked.sum()} of the cells at this input; give "
                "`config` some `quantities`, or `probes` or a `slice` that have values."
            )
        flat = flat[:, ~masked]
    return np.ascontiguousarray(flat).view(np.float64)


def _product(matrix: _Vectors, vector: _Vectors, name: str) -> _Vectors:
    _check_length(vector, matrix.shape[1], name)
    with np.errstate(over="ignore", invalid="ignore"):
        return _finite(matrix @ vector, name)


def _check_length(vector: Sized, length: int, name: str) -> None:
    if len(vector) != length:
        raise InvalidInputError(f"`{name}` has {len(vector)} numbers; give it {length}.")


def _finite(product: _Vectors, name: str) -> _Vectors:
    if not np.isfinite(product).all():
        raise InvalidInputError(f"`{name}` is so large that the result overflows; scale it down.")
    return product


def _reply(status: int = 200, **body: Any) -> Response:
    return Response(
        orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY), status, media_type="application/json"
    )


def _error(kind: messages.ErrorType, message: str) -> Response:
    return _reply(400, error={"type": kind, "message": message.encode(errors="replace").decode()})
