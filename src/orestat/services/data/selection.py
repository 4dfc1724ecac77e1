"""The rows of a table that meet some conditions, read a chunk at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.core.series import Series
from orestat.services.data.conditions import check_where, meeting, meeting_among
from orestat.services.data.geometry import Span
from orestat.services.data.table import Table
from orestat.services.runtime import memory
from orestat.services.runtime.notices import place
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.specs.where import Where

_ENTRIES_PER_PARENT = 16
_BYTES_PER_ROW = 150
"""What a job holds of a row that it works on: its coordinates and values, in a few copies."""


@dataclass(frozen=True)
class Chunk:
    """A run of a table's rows, of which some are selected."""

    table: Table
    span: Span
    selected: Flags
    is_2d: bool

    def __len__(self) -> int:
        return self.span.size

    def read(self, name: str) -> Series:
        return self.table.read(name, self.span)

    def numbers(self, name: str) -> Floats:
        return self.read(name).values.astype(np.float64, copy=False)

    @cached_property
    def xyz(self) -> Floats:
        """The centroids. In a 2-D job, z is 0."""
        xyz = self.table.geometry.centroids(self.span)
        if self.is_2d:
            xyz[:, 2] = 0
        return xyz

    @cached_property
    def order(self) -> Integers:
        """The selected rows, counted from the chunk's first, with neighbors together."""
        order = self.table.geometry.tile_order(self.span, self.xyz)
        return order if self.selected.all() else order[self.selected[order]]

    @cached_property
    def shares(self) -> Floats | None:
        """The weight of each row in a mean, if they differ in size."""
        return self.table.geometry.shares(self.span)

    def by_volume(self, values: Floats) -> Floats:
        """The known values of the selected rows, for a histogram or the like: sub-blocks are
        repeated or passed over, so that each entry stands for the same volume."""
        rows = self.selected & ~np.isnan(values)
        if self.shares is None:
            return values[rows]
        ends = np.rint(np.cumsum(self.shares[rows]) * _ENTRIES_PER_PARENT).astype(np.int64)
        return np.repeat(values[rows], np.diff(ends, prepend=0))

    def meets(self, where: Where) -> Flags:
        return meeting_among(where, self.table, self.read, len(self))

    def only(self, rows: Flags) -> "Chunk":
        return replace(self, selected=self.selected & rows)

    def place(self, row: int) -> str:
        """For a warning: where a row is. A few are found sooner than all."""
        if "xyz" in vars(self):
            return place(self.xyz[row])
        row += self.span.start
        return place(self.table.geometry.centroids(Span(row, row + 1))[0])


@dataclass(frozen=True)
class Selection:
    table: Table
    where: Where = field(default_factory=dict)
    """By stored names."""
    is_2d: bool = False
    """Whether the job ignores z."""

    @classmethod
    def of(cls, table: Table, where: Where, field: str = "where", *, is_2d: bool = False) -> Self:
        """From conditions as a request gives them."""
        return cls(table, check_where(where, table, field), is_2d)

    @property
    def noun(self) -> str:
        return self.table.geometry.noun

    def chunk(self, span: Span | None = None) -> Chunk:
        """By default, the whole table."""
        span = span or self.table.span
        memory.claim(_BYTES_PER_ROW * span.size)
        return Chunk(self.table, span, meeting(self.where, self.table, span), self.is_2d)

    def chunks(
        self,
        span: Span | None = None,
        rows: int = CHUNK_ROWS,
        report_progress: ReportProgress = ignore_progress,
    ) -> Iterator[Chunk]:
        """Those that cover a span or the whole table, each of so many rows."""
        whole = span or self.table.span
        for run in whole.runs(rows):
            report_progress((run.start - whole.start) / whole.size)
            yield self.chunk(run)

    def glance(self) -> Iterator[Chunk]:
        """A few chunks spread over the table, for a quick look. They cover a small one."""
        return map(self.chunk, self.table.span.glance())

    def rough_count(self) -> float:
        if not self.where:
            return self.table.rows
        return self.table.rows * float(np.mean([chunk.selected.mean() for chunk in self.glance()]))

    def count(self) -> int:
        if not self.where:
            return self.table.rows
        return sum(int(np.count_nonzero(chunk.selected)) for chunk in self.chunks())
