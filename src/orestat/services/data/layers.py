"""Reading one layer of a block model, without the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.arrays import Integers
from orestat.core.geometry.grid import Grid
from orestat.core.series import Series
from orestat.services.data.table import Table

_MOST_CELLS = 1500
"""Along a side. Sub-blocks are not shown more finely than that."""


@dataclass(frozen=True)
class Layer:
    """In a sub-blocked model, it is the plane through the middle of a layer of parents."""

    table: Table
    column: str
    axis: int
    """The grid's axis that it cuts."""
    index: int

    @cached_property
    def grid(self) -> Grid:
        """The model's own, or for sub-blocks one that is finer along the layer."""
        blocks = self.table.blocks
        finest = [max(_MOST_CELLS // count, 1) for count in blocks.grid.count]
        divisions = [
            1 if axis == self.axis else min(times, finest[axis])
            for axis, times in enumerate(blocks.divisions)
        ]
        return blocks.grid.refined(divisions).solid()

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
        """The values of these blocks, in their shape."""
        rows = blocks.ravel()
        if self.table.subblocks:
            model = self.table.blocks
            rows = model.rows_at(model.grid.position(self.grid.middles(rows)))
        found = self.table.take(self.column, rows)
        return Series(found.values.reshape(blocks.shape), found.labels)
