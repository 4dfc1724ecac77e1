"""The uploads and jobs behind a table. A step outlives its job, and goes with its last heir."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any
from uuid import UUID

import sqlalchemy as sa

from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store.database import Transaction, among
from orestat.services.runtime.store.schema import lineages, steps


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    id: UUID
    """That of the job, or of the uploaded table."""
    job_id: UUID | None
    kind: str
    name: str | None
    spec: dict[str, Any] | None
    warnings: list[dict[str, Any]]


_INHERIT = sa.text("""
    INSERT INTO lineages (owner_id, step_id)
    SELECT :owner, id FROM lineage_steps
    WHERE id IN (SELECT step_id FROM lineages WHERE owner_id = ANY(:parents))
    ORDER BY id FOR KEY SHARE
    ON CONFLICT DO NOTHING
""")


def inherit(tx: Transaction, owner: UUID, parents: Collection[UUID]) -> None:
    """Give a table or a job every step behind some others."""
    if parents:
        tx.execute(_INHERIT, {"owner": owner, "parents": list(parents)})


def add_upload(
    tx: Transaction, id: UUID, name: str, options: dict[str, Any], warnings: Sequence[Notice]
) -> None:
    told = [warning.model_dump() for warning in warnings]
    step = {"id": id, "kind": "upload", "name": name, "spec": options, "warnings": told}
    tx.execute(steps.insert(), step)
    tx.execute(lineages.insert(), {"owner_id": id, "step_id": id})


_ADD_JOB = sa.text("""
    WITH step AS (
        INSERT INTO lineage_steps (id, job_id, kind, name, spec, warnings)
        SELECT id, id, :kind, name, spec, warnings FROM jobs WHERE id = :id)
    INSERT INTO lineages (owner_id, step_id)
    SELECT owner_id, step_id
    FROM (SELECT CAST(:id AS uuid) UNION ALL SELECT id FROM tables WHERE job_id = :id)
            AS owners (owner_id),
        (SELECT CAST(:id AS uuid) UNION ALL SELECT step_id FROM lineages WHERE owner_id = :id)
            AS behind (step_id)
    ON CONFLICT DO NOTHING
""")


def add_job(tx: Transaction, id: UUID, kind: str) -> None:
    """Record a job that has just succeeded, and hand its lineage to the tables that it made."""
    tx.execute(_ADD_JOB, {"id": id, "kind": kind})


def _behind(owner: UUID) -> sa.Select[Any]:
    return sa.select(lineages.c.step_id).where(lineages.c.owner_id == owner)


def of(tx: Transaction, owner: UUID) -> list[Step]:
    """Oldest first."""
    query = sa.select(*(steps.c[field.name] for field in fields(Step)))
    rows = tx.execute(query.where(steps.c.id.in_(_behind(owner))).order_by(steps.c.serial))
    return [Step(**row._asdict()) for row in rows]


def rename(tx: Transaction, id: UUID, name: str) -> None:
    tx.execute(steps.update().where(steps.c.id == id).values(name=name))


def forget(tx: Transaction, owner: UUID) -> None:
    """Drop the lineage of what is being deleted, and the steps that are in no other.

    The lock makes those who share steps take turns, so that the last one sweeps.
    """
    own = sa.select(steps.c.id).where(steps.c.id.in_(_behind(owner))).order_by(steps.c.id)
    ids = tx.scalars(own.with_for_update()).all()
    tx.execute(lineages.delete().where(lineages.c.owner_id == owner))
    in_use = sa.exists().where(lineages.c.step_id == steps.c.id)
    tx.execute(steps.delete().where(among(steps.c.id, ids), ~in_use))
