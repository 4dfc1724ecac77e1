"""Datasets and block models. Both are immutable tables: a list of named, shared columns."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from typing import Any, Literal
from uuid import UUID, uuid4

import sqlalchemy as sa

from orestat.core.geometry.grid import Grid
from orestat.services.errors import Conflict, NotFound, Path
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store import columns as column_store
from orestat.services.runtime.store import lineage
from orestat.services.runtime.store.columns import Column
from orestat.services.runtime.store.database import Transaction, workspace_of
from orestat.services.runtime.store.pages import page
from orestat.services.runtime.store.schema import (
    columns,
    job_awaits,
    job_inputs,
    table_columns,
    tables,
)

Collection = Literal["dataset", "block_model"]


@dataclass(frozen=True, kw_only=True)
class Heading:
    """All of a table but its columns."""

    id: UUID = field(default_factory=uuid4)
    collection: Collection
    kind: str
    name: str
    rows: int
    length_unit: str
    grid: Grid | None = None
    """The blocks of a model, or the parents of its sub-blocks."""
    subblocks: tuple[int, ...] | None = None
    """Into how many cells a parent is divided along each axis, if the rows are sub-blocks."""
    roles: dict[str, str] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    """Facts that only its kind has, such as the volume of a solid."""
    warnings: Sequence[Notice] = ()


@dataclass(frozen=True, kw_only=True)
class StoredTable(Heading):
    columns: dict[str, Column] = field(default_factory=dict)
    attachments: dict[str, Column] = field(default_factory=dict)
    job_id: UUID | None = None
    created_at: datetime | None = None


def insert(
    tx: Transaction,
    heading: Heading,
    column_ids: Mapping[str, UUID],
    attachment_ids: Mapping[str, UUID],
    job_id: UUID | None = None,
) -> None:
    values = {f.name: getattr(heading, f.name) for f in fields(Heading)}
    values["warnings"] = [warning.model_dump() for warning in heading.warnings]
    divisions = {"subblocks": values.pop("subblocks")}
    values["grid"] = heading.grid and asdict(heading.grid) | divisions
    tx.execute(tables.insert(), {**values, "job_id": job_id, "workspace": workspace_of(tx)})
    links = [
        {"table_id": heading.id, "position": position, "name": name, "column_id": id}
        for position, (name, id) in enumerate([*column_ids.items(), *attachment_ids.items()])
    ]
    if links:
        tx.execute(table_columns.insert(), links)


def _select(tx: Transaction, collection: Collection) -> sa.Select[Any]:
    return tables.select().filter_by(workspace=workspace_of(tx), collection=collection)


def get(tx: Transaction, collection: Collection, id: UUID, field: Path = ()) -> StoredTable:
    """`field` is where in a spec the id was given."""
    query = _select(tx, collection).filter_by(id=id)
    if found := _with_columns(tx, tx.execute(query).all()):
        return found[0]
    noun, route = collection.replace("_", " "), collection.replace("_", "-")
    raise NotFound(f"There is no {noun} {id}. GET /v1/{route}s lists them.", field)


def newest(
    tx: Transaction, collection: Collection, limit: int, cursor: str | None
) -> tuple[list[StoredTable], str | None]:
    rows, following = page(tx, _select(tx, collection), limit, cursor)
    return _with_columns(tx, rows), following


_COLUMNS = (
    sa.select(table_columns.c.table_id, table_columns.c.name, *column_store.DESCRIPTION)
    .join_from(table_columns, columns)
    .where(table_columns.c.table_id == sa.any_(sa.bindparam("ids", type_=sa.ARRAY(sa.Uuid))))
    .order_by(table_columns.c.position)
)


def _with_columns(tx: Transaction, rows: Sequence[sa.Row[Any]]) -> list[StoredTable]:
    by_table: dict[tuple[UUID, bool], dict[str, Column]] = defaultdict(dict)
    for row in tx.execute(_COLUMNS, {"ids": [row.id for row in rows]}):
        is_attached = row.usage == "attachment"
        by_table[row.table_id, is_attached][row.name] = column_store.described(row, row.name)
    found = []
    for row in rows:
        values = row._asdict()
        values["warnings"] = [Notice(**warning) for warning in row.warnings]
        values |= _blocks(**row.grid) if row.grid else {}
        del values["serial"], values["workspace"]
        shown, attached = by_table[row.id, False], by_table[row.id, True]
        found.append(StoredTable(**values, columns=shown, attachments=attached))
    return found


def _blocks(
    azimuth: float, subblocks: list[int] | None = None, **lists: list[Any]
) -> dict[str, Any]:
    grid = Grid(**{name: tuple(values) for name, values in lists.items()}, azimuth=azimuth)
    return {"grid": grid, "subblocks": tuple(subblocks) if subblocks else None}


def rename(tx: Transaction, collection: Collection, id: UUID, name: str) -> None:
    get(tx, collection, id)
    tx.execute(tables.update().where(tables.c.id == id).values(name=name))
    lineage.rename(tx, id, name)


def delete(tx: Transaction, collection: Collection, id: UUID) -> None:
    """Remove a table, and those of its columns that no other table shares."""
    tx.execute(_select(tx, collection).filter_by(id=id).with_for_update())
    table = get(tx, collection, id)
    column_ids = [column.id for column in (*table.columns.values(), *table.attachments.values())]
    for holds in (job_inputs, job_awaits):
        if job := tx.scalar(sa.select(holds.c.job_id).where(holds.c.table_id == id).limit(1)):
            raise Conflict(f"Job {job} still needs this. Wait for that job to end, or cancel it.")
    column_store.lock(tx, column_ids)
    tx.execute(tables.delete().where(tables.c.id == id))
    column_store.drop_unused(tx, column_ids)
    lineage.forget(tx, id)
