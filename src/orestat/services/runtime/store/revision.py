"""Which version of the schema this code needs, and whether a database has it.

Other applications may keep tables beside ours, so ours are known by name, and never by looking.
"""

import sqlalchemy as sa

from orestat.services.errors import Conflict, Unavailable
from orestat.services.runtime.store.database import Transaction

REVISION = "0002"
"""The newest migration. They are numbered in order."""
VERSION_TABLE = "orestat_version"

_FIRST, _SHARED_TABLE = "0001", "alembic_version"
"""The first release kept its version in Alembic's usual table, which others use too."""
_TABLES_OF_FIRST = "chunks", "job_totals", "table_columns"

_NEWER = "The database was written by a newer orestat than this one. Upgrade orestat."
_OLDER = "The database's schema is missing or out of date. Run `orestat migrate`."
_EXISTS = sa.text("SELECT to_regclass(quote_ident(current_schema()) || '.' || :name) IS NOT NULL")
_READ = f"SELECT version_num FROM {VERSION_TABLE}"


def exists(tx: Transaction, table: str) -> bool:
    return bool(tx.scalar(_EXISTS, {"name": table}))


def stored(tx: Transaction) -> str | None:
    if exists(tx, VERSION_TABLE):
        found: str | None = tx.exec_driver_sql(_READ).scalar()
        return found
    return _FIRST if _is_first_release(tx) else None


def _is_first_release(tx: Transaction) -> bool:
    return all(exists(tx, table) for table in (_SHARED_TABLE, *_TABLES_OF_FIRST))


def take_from_shared_table(tx: Transaction) -> None:
    """Move the first release's version into our own table, and leave any other version there."""
    if exists(tx, VERSION_TABLE) or not _is_first_release(tx):
        return
    tx.exec_driver_sql(f"CREATE TABLE {VERSION_TABLE} (version_num varchar(32) PRIMARY KEY)")
    tx.exec_driver_sql(f"INSERT INTO {VERSION_TABLE} VALUES ('{_FIRST}')")
    ours = tx.exec_driver_sql(f"DELETE FROM {_SHARED_TABLE} WHERE version_num = '{_FIRST}'")
    if ours.rowcount and not tx.exec_driver_sql(f"SELECT count(*) FROM {_SHARED_TABLE}").scalar():
        tx.exec_driver_sql(f"DROP TABLE {_SHARED_TABLE}")


def refuse_newer(tx: Transaction) -> None:
    if (stored(tx) or "") > REVISION:
        raise Conflict(_NEWER)


def require_current(tx: Transaction) -> None:
    found = tx.exec_driver_sql(_READ).scalar() or ""
    if found != REVISION:
        raise Unavailable(_NEWER if found > REVISION else _OLDER)
