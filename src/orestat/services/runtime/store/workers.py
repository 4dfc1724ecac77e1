"""Which workers are alive. Only readiness depends on it: leases decide who runs a part."""

from datetime import timedelta
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from orestat.services.runtime.store.database import Transaction
from orestat.services.runtime.store.schema import workers

_RECENTLY = sa.func.now() - timedelta(seconds=10)


def report(tx: Transaction, id: UUID) -> None:
    now = {"seen_at": sa.func.now()}
    insert = postgresql.insert(workers).values(id=id, **now)
    tx.execute(insert.on_conflict_do_update(index_elements=["id"], set_=now))


def retire(tx: Transaction, id: UUID) -> None:
    """Forget this worker, and those that died without a word."""
    tx.execute(workers.delete().where((workers.c.id == id) | (workers.c.seen_at < _RECENTLY)))


def alive(tx: Transaction) -> int:
    return tx.scalar(sa.select(sa.func.count()).where(workers.c.seen_at >= _RECENTLY)) or 0
