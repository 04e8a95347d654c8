"""Moving a model to another server, as one file that holds no pickle."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Request, Response
from fastapi.responses import FileResponse

from app.api.models import ModelCard
from app.api.routing import BINARY, ModelName, ModelReference, StoreDep, make_router, needs
from app.api.sending import departure_of
from app.api.uploads import isolated, received_file
from app.store import check_model_name
from app.threads import READING, run_for

router = make_router("Models")

_FILE = {"content": {"application/octet-stream": {"schema": BINARY}}}


def _scratch_until_sent(store: StoreDep) -> Iterator[Path]:
    with store.scratch() as folder:
        yield folder


@router.get(
    "/v1/models/{model}/export", response_class=Response, responses={200: _FILE}, openapi_extra=needs("write")
)
def export_model(
    model: ModelReference, store: StoreDep, folder: Annotated[Path, Depends(_scratch_until_sent)]
) -> Response:
    """One version as a zip of JSON and `.npy` files."""
    version = store.models.resolve(model)
    store.models.export(version, folder / "model")
    name = f"{version.name}-{version.version}.ghmaps"
    return FileResponse(folder / "model", media_type="application/octet-stream", filename=name)


@router.post(
    "/v1/models/{name}/import", status_code=201, openapi_extra={"requestBody": _FILE | {"required": True}}
)
async def import_model(name: ModelName, request: Request, store: StoreDep) -> ModelCard:
    """Publish an exported model as the next version of `name`."""
    check_model_name(name)
    async with received_file(request, store) as file:
        publish = partial(store.models.import_, name, file, isolated(request, file.stat().st_size))
        version = await run_for(departure_of(request.receive), READING, publish)
    return ModelCard.of(version, version.card)
