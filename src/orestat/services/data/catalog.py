"""Reading stored datasets and block models."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.grid import Grid
from orestat.core.series import Series
from orestat.services.errors import Invalid, NotFound, listed, quoted, suggest
from orestat.services.runtime.store import columns, jobs, tables
from orestat.services.runtime.store.columns import Column
from orestat.services.runtime.store.database import Database
from orestat.services.runtime.store.jobs import Job
from orestat.services.runtime.store.tables import Collection, Table

AXES = ("x", "y", "z")


class Catalog:
    """A reader that remembers the tables it was asked for, which never change."""

    def __init__(self, database: Database, job_id: UUID | None = None) -> None:
        self._database, self._job_id = database, job_id
        self._drafts: dict[UUID, Column] = {}
        self._tables: dict[tuple[Collection, UUID], Table] = {}
        self._labels: dict[UUID, list[str] | None] = {}

    @property
    def opened(self) -> set[UUID]:
        return {id for _, id in self._tables}

    def table(self, collection: Collection, id: UUID, field: str = "") -> Table:
        if (collection, id) not in self._tables:
            with self._database.transaction() as tx:
                self._tables[collection, id] = tables.get(tx, collection, id, field)
        return self._tables[collection, id]

    def read(self, table: Table, name: str, start: int = 0, stop: int | None = None) -> Series:
        """Some rows of the column with exactly this name. A block model's axes count as columns."""
        stop = table.rows if stop is None else stop
        if table.grid and name in AXES:
            return Series(grid_of(table).centroids(start, stop)[:, AXES.index(name)])
        return self._read(table.columns[name], start, stop)

    def attachment(self, table: Table, name: str) -> Series:
        return self._read(table.attachments[name], 0, table.attachments[name].rows)

    def draft(self, name: str, start: int, stop: int) -> Series:
        """Rows of a column that an earlier round of this job's parts has written."""
        assert self._job_id is not None, "only a running job has drafts"
        if (id := columns.draft_id(self._job_id, name)) not in self._drafts:
            with self._database.transaction() as tx:
                self._drafts = columns.drafts(tx, self._job_id)
        if id not in self._drafts:
            raise NotFound(f"Job {self._job_id} has no column {name!r} in the making.")
        return self._read(replace(self._drafts[id], name=name), start, stop)

    def job(self, id: UUID, field: str) -> Job:
        """Another job. It may be deleted at any time, so copy what is needed into the spec."""
        with self._database.transaction() as tx:
            return jobs.get(tx, id, field)

    def maker(self, table: Table, name: str) -> Job | None:
        """The job that computed a column, unless it was uploaded or that job is gone."""
        with self._database.transaction() as tx:
            return jobs.maker(tx, table.columns[name].id, name)

    def _read(self, column: Column, start: int, stop: int) -> Series:
        with self._database.transaction() as tx:
            if column.id not in self._labels:
                self._labels[column.id] = columns.labels(tx, column)
            return Series(columns.read(tx, column, start, stop), self._labels[column.id])

    def coordinates(self, table: Table, start: int = 0, stop: int | None = None) -> Floats:
        stop = table.rows if stop is None else stop
        if table.grid:
            return grid_of(table).centroids(start, stop)
        with self._database.transaction() as tx:
            return np.column_stack([columns.read(tx, table.columns[a], start, stop) for a in AXES])


def grid_of(table: Table) -> Grid:
    assert table.grid is not None
    lists = {key: tuple(table.grid[key]) for key in ("origin", "size", "count")}
    return Grid(**lists, azimuth=table.grid["azimuth"])


def is_flat(table: Table) -> bool:
    return len(table.grid["size"]) == 2 if table.grid else "z" not in table.roles


def column_names(table: Table) -> list[str]:
    return [*AXES, *table.columns] if table.grid else list(table.columns)


def find_column(table: Table, name: str, field: str | Sequence[str]) -> str:
    """The stored name of a column that a request names, perhaps as its source file did."""
    sources = {source: role for role, source in table.roles.items()}
    spellings = sources | {stored: stored for stored in column_names(table)}
    return spellings[match_name(name, spellings, field)]


def match_name(name: str, choices: Iterable[str], field: str | Sequence[str]) -> str:
    """The choice that is `name`: exactly, or else in another letter case if only one is."""
    choices = list(choices)
    if name in choices:
        return name
    alike = [choice for choice in choices if choice.casefold() == name.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise Invalid(f"{quoted(name)} could be any of {listed(alike)}. Spell one exactly.", field)
    raise Invalid(f"There is no column {quoted(name)}. {suggest(name, choices)}", field)
