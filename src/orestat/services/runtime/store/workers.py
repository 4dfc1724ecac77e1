"""Which workers have lately been seen to run a task. Only readiness and a metric depend on it:
leases decide who runs a part."""

from datetime import timedelta
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from orestat.services.runtime.store.database import Transaction
from orestat.services.runtime.store.schema import parts, workers

_RECENTLY = sa.func.now() - timedelta(seconds=10)


def report(tx: Transaction, id: UUID) -> None:
    now = {"seen_at": sa.func.now()}
    insert = postgresql.insert(workers).values(id=id, **now)
    tx.execute(insert.on_conflict_do_update(index_elements=["id"], set_=now))


def reported_within(tx: Transaction, id: UUID, seconds: float) -> bool:
    since = sa.func.now() - timedelta(seconds=seconds)
    return bool(tx.scalar(sa.select(workers.c.seen_at >= since).where(workers.c.id == id)))


def any_at_work(tx: Transaction) -> bool:
    """Whether a part has a lease that is still being renewed. It counts them, since for EXISTS
    Postgres may scan all parts in the hope of an early match."""
    leased = parts.c.state == "running", parts.c.lease_until > sa.func.now()
    return bool(tx.scalar(sa.select(sa.func.count()).where(*leased)))


def retire(tx: Transaction, id: UUID) -> None:
    """Forget this worker, and those that died without a word."""
    tx.execute(workers.delete().where((workers.c.id == id) | (workers.c.seen_at < _RECENTLY)))


def alive(tx: Transaction) -> int:
    return tx.scalar(sa.select(sa.func.count()).where(workers.c.seen_at >= _RECENTLY)) or 0
