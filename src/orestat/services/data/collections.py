"""Looking up, listing, renaming and deleting datasets and block models."""

from uuid import UUID

from orestat.services.runtime.backend import Backend
from orestat.services.runtime.store import lineage, tables
from orestat.services.runtime.store.tables import Collection, StoredTable


def get(backend: Backend, collection: Collection, id: UUID) -> StoredTable:
    with backend.database.transaction() as tx:
        return tables.get(tx, collection, id)


def newest(
    backend: Backend, collection: Collection, limit: int, cursor: str | None
) -> tuple[list[StoredTable], str | None]:
    with backend.database.transaction() as tx:
        return tables.newest(tx, collection, limit, cursor)


def steps_behind(backend: Backend, collection: Collection, id: UUID) -> list[lineage.Step]:
    with backend.database.transaction() as tx:
        return lineage.of(tx, tables.get(tx, collection, id).id)


def rename(backend: Backend, collection: Collection, id: UUID, name: str) -> StoredTable:
    with backend.database.transaction() as tx:
        tables.rename(tx, collection, id, name)
        return tables.get(tx, collection, id)


def delete(backend: Backend, collection: Collection, id: UUID) -> None:
    with backend.database.transaction() as tx:
        tables.delete(tx, collection, id)
