"""JSON request bodies, read whatever their Content-Type says."""

import io
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.api.sending import departure_of
from app.errors import InvalidInputError, QueueFullError, TooLargeError
from app.formats.large_json import PIECE_BYTES, Large, parse, pieces_of
from app.formats.packed_request import is_packed, unpacked
from app.settings import Settings
from app.threads import PARSING, SMALL_QUERIES, run_for
from core.stopping import checkpoint

_Model = TypeVar("_Model", bound=BaseModel)
_Result = TypeVar("_Result")

_MESSAGE_BYTES = 8 * 2**20
_SMALL_BYTES = 2**18
_LARGEST_BODIES_HELD = 4


class Bodies:
    """The large bodies that a worker holds. Past a few of the largest, it takes only small ones."""

    def __init__(self, settings: Settings) -> None:
        self._most = _LARGEST_BODIES_HELD * settings.max_json_bytes
        self._sizes: dict[int, int] = {}  # by the id of the request's scope

    def grow(self, request: Request, size: int) -> None:
        if size > _SMALL_BYTES:
            self._sizes[id(request.scope)] = size
            if sum(self._sizes.values()) > self._most:
                raise QueueFullError("The server is reading too many large bodies; try again shortly.")

    def release(self, request: Request) -> None:
        self._sizes.pop(id(request.scope), None)


async def read_body(request: Request, *, bulky: bool = False) -> bytes:
    """The whole body, refused once it is known to pass the limit, which is higher for `bulky` arrays."""
    state = request.app.state
    setting = state.store.settings.max_json_bytes
    limit = setting if bulky else min(setting, _MESSAGE_BYTES)
    size, body = int(request.headers.get("content-length", 0)), io.BytesIO()
    if size <= limit:
        async for chunk in request.stream():
            body.write(chunk)
            if (size := body.tell()) > limit:
                break
            state.bodies.grow(request, size)
    if size > limit:
        source = "(GHMAPS_MAX_JSON_BYTES)" if limit == setting else "for this route"
        raise TooLargeError(
            f"The body is larger than the limit of {limit} bytes {source}; send less at a time."
        )
    return body.getvalue()


async def parsed(request: Request, body: bytes, read: Callable[[dict[str, Any]], _Result]) -> _Result:
    """What `read` makes of the body's JSON object. No body is an empty object."""
    return await in_proportion(request, body, lambda: read(_object_in(body)))


async def parsed_query(
    request: Request, body: bytes, read: Callable[[dict[str, Any]], _Result], *, encodes: bool
) -> _Result:
    """The same for a body that may be an .npz archive, and for a `read` that `encodes` input fields."""
    if not is_packed(body):
        return await in_proportion(request, body, lambda: read(_object_in(body)), is_slow=encodes)
    most = request.app.state.store.settings.max_json_bytes
    return await in_proportion(request, body, lambda: read(unpacked(body, most)), is_slow=True)


def _object_in(body: bytes) -> dict[str, Any]:
    if not isinstance(value := parse(body or b"{}"), dict):
        raise InvalidInputError('The body is not a JSON object; send one, like {"parameters": [[1.5, 0.4]]}.')
    return value


async def in_proportion(
    request: Request, body: bytes, work: Callable[[], _Result], *, is_slow: bool = False
) -> _Result:
    """Work that grows with the body: in a thread, unless that is short and the work is sure to be quick."""
    if len(body) > PIECE_BYTES:
        return await run_for(departure_of(request.receive), PARSING, work)
    return await run_for(departure_of(request.receive), SMALL_QUERIES, work) if is_slow else work()


def only_short(values: dict[str, Any]) -> dict[str, Any]:
    """For FastAPI, which would take a large value for an object whose keys are all left out."""
    for key, value in values.items():
        if isinstance(value, Large):
            raise InvalidInputError(f"`{key:.60}` is {value!r}, which is too long; see /docs.")
    return values


def validated(model: type[_Model], values: Mapping[str, Any]) -> _Model:
    """For routes that read the request themselves."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None


def validated_pieces(
    kind: TypeAdapter[list[_Result]], value: Any, key: str, most: int
) -> Iterator[list[_Result]]:
    """A list that may be large, as short lists. Their `kind` should stop at the first fault."""
    count = 0
    for piece in pieces_of(value):
        checkpoint()
        try:
            items = kind.validate_python(piece)
        except ValidationError as error:
            fault = error.errors()[0]
            place = [count + index for index in fault["loc"][:1] if isinstance(index, int)]
            raise RequestValidationError([{**fault, "loc": (key, *place, *fault["loc"][1:])}]) from None
        if (count := count + len(items)) > most:
            raise InvalidInputError(f"`{key}` has more than {most} items; give at most that many.")
        yield items
