"""Making a round cloud Gaussian in every direction.

Again and again, the direction in which it looks least Gaussian is made so (Barnett, Manchuk and
Deutsch, Projection Pursuit Multivariate Transform, 2014).
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from orestat.core.arrays import Floats, Integers
from orestat.core.multivariate.steps import Step

_MOST_STEPS = 100
_ENOUGH = 0.2
"""The departure that may be left, as a share of a Gaussian sample's by chance. To stop at 1 would
leave the tails wrong, and with them the mean of a skewed grade, by about 5 %."""
_STARTS, _CLIMBS, _DEGREE = 8, 8, 6


def pursue(points: Floats, weights: Floats, some: Integers, knots: Floats) -> Iterator[Step]:
    """Steps for the caller to take on (n, d) points, until `some` of them look Gaussian."""
    rng, shares = np.random.default_rng(0), weights[some] / weights[some].sum()
    trials = rng.normal(size=(3, len(some), points.shape[1]))
    by_chance = max(_least_gaussian(trial, shares, rng)[1] for trial in trials)
    for _ in range(_MOST_STEPS):
        direction, departure = _least_gaussian(points[some], shares, rng)
        if departure <= _ENOUGH * by_chance:
            return
        yield Step.to_gaussian(points, weights, direction, knots)


def _least_gaussian(
    points: Floats, weights: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """A direction and its departure, by a climb from the best of some random ones."""
    tried = unit(rng.normal(size=(4 * _STARTS, points.shape[1])))
    heights, slopes = _departures(points, weights, tried)
    best = np.argsort(-heights, kind="stable")[:_STARTS]
    directions, heights, slopes = tried[best], heights[best], slopes[best]
    strides = np.full(_STARTS, 0.4)
    for _ in range(_CLIMBS):
        across = slopes - directions * (slopes * directions).sum(axis=1, keepdims=True)
        tried = unit(directions + strides[:, None] * unit(across))
        found, found_slopes = _departures(points, weights, tried)
        up = found > heights
        directions[up], heights[up], slopes[up] = tried[up], found[up], found_slopes[up]
        strides[~up] /= 2.5
    return directions[heights.argmax()], float(heights.max())


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300))


def _departures(points: Floats, weights: Floats, directions: Floats) -> tuple[Floats, Floats]:
    """Friedman's index along each direction (Exploratory Projection Pursuit, 1987), and its
    gradient. It sums the squared means of Legendre polynomials of the Gaussian probabilities."""
    along = directions @ points.T
    uniform, orders = 2 * ndtr(along) - 1, np.arange(1, _DEGREE + 1)
    means = np.moveaxis(np.polynomial.legendre.legvander(uniform, _DEGREE), -1, 0)[1:] @ weights
    terms = (2 * orders + 1)[:, None] * means
    derivative = np.polynomial.legendre.legder(np.vstack([0 * terms[0], terms]))
    pulls = np.polynomial.legendre.legval(uniform, derivative[:, :, None], tensor=False)
    return (terms * means).sum(axis=0), (pulls * np.exp(-(along**2) / 2) * weights) @ points
