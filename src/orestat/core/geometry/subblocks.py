"""Sub-blocks: boxes of cells inside the blocks of a grid, which are then called their parents."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.grid import Grid


class Boxes(NamedTuple):
    """Each runs from the cell `low` up to `high` of one parent. Both are (n, dimensions)."""

    parents: Integers
    low: Integers
    high: Integers

    @classmethod
    def whole(cls, parents: Integers, divisions: Sequence[int]) -> "Boxes":
        high = np.broadcast_to(np.array(divisions, np.int64), (len(parents), len(divisions)))
        return cls(parents, np.zeros_like(high), high)

    @classmethod
    def joined(cls, pieces: Sequence["Boxes"]) -> "Boxes":
        return cls._make(map(np.concatenate, zip(*pieces, strict=True)))

    def at(self, rows: Integers) -> "Boxes":
        return Boxes._make(field[rows] for field in self)

    def holding(self, parents: Integers, cells: Integers) -> Integers:
        """The box that has each of these cells, or -1. The boxes are in order of their parents."""
        found = np.full(len(parents), -1)
        tried, stop = (np.searchsorted(self.parents, parents, side) for side in ("left", "right"))
        seeking = np.flatnonzero(tried < stop)
        while len(seeking):
            box, cell = tried[seeking], cells[seeking]
            inside = ((self.low[box] <= cell) & (cell < self.high[box])).all(axis=1)
            found[seeking[inside]] = box[inside]
            tried[seeking] += 1
            seeking = seeking[~inside & (box + 1 < stop[seeking])]
        return found


def repeated(counts: Integers) -> tuple[Integers, Integers]:
    """Each position as often as its count, and for each of those which time it is, from 0."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


Crossings = Callable[[Floats], tuple[Integers, Floats]]
"""For the vertical lines through (n, 2) points: each place where the code may change, as the
line's number and an elevation."""


def divide_boxes(
    grid: Grid,
    divisions: Sequence[int],
    boxes: Boxes,
    codes_at: Callable[[Floats], Integers],
    crossings: Crossings | None,
) -> tuple[Integers, Boxes, Integers]:
    """Divide boxes so that all cells of each piece have one code at their centers.

    It returns the box that each piece came from, the pieces, and their codes. With `crossings`, the
    work grows with the cells in plan, and not with all cells.
    """
    dimensions = grid.dimensions
    flat = ((0, 0), (0, 3 - dimensions))  # in 2-D, a column is one cell
    low, high = np.pad(boxes.low, flat), np.pad(boxes.high, flat, constant_values=1)
    corners = grid.cells(boxes.parents) * np.array(divisions)
    fine = grid.refined(divisions)

    def centers(owners: Integers, low: Integers, high: Integers) -> Floats:
        return fine.world(corners[owners] + (low + high)[:, :dimensions] / 2)

    owners, low, high = _columns(low, high)
    if crossings is None:
        column, level = repeated(high[:, 2] - low[:, 2])
        level += low[column, 2]
    else:
        column, z = crossings(centers(owners, low, high)[:, :2])
        height = (z - grid.origin[2]) / fine.size[2] - corners[owners[column], 2]
        level = np.ceil(height - 0.5).astype(np.int64)  # the first cell whose center is above
    column, low, high = _cut(low, high, column, level)
    owners = owners[column]
    codes = codes_at(centers(owners, low, high))
    for axis in (2, 0, 1):
        kept, high = _merge(owners, codes, low, high, axis)
        owners, codes, low = owners[kept], codes[kept], low[kept]
    return owners, Boxes(boxes.parents[owners], low[:, :dimensions], high[:, :dimensions]), codes


def _columns(low: Integers, high: Integers) -> tuple[Integers, Integers, Integers]:
    """Boxes as vertical columns, one cell wide: the box of each, and its own low and high."""
    across = (high - low)[:, :2]
    owners, rank = repeated(across.prod(axis=1))
    low, high = low[owners], high[owners]
    low[:, :2] += np.column_stack(np.divmod(rank, across[owners, 0])[::-1])
    high[:, :2] = low[:, :2] + 1
    return owners, low, high


def _cut(
    low: Integers, high: Integers, columns: Integers, levels: Integers
) -> tuple[Integers, Integers, Integers]:
    """Cut some columns at some levels. It returns the column of each run, and its low and high."""
    inside = (low[columns, 2] < levels) & (levels < high[columns, 2])
    tall = high[:, 2].max()
    floors = np.arange(len(low)) * tall + low[:, 2]
    starts = np.unique(np.append(floors, columns[inside] * tall + levels[inside]))
    columns, levels = np.divmod(starts, tall)
    low, high = low[columns], high[columns]
    low[:, 2] = levels
    goes_on = np.flatnonzero(columns[1:] == columns[:-1])
    high[goes_on, 2] = levels[goes_on + 1]
    return columns, low, high


def _merge(
    owners: Integers, codes: Integers, low: Integers, high: Integers, axis: int
) -> tuple[Integers, Integers]:
    """Join the pieces of one box and one code that meet face to face along an axis.

    It returns the first piece of each new one, and its high.
    """
    others = [other for other in range(3) if other != axis]
    face = np.column_stack([low[:, others], high[:, others]])
    keys = np.ravel_multi_index(tuple(face.T), tuple(face.max(axis=0) + 1))
    order = np.lexsort((low[:, axis], keys, owners))
    before, after = order[:-1], order[1:]
    joins = (owners[before] == owners[after]) & (keys[before] == keys[after])
    joins &= (codes[before] == codes[after]) & (high[before, axis] == low[after, axis])
    return order[np.append(True, ~joins)], high[order[np.append(~joins, True)]]
