"""Looking up, listing and deleting datasets and block models."""

from uuid import UUID

from orestat.services.runtime.backend import Backend
from orestat.services.runtime.store import tables
from orestat.services.runtime.store.tables import Collection, Table


def get(backend: Backend, collection: Collection, id: UUID) -> Table:
    with backend.database.transaction() as tx:
        return tables.get(tx, collection, id)


def newest(
    backend: Backend, collection: Collection, limit: int, cursor: str | None
) -> tuple[list[Table], str | None]:
    with backend.database.transaction() as tx:
        return tables.newest(tx, collection, limit, cursor)


def delete(backend: Backend, collection: Collection, id: UUID) -> None:
    with backend.database.transaction() as tx:
        tables.delete(tx, collection, id)
