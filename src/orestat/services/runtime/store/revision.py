"""Which version of the schema this code needs, and whether a database has it."""

import sqlalchemy as sa

from orestat.services.errors import Conflict, Unavailable
from orestat.services.runtime.store.database import Transaction

REVISION = "0002"
"""The newest migration. They are numbered in order."""

_NEWER = "The database was written by a newer orestat than this one. Upgrade orestat."
_OLDER = "The database's schema is missing or out of date. Run `orestat migrate`."


def stored(tx: Transaction) -> str | None:
    if tx.scalar(sa.text("SELECT to_regclass('alembic_version')")) is None:
        return None
    found: str | None = tx.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return found


def refuse_newer(tx: Transaction) -> None:
    if (stored(tx) or "") > REVISION:
        raise Conflict(_NEWER)


def require_current(tx: Transaction) -> None:
    found = tx.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() or ""
    if found != REVISION:
        raise Unavailable(_NEWER if found > REVISION else _OLDER)
