"""Word that a job has changed, through Postgres's NOTIFY. Like the broker's, it may be lost."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

import psycopg
import sqlalchemy as sa

from orestat.services.runtime.store.database import Database, Transaction

_NOTIFY = sa.text("SELECT pg_notify('orestat_jobs', :job)")


def announce(tx: Transaction, job_id: UUID) -> None:
    """Tell listeners when the transaction commits."""
    tx.execute(_NOTIFY, {"job": str(job_id)})


class Changes:
    """One listening connection, shared by all the requests that wait on jobs."""

    def __init__(self, database: Database) -> None:
        self._arguments = database.connection_arguments()
        self._watchers: dict[str, set[asyncio.Event]] = defaultdict(set)

    async def listen(self) -> None:
        """Run until cancelled, reconnecting as needed."""
        while True:
            with suppress(psycopg.Error):
                opening = psycopg.AsyncConnection.connect(autocommit=True, **self._arguments)
                async with await opening as connection:
                    await connection.execute("LISTEN orestat_jobs")
                    async for message in connection.notifies():
                        for event in self._watchers.get(message.payload, ()):
                            event.set()
            await asyncio.sleep(0.5)

    @contextmanager
    def watch(self, job_id: UUID) -> Iterator[asyncio.Event]:
        """An event that is set whenever the job changes."""
        key, event = str(job_id), asyncio.Event()
        self._watchers[key].add(event)
        try:
            yield event
        finally:
            self._watchers[key].discard(event)
            if not self._watchers[key]:
                del self._watchers[key]
