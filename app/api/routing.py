"""What every router is built from."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.datastructures import Headers

from app.api.bodies import parse_object, read_body
from app.predictor import Predictor, ServedModel
from app.store import Scope, Store

SCOPE_KEY = "x-scope"
BINARY = {"type": "string", "format": "binary"}
MODEL_HELP = "A name, for its current version, or `name@3` for a version that never changes."


class _ParsedRequest(Request):
    """Shows FastAPI a body that is already parsed, labelled as JSON however the caller labelled it."""

    def __init__(self, request: Request, parsed: dict[str, Any]) -> None:
        super().__init__(request.scope, request.receive)
        kept = [header for header in request.headers.raw if header[0] != b"content-type"]
        self._headers = Headers(raw=[*kept, (b"content-type", b"application/json")])
        self._parsed = parsed

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self._parsed


class _Route(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def with_lenient_json(request: Request) -> Response:
            return await handler(_ParsedRequest(request, parse_object(await read_body(request))))

        return with_lenient_json if self.body_field else handler


def make_router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], route_class=_Route)


def needs(scope: Scope) -> dict[str, Any]:
    """For `openapi_extra`: the key that a route asks for, where its method's default does not fit."""
    return {SCOPE_KEY: scope}


def documented_body(request: type[BaseModel], **keywords: Any) -> dict[str, Any]:
    """For `openapi_extra`: the JSON body of a route that reads the request itself."""
    schema = request.model_json_schema(ref_template="#/components/schemas/{model}") | keywords
    content = {"application/json": {"schema": schema}}
    return {"requestBody": {"required": "required" in schema, "content": content}}


async def _store(request: Request) -> Store:
    store: Store = request.app.state.store
    return store


def predictor_of(request: Request) -> Predictor:
    predictor: Predictor = request.app.state.predictor
    return predictor


ModelReference = Annotated[str, Path(description=MODEL_HELP, examples=["cylinder"])]
ModelName = Annotated[str, Path(description="A model's name, without a version.", examples=["cylinder"])]


async def _served_model(request: Request, model: ModelReference) -> ServedModel:
    return await predictor_of(request).model(model)


StoreDep = Annotated[Store, Depends(_store)]
ModelDep = Annotated[ServedModel, Depends(_served_model)]
