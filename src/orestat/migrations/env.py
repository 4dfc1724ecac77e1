"""Alembic's entry point. It runs on the connection that `migrate` hands it."""

from alembic import context

from orestat.services.runtime.store.revision import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
