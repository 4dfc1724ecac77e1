"""The places to simulate, the samples that fall on them, and the order in which to visit them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows
from orestat.core.geometry.grid import Grid

_IN_CACHE = 2048
"""So many nodes at the start of a path stay in the cache in any order."""

_SAME_PLACE = 1e-12
"""Points this close, as a share of the largest coordinate, differ by round-off alone."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Nodes:
    """Distinct points, which may stand for some blocks of a grid."""

    xyz: Floats
    """(n, 3), in the space where distances are measured."""
    rows: Rows
    """Ascending: the block or the row of the target that each stands for."""
    grid: Grid | None = None
    regular: bool = False
    """Whether `xyz` are the grid's own centroids. Unfolding moves them."""

    @classmethod
    def of_grid(cls, grid: Grid) -> Self:
        rows = np.arange(grid.blocks, dtype=np.int32)
        return cls(xyz=grid.centroids(0, grid.blocks), rows=rows, grid=grid, regular=True)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def count(self) -> tuple[int, ...]:
        """The grid's three counts."""
        assert self.grid is not None
        return (*self.grid.count, 1)[:3]

    def cells(self, axis: int) -> Rows:
        """Each node's index along one of the grid's axes."""
        stride = int(np.prod(self.count[:axis]))
        return self.rows // stride % self.count[axis]

    def at_rows(self, rows: Integers | Rows) -> Integers:
        """The node that stands for each of these rows, or -1."""
        found = np.searchsorted(self.rows, rows.astype(np.int32)).clip(max=len(self) - 1)
        return np.where(self.rows[found] == rows, found, -1)

    def containing(self, world: Floats) -> Integers:
        """The node whose block holds each of (m, 3) points, which are not unfolded; or -1."""
        if self.grid is None:
            return np.full(len(world), -1)
        position = self.grid.position(world)
        inside = ((position >= -1e-9) & (position <= np.add(self.grid.count, 1e-9))).all(axis=1)
        cells = np.floor(position + 1e-9).clip(0, np.subtract(self.grid.count, 1))
        blocks = self.grid.block_numbers(cells.astype(np.int64))
        return np.where(inside, self.at_rows(blocks), -1)

    def nearest(self, xyz: Floats, world: Floats) -> Integers:
        """The node that contains each point, or else the nearest."""
        found = self.containing(world)
        if (outside := found < 0).any():
            found[outside] = self._query(xyz[outside])[1]
        return found

    def distances(self, xyz: Floats) -> Floats:
        """From each point to the nearest node."""
        return self._query(xyz)[0]

    def _query(self, xyz: Floats) -> tuple[Floats, Integers]:
        from scipy.spatial import KDTree

        distances, found = KDTree(self.xyz, leafsize=64, balanced_tree=False).query(xyz)
        return np.asarray(distances), np.asarray(found, np.int64)

    def multigrid(self, levels: int) -> list[Rows]:
        """The nodes of each grid, from the one with 2^levels blocks between nodes to the finest."""
        if self.grid is None:
            return [np.arange(len(self), dtype=np.int32)]
        bits = self.cells(0) | self.cells(1) | self.cells(2) | 1 << levels
        spacing = bits & -bits
        found = (np.flatnonzero(spacing == 1 << level) for level in range(levels, -1, -1))
        return [nodes.astype(np.int32) for nodes in found]


def in_sweeps(path: Rows, levels: list[Rows]) -> Rows:
    """Sort short runs of a random path, so that a node's neighbors tend to be in the cache.

    A run adds a quarter to the nodes before it, so few of a node's neighbors are of its own run.
    """
    path, start = path.copy(), _IN_CACHE
    for end in np.cumsum([len(level) for level in levels]):
        while start < end:
            stop = min(start + start // 4, end)
            path[start:stop].sort()
            start = stop
    return path


ELSEWHERE, DISPLACED = -1, -2
"""A sample that stays where it is; one that lost its node to a nearer sample."""


def assign_samples(nodes: Nodes, xyz: Floats, world: Floats, *, move: bool) -> Integers:
    """The node that each sample fixes, or one of the two codes above.

    With `move`, a block's sample nearest to its center fixes its node, as in GSLIB. Otherwise
    only a sample that lies on the node does.
    """
    found = nodes.containing(world) if nodes.grid else nodes.nearest(xyz, world)
    distance = np.linalg.norm(nodes.xyz[found] - xyz, axis=1)
    if not (move and nodes.grid):
        found[distance > _SAME_PLACE * np.abs(xyz).max(initial=1.0)] = ELSEWHERE
    order = np.lexsort((*xyz.T, distance, found))
    later = order[1:][found[order[1:]] == found[order[:-1]]]
    found[later[found[later] >= 0]] = DISPLACED
    return found
