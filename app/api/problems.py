"""Every error as RFC 9457 problem details. This is the only place that knows which status an error gets."""

import json
import logging
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from app import errors
from app.formats.large_json import Large
from app.logs import request_id
from core import InputError
from core.stopping import StoppedError
from ghmaps.io.disk import is_disk_full
from ghmaps.io.errors import LimitError, UnsupportedFormatError

MEDIA_TYPE = "application/problem+json"

_LONGEST_DETAIL = 4000
_CALLER_LEFT = 499  # as in nginx; only the log and the metrics see it
_STATUSES: dict[type[Exception], int] = {
    errors.UnauthenticatedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.DamagedError: 409,
    errors.ExpiredError: 410,
    errors.TooLargeError: 413,
    LimitError: 413,
    UnsupportedFormatError: 415,
    errors.InvalidInputError: 422,
    InputError: 422,
    errors.QueueFullError: 429,
    errors.UnavailableError: 503,
    errors.DiskFullError: 507,
}

_log = logging.getLogger("ghmaps.http")


class Problem(BaseModel):
    """An error, as RFC 9457 problem details."""

    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Entity"])
    status: int = Field(examples=[422])
    detail: str = Field(
        description="The cause, the place and the remedy.",
        examples=["Row 3, column 1 (c) is nan; give a finite number."],
    )
    request_id: str | None = Field(description="Finds the request in the server's log.")


def problem_for(error: Exception) -> Response:
    reply = _reply_to(error)
    # Its frames would keep a large body alive, until the collector finds their cycle.
    error.__traceback__ = error.__context__ = error.__cause__ = None
    return reply


def _reply_to(error: Exception) -> Response:
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return _problem(status, str(error), _headers_for(error))
    match error:
        case RequestValidationError():
            return _problem(422, describe_faults(error.errors()))
        case HTTPException():
            return _problem(error.status_code, f"{error.detail}; /docs lists the routes.", error.headers)
        case ClientDisconnect():
            return _problem(400, "The connection closed before the body was complete; send it again.")
        case StoppedError():
            return Response(status_code=_CALLER_LEFT)
        case MemoryError():
            return _problem(503, "The server lacks the memory for this just now; ask for less at a time.")
        case OSError() if is_disk_full(error):
            return _problem(507, "The server's disk is full, and nothing was stored; free some space.")
    _log.error("Unexpected error", exc_info=error)
    return _problem(500, "The server met an unexpected error; look up this request's id in its log.")


async def handle_error(request: Request, error: Exception) -> Response:
    """Replaces FastAPI's own handlers, which echo the input and fail on NaN."""
    if isinstance(error, HTTPException) and error.status_code in (404, 405):
        error.detail = f"There is no route {request.method} {request.scope['path']}"
        if allowed := _methods_of(request):
            error.detail += f" (it takes {allowed})"
            error.headers = {"Allow": allowed}
    return problem_for(error)


def _methods_of(request: Request) -> str:
    fitting = (route for route in request.app.routes if route.matches(request.scope)[0] != Match.NONE)
    methods = {method for route in fitting for method in getattr(route, "methods", ())}
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))


def describe_faults(faults: Sequence[Mapping[str, Any]]) -> str:
    """Pydantic's first few complaints as one sentence."""
    return f"{'; '.join(map(_describe_fault, faults[:3]))}; correct the request as /docs describes."


def _describe_fault(fault: Mapping[str, Any]) -> str:
    steps = fault["loc"][1:] if fault["loc"][:1] in (("body",), ("query",), ("path",)) else fault["loc"]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
    place = f"`{path}`" if path else "The body"
    if fault["type"] == "missing":
        return f"{place} is missing"
    if fault["type"] == "extra_forbidden":
        return f"{place} is not a known key"
    if isinstance(fault.get("input"), Large):
        return f"{place} is {fault['input']!r}, which is too long"
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    message = re.sub(r"\b10{20,}\b", lambda limit: f"1e{len(limit[0]) - 1}", message)
    given = f" is {fault['input']!r:.60}, which" if isinstance(fault.get("input"), str | int | float) else ""
    return f"{place}{given} is not valid ({message[:1].lower()}{message[1:]})"


def _headers_for(error: Exception) -> dict[str, str]:
    match error:
        case errors.UnauthenticatedError():
            # Offering Basic too would make browsers store the key and attach it to foreign pages' requests.
            return {"WWW-Authenticate": "Bearer"}
        case errors.QueueFullError():
            return {"Retry-After": str(error.retry_after)}
    return {}


def _problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    if len(detail) > _LONGEST_DETAIL:
        detail = f"{detail[: _LONGEST_DETAIL // 2]} … {detail[-_LONGEST_DETAIL // 2 :]}"
    problem = Problem.model_construct(
        title=HTTPStatus(status).phrase, status=status, detail=detail, request_id=request_id.get()
    )
    # Python's encoder escapes the lone surrogates that users' text can hold; the faster ones refuse them.
    return Response(json.dumps(dict(problem)), status, headers, MEDIA_TYPE)
