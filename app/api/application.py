"""Puts the routers, the store, the predictor and the job runner together."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.api import (
    datasets,
    examples,
    input_fields,
    jobs,
    metrics,
    models,
    predict,
    quantities,
    simulation,
    studies,
    transfer,
    umbridge,
)
from app.api.bodies import Bodies
from app.api.gateway import Gateway
from app.api.openapi import DESCRIPTION, complete_openapi
from app.api.problems import handle_error
from app.api.reference import add_reference
from app.api.sending import Budget
from app.children import Launcher
from app.errors import ServiceError
from app.formats.isolation import READER_MODULES
from app.jobs import Runner, job_modules
from app.predictor import Predictor
from app.settings import Settings
from app.store import Store
from app.store.mapped import survive_failed_reads
from app.web import add_page
from core.compiled import library

_TIDY_SECONDS = 1


def create_app(settings: Settings) -> FastAPI:
    """The service. It opens the store only when it starts to serve."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        if library.loaded() is None:  # It is built now, so that no request or job waits for the compiler.
            logging.getLogger("ghmaps").warning(
                "Predictions and training are slower without the compiled kernels. %s",
                library.why_not_loaded(),
            )
        survive_failed_reads()
        with (
            closing(Launcher([*job_modules(settings), *READER_MODULES])) as launcher,
            Store(settings) as store,
            Runner(store, launcher),
        ):
            app.state.store, app.state.predictor, app.state.launcher = store, Predictor(store), launcher
            app.state.bodies, app.state.buffers = Bodies(settings), Budget(settings.reply_buffer_bytes)
            tidying = asyncio.create_task(_keep_current(store, app.state.predictor))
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
        exception_handlers={HTTPException: handle_error, RequestValidationError: handle_error},
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    # Routes are tried in order, so the ones that solvers call in their loops come first.
    for module in (
        predict,
        umbridge,
        simulation,
        datasets,
        models,
        input_fields,
        quantities,
        transfer,
        studies,
        jobs,
        examples,
        metrics,
    ):
        app.router.routes += module.router.routes  # `include_router` would add a level to each look-up.
    add_reference(app)
    add_page(app)
    app.add_middleware(Gateway, app.router.routes)
    complete_openapi(app)
    return app


async def _keep_current(store: Store, predictor: Predictor) -> None:
    """So that an idle worker meets an outage of the catalog with the latest keys and names."""
    while True:
        await asyncio.sleep(_TIDY_SECONDS)
        # A catalog out of reach shows in /health, and a crowd of callers may use up the open files.
        with suppress(ServiceError, OSError):
            await store.keys.ring.current()
            await predictor.tidy()
