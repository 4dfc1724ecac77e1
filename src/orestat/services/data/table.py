"""A dataset or a block model, open for reading."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.grid import Grid
from orestat.core.series import Series
from orestat.services.data.geometry import Geometry, Points, RegularBlocks, Span
from orestat.services.data.names import AXES, match_name
from orestat.services.errors import Invalid, Path, listed, quoted
from orestat.services.runtime.store import columns as column_store
from orestat.services.runtime.store.columns import Column
from orestat.services.runtime.store.database import Database
from orestat.services.runtime.store.tables import StoredTable
from orestat.services.specs.base import filled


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
            return RegularBlocks(self.grid)
        return Points(self.rows, lambda axis, span: self.read(axis, span).values)

    @property
    def blocks(self) -> RegularBlocks:
        """The geometry of a block model, for a method that needs its lattice."""
        return RegularBlocks(filled(self.grid))

    @property
    def is_2d(self) -> bool:
        return self.grid.dimensions == 2 if self.grid else "z" not in self.roles

    @property
    def span(self) -> Span:
        return Span(0, self.rows)

    @property
    def names(self) -> list[str]:
        """Those of its columns. A block model's axes count too."""
        return [*AXES, *self.columns] if self.grid else list(self.columns)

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
        if name not in self.columns:
            return Series(self.geometry.centroids(span)[:, AXES.index(name)])
        return self.reader.read(self.columns[name], span)

    def numbers(self, name: str, span: Span | None = None) -> Floats:
        return self.read(name, span).values.astype(np.float64, copy=False)

    def labels(self, name: str) -> list[str] | None:
        return self.reader.labels(self.columns[name]) if name in self.columns else None

    def settings(self, name: str) -> dict[str, Any]:
        """What the job that made a column left for later ones."""
        return self.reader.settings(self.columns[name])

    def attachment(self, name: str) -> Series:
        column = self.attachments[name]
        return self.reader.read(column, Span(0, column.rows))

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
