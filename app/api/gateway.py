"""What surrounds every request: an id, the access guard, errors as problems, a log line and metrics."""

import asyncio
import logging
import random
import re
import time
from collections.abc import Sequence

from fastapi import Request
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.access import identify
from app.api.metrics import count_request
from app.api.problems import problem_for
from app.api.routing import WARNING_KEY, Route
from app.api.sending import ONLY_HEAD
from app.logs import request_id
from app.store import mapped

_USABLE_ID = re.compile(rb"[\w.-]{1,64}")

_log = logging.getLogger("ghmaps.http")


class Gateway:
    """Plain ASGI, which neither touches the body nor starts a task."""

    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._bare = [
            (one, one.get_route_handler()) for one in routes if isinstance(one, Route) and one.is_bare
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0
        state, headers = scope["app"].state, dict(scope["headers"])
        identifier = headers.get(b"x-request-id", b"")
        if not _USABLE_ID.fullmatch(identifier):
            identifier = b"%016x" % random.getrandbits(64)
        request_id.set(identifier.decode())
        mapped_files = mapped.start_noting()
        routed = {**scope, "method": "GET", ONLY_HEAD: True} if scope["method"] == "HEAD" else scope

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                mapped.check_read()
                status = message["status"]
                added = [(b"x-request-id", identifier), (b"x-content-type-options", b"nosniff")]
                if warning := routed.get(WARNING_KEY):
                    added.append((b"ghmaps-warning", warning.encode()))
                message["headers"] = [*message["headers"], *added]
            await send(message)

        try:
            routed["auth"] = await identify(state.store, scope["path"], headers)
            await self._answer(routed, receive, send_with_id)
        except Exception as error:
            if status:
                raise  # Too late for a problem. uvicorn cuts the connection, so the caller notices.
            fault = next((file.damage() for file in mapped_files if file.has_changed()), error)
            mapped_files.clear()
            await problem_for(fault)(scope, receive, send_with_id)
        finally:
            mapped_files.clear()  # An idle connection keeps its last request's context.
            # The event loop sends the reply only once this task lets go of it.
            asyncio.get_running_loop().call_soon(
                _record, scope, routed, status, time.perf_counter() - started
            )

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Solvers call the bare routes in their loops, so those skip the framework's layers."""
        for route, handler in self._bare:
            if (match := route.path_regex.match(scope["path"])) and scope["method"] in (route.methods or ()):
                scope["route"], scope["path_params"] = route, match.groupdict()
                response = await handler(Request(scope, receive))
                return await response(scope, receive, send)
        return await self._app(scope, receive, send)


def _record(scope: Scope, routed: Scope, status: int, seconds: float) -> None:
    count_request(routed, status, seconds)
    # Neither headers nor the query string are logged: they could hold a key.
    fields = {
        "method": scope["method"],
        "path": scope["path"],
        "status": status,
        "seconds": round(seconds, 6),
        "client": scope["client"] and scope["client"][0],
    }
    routine = status == 200 and scope["path"] in ("/health", "/metrics")
    _log.log(logging.DEBUG if routine else logging.INFO, "request", extra={"fields": fields})
