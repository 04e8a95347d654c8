"""JSON request bodies, read whatever their Content-Type says."""

import json
from typing import Any

import orjson
from fastapi import Request
from pydantic import BeforeValidator

from app.errors import InvalidInputError, TooLargeError

# For list fields: MATLAB's jsonencode writes a list of one as its only item.
OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value)


async def read_body(request: Request) -> bytes:
    """The whole body, refused as soon as it is known to pass the limit."""
    limit = request.app.state.store.settings.max_json_bytes
    size, chunks = int(request.headers.get("content-length", 0)), []
    if size <= limit:
        size = 0
        async for chunk in request.stream():
            chunks.append(chunk)
            if (size := size + len(chunk)) > limit:
                break
    if size > limit:
        raise TooLargeError(
            f"The body is larger than the limit of {limit} bytes (GHMAPS_MAX_JSON_BYTES); send less at a time."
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
