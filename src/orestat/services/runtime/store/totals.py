"""Counts over all workspaces, for metrics. None costs more as ended jobs pile up."""

import math
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from orestat.services.runtime.store.database import Transaction, hurry
from orestat.services.runtime.store.schema import job_totals

BOUNDS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 3e4, math.inf)
"""The upper ends of the histogram's buckets, in seconds."""


class Bucket(NamedTuple):
    kind: str
    outcome: str
    """`succeeded`, `cancelled`, or the code of a failure."""
    bound: float
    jobs: int
    seconds: float


class Load(NamedTuple):
    jobs_queued: int
    jobs_running: int
    longest_wait: float
    parts_ready: int
    parts_running: int
    database_bytes: int


_LOAD = sa.text("""
    SELECT count(*) FILTER (WHERE status = 'queued'), count(*) FILTER (WHERE status = 'running'),
        coalesce(date_part('epoch', now() - min(created_at) FILTER (WHERE status = 'queued')), 0),
        (SELECT count(*) FROM parts WHERE state = 'ready'),
        (SELECT count(*) FROM parts WHERE state = 'running'),
        pg_database_size(current_database())
    FROM jobs WHERE finished_at IS NULL
""")


def count_job(tx: Transaction, kind: str, outcome: str, seconds: float) -> None:
    """Add a job that has just ended. Do it last: jobs like it wait until the commit."""
    bucket = Bucket(kind, outcome, min(bound for bound in BOUNDS if bound >= seconds), 1, seconds)
    more = {"jobs": job_totals.c.jobs + 1, "seconds": job_totals.c.seconds + seconds}
    insert = postgresql.insert(job_totals).values(bucket._asdict())
    tx.execute(insert.on_conflict_do_update(constraint=job_totals.primary_key, set_=more))


def buckets(tx: Transaction) -> list[Bucket]:
    return [Bucket(**row._asdict()) for row in tx.execute(job_totals.select())]


def load(tx: Transaction) -> Load:
    hurry(tx)
    return Load(*tx.execute(_LOAD).one())
