"""The routes as the gateway sees them, before FastAPI has looked at a request."""

import inspect
import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fastapi import Request, Response
from fastapi.routing import iter_route_contexts
from starlette.routing import BaseRoute

from app.api.routing import SCOPE_KEY
from app.store import Scope

_DEFAULT_SCOPES: dict[str, Scope] = {"GET": "predict", "HEAD": "predict", "DELETE": "admin"}


@dataclass(frozen=True, eq=False)
class Rule:
    """One method of one route, and the weakest key that may call it."""

    method: str
    template: str
    pattern: re.Pattern[str]
    scope: Scope
    direct: Callable[[Request], Awaitable[Response]] | None
    """The endpoint, if it takes the bare request and returns a response, and so needs nothing of FastAPI."""


class RouteTable:
    def __init__(self, routes: Sequence[BaseRoute]) -> None:
        self._rules = [
            _rule(route, method) for route in iter_route_contexts(routes) for method in route.methods or ()
        ]

    def find(self, method: str, path: str) -> tuple[Rule | None, dict[str, str]]:
        """The rule for a request, and the parameters in its path."""
        for rule in self._rules:
            if rule.method == method and (match := rule.pattern.match(path)):
                return rule, match.groupdict()
        return None, {}

    def methods_of(self, path: str) -> str:
        return ", ".join(sorted({rule.method for rule in self._rules if rule.pattern.match(path)}))


def _rule(route: Any, method: str) -> Rule:
    declared = (getattr(route, "openapi_extra", None) or {}).get(SCOPE_KEY)
    is_bare = inspect.get_annotations(route.endpoint) == {"request": Request, "return": Response}
    return Rule(
        method,
        route.path_format,
        route.path_regex,
        declared or _DEFAULT_SCOPES.get(method, "write"),
        route.endpoint if is_bare and inspect.iscoroutinefunction(route.endpoint) else None,
    )
