"""What a client can do with jobs."""

import asyncio
import hashlib
import json
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import suppress
from dataclasses import replace
from typing import Any
from uuid import UUID

from orestat.services.data.catalog import Catalog
from orestat.services.errors import Conflict, Invalid, TooMany
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.lifecycle import checking
from orestat.services.runtime.notices import notice
from orestat.services.runtime.settings import limit
from orestat.services.runtime.store import jobs
from orestat.services.runtime.store.changes import Changes
from orestat.services.runtime.store.jobs import Job
from orestat.services.specs.base import JobSpec

_POLL_SECONDS = 1.0
"""How often to look anyway, since a notification can be lost."""

_BYTES_PER_JOB = 200_000
"""A large result, as Python holds it."""

_log = logging.getLogger(__name__)


def check(backend: Backend, spec: JobSpec) -> checking.Checked:
    """What a submission would make of a spec."""
    catalog = Catalog(backend.database)
    waiting = checking.put_off(spec, catalog)
    unfinished = [id for id in waiting.jobs if not catalog.job(id, ()).ended] if waiting else []
    if waiting and unfinished:
        detail = "The spec names a job that has not ended, so it has not met its data yet."
        told = notice("check_put_off", detail, len(unfinished), map(str, unfinished))
        return replace(waiting, warnings=[told])
    checked = checking.check(spec, catalog, backend.settings)
    checking.storable(checked.spec)
    return checked


def submit(
    backend: Backend, spec: JobSpec, request: dict[str, Any], idempotency_key: str | None
) -> Job:
    """Store a spec, which was sent as `request`. The caller then wakes a worker."""
    # Fields at their default are left out, so that a release that adds one keeps the digest.
    asked = json.dumps(spec.model_dump(mode="json", exclude_defaults=True), sort_keys=True)
    digest = hashlib.sha256(asked.encode()).hexdigest()
    if earlier := _repeated(backend, idempotency_key, digest):
        return earlier
    catalog, most = Catalog(backend.database), backend.settings.max_queued_jobs
    if waiting := checking.put_off(spec, catalog):
        checked, stored = waiting, spec.model_dump(mode="json", exclude_unset=True)
    else:
        checked = checking.check(spec, catalog, backend.settings)
        stored = checking.storable(checked.spec)
    submission = jobs.Submission(
        request=_plain_json(request),
        request_digest=digest,
        idempotency_key=idempotency_key,
        submitter=backend.key_id,
        spec=stored,
        warnings=checked.warnings,
        tables=checked.tables,
        jobs=checked.jobs,
        checked=not waiting,
        seconds=checked.cost.seconds if checked.cost else None,
    )
    with backend.database.transaction() as tx:
        active = jobs.count_active(tx, backend.key_id)
        job = jobs.insert(tx, submission)

        if job and active >= most:  # checked last, so that a concurrent retry still gets its job
            raise TooMany(
                f"Your queued and running jobs have reached {limit('max_queued_jobs', most)}."
                " Wait for one to end, or cancel one.",
                retry_seconds=5,
            )
    if job:
        _log.info("The job is queued.", extra={"job_id": job.id, "kind": spec.kind})
    if waiting:  # what it waits for may have ended meanwhile
        checking.release_waiting(backend)
    if job := job or _repeated(backend, idempotency_key, digest):
        return job
    raise Conflict(
        "The job with this Idempotency-Key has just been deleted. Send the request again."
    )


def _plain_json(request: dict[str, Any]) -> dict[str, Any]:
    """Python reads more than JSON allows, and a field that takes any value lets it through."""
    try:
        json.dumps(request, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        raise Invalid("The body holds NaN, infinity or broken Unicode. Remove that.") from None
    return request


def _repeated(backend: Backend, key: str | None, digest: str) -> Job | None:
    if key is None:
        return None
    with backend.database.transaction() as tx:
        job = jobs.with_key(tx, key)
    if job and job.request_digest != digest:
        raise Invalid(
            f"This Idempotency-Key belongs to job {job.id}, which has another spec. Use a new key."
        )
    return job


def get(backend: Backend, id: UUID) -> Job:
    with backend.database.reading() as tx:
        return jobs.get(tx, id)


def newest(
    backend: Backend, limit: int, cursor: str | None, reading: UUID | None
) -> tuple[list[Job], str | None]:
    memory.claim(_BYTES_PER_JOB * limit)
    with backend.database.transaction() as tx:
        return jobs.newest(tx, limit, cursor, reading)


def rename(backend: Backend, id: UUID, name: str) -> Job:
    with backend.database.transaction() as tx:
        jobs.rename(tx, id, name)
        return jobs.get(tx, id)


def cancel(backend: Backend, id: UUID) -> Job:
    """Stop a job and drop what it has written. One that has ended stays as it is."""
    with backend.database.transaction() as tx:
        jobs.get(tx, id)
        jobs.end(tx, id, "cancelled")
        job = jobs.get(tx, id)
    checking.release_waiting(backend)
    return job


def delete(backend: Backend, id: UUID) -> None:
    with backend.database.transaction() as tx:
        jobs.delete(tx, id)
    checking.release_waiting(backend)


async def follow(
    backend: Backend, changes: Changes, id: UUID, seconds: float
) -> AsyncGenerator[Job, None]:
    """The job now and whenever it may have changed, until it ends or `seconds` have passed."""
    deadline = time.monotonic() + seconds
    with changes.watch(id) as changed:
        while True:
            changed.clear()
            job = await asyncio.to_thread(get, backend, id)
            yield job
            if job.ended or (left := deadline - time.monotonic()) <= 0:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), min(left, _POLL_SECONDS))
