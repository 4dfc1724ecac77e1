"""Reading one layer of a block model, without the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.arrays import Integers
from orestat.core.geometry.grid import Grid
from orestat.core.series import Series
from orestat.services.data.geometry import Span
from orestat.services.data.table import Table
from orestat.services.runtime.store.columns import CHUNK_ROWS

_GAP = 8192
"""Rows that it is quicker to read past than to skip with another query."""


@dataclass(frozen=True)
class Layer:
    table: Table
    column: str
    axis: int
    """The grid's axis that it cuts."""
    index: int

    @cached_property
    def grid(self) -> Grid:
        return self.table.blocks.grid.solid()

    @property
    def labels(self) -> Sequence[str] | None:
        return self.table.labels(self.column)

    @property
    def sides(self) -> list[int]:
        """The axes across and up."""
        return [axis for axis in range(3) if axis != self.axis]

    @property
    def count(self) -> list[int]:
        return [self.grid.count[axis] for axis in self.sides]

    def blocks(self, rows: range, step: int = 1) -> Integers:
        """The numbers of every `step`th block in some rows, ascending."""
        strides = np.cumprod([1, *self.grid.count[:2]])
        across, up = strides[self.sides]
        starts = self.index * strides[self.axis] + np.array(rows) * up
        numbers: Integers = starts[:, None] + np.arange(0, self.count[0], step) * across
        return numbers

    def read(self, blocks: Integers) -> Series:
        """The values of these blocks, in their shape. No more than a chunk is held besides."""
        numbers = blocks.ravel()
        breaks = (np.diff(numbers) > _GAP) | (np.diff(numbers // CHUNK_ROWS) > 0)
        pieces = [
            self.table.read(self.column, Span(int(run[0]), int(run[-1]) + 1))[run - run[0]]
            for run in np.split(numbers, np.flatnonzero(breaks) + 1)
        ]
        values = np.concatenate([piece.values for piece in pieces])
        return Series(values.reshape(blocks.shape), pieces[0].labels)
