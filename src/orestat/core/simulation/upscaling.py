"""Averaging a grid's nodes into larger blocks."""

import math
from dataclasses import dataclass, replace

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows
from orestat.core.geometry.grid import Grid
from orestat.core.jit import kernel
from orestat.core.simulation.grades import Singles


@dataclass(frozen=True, slots=True)
class Upscaling:
    """Blocks of `factors` nodes along each axis. The last ones overhang if the counts don't
    divide."""

    fine: Grid
    factors: tuple[int, ...]

    @property
    def coarse(self) -> Grid:
        axes = list(zip(self.fine.size, self.fine.count, self.factors, strict=True))
        size = tuple(float(f"{size * factor:.15g}") for size, _, factor in axes)
        return replace(self.fine, size=size, count=tuple(-(-n // factor) for _, n, factor in axes))

    def blocks_of(self, nodes: Rows) -> Integers:
        cells = self.fine.cells(nodes.astype(np.int64))
        return self.coarse.block_numbers(cells // self.factors)

    @property
    def _slab_axis(self) -> int:
        return max((axis for axis, n in enumerate(self.fine.count) if n > 1), default=0)

    @property
    def slab(self) -> int:
        """How many blocks make a layer, or in 2-D a line. The nodes of one follow each other."""
        return math.prod(self.coarse.count[: self._slab_axis])

    def nodes_around(self, start: int, stop: int) -> tuple[int, int]:
        """The run of nodes in the slabs that hold a run of blocks."""
        axis = self._slab_axis
        nodes = math.prod(self.fine.count[:axis]) * self.factors[axis]
        return start // self.slab * nodes, min(-(-stop // self.slab) * nodes, self.fine.blocks)


class BlockMeans:
    """Of the nodes that have a value, for some realizations in a run of blocks."""

    def __init__(self, realizations: int, blocks: int) -> None:
        self._sums = np.zeros((realizations, blocks))
        self._counts = np.zeros((realizations, blocks), np.int32)

    def add(self, among: slice, blocks: Integers, values: Singles) -> None:
        """(realizations, nodes) values. Nodes of blocks outside the run are passed over."""
        sums, counts = self._sums[among], self._counts[among]
        if values.shape != (len(sums), len(blocks)):
            raise ValueError(f"{values.shape} doesn't fit {len(sums)} of {len(blocks)} nodes")
        _add_up(blocks, values, sums, counts)

    def means(self) -> Singles:
        """NaN where no node had a value."""
        with np.errstate(invalid="ignore"):
            return np.divide(self._sums, self._counts, self._sums).astype(np.float32)


@kernel
def _add_up(blocks: Integers, values: Singles, sums: Floats, counts: Rows) -> None:
    for r in range(len(values)):
        for n, block in enumerate(blocks):
            if 0 <= block < sums.shape[1] and not np.isnan(values[r, n]):
                sums[r, block] += values[r, n]
                counts[r, block] += 1
