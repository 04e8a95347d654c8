"""What every router is built from."""

import inspect
from collections.abc import Callable, Coroutine
from functools import cached_property, lru_cache
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Path, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.datastructures import Headers, QueryParams

from app.api.access import is_public, require
from app.api.bodies import only_short, parsed, read_body
from app.predictor import Predictor, ServedModel
from app.store import Caller, Scope, Store

SCOPE_KEY = "x-scope"
WARNING_KEY = "ghmaps.warning"  # in the ASGI scope, from which the gateway adds it to any reply
_DEFAULT_SCOPES: dict[str, Scope] = {"GET": "predict", "DELETE": "admin"}
BINARY = {"type": "string", "format": "binary"}
MODEL_HELP = "A name, for its current version, or `name@3` for a version that never changes."


class _ParsedRequest(Request):
    """Shows FastAPI a body that is already parsed, labelled as JSON however the caller labelled it."""

    def __init__(self, request: Request, values: dict[str, Any]) -> None:
        super().__init__(request.scope, request.receive)
        kept = [header for header in request.headers.raw if header[0] != b"content-type"]
        self._headers = Headers(raw=[*kept, (b"content-type", b"application/json")])
        self._parsed = values

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self._parsed


class Route(APIRoute):
    """Checks the key's scope before any of the body is read."""

    @cached_property
    def needed_scope(self) -> Scope:
        [method] = self.methods or set()
        return (self.openapi_extra or {}).get(SCOPE_KEY) or _DEFAULT_SCOPES.get(method, "write")

    @property
    def is_bare(self) -> bool:
        """From a request to a response, with no need of FastAPI, which costs as much as a prediction."""
        return inspect.get_annotations(self.endpoint) == {"request": Request, "return": Response}

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = self.endpoint if self.is_bare else super().get_route_handler()
        documented = (self.openapi_extra or {}).get("parameters", [])
        known = frozenset(
            [field.alias for field in self.dependant.query_params]
            + [parameter["name"] for parameter in documented if parameter["in"] == "query"]
        )

        async def guarded(request: Request) -> Response:
            if not is_public(self.path):
                require(self.needed_scope, request.auth)
            if query := request.scope["query_string"]:
                request.scope[WARNING_KEY] = _unknown_names(query, known)
            try:
                if self.body_field:
                    request = _ParsedRequest(
                        request, await parsed(request, await read_body(request), only_short)
                    )
                response: Response = await handler(request)
                return response
            finally:
                request.app.state.bodies.release(request)

        return guarded


@lru_cache(maxsize=64)  # A solver asks in the same way every time.
def _unknown_names(query: bytes, known: frozenset[str]) -> str | None:
    if not (unknown := [quote(name[:40], safe="") for name in QueryParams(query) if name not in known]):
        return None
    takes = ", ".join(sorted(known)) or "none"
    return f"Unknown query parameter {', '.join(unknown[:5])}; this route takes {takes}."


def make_router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], route_class=Route, generate_unique_id_function=lambda route: route.name)


def needs(scope: Scope) -> dict[str, Any]:
    """For `openapi_extra`: the key that a route asks for, where its method's default does not fit."""
    return {SCOPE_KEY: scope}


def documented_query(options: type[BaseModel]) -> list[dict[str, Any]]:
    """For `openapi_extra`: the query parameters of a route that reads them itself."""
    return [
        {"name": name, "in": "query", "description": schema.pop("description"), "schema": schema}
        for name, schema in options.model_json_schema()["properties"].items()
    ]


def documented_body(request: type[BaseModel], **keywords: Any) -> dict[str, Any]:
    """For `openapi_extra`: the JSON body of a route that reads the request itself."""
    schema = request.model_json_schema(ref_template="#/components/schemas/{model}") | keywords
    content = {"application/json": {"schema": schema}}
    return {"requestBody": {"required": "required" in schema, "content": content}}


async def _store(request: Request) -> Store:
    store: Store = request.app.state.store
    return store


async def _caller(request: Request) -> Caller:
    caller: Caller = request.auth
    return caller


def predictor_of(request: Request) -> Predictor:
    predictor: Predictor = request.app.state.predictor
    return predictor


ModelReference = Annotated[str, Path(description=MODEL_HELP, examples=["cylinder"])]
ModelName = Annotated[str, Path(description="A model's name, without a version.", examples=["cylinder"])]


async def _served_model(request: Request, model: ModelReference) -> ServedModel:
    return await predictor_of(request).model(model)


StoreDep = Annotated[Store, Depends(_store)]
CallerDep = Annotated[Caller, Depends(_caller)]
ModelDep = Annotated[ServedModel, Depends(_served_model)]
