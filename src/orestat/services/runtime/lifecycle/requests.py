"""What a client can do with jobs."""

import asyncio
import hashlib
import json
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import suppress
from uuid import UUID

from orestat.services.data.catalog import Catalog
from orestat.services.errors import Conflict, Invalid, TooMany
from orestat.services.jobs import KINDS
from orestat.services.jobs.kind import JobSpec
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.settings import limit
from orestat.services.runtime.store import jobs
from orestat.services.runtime.store.changes import Changes
from orestat.services.runtime.store.jobs import Job

_POLL_SECONDS = 1.0
"""How often to look anyway, since a notification can be lost."""

_log = logging.getLogger(__name__)


def check(
    backend: Backend, spec: JobSpec, catalog: Catalog | None = None
) -> tuple[JobSpec, list[Notice]]:
    """Refuse a spec that cannot work on its data, or fill in its defaults."""
    warnings: list[Notice] = []
    kind = KINDS[spec.kind](spec, catalog or Catalog(backend.database), backend.settings)
    return kind.resolve(warnings), warnings


def submit(backend: Backend, spec: JobSpec, idempotency_key: str | None) -> Job:
    """Check a spec against its data and store it. The caller then wakes a worker."""
    # Fields at their default are left out, so that a release that adds one keeps the digest.
    asked = json.dumps(spec.model_dump(mode="json", exclude_defaults=True), sort_keys=True)
    digest = hashlib.sha256(asked.encode()).hexdigest()
    if earlier := _repeated(backend, idempotency_key, digest):
        return earlier
    catalog = Catalog(backend.database)
    resolved, warnings = check(backend, spec, catalog)
    stored, most = resolved.model_dump(mode="json"), backend.settings.max_queued_jobs
    with backend.database.transaction() as tx:
        active = jobs.count_active(tx, backend.key_id)
        job = jobs.insert(
            tx, stored, warnings, catalog.opened, idempotency_key, digest, backend.key_id
        )
        if job and active >= most:  # checked last, so that a concurrent retry still gets its job
            raise TooMany(
                f"Your queued and running jobs have reached {limit('max_queued_jobs', most)}."
                " Wait for one to end, or cancel one.",
                retry_seconds=5,
            )
    if job:
        _log.info("The job is queued.", extra={"job_id": job.id, "kind": spec.kind})
    if job := job or _repeated(backend, idempotency_key, digest):
        return job
    raise Conflict(
        "The job with this Idempotency-Key has just been deleted. Send the request again."
    )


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
    with backend.database.transaction() as tx:
        return jobs.get(tx, id)


def newest(backend: Backend, limit: int, cursor: str | None) -> tuple[list[Job], str | None]:
    with backend.database.transaction() as tx:
        return jobs.newest(tx, limit, cursor)


def cancel(backend: Backend, id: UUID) -> Job:
    """Stop a job and drop what it has written. One that has ended stays as it is."""
    with backend.database.transaction() as tx:
        jobs.get(tx, id)
        jobs.end(tx, id, "cancelled")
        return jobs.get(tx, id)


def delete(backend: Backend, id: UUID) -> None:
    with backend.database.transaction() as tx:
        jobs.delete(tx, id)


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
