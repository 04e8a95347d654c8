"""Puts the routers, the store, the predictor and the job runner together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.api import datasets, examples, jobs, metrics, models, predict, studies, transfer, umbridge
from app.api.gateway import Gateway
from app.api.openapi import DESCRIPTION, complete_openapi
from app.api.problems import handle_error
from app.api.reference import add_reference
from app.api.rules import RouteTable
from app.errors import ServiceError
from app.jobs import Runner
from app.predictor import Predictor
from app.settings import Settings
from app.store import Store
from app.web import add_page

_TIDY_SECONDS = 5


def create_app(settings: Settings) -> FastAPI:
    """The service. It opens the store only when it starts to serve."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with Store(settings) as store, Runner(store):
            app.state.store, app.state.predictor = store, Predictor(store)
            tidying = asyncio.create_task(_keep_tidy(app.state.predictor))
            yield
            tidying.cancel()

    app = FastAPI(
        title="ghmaps",
        version=metrics.VERSION,
        description=DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={HTTPException: handle_error, RequestValidationError: handle_error},
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    # Routes are tried in order, so the ones that solvers call in their loops come first.
    for module in (predict, umbridge, datasets, models, transfer, studies, jobs, examples, metrics):
        app.include_router(module.router)
    add_reference(app)
    add_page(app)
    app.state.routes = RouteTable(app.routes)
    app.add_middleware(Gateway)
    complete_openapi(app, app.state.routes)
    return app


async def _keep_tidy(predictor: Predictor) -> None:
    while True:
        await asyncio.sleep(_TIDY_SECONDS)
        with suppress(ServiceError):  # A catalog out of reach shows in /health.
            await predictor.forget_deleted()
