"""Freeing each axis of a cloud from what the earlier axes say of its mean and its spread.

It is projection pursuit regression (Friedman and Stuetzle, 1981): curves of single projections are
taken out one after another. The earlier axes stay as they are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.multivariate.pursuit import unit
from orestat.core.multivariate.steps import KNOTS, Step

_EVERY = 3
"""A curve bends at every third knot."""
_TRIED = 16
_LEAST_SCALE = 0.2


class _Curves(NamedTuple):
    most: int
    stiffness: float
    """The weight of a curve's second differences, in samples."""
    least_gain: float
    """In twice the log likelihood. Chance seldom gives independent samples as much."""
    least_gain_each: float
    """For each sample. Neighbors are alike, so chance gives many samples more. Weak curves are left
    to pursuit, since a long chain of them magnifies whatever lies beyond the samples."""


_OF_MEANS, _OF_SPREADS = _Curves(4, 1, 25, 0.15), _Curves(2, 30, 20, 0.1)


def regress(points: Floats, weights: Floats, some: Integers, knots: Floats) -> Iterator[Step]:
    """The caller takes each step on the (n, d) points. Curves are fitted to `some` of them."""
    rng, shares = np.random.default_rng(0), weights[some] / weights[some].sum()
    counts = shares / (shares @ shares)
    for axis, target in enumerate(np.eye(points.shape[1])):
        for curves in (_OF_MEANS, _OF_SPREADS) if axis else ():
            for _ in range(curves.most):
                earlier, heights = points[some, :axis], points[some, axis]
                if curves is _OF_SPREADS:
                    heights = np.abs(heights) / (shares @ np.abs(heights) or 1)
                gain, source, curve = _best(earlier, heights, counts, knots, curves, rng)
                if gain < max(curves.least_gain, curves.least_gain_each * counts.sum()):
                    break
                source = np.pad(source, (0, len(target) - axis))
                if curves is _OF_MEANS:
                    yield Step(source, target, knots, np.ones(KNOTS), curve)
                else:
                    yield Step(source, target, knots, curve.clip(_LEAST_SCALE), np.zeros(KNOTS))
        yield Step.to_unit(points, weights, target, knots)
        yield Step.to_gaussian(points, weights, target, knots)


def _best(
    points: Floats,
    heights: Floats,
    counts: Floats,
    knots: Floats,
    curves: _Curves,
    rng: np.random.Generator,
) -> tuple[float, Floats, Floats]:
    """The gain, the direction and the curve that tell most: among the axes, some random directions,
    and then some near the best of those."""
    size = points.shape[1]
    tried, found = np.eye(size), []
    for width in (10, 0.3, 0) if size > 1 else (0,):
        for direction in tried:
            gain, curve = _fit(points @ direction, heights, counts, knots, curves.stiffness)
            found.append((gain, direction, curve))
        best = max(found, key=lambda own: own[0])
        tried = unit(best[1] + width * rng.normal(size=(_TRIED, size)))
    return best


def _fit(
    along: Floats, heights: Floats, counts: Floats, knots: Floats, stiffness: float
) -> tuple[float, Floats]:
    """A broken line by penalized least squares: its gain, and its heights at the knots."""
    bends = knots[::_EVERY]
    gaps = np.abs(along.clip(bends[0], bends[-1]) - bends[:, None])
    basis = (1 - gaps / (bends[1] - bends[0])).clip(0)
    curvature, weighted = np.diff(np.eye(len(bends)), 2, axis=0), basis * counts
    matrix = weighted @ basis.T + stiffness * curvature.T @ curvature + 1e-3 * np.eye(len(bends))
    line = np.linalg.solve(matrix, weighted @ heights)
    errors = heights - np.average(heights, weights=counts), heights - line @ basis
    before, after = (counts @ own**2 + 1e-12 for own in errors)
    return float(counts.sum() * np.log(before / after)), np.interp(knots, bends, line)
