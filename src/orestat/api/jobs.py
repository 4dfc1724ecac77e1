"""The routes of jobs."""

import math
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, BackgroundTasks, Body, Depends, Header, Query, Request, Response
from fastapi.sse import EventSourceResponse

from orestat.api.parameters import Cursor, Id, JsonRoute, Limit, Renaming, Service
from orestat.api.problems import problems
from orestat.api.replies import BriefJob, CheckedSpec, Job, Page, Progress
from orestat.services.errors import NotFound, Unavailable
from orestat.services.jobs import AnySpec
from orestat.services.jobs.estimation.explain import Explanation, explain
from orestat.services.runtime.lifecycle import requests

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], route_class=JsonRoute)

Wait = Annotated[
    float, Query(ge=0, le=60, description="Wait up to so many seconds for the job to end.")
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any unique text; by default none. A repeat of it returns the first job.",
    ),
]


Input = Annotated[
    UUID | None,
    Query(
        alias="input",
        description="Only the jobs that have this among their `inputs`. Default: all.",
    ),
]
Brief = Annotated[bool, Query(description="Leave out each job's `spec` and `result`.")]


async def _as_sent(request: Request) -> Any:
    """The body, if it is JSON. If not, the route's own reading of it says why."""
    with suppress(ValueError):
        return await request.json()
    return None


@router.post("", status_code=202, responses=problems(400, 404, 413))
def submit_job(
    spec: Annotated[AnySpec, Body()],
    request: Annotated[Any, Depends(_as_sent)],
    backend: Service,
    response: Response,
    afterward: BackgroundTasks,
    key: IdempotencyKey = None,
) -> Job:
    """Check a spec against its data and queue it. Follow it at the URL in `Location`.

    A spec that names a job which has not ended waits for it, and is checked then.
    """
    job = requests.submit(backend, spec, request, key)
    afterward.add_task(backend.broker.wake)
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    return Job.of(job)


@router.post("/check", responses=problems(400, 404, 413))
def check_job(spec: Annotated[AnySpec, Body()], backend: Service) -> CheckedSpec:
    """Check a spec against its data as a submission would, say what it would cost, and queue
    nothing."""
    checked = requests.check(backend, spec)
    return CheckedSpec(spec=checked.spec, warnings=checked.warnings, cost=checked.cost)


@router.get("")
def list_jobs(
    backend: Service,
    limit: Limit = 50,
    cursor: Cursor = None,
    reading: Input = None,
    brief: Brief = False,
) -> Page[Job] | Page[BriefJob]:
    """The stored jobs, newest first."""
    found, following = requests.newest(backend, limit, cursor, reading)
    if brief:
        return Page[BriefJob](items=list(map(BriefJob.of, found)), next=following)
    return Page[Job](items=list(map(Job.of, found)), next=following)


@router.get("/{id}", responses=problems(404))
async def get_job(id: Id, request: Request, backend: Service, wait: Wait = 0) -> Job:
    """A job. With `wait`, the answer comes the moment that it ends."""
    async for job in requests.follow(backend, request.app.state.changes, id, wait):
        latest = job
    return Job.of(latest)


def _require_job(id: Id, backend: Service) -> None:
    """A stream can no longer answer 404 once it has begun."""
    requests.get(backend, id)


@router.get(
    "/{id}/events",
    response_class=EventSourceResponse,
    responses=problems(404),
    dependencies=[Depends(_require_job)],
)
async def follow_job(id: Id, request: Request, backend: Service) -> AsyncIterator[Progress]:
    """Server-sent events: one now and one at each change, until the job ends."""
    last = None
    with suppress(NotFound, Unavailable):  # the client reconnects, and then hears why
        async for job in requests.follow(backend, request.app.state.changes, id, math.inf):
            if (now := Progress(id=job.id, status=job.status, progress=job.progress)) != last:
                yield (last := now)


def _coordinate(meaning: str) -> Any:
    return Query(ge=-1e12, le=1e12, description=f"{meaning}, in the data's length unit.")


@router.get("/{id}/explain", responses=problems(404, 409))
def explain_block(
    id: Id,
    backend: Service,
    x: Annotated[float, _coordinate("An easting")],
    y: Annotated[float, _coordinate("A northing")],
    z: Annotated[float | None, _coordinate("An elevation (by default none, for 2-D)")] = None,
    variable: Annotated[
        str | None, Query(description="One of the job's `variables`. Default: the first.")
    ] = None,
) -> Explanation:
    """For an estimation: the block at a place, and the samples and weights behind its estimate."""
    return explain(backend, id, x, y, z, variable)


@router.patch("/{id}", responses=problems(400, 404, 413))
def rename_job(id: Id, renaming: Renaming, backend: Service) -> Job:
    """Give a job another name. What it has made keeps its own."""
    return Job.of(requests.rename(backend, id, renaming.name))


@router.post("/{id}/cancel", responses=problems(404))
def cancel_job(id: Id, backend: Service) -> Job:
    """Stop a job and drop what it has written. A job that has ended is returned as it is."""
    return Job.of(requests.cancel(backend, id))


@router.delete("/{id}", status_code=204, responses=problems(404))
def delete_job(id: Id, backend: Service) -> None:
    """Delete a job, and stop it if it is active. The dataset or block model that it made stays."""
    requests.delete(backend, id)
