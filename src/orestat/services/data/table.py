"""A dataset or a block model, open for reading."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.geometry import Blocks, Geometry, Points, RegularBlocks, Span
from orestat.services.data.names import AXES, EDGES, match_name
from orestat.services.data.subblocks import SubBlocks
from orestat.services.errors import Invalid, Path, listed, quoted
from orestat.services.runtime.store import columns as column_store
from orestat.services.runtime.store.columns import Column
from orestat.services.runtime.store.database import Database
from orestat.services.runtime.store.tables import StoredTable
from orestat.services.specs.base import filled

_GAP = 8192
"""Rows that it is quicker to read past than to skip with another query."""
HOLDS_CODES = {"holds_codes": True}
"""The settings of a realization of domains, whose role does not tell it from one of a grade."""


class ColumnReader:
    """Reads stored columns, and remembers their labels, which never change."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._labels: dict[UUID, list[str] | None] = {}

    def labels(self, column: Column) -> list[str] | None:
        if column.text and column.id not in self._labels:
            with self._database.reading() as tx:
                self._labels[column.id] = column_store.labels(tx, column)
        return self._labels.get(column.id)

    def read(self, column: Column, span: Span) -> Series:
        with self._database.reading() as tx:
            values = column_store.read(tx, column, *span)
        return Series(values, self.labels(column))

    def settings(self, column: Column) -> dict[str, Any]:
        with self._database.reading() as tx:
            return column_store.settings(tx, column) or {}


@dataclass(frozen=True, kw_only=True)
class Table(StoredTable):
    reader: ColumnReader = field(compare=False, repr=False)

    @cached_property
    def geometry(self) -> Geometry:
        if self.grid:
            return self.blocks
        return Points(self.rows, lambda axis, span: self.read(axis, span).values)

    @cached_property
    def blocks(self) -> Blocks:
        """The geometry of a block model."""
        if self.subblocks is None:
            return RegularBlocks(filled(self.grid))
        return SubBlocks(
            filled(self.grid),
            self.subblocks,
            self.rows,
            lambda name, span: self.attachment(name, span).values,
        )

    def refuse_subblocks(self, method: str, field: Path) -> None:
        """For a `method` that needs a regular grid."""
        if self.subblocks:
            raise Invalid(
                f"{method} needs a regular grid, and {quoted(self.name)} has sub-blocks. Make one"
                " from it with a reblocking job.",
                field,
            )

    @property
    def is_2d(self) -> bool:
        return self.grid.dimensions == 2 if self.grid else "z" not in self.roles

    @property
    def span(self) -> Span:
        return Span(0, self.rows)

    @property
    def names(self) -> list[str]:
        """Those of its columns, and of what a block model's geometry gives."""
        return [*self.places, *self.columns] if self.grid else list(self.columns)

    @property
    def places(self) -> tuple[str, ...]:
        """The names that say where a row is."""
        return (*AXES, *EDGES[: len(self.subblocks or ())])

    def find(self, name: str, field: Path) -> str:
        """The stored name of a column that a request names, perhaps as its source file did."""
        sources = {source: role for role, source in self.roles.items()}
        spellings = sources | {stored: stored for stored in self.names}
        return spellings[match_name(name, spellings, field)]

    def find_numbers(self, name: str, field: Path, *, needs_values: bool = False) -> str:
        """Likewise, of one that does not hold text."""
        stored = self.find(name, field)
        if (labels := self.labels(stored)) is not None:
            raise Invalid(
                f"{quoted(stored)} holds text, such as {listed(labels[:4])}. Choose a column of"
                " numbers, or upload the file again with its missing codes in options.missing.",
                field,
            )
        if needs_values and stored in self.columns and self.columns[stored].min is None:
            detail = f"{quoted(stored)} has no value in any {self.geometry.noun}."
            raise Invalid(f"{detail} Choose another.", field)
        return stored

    def read(self, name: str, span: Span | None = None) -> Series:
        """Some or all rows of the column with exactly this name."""
        span = span or self.span
        if name in self.columns:
            return self.reader.read(self.columns[name], span)
        if name in EDGES:
            return Series(self.geometry.sizes(span)[:, EDGES.index(name)])
        return Series(self.geometry.centroids(span)[:, AXES.index(name)])

    def take(self, name: str, rows: Integers) -> Series:
        """Any rows in any order, and a missing value for -1. It holds a chunk at most, besides."""
        labels = self.labels(name)
        dtype = self.columns[name].dtype if name in self.columns else np.float64
        values = (
            np.full(len(rows), np.nan) if labels is None else np.full(len(rows), NO_LABEL, dtype)
        )
        order = np.argsort(rows, kind="stable")[np.count_nonzero(rows < 0) :]
        ordered = rows[order]
        breaks = (np.diff(ordered) > _GAP) | (np.diff(ordered // column_store.CHUNK_ROWS) > 0)
        for run in np.split(order, np.flatnonzero(breaks) + 1) if len(order) else ():
            first, last = map(int, rows[run[[0, -1]]])
            values[run] = self.read(name, Span(first, last + 1)).values[rows[run] - first]
        return Series(values.astype(dtype) if np.dtype(dtype).kind == "f" else values, labels)

    def numbers(self, name: str, span: Span | None = None) -> Floats:
        return self.read(name, span).values.astype(np.float64, copy=False)

    def labels(self, name: str) -> list[str] | None:
        return self.reader.labels(self.columns[name]) if name in self.columns else None

    def settings(self, name: str) -> dict[str, Any]:
        """What the job that made a column left for later ones."""
        return self.reader.settings(self.columns[name])

    def is_code_realization(self, name: str) -> bool:
        column = self.columns.get(name)
        if column is None or column.meaning.role != "realization":
            return False
        return column.text or HOLDS_CODES.items() <= self.settings(name).items()

    def attachment(self, name: str, span: Span | None = None) -> Series:
        column = self.attachments[name]
        return self.reader.read(column, span or Span(0, column.rows))

    def coordinates(self) -> Floats:
        return self.geometry.centroids(self.span)

    def with_grid(self, grid: Grid) -> "Table":
        """A block model in the same unit, which is not stored and has no columns."""
        return Table(
            reader=self.reader,
            collection="block_model",
            kind="grid",
            name=self.name,
            rows=grid.blocks,
            length_unit=self.length_unit,
            grid=grid,
        )

    def check_unit(self, other: "Table", field: Path) -> None:
        if self.length_unit != other.length_unit:
            raise Invalid(
                f"{quoted(self.name)} is in {self.length_unit} and {quoted(other.name)} is in"
                f" {other.length_unit}. Upload one again with the right options.length_unit.",
                field,
            )
