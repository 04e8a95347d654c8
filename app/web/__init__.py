"""The page at the server's root: static files that call the public API and nothing else."""

import re
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

_FOLDER = Path(__file__).parent

# Plotly adds empty <style> elements and fills them through the CSSOM. This is the hash of the empty string.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
# It also sets two `style` attributes: an empty one, and this one, which keeps a heat map's cells sharp.
_SHARP_STYLE = "'sha256-AR/cKIZjWPcPmBUPDA6oti9XBiTbJvz0Cro2J1VzzS8='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; connect-src 'self'; "
        f"style-src-attr 'unsafe-hashes' {_EMPTY_STYLE} {_SHARP_STYLE}; "
        "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    # Browsers ask again before they reuse a file, so an upgrade never mixes old modules with new ones.
    "Cache-Control": "no-cache",
}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def add_page(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return HTMLResponse(_page(), headers=_HEADERS)

    app.mount("/static/plotly", _Files(directory=_plotly_folder()))
    app.mount("/static", _Files(directory=_FOLDER / "static"))


def _plotly_folder() -> Path:
    return Path(str(distribution("plotly").locate_file("plotly/package_data")))


@cache
def _page() -> str:
    """Plotly injects the style sheet of its maps, which the policy forbids, unless its id is taken."""
    bundle = (_plotly_folder() / "plotly.min.js").read_bytes()
    ids = re.findall(rb'getElementById\("([0-9a-f]{64})"\)', bundle)
    taken = "".join(f'<template id="{id.decode()}"></template>' for id in ids)
    return (_FOLDER / "index.html").read_text(encoding="utf-8").replace("<!-- taken ids -->", taken)
