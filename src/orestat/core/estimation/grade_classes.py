"""The classes into which the cutoffs of an indicator kriging divide the grades."""

import math
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats

_SAMPLES_IN_CLASS = 10
_UPPER_TAIL = (0.95, 0.98)
"""Most of the metal is in the highest tenth, so it is divided further if the samples allow."""


@dataclass(frozen=True, slots=True, kw_only=True)
class GradeClasses:
    """k cutoffs divide the grades from `low` to `high` into k + 1 classes, which have `means`.

    Wherever it appears, `above` is (k, targets): the share at or above each of the cutoffs.
    """

    cutoffs: tuple[float, ...]
    means: tuple[float, ...]
    low: float
    high: float

    def __post_init__(self) -> None:
        edges = np.array([self.low, *self.cutoffs, self.high])
        if len(self.means) != len(edges) - 1 or (np.diff(self.cutoffs) <= 0).any():
            raise ValueError(f"need rising cutoffs and one more mean, got {self}")
        if not ((edges[:-1] <= self.means) & (edges[1:] >= self.means)).all():
            raise ValueError(f"each mean must lie in its class, got {self}")

    def mean(self, above: Floats) -> Floats:
        return np.asarray(self.means[0] + (np.diff(self.means)[:, None] * above).sum(axis=0))


def usual_cutoffs(values: Floats) -> list[float]:
    """Round numbers near the deciles, or fewer quantiles if there are few values.

    Many equal values at the bottom, such as zeros, make a class of their own.
    """
    if not len(rest := values[values > values.min()]):
        return [float(values[0])]
    classes = int(np.clip(len(rest) // _SAMPLES_IN_CLASS, 2, 10))
    tail = [share for share in _UPPER_TAIL if (1 - share) * len(rest) >= _SAMPLES_IN_CLASS]
    has_spike = len(values) - len(rest) > max(len(values) / classes, 1)
    shares = [0.0] * has_spike + [n / classes for n in range(1, classes)] + tail
    exact = np.unique(np.quantile(rest, shares, method="higher"))
    gaps = np.diff(exact, prepend=values.min())
    return [_rounded_down(*pair) for pair in zip(exact.tolist(), gaps.tolist(), strict=True)]


def _rounded_down(value: float, gap: float) -> float:
    """By less than a quarter of the gap to the cutoff below."""
    digits = -math.floor(math.log10(gap / 4))
    if (nearest := round(value, digits)) <= value:
        return nearest
    return round(nearest - 10.0**-digits, digits)


def class_means(values: Floats, weights: Floats, cutoffs: Floats) -> Floats:
    """The weighted mean in each class, or NaN in one that is empty."""
    classes, means = np.searchsorted(cutoffs, values, "right"), np.full(len(cutoffs) + 1, np.nan)
    for k in np.unique(classes):
        own = values[classes == k]
        means[k] = np.clip(np.average(own, weights=weights[classes == k]), own.min(), own.max())
    return means
