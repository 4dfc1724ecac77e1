"""The geometry of a sub-blocked model. Three attachments say where each of its rows lies."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.subblocks import Boxes
from orestat.core.geometry.tiles import tile_points
from orestat.core.series import Series
from orestat.services.data.geometry import Blocks, Span
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning

_PARENT, _LOW, _HIGH = (f"subblock:{name}" for name in ("parent", "low", "high"))
_BITS = 16
"""A cell's indices are packed into one number, with so many bits for each."""
_RUN, _PROBE = 1 << 17, 1 << 12

BOX_COLUMNS = [
    NewColumn(name, Meaning(name, "value", "block"), np.int64, usage="attachment")
    for name in (_PARENT, _LOW, _HIGH)
]


def attach_boxes(boxes: Boxes) -> dict[str, Series]:
    """They must be in order of their parents."""
    shifts = _BITS * np.arange(boxes.low.shape[1])
    low, high = ((cells << shifts).sum(axis=1) for cells in (boxes.low, boxes.high))
    return {_PARENT: Series(boxes.parents), _LOW: Series(low), _HIGH: Series(high)}


@dataclass(frozen=True)
class SubBlocks(Blocks):
    """A parent may have any number of rows, or none."""

    cells_in_parent: tuple[int, ...]
    rows: int
    read_attachment: Callable[[str, Span], Integers]

    @property
    def divisions(self) -> tuple[int, ...]:
        return self.cells_in_parent

    def parents(self, span: Span) -> Integers:
        return self.read_attachment(_PARENT, span)

    def _cells(self, name: str, span: Span) -> Integers:
        shifts = _BITS * np.arange(self.dimensions)
        return self.read_attachment(name, span)[:, None] >> shifts & (1 << _BITS) - 1

    def _spans(self, span: Span) -> Integers:
        """How many cells each row has along each axis."""
        return self._cells(_HIGH, span) - self._cells(_LOW, span)

    def boxes(self, span: Span) -> Boxes:
        return Boxes(self.parents(span), self._cells(_LOW, span), self._cells(_HIGH, span))

    def rows_in(self, parents: Span) -> Span:
        return Span(*map(self._first_row, parents))

    def _first_row(self, parent: int) -> int:
        """Of this parent or a later one. It reads a few rows, and then one short run."""
        starts = range(0, self.rows, _PROBE)
        after = bisect_left(starts, parent, key=lambda row: self.parents(Span(row, row + 1))[0])
        run = Span(max(after - 1, 0) * _PROBE, min(after * _PROBE, self.rows))
        return run.start + int(np.searchsorted(self.parents(run), parent))

    def _rows_holding(self, parents: Integers, cells: Integers) -> Integers:
        rows, order = np.full(len(parents), -1), np.argsort(parents)
        if not len(parents):
            return rows
        ordered = parents[order]
        for run in self.rows_in(Span(int(ordered[0]), int(ordered[-1]) + 1)).runs(_RUN):
            first, last = self.parents(run)[[0, -1]]
            if len(wanted := order[slice(*np.searchsorted(ordered, [first, last + 1]))]):
                found = self.boxes(run).holding(parents[wanted], cells[wanted])
                rows[wanted[found >= 0]] = run.start + found[found >= 0]
        return rows

    def centroids(self, span: Span) -> Floats:
        low, high = self.bounds(span)
        return self.grid.world((low + high) / 2).round(9)  # or 3.5 would be 3.4999999999999996

    def sizes(self, span: Span) -> Floats:
        sizes: Floats = self._spans(span) * np.array(self.grid.size) / self.divisions
        return sizes

    def shares(self, span: Span) -> Floats:
        shares: Floats = self._spans(span).prod(axis=1) / math.prod(self.divisions)
        return shares

    def volumes(self, span: Span) -> Floats:
        return self.shares(span) * self.grid.block_volume

    def tile_order(self, span: Span, xyz: Floats) -> Integers:
        return tile_points(xyz)
