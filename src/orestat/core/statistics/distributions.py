"""Quantiles, the effect of caps, and correlation."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orestat.core.arrays import Floats


class Spread(NamedTuple):
    mean: float
    sd: float
    """With n for its divisor, as in GSLIB."""

    @property
    def cv(self) -> float | None:
        return self.sd / self.mean if self.mean > 0 else None


def spread(values: Floats, weights: Floats | None = None) -> Spread:
    # Measured from one of the values, so that constant data have a deviation of exactly 0.
    shifted = values - values[0]
    mean = float(np.average(shifted, weights=weights))
    variance = float(np.average((shifted - mean) ** 2, weights=weights))
    return Spread(float(values[0]) + mean, math.sqrt(variance))


def percentiles(ordered: Floats, percents: ArrayLike, weights: Floats | None = None) -> Floats:
    """Of values in rising order. Each sits at the middle of its weight, the lowest at 0 % and the
    highest at 100 %, with straight lines between. Equal weights give NumPy's default."""
    places = np.arange(len(ordered), dtype=np.float64)
    if weights is not None:
        places = np.cumsum(weights) - (weights + weights[0]) / 2
    return np.asarray(np.interp(np.asarray(percents) / 100 * places[-1], places, ordered))


def round_edges(low: float, high: float, bins: int) -> Floats:
    """Edges of at most about `bins` equal bins from `low` to `high`, at round numbers."""
    rough = max(high - low, 1e-9 * abs(high)) / bins if high > low else abs(high) / bins or 1.0
    power = 10.0 ** math.floor(math.log10(max(rough, 1e-300)))
    width = next(step * power for step in (1, 2, 2.5, 5, 10, 20) if step * power >= rough)
    steps = np.arange(math.floor(low / width) - 1, math.floor(high / width) + 3)
    edges = np.array([float(f"{step * width:.14g}") for step in steps])
    first, last = np.searchsorted(edges, [low, high], "right")
    return edges[first - 1 : last + 1]


def correlation(a: Floats, b: Floats) -> float | None:
    """Pearson's. There is none if either is constant."""
    if len(a) < 2 or a.min() == a.max() or b.min() == b.max():
        return None
    a, b = (centered / abs(centered).max() for centered in (a - a.mean(), b - b.mean()))
    return float(np.clip((a * b).sum() / math.sqrt((a * a).sum() * (b * b).sum()), -1, 1))


def ranks(values: Floats) -> Floats:
    """From 1. Ties share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[which]


def regress(truth: Floats, estimate: Floats) -> tuple[float | None, float | None]:
    """The slope of the truth on the estimate, and their squared correlation."""
    if not len(truth) or np.ptp(estimate) <= 1e-12 * abs(estimate[0]):
        return None, None
    (spread, covariance), (_, true_spread) = np.cov(estimate, truth).tolist()
    slope = covariance / spread
    return slope, slope * covariance / true_spread if true_spread else None
