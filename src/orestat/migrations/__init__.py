"""Alembic migrations: the only way that a schema changes."""

from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from orestat.services.runtime.store import revision
from orestat.services.runtime.store.database import Database, Transaction

_LOCK = 0x6F726573


def migrate(database_url: str, *, only_if_empty: bool = False) -> None:
    """Bring the schema up to date in one transaction. Several processes may call this at once."""
    with closing(Database(database_url)) as database, database.transaction() as tx:
        if not (only_if_empty and revision.stored(tx)):
            upgrade(tx)


def upgrade(tx: Transaction, to: str = "head") -> None:
    tx.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
    revision.refuse_newer(tx)
    config = Config(attributes={"connection": tx})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, to)
