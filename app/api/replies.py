"""Replies that hold arrays, in the format that the caller chose."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any
from urllib.parse import quote

import numpy as np
from fastapi import Depends, Request, Response
from numpy.typing import NDArray
from pydantic import BaseModel, Field
from starlette.datastructures import QueryParams

from app.api.bodies import validated
from app.api.routing import documented_query
from app.api.sending import ReadyResponse, SpooledResponse, StreamedResponse
from app.errors import InvalidInputError
from app.formats.writers import (
    WRITERS,
    FileBody,
    Format,
    Order,
    Precision,
    Reply,
    Rows,
    accepted_format,
    write,
)
from app.predictor import ServedModel
from core.fields import Selection, described_selection
from ghmaps.io.disk import release_pages

_BUFFERED_BYTES = 4 * 2**20
_WARNING_LENGTH = 400  # so that the header, once encoded, fits a proxy's buffer
_HEADERS = {
    "Ghmaps-Shape": "The array's shape, like `1,300,300`. Not in JSON replies.",
    "Ghmaps-Dtype": "NumPy's name for the type, like `float64` or `complex64`. Not in JSON replies.",
    "Ghmaps-Version": "The version of the model that answered.",
    "Ghmaps-Outside": "How many rows lie outside the training data.",
    "Ghmaps-Warning": "What a quantity or a derived component assumes, if anything. Percent-encoded.",
}


class Wanted(BaseModel):
    """How the caller wants the arrays."""

    format: Format = Field("json", description="The reply's format. Without it, `Accept` decides.")
    dtype: Precision = Field("float64", description="`float32` halves the binary formats.")
    order: Order = Field("C", description="`F` makes each field of a `raw` reply column-major.")
    array: list[str] = Field([], description="Send only these arrays. `npy`, `raw` and `csv` hold just one.")


async def wanted_by(request: Request) -> Wanted:
    return _wanted(request.scope["query_string"], request.headers.get("accept"))


@lru_cache(maxsize=64)  # A solver asks in the same way every time.
def _wanted(query_string: bytes, accept: str | None) -> Wanted:
    query = QueryParams(query_string)
    values: dict[str, Any] = {name: query[name] for name in ("format", "dtype", "order") if name in query}
    values.setdefault("format", accepted_format(accept))
    values["array"] = [name for names in query.getlist("array") for name in names.split(",")]
    return validated(Wanted, values)


ReplyDep = Annotated[Wanted, Depends(wanted_by)]


def array_route(json_reply: object = dict[str, Any], **extra: Any) -> dict[str, Any]:
    """A route decorator's keywords that document `Wanted` and the formats. `extra` joins `openapi_extra`."""
    reply: dict[str, Any] = {
        "description": "The arrays. JSON has one key for each, with `null` for NaN.",
        "content": {writer.media_types[0]: {} for writer in WRITERS.values()},
        "headers": {
            name: {"description": text, "schema": {"type": "string"}} for name, text in _HEADERS.items()
        },
    }
    return {
        "response_model": json_reply,
        "responses": {200: reply},
        "openapi_extra": extra | {"parameters": extra.get("parameters", []) + documented_query(Wanted)},
    }


def respond(
    wanted: Wanted,
    arrays: Mapping[str, NDArray[Any] | Rows],
    outside: int | None = None,
    warnings: Sequence[str] = (),
    **details: Any,
) -> Response:
    """Write `arrays` as wanted. `details` are `Reply`'s keywords. It may compute, so call it in a thread."""
    arrays_sent = _picked(arrays, wanted.array)
    if "times" in arrays_sent and (known := details.get("description")):  # They replace the usual ones.
        details["description"] = replace(
            known, axes=[axis if axis.along else replace(axis, values=None) for axis in known.axes]
        )
    if warnings and wanted.format == "json":
        details["about"] = {**details.get("about", {}), "warnings": list(warnings)}
    reply = Reply(arrays_sent, dtype=wanted.dtype, order=wanted.order, picked=bool(wanted.array), **details)
    written = write(wanted.format, reply)
    headers = written.headers | {"Vary": "Accept"}
    if isinstance(flags := arrays.get("outside"), np.ndarray):
        outside = int(np.count_nonzero(flags))
    if outside is not None:
        headers["Ghmaps-Outside"] = str(outside)
    headers |= warning_header(warnings)
    if "version" in reply.about:
        headers["Ghmaps-Version"] = str(reply.about["version"])
    if isinstance(body := written.body, FileBody):
        return SpooledResponse(body, headers, written.media_type)
    if body.length is not None:
        headers["Content-Length"] = str(body.length)
        if body.length <= _BUFFERED_BYTES:
            return ReadyResponse(list(body.chunks), headers, written.media_type)
    return StreamedResponse(body.chunks, headers, written.media_type)


def warning_header(warnings: Sequence[str]) -> dict[str, str]:
    if not warnings:
        return {}
    text = " ".join(warnings)[:_WARNING_LENGTH].strip()
    return {"Ghmaps-Warning": quote(text, safe=" (),.:;", errors="replace")}


def model_details(model: ServedModel, wanted: Wanted, selection: Selection | None = None) -> dict[str, Any]:
    """What `respond` needs to write a model's fields, or a part of them."""
    card, description = model.card, model.surrogate.description
    details = {"about": model.about, "field_shape": selection.shape if selection else tuple(card.field_shape)}
    if not WRITERS[wanted.format].holds_names:
        return details
    if selection and (selection.places or selection.components or selection.cells is not None):
        return details | {
            "description": described_selection(
                description, model.components, card.field_shape, card.varying, selection
            )
        }
    names = [component.name for component in card.validation.components]
    return details | {
        "description": description,
        "component_axis": card.component_axis,
        "component_names": names,
    }


def row_range(
    arrays: Mapping[str, NDArray[Any]], start: int, stop: int | None
) -> dict[str, NDArray[Any] | Rows]:
    """Rows `start` to `stop` of memory-mapped arrays, which do not stay in the server's memory once sent."""
    count = len(next(iter(arrays.values())))
    if start >= count or (stop is not None and stop <= start):
        raise InvalidInputError(
            f"`start` and `stop` select none of the {count} rows; count from 0, with `stop` above `start`."
        )
    return {name: _released(array, start, stop) for name, array in arrays.items()}


def _released(array: NDArray[Any], start: int, stop: int | None) -> NDArray[Any] | Rows:
    part = array[start:stop]
    if part.nbytes <= _BUFFERED_BYTES or part.dtype == bool:
        return part
    step = max(1, _BUFFERED_BYTES // part[0].nbytes)

    def chunks() -> Iterator[NDArray[Any]]:
        for first in range(0, len(part), step):
            yield part[first : first + step]
            release_pages(array)

    return Rows(part.shape, part.dtype, chunks)


def _picked(
    arrays: Mapping[str, NDArray[Any] | Rows], names: Sequence[str]
) -> Mapping[str, NDArray[Any] | Rows]:
    if not names:
        return arrays
    if unknown := [name for name in names if name not in arrays]:
        raise InvalidInputError(
            f"`array` names {unknown[0]!r}, which this reply lacks; it has {', '.join(arrays) or 'none'}."
        )
    return {name: arrays[name] for name in [*names, "outside"] if name in arrays}
