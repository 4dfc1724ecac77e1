"""The connection to Postgres."""

import copy
import json
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, Self, TypeAlias
from uuid import UUID

import psycopg
import sqlalchemy as sa
from sqlalchemy.pool import ConnectionPoolEntry

from orestat.services.errors import DiskFull, Invalid, Unavailable

Transaction: TypeAlias = sa.Connection

_NETWORK = {
    "connect_timeout": "2",
    # A server whose machine has vanished closes nothing. These give up on it after about 10 s.
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "keepalives_count": "5",
    "tcp_user_timeout": "10000",
}
"""Unless the URL says otherwise."""
_SESSION = """
    SELECT set_config('idle_in_transaction_session_timeout', %s, false),
        set_config('TimeZone', 'UTC', false), set_config('jit', 'off', false),
        set_config('enable_seqscan', 'off', false)
"""
"""Every query of ours has an index. But a table such as `parts` is often empty when a statement or
a foreign key's check is planned, and Postgres would go on scanning it once it is large."""
_PROMPT_SECONDS = 5


_FRESH_SECONDS = 0.1


def _note_return(_: object, entry: ConnectionPoolEntry) -> None:
    entry.info["returned"] = time.monotonic()


class Database:
    """A pool of connections. One that idles in a transaction for `patience` seconds is ended, so
    that a paused process cannot keep others waiting on its locks."""

    def __init__(self, url: str, patience: float = 60) -> None:
        self._workspace: str | None = None
        parsed = _parse(url).set(drivername="postgresql+psycopg")
        self._engine = sa.create_engine(
            parsed.update_query_dict({**_NETWORK, **parsed.query, "client_encoding": "utf8"}),
            pool_size=8,
            max_overflow=8,
            json_serializer=partial(json.dumps, allow_nan=False),
            hide_parameters=True,  # or an error would carry users' data into the log
        )

        self._autocommitting = self._engine.execution_options(isolation_level="AUTOCOMMIT")

        sa.event.listen(self._engine, "checkin", _note_return)
        sa.event.listen(self._engine, "checkout", self._ping_if_idle)

        @sa.event.listens_for(self._engine, "connect")
        def configure(connection: psycopg.Connection[Any], _: object) -> None:

            connection.execute(_SESSION, [f"{patience * 1000:.0f}"])
            connection.commit()

    def _ping_if_idle(self, connection: Any, entry: ConnectionPoolEntry, _: object) -> None:
        """Have the pool replace a connection that the server has closed. No server restarts within
        `_FRESH_SECONDS`, so one that worked that recently is spared the round trip."""
        if time.monotonic() - entry.info.get("returned", math.inf) > _FRESH_SECONDS:
            try:
                self._engine.dialect.do_ping(connection)
            except psycopg.Error as error:
                raise sa.exc.InvalidatePoolError from error

    def within(self, workspace: str) -> Self:
        """The same pool, whose transactions see the tables and jobs of one workspace."""
        view = copy.copy(self)
        view._workspace = workspace
        return view

    def transaction(self) -> AbstractContextManager[Transaction]:
        """Commits at the end of the block, or rolls back if it raises."""
        return self._connection(self._engine)

    def reading(self) -> AbstractContextManager[Transaction]:
        """For queries that change and lock nothing. It saves two round trips."""
        return self._connection(self._autocommitting)

    @contextmanager
    def _connection(self, engine: sa.Engine) -> Iterator[Transaction]:
        try:
            with engine.begin() as connection:
                yield connection.execution_options(workspace=self._workspace)
        except (sa.exc.DBAPIError, sa.exc.TimeoutError, psycopg.Error) as error:
            cause = getattr(error, "orig", error)
            if isinstance(cause, psycopg.errors.UndefinedTable):
                raise Unavailable(
                    "The database's tables are missing or out of date. Run `orestat migrate`."
                ) from error
            if isinstance(cause, psycopg.errors.DiskFull):
                raise DiskFull(
                    "The database's disk is full, and nothing was stored. Delete data or add space."
                ) from error
            if isinstance(cause, psycopg.errors.UntranslatableCharacter):
                raise Invalid(
                    "A name has a letter that the database's encoding lacks. Leave it out, or"
                    " move the data to a database in UTF8 with `orestat backup` and `restore`."
                ) from error
            if isinstance(cause, psycopg.errors.ProgramLimitExceeded):  # no retry would pass
                raise
            if isinstance(cause, _PASSING):
                raise Unavailable("The database is not answering. Try again shortly.") from error
            raise

    def connection_arguments(self) -> dict[str, Any]:
        """What psycopg needs to open a connection outside the pool."""
        arguments = self._engine.dialect.create_connect_args(self._engine.url)[1]
        return {key: value for key, value in arguments.items() if key != "context"}

    def close(self) -> None:
        self._engine.dispose()


_PASSING = (
    psycopg.OperationalError,
    psycopg.errors.IdleInTransactionSessionTimeout,
    sa.exc.TimeoutError,
)


def _parse(url: str) -> sa.URL:
    try:
        parsed = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgresql", "postgres"):
        raise Invalid(
            "ORESTAT_DATABASE_URL must look like postgresql://user:password@host/database."
        )
    return parsed


def hurry(tx: Transaction) -> None:
    """For a transaction that recurs, and that may be lost or fail, since it is then repeated. It
    does not wait for the disk, and no statement of it can hold up the service for long."""
    tx.exec_driver_sql(
        "SELECT set_config('synchronous_commit', 'off', true),"
        f" set_config('statement_timeout', '{_PROMPT_SECONDS}s', true)"
    )


def among(column: sa.ColumnElement[Any], ids: Iterable[UUID]) -> sa.ColumnElement[bool]:
    """IN would send a parameter for each id, and a statement takes at most 65,535."""
    return column == sa.any_(sa.literal(list(ids), sa.ARRAY(sa.Uuid)))


def workspace_of(tx: Transaction) -> str:
    """Every query that finds or adds a table or a job asks this, so none can go without one."""
    workspace: str | None = tx.get_execution_options()["workspace"]
    if workspace is None:
        raise RuntimeError("tables and jobs are reached only through Database.within")
    return workspace


def binary_cursor(tx: Transaction) -> psycopg.Cursor[Any]:
    """A driver cursor in the same transaction. It reads `bytea` three times faster than text."""
    driver = tx.connection.driver_connection
    assert isinstance(driver, psycopg.Connection)
    return driver.cursor(binary=True)
