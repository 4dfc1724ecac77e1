"""The outline of the drilled ground: inside it grades are interpolated, and outside extrapolated.

A ball is rolled around the samples, and the drilled ground is what it cannot reach. That bridges
the gaps between holes, and unlike a convex hull it follows a valley, a bend or an uneven depth.
"""

import math

import numpy as np

from orestat.core.arrays import Flags, Floats

_SLACK = 0.02
"""Of the margin: how deep a sample may lie in a ball that counts as empty."""
_NUDGES, _BATCH = 8, 200_000


def _directions(dimensions: int) -> Floats:
    """Spread evenly over a circle, or over a sphere by the golden angle."""
    if dimensions == 2:
        turns = np.linspace(0, 2 * math.pi, 72, endpoint=False)
        return np.column_stack([np.cos(turns), np.sin(turns)])
    up = np.linspace(-1, 1, 200)
    spiral, level = math.pi * (3 - math.sqrt(5)) * np.arange(len(up)), np.sqrt(1 - up**2)
    return np.column_stack([level * np.cos(spiral), level * np.sin(spiral), up])


def _thinned(points: Floats, cell: float) -> Floats:
    return points[np.unique(np.floor(points / cell), axis=0, return_index=True)[1]]


class Outline:
    """That of (n, 3) samples for a ball of some `radius`, grown by a margin along each axis.

    Two margins make it 2-D. Lengths are taken in margins, so the ball is as flat as they are.
    """

    def __init__(self, xyz: Floats, radius: float, margins: tuple[float, ...]) -> None:
        from scipy.spatial import KDTree

        self._center, self._margins = xyz.mean(axis=0), np.array(margins)
        points = self._in_margins(xyz)
        extent = float(np.linalg.norm(np.ptp(points, axis=0)))
        self._radius = max(
            min(radius / margins[0], extent), 1
        )  # a larger ball adds next to nothing
        self._samples = KDTree(points, balanced_tree=False)
        seeds, around = _thinned(points, max(1, self._radius / 10)), _directions(len(margins))
        batches = np.array_split(seeds, len(seeds) * len(around) // _BATCH + 1)
        tried = (np.concatenate(some[:, None] + self._radius * around) for some in batches)
        self._balls = KDTree(np.vstack([self._resting(centers, seeds) for centers in tried]))

    def _in_margins(self, xyz: Floats) -> Floats:
        scaled: Floats = (xyz - self._center)[:, : len(self._margins)] / self._margins
        return scaled

    def _resting(self, centers: Floats, seeds: Floats) -> Floats:
        """The centers of empty balls that touch a sample, found by pushing these out of any."""
        from scipy.spatial import KDTree

        is_clear = np.isinf(
            KDTree(seeds).query(centers, distance_upper_bound=0.8 * self._radius)[0]
        )
        centers, found = centers[is_clear], []
        for _ in range(_NUDGES):
            gaps, nearest = map(np.asarray, self._samples.query(centers))
            is_empty = gaps >= self._radius - _SLACK
            found.append(centers[is_empty])
            pushed = ~is_empty & (gaps > 0)
            touched = self._samples.data[nearest[pushed]]
            centers = touched + (centers[pushed] - touched) * (self._radius / gaps[pushed, None])
        return np.vstack(found)

    def holds(self, targets: Floats) -> Flags:
        points = self._in_margins(targets)
        gaps = np.asarray(self._samples.query(points, distance_upper_bound=self._radius + 1e-9)[0])
        held, unsure = gaps <= 1 + 1e-9, np.flatnonzero(np.isfinite(gaps) & (gaps > 1 + 1e-9))
        to_ball = self._balls.query(points[unsure], distance_upper_bound=self._radius - 1)[0]
        held[unsure] = np.isinf(to_ball)
        return held
