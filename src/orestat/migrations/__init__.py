"""Alembic migrations: the only way that a schema changes."""

from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from psycopg.errors import DuplicateTable

from orestat.services.errors import Conflict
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
    revision.take_from_shared_table(tx)
    config = Config(attributes={"connection": tx})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    try:
        command.upgrade(config, to)
    except sa.exc.ProgrammingError as error:
        if not isinstance(error.orig, DuplicateTable):
            raise
        raise Conflict(
            "Another application in this database has a table with the name of one of orestat's."
            " Nothing was changed. Give orestat a database of its own; or create a schema for it,"
            " and add options=-csearch_path=NAME to the query of ORESTAT_DATABASE_URL."
        ) from error.orig
