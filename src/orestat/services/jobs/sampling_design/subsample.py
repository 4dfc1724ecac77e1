"""One pass through a target, which keeps an even subset of a size that does not depend on it."""

import math
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.design.subsets import even_ranks, lowest
from orestat.core.geometry.duplicates import first_at_location
from orestat.services.data.selection import Chunk, Selection
from orestat.services.errors import Invalid, quoted
from orestat.services.modeling.design import MOST_CANDIDATES
from orestat.services.runtime.notices import place

_MOST_TARGETS = 60_000


class _Subset:
    """The rows of lowest rank so far, in their first order."""

    def __init__(self, most: int, columns: int) -> None:
        self.ranks, self.rows = np.empty(0), np.empty((0, columns))
        self.offered, self._most = 0, most

    def offer(self, ranks: Floats, rows: Floats) -> None:
        self.offered += len(ranks)
        ranks, rows = np.append(self.ranks, ranks), np.vstack([self.rows, rows])
        kept = lowest(ranks, self._most)
        self.ranks, self.rows = ranks[kept], rows[kept]


def weights_of(chunk: Chunk, column: str | None) -> Floats:
    """For each row: 0 if it is not selected, and NaN if it is and has no weight."""
    weights = np.where(chunk.selected, 1.0 if column is None else chunk.numbers(column), 0)
    return weights if chunk.shares is None else weights * chunk.shares


@dataclass(frozen=True, slots=True)
class Subset:
    xyz: Floats
    weights: Floats
    whole: bool


class TargetSubsample:
    """`plan` keeps one candidate for each column of blocks."""

    def __init__(self, target: Selection, weight: str | None, *, plan: bool) -> None:
        self._targets, self._places = _Subset(_MOST_TARGETS + 1, 4), _Subset(MOST_CANDIDATES, 3)
        self._plan, self.unweighted = plan, 0
        rows, grid, corners = target.table.rows, target.table.grid, []
        count = grid.count if grid and not target.table.subblocks else (rows,)
        seen = np.zeros(math.prod(grid.count[:2]) if grid and plan else 0, bool)
        for chunk in target.chunks():
            if not len(at := np.flatnonzero(chunk.selected)):
                continue
            start, xyz, weights = (
                chunk.span.start,
                chunk.xyz.take(at, axis=0),
                weights_of(chunk, weight)[at],
            )
            if len(low := np.flatnonzero(weights < 0)):
                detail = f"{quoted(weight)} is {weights[low[0]]:g} at {place(xyz[low[0]])}."
                raise Invalid(f"{detail} Choose a column that is never negative.", "weight")
            self.unweighted += int(np.isnan(weights).sum())
            corners += [[axis.min() for axis in xyz.T], [axis.max() for axis in xyz.T]]
            ranks, counted = even_ranks(start + at, count), weights > 0
            # A target's chance of being kept is in proportion to its weight.
            self._targets.offer(
                ranks[counted] / weights[counted], np.column_stack([xyz, weights])[counted]
            )
            if grid and plan:
                parents = target.table.blocks.parents(chunk.span)[at]
                columns, first = np.unique(parents % len(seen), return_index=True)
                new = ~seen[columns]
                seen[columns] = True
                ranks, xyz = even_ranks(columns[new], grid.count[:2]), xyz[first[new]]
            self._places.offer(ranks, xyz)
        self.selected = bool(corners)
        self.bounds = np.array([np.min(corners, 0), np.max(corners, 0)]) if corners else np.empty(0)
        """(2, 3): the lowest and highest coordinates of the selected rows."""

    @property
    def counted(self) -> int:
        """How many targets have a weight above 0."""
        return self._targets.offered

    def targets(self, most: int) -> Subset:
        """Each of those that are kept also stands for some that are not."""
        ranks, rows, most = self._targets.ranks, self._targets.rows, min(most, _MOST_TARGETS)
        if len(ranks) <= most:
            return Subset(rows[:, :3].copy(), rows[:, 3].copy(), True)
        kept, cut = lowest(ranks, most), np.partition(ranks, most)[most]
        return Subset(rows[kept, :3], np.maximum(rows[kept, 3], 1 / cut), False)

    def places(self, most: int) -> tuple[Floats, int]:
        """Distinct candidates, and how many more there were."""
        xyz = self._places.rows[lowest(self._places.ranks, most)]
        first = first_at_location(xyz * [1, 1, not self._plan])
        return xyz[first == np.arange(len(xyz))], self._places.offered - len(xyz)
