"""The OpenAPI document: FastAPI's own, completed with what the gateway adds to every route."""

from typing import Any

from fastapi import FastAPI

from app.api.access import is_public
from app.api.problems import MEDIA_TYPE, Problem
from app.api.reply_examples import REPLY_EXAMPLES
from app.api.routing import SCOPE_KEY, Route

DESCRIPTION = """\
Upload a simulation's runs, train a model, then post parameters and get whole fields.

Runs and rows count from 0. JSON bodies are read whatever their `Content-Type`. Errors are RFC 9457 problem
details. Where the server has keys, each route needs the scope that its `x-scope` names, or a stronger one:
`predict`, then `write`, then `admin`.
"""

_SECURITY_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "A key as the token."},
    "basic": {
        "type": "http",
        "scheme": "basic",
        "description": "A key as the password, under any user name.",
    },
}
_ERRORS = {
    "401": "The server has keys, and none of them was sent.",
    "403": "The key's scope is too weak, or a foreign web page called a server that has no key.",
    "4XX": "Refused: not found (404), in use or damaged (409), expired (410), past a limit (413), an unknown "
    "format (415), not valid (422), or too much work is waiting (429, with `Retry-After`).",
    "5XX": "The catalog is out of reach (503), or the disk is full (507).",
}


def complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if not app.openapi_schema:
            _complete(generate(), app)  # in place: FastAPI keeps the document
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]


def _complete(document: dict[str, Any], app: FastAPI) -> None:
    scopes = {route.unique_id: route.needed_scope for route in app.routes if isinstance(route, Route)}
    components = document["components"]
    schemas = components["schemas"]
    components["securitySchemes"] = _SECURITY_SCHEMES
    schemas["Problem"] = Problem.model_json_schema()
    for name, example in REPLY_EXAMPLES.items():
        schemas[name]["examples"] = [example]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            for body in operation.get("requestBody", {}).get("content", {}).values():
                schemas.update(body.get("schema", {}).pop("$defs", {}))
            for parameter in operation.get("parameters", []):
                if parameter["in"] == "path" and (examples := parameter["schema"].pop("examples", None)):
                    parameter["example"] = examples[0]  # Only there does Swagger UI fill it in.
            errors = {status: {"description": text, "content": content} for status, text in _ERRORS.items()}
            if is_public(path):
                del errors["401"]
            else:
                operation[SCOPE_KEY] = scopes[operation["operationId"]]
                operation["security"] = [{"bearer": []}, {"basic": []}, {}]
            operation["responses"].pop("422", None)
            operation["responses"] |= errors
