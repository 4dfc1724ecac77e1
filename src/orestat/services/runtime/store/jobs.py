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
from orestat.services.errors import NotFound
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store import columns, totals
from orestat.services.runtime.store.changes import announce
from orestat.services.runtime.store.database import Transaction, workspace_of
from orestat.services.runtime.store.pages import page
from orestat.services.runtime.store.schema import job_inputs, jobs, parts, table_columns, tables

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True, kw_only=True)
class Job:
    id: UUID
    status: Status
    progress: float
    spec: dict[str, Any]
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


_FIELDS = [jobs.c[field.name] for field in fields(Job)]
_SELECT = sa.select(*_FIELDS, jobs.c.serial).where(jobs.c.workspace == sa.bindparam("workspace"))
_GET = _SELECT.where(jobs.c.id == sa.bindparam("id"))
_WITH_KEY = _SELECT.where(jobs.c.idempotency_key == sa.bindparam("key"))
_ENDED = sa.select(
    jobs.c.spec, jobs.c.error, (jobs.c.finished_at - jobs.c.created_at).label("took")
).where(jobs.c.id == sa.bindparam("id"))
_INSERT = postgresql.insert(jobs).on_conflict_do_nothing().returning(*_FIELDS)


def _job(row: sa.Row[*tuple[Any, ...]]) -> Job:
    return Job(**{column.name: row._mapping[column.name] for column in _FIELDS})


def insert(
    tx: Transaction,
    spec: dict[str, Any],
    warnings: Sequence[Notice],
    inputs: Collection[UUID],
    idempotency_key: str | None,
    request_digest: str,
    submitter: str,
) -> Job | None:
    """Queue a job with its planning part, or return None if the key is taken."""
    held = sa.select(tables.c.id).where(tables.c.id.in_(inputs))
    if gone := set(inputs) - set(tx.scalars(held.with_for_update(read=True, key_share=True))):
        raise NotFound(f"The input {gone.pop()} has just been deleted. Upload it again.")
    values = {
        "id": uuid4(),
        "workspace": workspace_of(tx),
        "submitter": submitter,
        "status": "queued",
        "spec": spec,
        "warnings": [warning.model_dump() for warning in warnings],
        "version": __version__,
        "idempotency_key": idempotency_key,
        "request_digest": request_digest,
    }
    if (row := tx.execute(_INSERT, values).first()) is None:
        return None
    if inputs:
        tx.execute(job_inputs.insert(), [{"job_id": row.id, "table_id": id} for id in inputs])
    tx.execute(parts.insert(), {"job_id": row.id, "number": 0, "step": "plan"})
    return _job(row)


def get(tx: Transaction, id: UUID, field: str = "") -> Job:
    if row := tx.execute(_GET, {"id": id, "workspace": workspace_of(tx)}).first():
        return _job(row)
    raise NotFound(f"There is no job {id}. GET /v1/jobs lists them.", field or ())


def maker(tx: Transaction, column_id: UUID, name: str) -> Job | None:
    """The job that computed a column under this name, while it and its own table remain."""
    sharing = sa.select(tables.c.job_id).join(
        table_columns, table_columns.c.table_id == tables.c.id
    )
    for id in tx.scalars(sharing.where(table_columns.c.column_id == column_id)).all():
        if id and columns.draft_id(id, name) == column_id:
            row = tx.execute(_GET, {"id": id, "workspace": workspace_of(tx)}).first()
            return _job(row) if row else None
    return None


def with_key(tx: Transaction, idempotency_key: str) -> Job | None:
    row = tx.execute(_WITH_KEY, {"key": idempotency_key, "workspace": workspace_of(tx)}).first()
    return _job(row) if row else None


def newest(tx: Transaction, limit: int, cursor: str | None) -> tuple[list[Job], str | None]:
    rows, following = page(tx, _SELECT.params(workspace=workspace_of(tx)), limit, cursor)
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
    """Add warnings to a locked job, and set other fields."""
    if warnings:
        earlier = tx.execute(sa.select(jobs.c.warnings).filter_by(id=id)).scalar_one()
        values["warnings"] = earlier + [warning.model_dump() for warning in warnings]
    if values:
        tx.execute(jobs.update().where(jobs.c.id == id).values(values))


def end(
    tx: Transaction, id: UUID, status: Status, warnings: Sequence[Notice] = (), **values: Any
) -> None:
    """End a job unless it has ended, and drop all that it needed only while it ran."""
    if not lock_if_active(tx, id, alone=True):
        return
    amend(tx, id, warnings, status=status, finished_at=sa.func.clock_timestamp(), **values)
    tx.execute(parts.delete().where(parts.c.job_id == id))
    tx.execute(job_inputs.delete().where(job_inputs.c.job_id == id))
    columns.drop_drafts(tx, id)
    announce(tx, id)
    job = tx.execute(_ENDED, {"id": id}).one()
    outcome = job.error["code"] if job.error else status
    totals.count_job(tx, job.spec["kind"], outcome, job.took.total_seconds())


def delete(tx: Transaction, id: UUID) -> None:
    """Remove a job, which stops it. The tables that it made stay."""
    get(tx, id)
    end(tx, id, "cancelled")
    tx.execute(jobs.delete().where(jobs.c.id == id))
