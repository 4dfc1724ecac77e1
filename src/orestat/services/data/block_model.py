"""A stored block model as the input of a job, read a run of blocks at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.grid import Grid
from orestat.core.resources.distribution import Distribution
from orestat.core.series import Series
from orestat.services.data.catalog import AXES, Catalog, find_column, grid_of
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.where import Where, select

RUN = 1 << 17
"""How many blocks are read at once: a megabyte of each column."""
_RUN_VALUES = 1 << 22

Span = tuple[int, int]


@dataclass(frozen=True, slots=True)
class BlockModel:
    catalog: Catalog
    table: Table
    where: Where = field(default_factory=dict)

    @classmethod
    def open(
        cls, catalog: Catalog, id: UUID, where: Where | None = None, field: str = "block_model"
    ) -> Self:
        return cls(catalog, catalog.table("block_model", id, field), where or {})

    @property
    def grid(self) -> Grid:
        return grid_of(self.table)

    def numeric(self, name: str, field: str) -> str:
        """The stored name of a column that has numbers in it."""
        stored = find_column(self.table, name, field)
        if stored in AXES:
            raise Invalid(f"{quoted(stored)} locates the blocks. Choose another column.", field)
        if (labels := self.read(stored, (0, 1)).labels) is not None:
            detail = f"{quoted(stored)} holds text, such as {listed(labels[:4])}."
            raise Invalid(f"{detail} Choose a column of numbers.", field)
        if self.table.columns[stored].min is None:
            raise Invalid(f"{quoted(stored)} has no value in any block. Choose another.", field)
        return stored

    def variances(self, name: str, field: str) -> str:
        """Likewise, of one that can hold variances."""
        column = self.table.columns[self.numeric(name, field)]
        if column.min is not None and column.min < 0:
            detail = (
                f"{quoted(column.name)} goes down to {column.min:g}, and no variance is negative."
            )
            raise Invalid(f"{detail} Upload its missing codes in options.missing.", field)
        return column.name

    def only_variable(self, suffix: str, field: str) -> str:
        """The V of the one column V_suffix."""
        ending = f"_{suffix}"
        found = [name.removesuffix(ending) for name in self.table.columns if name.endswith(ending)]
        if len(found) != 1:
            detail = f"The model has {'several' if found else 'no'} columns V{ending}."
            raise Invalid(f"{detail} Choose from {listed(found or self.table.columns)}.", field)
        return found[0]

    def sibling(self, variable: str, suffix: str) -> str | None:
        """The stored name of V_suffix, in any letter case, if there is one such column."""
        wanted = f"{variable}_{suffix}"
        alike = [name for name in self.table.columns if name.casefold() == wanted.casefold()]
        return wanted if wanted in alike else alike[0] if len(alike) == 1 else None

    def variable(self, name: str, suffix: str) -> str:
        """V, if `name` is one of V's columns rather than V itself; spelled as V_suffix has it."""
        stems = [name[: -len(end)] for end in ("_estimate", "_variance") if name.endswith(end)]
        found = filter(None, (self.sibling(stem, suffix) for stem in (name, *stems)))
        return next((column[: -len(suffix) - 1] for column in found), name)

    def read(self, name: str, span: Span) -> Series:
        return self.catalog.read(self.table, name, *span)

    def values(self, name: str, span: Span) -> NDArray[Any]:
        return self.read(name, span).values

    def selected(self, span: Span, where: Where | None = None) -> Flags:
        conditions = self.where if where is None else where
        return select(conditions, lambda name: self.read(name, span), span[1] - span[0])

    def runs(
        self,
        span: Span | None = None,
        report_progress: Callable[[float], None] = lambda _: None,
        columns: int = 1,
    ) -> Iterator[Span]:
        """Runs that cover a span, or the model, and are short enough to hold so many columns."""
        start, stop = span or (0, self.table.rows)
        length = min(max(_RUN_VALUES // columns, 1024), RUN)
        for first in range(start, stop, length):
            report_progress((first - start) / (stop - start))
            yield first, min(first + length, stop)

    def known(
        self, name: str, report_progress: Callable[[float], None], field: str
    ) -> Iterator[Floats]:
        """A column's values in the selected blocks that have one. `field` is that of `where`."""
        count = 0
        for span in self.runs(report_progress=report_progress):
            values = self.values(name, span)[self.selected(span)].astype(np.float64)
            count += len(values := values[~np.isnan(values)])
            yield values
        if not count:
            raise Invalid(f"No block that is selected has a {quoted(name)}. Widen it.", field)

    def distribution(
        self, name: str, report_progress: Callable[[float], None], field: str
    ) -> Distribution:
        return Distribution.of(self.known(name, report_progress, field))

    def probes(self) -> list[Span]:
        """A few runs spread over the model, for a quick look. They cover a small one."""
        rows, count, length = self.table.rows, 16, 1 << 14
        if rows <= count * length:
            return [(0, rows)]
        return [(rows * n // count, rows * n // count + length) for n in range(count)]
