"""The code that was logged at a place, if it lies on a sample."""

from typing import Self

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.drillholes.intervals import expand
from orestat.core.rocks.sites import Positions, Runs

_ON_POINT, _ON_HOLE = 1e-6, 0.01
"""As shares of the points' extent, and of a piece of a hole, which is not quite straight."""
_CANDIDATES = 8


class Logged:
    """Straight pieces, each from its center minus its half to its center plus it."""

    def __init__(self, centers: Floats, halves: Floats, codes: Integers, tolerance: float) -> None:
        from scipy.spatial import KDTree

        self._tree, self._halves, self._codes = KDTree(centers), halves, codes
        self._tolerance = tolerance
        self._reach = float(np.linalg.norm(halves, axis=1).max()) + 2 * tolerance

    @classmethod
    def at_points(cls, xyz: Floats, codes: Integers) -> Self:
        tolerance = max(_ON_POINT * float(np.ptp(xyz, axis=0).max()), 1e-9)
        return cls(xyz, np.zeros_like(xyz), codes, tolerance)

    @classmethod
    def along_holes(cls, runs: Runs, positions: Positions) -> Self:
        counts = np.ceil(runs.lengths / runs.spacing).astype(np.int64)
        owners, before = expand(np.zeros_like(counts), counts)
        lengths = (runs.lengths / counts)[owners]
        tops = runs.tops[owners] + before * lengths
        top, bottom = (positions(runs.holes[owners], depths) for depths in (tops, tops + lengths))
        halves = (bottom - top) / 2
        return cls(top + halves, halves, runs.codes[owners], _ON_HOLE * runs.spacing)

    def at(self, xyz: Floats) -> Integers:
        """The code of the nearest piece at (n, 3) points, or -1 where that is too far."""
        codes = np.full(len(xyz), -1)
        nearest = self._tree.query(xyz, distance_upper_bound=self._reach)[0]
        close = np.flatnonzero(np.isfinite(nearest))
        best = np.full(len(close), self._tolerance)
        ranks = range(1, min(_CANDIDATES, len(self._codes)) + 1)
        for pieces in np.transpose(self._tree.query(xyz[close], ranks)[1]):
            lags, halves = xyz[close] - self._tree.data[pieces], self._halves[pieces]
            shares = (lags * halves).sum(axis=1) / np.maximum((halves**2).sum(axis=1), 1e-300)
            distances = np.linalg.norm(lags - shares.clip(-1, 1)[:, None] * halves, axis=1)
            is_nearer = distances < best
            best[is_nearer] = distances[is_nearer]
            codes[close[is_nearer]] = self._codes[pieces[is_nearer]]
        return codes
