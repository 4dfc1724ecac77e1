"""The jobs that a waiting job names.

When one ends, its outcome is copied to those that wait, so deleting it then takes nothing from
them. A waiting job has no part until all have succeeded.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from orestat.services.errors import NotFound
from orestat.services.runtime.store import lineage
from orestat.services.runtime.store.database import Transaction, among, hurry
from orestat.services.runtime.store.schema import ACTIVE, job_awaits, jobs, parts


@dataclass(frozen=True, slots=True, kw_only=True)
class NamedJob:
    """What a spec may need of another job."""

    id: UUID
    status: str
    spec: dict[str, Any]
    result: dict[str, Any] | None

    @property
    def kind(self) -> str:
        return str(self.spec["kind"])

    @property
    def ended(self) -> bool:
        return self.status not in ACTIVE


def add(tx: Transaction, job_id: UUID, awaited: Collection[UUID]) -> None:
    """The lock keeps any of them from ending between this and the commit, unnoticed."""
    query = sa.select(jobs.c.id).where(among(jobs.c.id, awaited)).order_by(jobs.c.serial)
    if gone := set(awaited) - set(tx.scalars(query.with_for_update(read=True, key_share=True))):
        raise NotFound(f"The job {gone.pop()} has just been deleted. Name another.")
    tx.execute(job_awaits.insert(), [{"job_id": job_id, "awaited_id": id} for id in awaited])
    for id in awaited:
        record_outcome(tx, id)


_RECORD = sa.text("""
    UPDATE job_awaits SET status = jobs.status, spec = jobs.spec, result = jobs.result,
        table_id = (SELECT id FROM tables WHERE job_id = jobs.id ORDER BY serial LIMIT 1)
    FROM jobs
    WHERE jobs.id = :id AND awaited_id = :id AND jobs.finished_at IS NOT NULL
        AND job_awaits.status IS NULL
    RETURNING job_id
""")


def record_outcome(tx: Transaction, id: UUID) -> bool:
    """If the job has ended, tell those that wait for it, and say whether any does."""
    waiting = tx.scalars(_RECORD, {"id": id}).all()
    for job_id in waiting:
        lineage.inherit(tx, job_id, [id])
    return bool(waiting)


def ended(tx: Transaction, job_id: UUID) -> list[NamedJob]:
    """Those of the jobs that one waits for which have ended."""
    outcome = job_awaits.c.awaited_id.label("id"), *job_awaits.c["status", "spec", "result"]
    query = sa.select(*outcome).where(
        job_awaits.c.job_id == job_id, job_awaits.c.status.is_not(None)
    )
    return [NamedJob(**row._asdict()) for row in tx.execute(query.order_by("id"))]


def decided(tx: Transaction) -> list[UUID]:
    """The waiting jobs whose inputs have all ended, or of which one did not succeed."""
    hurry(tx)
    status, job_id = job_awaits.c.status, job_awaits.c.job_id
    first_part = sa.select(parts.c.number).where(parts.c.job_id == job_id).limit(1)
    query = (
        sa.select(job_id)
        .where(first_part.scalar_subquery().is_(None))
        .group_by(job_id)
        .having(sa.func.bool_and(status.is_not(None)) | sa.func.bool_or(status != "succeeded"))
    )
    return list(tx.scalars(query))


def drop(tx: Transaction, job_id: UUID) -> None:
    tx.execute(job_awaits.delete().where(job_awaits.c.job_id == job_id))
