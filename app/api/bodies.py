"""JSON request bodies, read whatever their Content-Type says."""

import json
from typing import Any

import orjson
from fastapi import Request
from pydantic import BeforeValidator

from app.errors import InvalidInputError, TooLargeError

_MESSAGE_BYTES = 8 * 2**20

# For list fields: MATLAB's jsonencode writes a list of one as its only item.
OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value)


async def read_body(request: Request, *, bulky: bool = False) -> bytes:
    """The whole body, refused as soon as it is known to pass the limit.

    Parsing takes many times a body's bytes, so only routes that take `bulky` arrays get the full limit.
    """
    setting = request.app.state.store.settings.max_json_bytes
    limit = setting if bulky else min(setting, _MESSAGE_BYTES)
    size, chunks = int(request.headers.get("content-length", 0)), []
    if size <= limit:
        size = 0
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > limit:
                break
    if size > limit:
        source = "(GHMAPS_MAX_JSON_BYTES)" if limit == setting else "for this route"
        raise TooLargeError(
            f"The body is larger than the limit of {limit} bytes {source}; send less at a time."
        )
    return b"".join(chunks)


def parse_object(body: bytes) -> dict[str, Any]:
    """A JSON object; an empty body is an empty one. It may hold NaN, for validation to name the place."""
    try:
        value = orjson.loads(body or b"{}")
    except orjson.JSONDecodeError:
        value = _parse_slowly(body)
    if not isinstance(value, dict):
        raise InvalidInputError('The body is not a JSON object; send one, like {"parameters": [[1.5, 0.4]]}.')
    return value


def _parse_slowly(body: bytes) -> Any:
    """Python's own parser also takes NaN, a byte-order mark and UTF-16."""
    try:
        return json.loads(body)
    except json.JSONDecodeError as error:
        fault = (
            f"is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}); correct it there"
        )
    except UnicodeDecodeError as error:
        fault = f"is not UTF-8 at byte {error.start}; send JSON text in UTF-8"
    except RecursionError:
        fault = "is nested too deeply; a list of rows needs only two levels"
    except ValueError:
        fault = "holds a number with thousands of digits; round it"
    raise InvalidInputError(f"The body {fault}.")
