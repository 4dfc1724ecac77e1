"""Independent Gaussian factors of several variables, and the way back.

The cloud of samples is made round, and turned so that its axes run from the most continuous in
space to the most erratic (Switzer and Green, Min/Max Autocorrelation Factors, 1984). Regression
then takes curves and uneven spreads out of the erratic axes, and projection pursuit whatever is
left. Pursuit alone would stir the erratic axes into the continuous ones, and give all a nugget.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from orestat.core.arrays import Floats, Integers
from orestat.core.multivariate.pursuit import pursue
from orestat.core.multivariate.regression import regress
from orestat.core.multivariate.steps import KNOTS, Step, undo
from orestat.core.progress import KeepAlive, ignore_progress

_FEW_SAMPLES = 30
"""Fewer show no more than a correlation, and that only roughly."""
_LEAST_VARIANCE = 1e-8
"""A direction with less makes no factor: one variable repeats others there."""
_MOST_SEARCHED = 3000
_NEIGHBOR_RANKS = 1, 2, 4, 8


@dataclass(frozen=True, slots=True)
class Factors:
    center: Floats
    loadings: Floats
    """(factors, variables): the linear part, which ends the way back."""
    steps: tuple[Step, ...] = ()

    def __len__(self) -> int:
        return len(self.loadings)

    def forward(self, scores: Floats) -> Floats:
        """(n, factors) from (n, variables)."""
        points: Floats = (scores - self.center) @ np.linalg.pinv(self.loadings)
        for step in self.steps:
            step.take(points)
        return points

    def back(self, factors: NDArray[np.floating]) -> NDArray[np.float32]:
        """(variables, n) from (factors, n)."""
        undo(self.steps, points := np.array(factors, np.float32, order="C"))
        scores = np.repeat(self.center[:, None].astype(np.float32), points.shape[1], axis=1)
        # In a product of matrices, a point's last bits would depend on which others come with it.
        for loadings, own in zip(self.loadings.astype(np.float32), points, strict=True):
            scores += loadings[:, None] * own
        return scores

    def by_continuity(self, scores: Floats, xyz: Floats) -> "Factors":
        """Turned so that the factors' differences between neighbors are uncorrelated too."""
        from scipy.spatial import KDTree

        neighbors = KDTree(xyz).query(xyz, [1 + rank for rank in _NEIGHBOR_RANKS])[1]
        points = self.forward(scores)
        differences = (points[neighbors] - points[:, None]).reshape(-1, len(self))
        turn = np.linalg.eigh(differences.T @ differences)[1]
        steps = tuple(step.turned(turn) for step in self.steps)
        return Factors(self.center, turn.T @ self.loadings, steps)

    def variances(self) -> Floats:
        """(factors, variables): how much of each variable's variance is due to each factor."""
        first, second = np.random.default_rng(0).normal(size=(2, len(self), 4000))
        scores, is_redrawn = self.back(first), np.eye(len(self), dtype=bool)[:, :, None]
        changes = [scores - self.back(np.where(own, second, first)) for own in is_redrawn]
        effects = np.var(changes, axis=2, dtype=np.float64) + 1e-12
        return np.asarray(effects / effects.sum(axis=0) * (scores.var(axis=1) + 1e-12))


def find_factors(
    scores: Floats,
    weights: Floats,
    xyz: Floats,
    usual: Floats,
    keep_alive: KeepAlive = ignore_progress,
) -> Factors:
    """Of (n, variables) normal scores, the most continuous factor first. If the samples are few,
    their covariance is drawn toward the `usual` one."""
    count, weights = len(scores), weights / weights.sum()
    center = weights @ scores
    covariance = (scores - center).T * weights @ (scores - center)
    if count < _FEW_SAMPLES:
        covariance += (usual - covariance) * len(usual) / (len(usual) + count - 1)
    variances, axes = np.linalg.eigh(covariance)
    is_kept = variances > _LEAST_VARIANCE
    is_kept[-1] = True
    factors = Factors(center, (axes * np.sqrt(variances.clip(0))).T[is_kept])
    if count < _FEW_SAMPLES or len(factors) == 1:
        return factors
    factors = factors.by_continuity(scores, xyz)
    points, knots = factors.forward(scores), ndtri(1 / count) * np.linspace(1, -1, KNOTS)
    some = np.argsort(points[:, 0], kind="stable")[:: count // _MOST_SEARCHED + 1]
    steps = []
    for stage in (regress, _make_round, pursue, _make_round):
        for step in stage(points, weights, some, knots):
            keep_alive()
            step.take(points)
            steps.append(step)
    return replace(factors, steps=tuple(steps)).by_continuity(scores, xyz)


def _make_round(points: Floats, weights: Floats, some: Integers, knots: Floats) -> Iterator[Step]:
    """The other stages leave the axes slightly correlated."""
    for direction in np.linalg.eigh(np.cov(points.T, aweights=weights))[1].T:
        yield Step.to_unit(points, weights, direction, knots)
