"""The parts of active jobs, and the leases under which workers run them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal
from uuid import UUID

import sqlalchemy as sa

from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store import jobs as job_store
from orestat.services.runtime.store.changes import announce
from orestat.services.runtime.store.database import Transaction, among, hurry
from orestat.services.runtime.store.schema import jobs, parts

DEATHS = 3
"""A part whose lease has run out this many times is taken to kill its workers."""


_MANY = 1000


class LeaseLost(Exception):
    """The part is no longer this worker's: its job has ended, or the lease has passed on."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Part:
    job_id: UUID
    workspace: str
    number: int
    step: Literal["plan", "work", "finish"]
    task: str | None
    """Which piece of the work it is, in the words of its kind."""
    lease: UUID


_FROM_FIRST_READY = """
    SELECT state, job_id, number FROM parts WHERE (state, job_id) >= ('ready', {})
    ORDER BY state, job_id, number LIMIT 1"""
"""A job's first ready part, or else some other. Only `parts_by_state` can answer this. Asked for
equal values, Postgres may walk the primary key instead, past all the parts that are done."""
_CLAIM = sa.text(f"""
    WITH job AS (
        UPDATE jobs SET status = 'running', served_at = clock_timestamp(),
            started_at = coalesce(started_at, clock_timestamp())
        WHERE finished_at IS NULL AND id = (
            SELECT id FROM jobs
            WHERE finished_at IS NULL AND (CAST(:job AS uuid) IS NULL OR id = :job)
                AND (CAST(:most_seconds AS float) IS NULL OR seconds <= :most_seconds)
                AND (SELECT (state, job_id) = ('ready', jobs.id)
                    FROM ({_FROM_FIRST_READY.format("jobs.id")}) AS first)
            ORDER BY coalesce(served_at, created_at - interval '2 seconds') LIMIT 1)
        RETURNING id, workspace)
    UPDATE parts SET state = 'running', lease = gen_random_uuid(),
        lease_until = clock_timestamp() + make_interval(secs => :seconds)
    WHERE (job_id, number) = (
        SELECT job_id, number
        FROM ({_FROM_FIRST_READY.format("(SELECT id FROM job)")} FOR UPDATE SKIP LOCKED) AS first
        WHERE state = 'ready' AND job_id = (SELECT id FROM job))
    RETURNING job_id, (SELECT workspace FROM job), number, step, task, lease
""")


def claim(
    tx: Transaction, seconds: float, job_id: UUID | None = None, most_seconds: float | None = None
) -> Part | None:
    """Lease the next part of one job, or else of the job that has waited longest for a worker.

    A new job has a head start, so that a small one need not wait a whole round. `most_seconds`
    leaves out the jobs that are expected to take longer.
    """
    hurry(tx)
    values = {"job": job_id, "seconds": seconds, "most_seconds": most_seconds}
    row = tx.execute(_CLAIM, values).first()
    return Part(**row._asdict()) if row else None


def _update(tx: Transaction, part: Part, **values: Any) -> None:
    """Change a part, provided that it is still this worker's."""
    mine = parts.c.job_id == part.job_id, parts.c.number == part.number, parts.c.lease == part.lease
    if not (
        job_store.lock_if_active(tx, part.job_id, alone=part.step == "finish" and "state" in values)
        and tx.execute(parts.update().where(*mine).values(values)).rowcount
    ):
        raise LeaseLost


def renew(tx: Transaction, part: Part, seconds: float, progress: float) -> None:
    hurry(tx)
    until = sa.func.clock_timestamp() + sa.func.make_interval(0, 0, 0, 0, 0, 0, float(seconds))
    _update(tx, part, lease_until=until, progress=progress)
    if part.step == "work":
        _advance(tx, part.job_id, 0)


def close(
    tx: Transaction, part: Part, tally: str | None = None, warnings: Sequence[Notice] = ()
) -> None:
    """Mark a part done. What it wrote must be stored in this transaction, after this call."""
    if part.step != "finish":  # if a crash takes this back, the part just runs again
        tx.exec_driver_sql("SET LOCAL synchronous_commit = off")
    told = [warning.model_dump() for warning in warnings]
    _update(tx, part, state="done", lease=None, lease_until=None, tally=tally, warnings=told)


def release(tx: Transaction, part: Part) -> None:
    """Hand a part back, through no fault of its own."""
    _update(tx, part, state="ready", lease=None, lease_until=None, progress=0)


def _next_number(tx: Transaction, job_id: UUID) -> int:
    return 1 + (tx.scalar(sa.select(sa.func.max(parts.c.number)).filter_by(job_id=job_id)) or 0)


def add_work(tx: Transaction, job_id: UUID, tasks: Sequence[str], later: int) -> None:
    """`later` is how many parts are expected after these, for the sake of progress."""
    job_store.amend(tx, job_id, (), parts_total=jobs.c.parts_total + len(tasks), parts_later=later)
    numbered = enumerate(tasks, _next_number(tx, job_id))
    rows = [{"number": number, "task": task} for number, task in numbered]
    if rows:
        tx.execute(parts.insert().values(job_id=job_id, step="work"), rows)
    if len(rows) >= _MANY:
        # Postgres may still take the table for empty, and any index for as good as another.
        tx.exec_driver_sql("ANALYZE (SKIP_LOCKED) parts")
    count_work(tx, job_id, 0)


def count_work(tx: Transaction, job_id: UUID, done: int = 1) -> None:
    """Count a closed part. Whoever counts the last one adds the part that finishes the job."""
    job = _advance(tx, job_id, done)
    if job.parts_done == job.parts_total:
        finish = {"job_id": job_id, "number": _next_number(tx, job_id), "step": "finish"}
        tx.execute(parts.insert(), finish)


_ADVANCE = sa.text("""
    UPDATE jobs SET parts_done = parts_done + :done, progress = greatest(progress, least(0.99,
        (parts_done + :done + (SELECT coalesce(sum(progress), 0) FROM parts
            WHERE job_id = :job AND state = 'running'))
        / greatest(parts_total + parts_later, 1)))
    WHERE id = :job RETURNING parts_done, parts_total
""")


def _advance(tx: Transaction, job_id: UUID, done: int) -> sa.Row[Any]:
    announce(tx, job_id)
    return tx.execute(_ADVANCE, {"job": job_id, "done": done}).one()


def tallies(tx: Transaction, job_id: UUID) -> tuple[list[str], list[Notice]]:
    """What each piece of work reported, and their warnings, in the order of the plan."""
    query = sa.select(parts.c.tally, parts.c.warnings).filter_by(job_id=job_id, step="work")
    rows = tx.execute(query.order_by(parts.c.number)).all()
    return [row.tally for row in rows], [Notice(**told) for row in rows for told in row.warnings]


def ready(tx: Transaction, most: int) -> int:
    """How many parts wait for a worker, counting no further than `most`."""
    some = sa.select(parts.c.number).where(parts.c.state == "ready").limit(most).subquery()
    return tx.scalar(sa.select(sa.func.count()).select_from(some)) or 0


def still_active(tx: Transaction, job_ids: Collection[UUID]) -> set[UUID]:
    query = sa.select(jobs.c.id).where(among(jobs.c.id, job_ids), jobs.c.finished_at.is_(None))
    return set(tx.scalars(query))


_BLAME = (
    "CAST(lease_until - make_interval(secs => :seconds) > pg_postmaster_start_time() AS integer)"
)
_EXPIRE = sa.text(f"""
    UPDATE parts SET lease = NULL, lease_until = NULL, progress = 0, deaths = deaths + {_BLAME},
        state = CASE WHEN deaths + {_BLAME} < :deaths THEN 'ready' ELSE 'fatal' END
    WHERE ctid = ANY(ARRAY(
        SELECT ctid FROM parts WHERE state = 'running' AND lease_until < clock_timestamp()
        FOR UPDATE SKIP LOCKED))
    RETURNING job_id, number
""")
"""It has no join, which a plan for an empty table could make quadratic."""


def expire_leases(tx: Transaction, seconds: float) -> list[tuple[UUID, int]]:
    """Take back the parts of workers that have gone silent, and return their jobs and numbers.

    A part is not blamed for a lease that was last renewed before the database restarted.
    """
    hurry(tx)
    rows = tx.execute(_EXPIRE, {"deaths": DEATHS, "seconds": seconds})
    return [(row.job_id, row.number) for row in rows]


def doomed_jobs(tx: Transaction) -> list[UUID]:
    return sorted(set(tx.scalars(sa.select(parts.c.job_id).where(parts.c.state == "fatal"))))
