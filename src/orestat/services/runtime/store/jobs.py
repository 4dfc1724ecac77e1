"""Jobs, from submission to their end.

Whoever changes a job's parts locks the job's row first: workers share that lock, and whoever ends
the job takes it alone. One order of locks means no deadlock.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal
from uuid import UUID, uuid4

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from orestat import __version__
from orestat.services.errors import NotFound, Path
from orestat.services.runtime.notices import Notice, distinct, gravest_first
from orestat.services.runtime.store import awaits, columns, lineage, totals
from orestat.services.runtime.store.changes import announce
from orestat.services.runtime.store.database import Transaction, workspace_of
from orestat.services.runtime.store.pages import page
from orestat.services.runtime.store.schema import job_inputs, jobs, parts

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True, kw_only=True)
class Job:
    id: UUID
    status: Status
    progress: float
    name: str | None
    request: dict[str, Any] | None
    spec: dict[str, Any]
    checked: bool
    """False while it waits for other jobs, and its spec has not met its data."""
    inputs: list[UUID]
    result: dict[str, Any] | None
    error: dict[str, str] | None
    warnings: list[dict[str, Any]]
    version: str
    request_digest: str
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def ended(self) -> bool:
        return self.finished_at is not None


@dataclass(frozen=True, kw_only=True)
class Submission:
    request: dict[str, Any]
    request_digest: str
    idempotency_key: str | None
    submitter: str
    spec: dict[str, Any]
    warnings: Sequence[Notice]
    tables: Collection[UUID]
    """Those that it reads."""
    jobs: Collection[UUID]
    """Those whose results it reads, or if it is not `checked`, waits for."""
    checked: bool
    seconds: float | None
    """The work that it is expected to take."""


_FIELDS = [jobs.c[field.name] for field in fields(Job)]
_SELECT = sa.select(*_FIELDS, jobs.c.serial).where(jobs.c.workspace == sa.bindparam("workspace"))
_GET = _SELECT.where(jobs.c.id == sa.bindparam("id"))
_WITH_KEY = _SELECT.where(jobs.c.idempotency_key == sa.bindparam("key"))
_ENDED = sa.select(
    *jobs.c["spec", "error", "checked"], (jobs.c.finished_at - jobs.c.created_at).label("took")
).where(jobs.c.id == sa.bindparam("id"))
_INSERT = postgresql.insert(jobs).on_conflict_do_nothing().returning(*_FIELDS)


def _job(row: sa.Row[*tuple[Any, ...]]) -> Job:
    values = {column.name: row._mapping[column.name] for column in _FIELDS}
    values["spec"] = row.spec | {"name": row.name}  # it may have been renamed
    return Job(**values)


def insert(tx: Transaction, submission: Submission) -> Job | None:
    """Queue a job, or return None if the key is taken."""
    values = {
        "id": uuid4(),
        "workspace": workspace_of(tx),
        "submitter": submission.submitter,
        "status": "queued",
        "name": submission.spec.get("name"),
        "request": submission.request,
        "spec": submission.spec,
        "checked": submission.checked,
        "seconds": submission.seconds,
        "inputs": [*submission.tables, *submission.jobs],
        "warnings": [warning.model_dump() for warning in distinct(submission.warnings)],
        "version": __version__,
        "idempotency_key": submission.idempotency_key,
        "request_digest": submission.request_digest,
    }
    if (row := tx.execute(_INSERT, values).first()) is None:
        return None
    _hold(tx, row.id, submission.tables)
    lineage.inherit(tx, row.id, row.inputs)
    if submission.checked:
        start(tx, row.id)
    else:
        awaits.add(tx, row.id, submission.jobs)
    return _job(row)


_HOLD = sa.text("""
    WITH held AS (SELECT id FROM tables WHERE id = ANY(:tables) FOR KEY SHARE),
        added AS (INSERT INTO job_inputs (job_id, table_id) SELECT :job, id FROM held
            ON CONFLICT DO NOTHING)
    SELECT id FROM held
""")


def _hold(tx: Transaction, id: UUID, tables: Collection[UUID]) -> None:
    """Keep some tables from being deleted until the job ends."""
    if gone := set(tables) - set(tx.scalars(_HOLD, {"job": id, "tables": list(tables)})):
        raise NotFound(f"The input {gone.pop()} has just been deleted. Upload it again.")


_START = postgresql.insert(parts).values(number=0, step="plan").on_conflict_do_nothing()


def start(tx: Transaction, id: UUID) -> None:
    """Give a job its planning part, unless it has one."""
    tx.execute(_START, {"job_id": id})


def record_check(
    tx: Transaction, id: UUID, tables: Collection[UUID], named_jobs: Collection[UUID]
) -> None:
    """A locked job that waited has passed its check, which showed what it reads."""
    inputs = [*tables, *named_jobs]
    _hold(tx, id, tables)
    lineage.inherit(tx, id, inputs)
    awaits.drop(tx, id)
    amend(tx, id, (), checked=True, inputs=inputs)


def get(tx: Transaction, id: UUID, field: Path = ()) -> Job:
    if row := tx.execute(_GET, {"id": id, "workspace": workspace_of(tx)}).first():
        return _job(row)
    raise NotFound(f"There is no job {id}. GET /v1/jobs lists them.", field)


def with_key(tx: Transaction, idempotency_key: str) -> Job | None:
    row = tx.execute(_WITH_KEY, {"key": idempotency_key, "workspace": workspace_of(tx)}).first()
    return _job(row) if row else None


def newest(
    tx: Transaction, limit: int, cursor: str | None, reading: UUID | None = None
) -> tuple[list[Job], str | None]:
    query = _SELECT.params(workspace=workspace_of(tx))
    if reading:
        query = query.where(jobs.c.inputs.contains([reading]))
    rows, following = page(tx, query, limit, cursor)
    return [_job(row) for row in rows], following


def count_active(tx: Transaction, submitter: str) -> int:
    """A submitter's jobs that have not ended. Others who count them wait for this transaction."""
    tx.execute(sa.select(sa.func.pg_advisory_xact_lock(1, sa.func.hashtext(submitter))))
    active = jobs.c.submitter == submitter, jobs.c.finished_at.is_(None)
    return tx.scalar(sa.select(sa.func.count()).where(*active)) or 0


def lock_if_active(tx: Transaction, id: UUID, *, alone: bool) -> bool:
    query = sa.select(jobs.c.id).where(jobs.c.id == id, jobs.c.finished_at.is_(None))
    return tx.scalar(query.with_for_update(read=not alone, key_share=not alone)) is not None


def amend(tx: Transaction, id: UUID, warnings: Sequence[Notice], **values: Any) -> None:
    """Give a locked job the warnings that it does not have yet, and set other fields."""
    if warnings:
        earlier = tx.execute(sa.select(jobs.c.warnings).filter_by(id=id)).scalar_one()
        every = distinct([*(Notice(**warning) for warning in earlier), *warnings])
        values["warnings"] = [warning.model_dump() for warning in gravest_first(every)]
    if values:
        tx.execute(jobs.update().where(jobs.c.id == id).values(values))


def rename(tx: Transaction, id: UUID, name: str) -> None:
    get(tx, id)
    amend(tx, id, (), name=name)
    lineage.rename(tx, id, name)


def end(
    tx: Transaction, id: UUID, status: Status, warnings: Sequence[Notice] = (), **values: Any
) -> bool:
    """End a job unless it has ended, and drop all that it needed only while it ran.

    It says whether other jobs were waiting for this one.
    """
    if not lock_if_active(tx, id, alone=True):
        return False
    amend(tx, id, warnings, status=status, finished_at=sa.func.clock_timestamp(), **values)
    job = tx.execute(_ENDED, {"id": id}).one()
    tx.execute(parts.delete().where(parts.c.job_id == id))
    tx.execute(job_inputs.delete().where(job_inputs.c.job_id == id))
    columns.drop_drafts(tx, id)
    if not job.checked:
        awaits.drop(tx, id)
    if status == "succeeded":
        lineage.add_job(tx, id, job.spec["kind"])
    awaited = awaits.record_outcome(tx, id)
    announce(tx, id)
    outcome = job.error["code"] if job.error else status
    totals.count_job(tx, job.spec["kind"], outcome, job.took.total_seconds())
    return awaited


def delete(tx: Transaction, id: UUID) -> None:
    """Remove a job, which stops it. The tables that it made stay, with their lineage."""
    get(tx, id)
    end(tx, id, "cancelled")
    tx.execute(jobs.delete().where(jobs.c.id == id))
    lineage.forget(tx, id)
