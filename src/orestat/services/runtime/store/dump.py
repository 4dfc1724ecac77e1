"""Our SQL tables to and from streams, in the binary format of COPY. No other table is touched."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import sqlalchemy as sa
from psycopg import sql
from psycopg.errors import DependentObjectsStillExist
from sqlalchemy.dialects import postgresql

from orestat.services.errors import Conflict
from orestat.services.runtime.store.database import Transaction, binary_cursor
from orestat.services.runtime.store.revision import VERSION_TABLE, exists
from orestat.services.runtime.store.schema import (
    jobs,
    keys,
    metadata,
    parts,
    steps,
    tables,
    workers,
)


def take_snapshot(tx: Transaction) -> None:
    """Make the transaction see one moment, however long it lasts. It must be its first step."""
    tx.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
    tx.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")


def table_names(tx: Transaction) -> list[str]:
    """Those worth keeping, each after the ones that it refers to. A schema that is older than this
    code lacks some."""
    names = (table.name for table in metadata.sorted_tables if table is not workers)
    return [name for name in names if exists(tx, name)]


def copy_out(tx: Transaction, name: str, file: IO[bytes]) -> None:
    statement = sql.SQL("COPY {} TO STDOUT (FORMAT binary)").format(sql.Identifier(name))
    with binary_cursor(tx) as cursor, cursor.copy(statement) as copy:
        for block in copy:
            file.write(block)


def copy_in(tx: Transaction, name: str, file: IO[bytes]) -> None:
    statement = sql.SQL("COPY {} FROM STDIN (FORMAT binary)").format(sql.Identifier(name))
    with binary_cursor(tx) as cursor, cursor.copy(statement) as copy:
        while block := file.read(1 << 20):
            copy.write(block)


def holds_data(tx: Transaction) -> bool:
    """Nothing can be added between this answer and the end of the transaction."""
    tx.exec_driver_sql(f"LOCK TABLE {VERSION_TABLE}, jobs, tables")
    return any(tx.scalar(sa.select(sa.exists(table.select()))) for table in (jobs, tables))


@contextmanager
def replacing(tx: Transaction) -> Iterator[None]:
    """Drop our tables, which are up to date, for the block to build and fill again.

    Keys outlast it, or an old backup would bring back revoked ones or open the service.
    """
    kept = [row._asdict() for row in tx.execute(keys.select())]
    try:
        tx.exec_driver_sql(f"DROP TABLE {', '.join([*metadata.tables, VERSION_TABLE])}")
    except sa.exc.InternalError as error:
        if not isinstance(error.orig, DependentObjectsStillExist):
            raise
        raise Conflict(
            "Another application's view or table depends on orestat's tables:"
            f" {error.orig.diag.message_detail}. Nothing was changed. Drop that dependence, or"
            " restore into an empty database."
        ) from None
    yield
    if kept:
        insert = postgresql.insert(keys)
        revoked = {"revoked_at": sa.func.coalesce(keys.c.revoked_at, insert.excluded.revoked_at)}
        tx.execute(insert.on_conflict_do_update(index_elements=["id"], set_=revoked), kept)
    for table in (jobs, tables, steps):
        sequence = sa.func.pg_get_serial_sequence(table.name, "serial")
        tx.execute(sa.select(sa.func.setval(sequence, sa.func.max(table.c.serial))))
    held = parts.update().where(parts.c.state == "running")
    tx.execute(held.values(state="ready", lease=None, lease_until=None, progress=0))
