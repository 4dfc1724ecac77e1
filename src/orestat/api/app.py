"""The web application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import uvicorn
from fastapi import Depends, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from orestat import __version__
from orestat.api import downloads, health, jobs, reports, tables, uploads
from orestat.api.body_limit import BodyLimit
from orestat.api.description import INTRODUCTION, complete_description
from orestat.api.gate import Gate
from orestat.api.memory import MemoryLimit
from orestat.api.observer import Observer
from orestat.api.page import serve_page
from orestat.api.parameters import refuse_unknown_parameters
from orestat.api.problems import answer_with_problems, problems
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.changes import Changes

_EXPOSED = ("Location", "Retry-After", "Content-Disposition", "Orestat-Warnings", "X-Request-ID")


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    listening = asyncio.create_task(app.state.changes.listen())
    yield
    listening.cancel()
    await asyncio.wait([listening])
    app.state.backend.database.close()


def create_app(settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="orestat",
        version=__version__,
        description=INTRODUCTION,
        license_info={"name": "Apache-2.0", "identifier": "Apache-2.0"},
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    app.state.backend = backend = Backend(settings)
    app.state.changes = Changes(backend.database)
    stored = uploads, tables, downloads
    routers = *(s.datasets for s in stored), *(s.block_models for s in stored)
    for router in (*routers, jobs.router, reports.router):
        checks = [Depends(refuse_unknown_parameters)]
        app.include_router(router, dependencies=checks, responses=problems(401, 403, 422, 429, 503))
    app.include_router(health.router)
    serve_page(app)
    app.add_middleware(BodyLimit, settings=settings)
    app.add_middleware(MemoryLimit, settings=settings)
    app.add_middleware(Gate, backend=backend)
    answer_with_problems(app)
    complete_description(app)
    return app


def _wrapped(app: FastAPI, settings: Settings) -> ASGIApp:
    """These two go outside the application's own middleware, so that they see a 500 too."""
    shared = CORSMiddleware(
        app,
        allow_origins=settings.cors_origins,
        allow_methods=["GET", "POST", "PATCH", "DELETE"],
        allow_headers=["*"],
        expose_headers=_EXPOSED,
    )
    return Observer(shared if settings.cors_origins else app)


def run_api(settings: Settings, host: str, port: int) -> None:
    uvicorn.run(
        _wrapped(create_app(settings), settings),
        host=host,
        port=port,
        workers=1,  # or uvicorn obeys WEB_CONCURRENCY, which hosts set for other servers
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=2,  # requests that wait on a job would hold it up for a minute
    )
