"""The routes that a load balancer, a start-up script or a monitor asks."""

import prometheus_client
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from orestat import __version__
from orestat.api.gate import promptly
from orestat.api.observer import REQUESTS
from orestat.api.parameters import Service
from orestat.api.problems import problems
from orestat.api.replies import Health
from orestat.services.runtime.metrics import measure

router = APIRouter(tags=["Health"])


@router.get("/healthz")
async def check_alive() -> Health:
    """200 while this API process answers, whatever the state of the rest."""
    return Health(status="ok", version=__version__)


@router.get("/readyz", responses=problems(503))
async def check_ready(request: Request) -> Health:
    """200 once a job could run: the database is migrated, the broker answers, and a worker has
    run a task in the last 10 s or is at work on a part. Idle workers are sent empty tasks."""
    await promptly(request.app.state.backend.check_ready)
    return Health(status="ok", version=__version__)


@router.get("/metrics", response_class=PlainTextResponse, responses=problems(401, 403, 429, 503))
def get_metrics(backend: Service) -> Response:
    """For Prometheus: the whole service's queue, job times and failures, and this API process's
    requests. They name no workspace and no data."""
    text = prometheus_client.generate_latest(REQUESTS) + measure(backend.database)
    return Response(text, media_type=prometheus_client.CONTENT_TYPE_PLAIN_0_0_4)
