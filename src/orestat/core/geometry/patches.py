"""Overlapping regions that each have few points, so that one large system becomes many small ones.

A tree halves space, with an overlap, until a region has few points. The region's patch has those,
and a sample of the others that thins out with distance, so that its system nearly equals the one
global system there. Across an overlap the two halves are blended by weights that sum to 1. A blend
of interpolants is therefore smooth, and passes through every point.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.jit import kernel
from orestat.core.progress import KeepAlive, ignore_progress

LEAF = -1


class PatchSize(NamedTuple):
    whole: int
    """Up to so many points are one patch."""
    own: int
    """The most points that a region has in it."""
    others: int
    """How many it takes from around it."""
    overlap: float
    """How far each half reaches into the other, as a share of a region's width."""


class Cover(NamedTuple):
    patch: int
    places: Integers
    weights: Floats


def thinned(points: Floats, size: float) -> Integers:
    """The first of the points in each square or cube of this size, in order."""
    cells = np.floor((points - points.min(axis=0)) / size).astype(np.int64)
    keys = np.zeros(len(points), np.int64)
    for along in cells.T:
        keys = keys << 21 ^ along
    return np.sort(np.unique(keys, return_index=True)[1])


def coarseness(xyz: Floats) -> Floats:
    """For each point the size of the largest cell that it stands for, as a share of the whole."""
    width = float(np.ptp(xyz, axis=0).max()) or 1.0
    sizes, standing = np.full(len(xyz), 2.0**-15), np.arange(len(xyz))
    for size in 2.0 ** np.arange(-14, 1):
        standing = standing[thinned(xyz[standing], size * width)]
        sizes[standing] = size
    return sizes


class Patches:
    """Of (n, 3) distinct points, in a space where distance means the same in all directions."""

    def __init__(
        self, xyz: Floats, size: PatchSize, keep_alive: KeepAlive = ignore_progress
    ) -> None:
        tree = _Tree(as_points(xyz), size, keep_alive)
        tree.grow()
        self.rows = tree.rows
        """The points of each patch."""
        self.links = np.array(tree.links, np.int64)
        """A fork has (axis, first half, second half), and a leaf (LEAF, its patch, 0)."""
        self.overlaps = np.array(tree.overlaps)
        """Where a fork's overlap starts and ends."""

    def cover(self, xyz: Floats) -> Iterator[Cover]:
        """Each patch that reaches some of the (m, 3) places, with its weights there."""
        places, weights, starts = _cover(self.links, self.overlaps, as_points(xyz), len(self.rows))
        for patch in np.flatnonzero(np.diff(starts)).tolist():
            own = slice(starts[patch], starts[patch + 1])
            yield Cover(patch, places[own], weights[own])


@dataclass
class _Tree:
    xyz: Floats
    size: PatchSize
    keep_alive: KeepAlive
    links: list[tuple[int, int, int]] = field(default_factory=list)
    overlaps: list[tuple[float, float]] = field(default_factory=list)
    rows: list[Integers] = field(default_factory=list)

    def grow(self) -> None:
        rows = np.arange(len(self.xyz))
        if len(rows) <= self.size.whole:
            self._leaf(rows)
            return
        self._coarseness = coarseness(self.xyz)
        self._region(rows, self.xyz.min(axis=0), self.xyz.max(axis=0))

    def _region(self, rows: Integers, low: Floats, high: Floats) -> int:
        """Add the node for a box, from the points that its parent had, and return its number."""
        xyz, size = self.xyz[rows], self.size
        away = np.linalg.norm(xyz - xyz.clip(low, high), axis=1)
        own = xyz[away == 0]
        is_small = len(own) <= size.own
        if len(rows) > (most := len(own) + size.others * (1 if is_small else 3)):
            rows = rows[np.sort(np.argpartition(away / self._coarseness[rows], most)[:most])]
        if is_small:
            return self._leaf(rows)
        # Each half loses at least a tenth of the points, however they cluster.
        first, last = np.sort(own, axis=0)[[len(own) // 10, -1 - len(own) // 10]]
        axis = int((last - first).argmax())
        if first[axis] == last[axis]:
            return self._leaf(rows)
        # An overlap is only as wide as the last regions need, or those of all forks would pile up.
        width = (last - first)[axis] * (size.own / len(own)) ** (1 / 3)
        middle, reach = (first + last)[axis] / 2, size.overlap * width
        node, along = len(self.links), np.arange(3) == axis
        self.links.append((axis, 0, 0))
        self.overlaps.append((middle - reach, middle + reach))
        lower = self._region(rows, low, np.where(along, middle + reach, high))
        upper = self._region(rows, np.where(along, middle - reach, low), high)
        self.links[node] = axis, lower, upper
        return node

    def _leaf(self, rows: Integers) -> int:
        self.keep_alive()
        self.links.append((LEAF, len(self.rows), 0))
        self.overlaps.append((0.0, 0.0))
        self.rows.append(rows)

        return len(self.links) - 1


@kernel
def _cover(
    links: Integers, overlaps: Floats, xyz: Floats, patches: int
) -> tuple[Integers, Floats, Integers]:
    """The places and weights of one patch after another, and where each patch's start. The first
    pass counts them."""
    starts, ends = np.zeros(patches + 1, np.int64), np.zeros(patches, np.int64)
    places, weights = np.empty(0, np.int64), np.empty(0)
    nodes, shares = np.empty(len(links), np.int64), np.empty(len(links))
    for is_counting in (True, False):
        for place in range(len(xyz)):
            nodes[0], shares[0], waiting = 0, 1.0, 1
            while waiting:
                waiting -= 1
                node, share = nodes[waiting], shares[waiting]
                axis, first, second = links[node, 0], links[node, 1], links[node, 2]
                if axis == LEAF:
                    if not is_counting:
                        places[ends[first]], weights[ends[first]] = place, share
                    ends[first] += 1
                    continue
                start, end = overlaps[node, 0], overlaps[node, 1]
                t = min(max((xyz[place, axis] - start) / (end - start), 0.0), 1.0)
                t = t * t * (3 - 2 * t)
                if t < 1:
                    nodes[waiting], shares[waiting] = first, share * (1 - t)
                    waiting += 1
                if t > 0:
                    nodes[waiting], shares[waiting] = second, share * t
                    waiting += 1
        if is_counting:
            starts[1:] = np.cumsum(ends)
            ends[:] = starts[:-1]
            places, weights = np.empty(starts[-1], np.int64), np.empty(starts[-1])
    return places, weights, starts
