"""Resource categories: from a measure of doubt to a code."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Codes, Flags, Floats

CATEGORIES = ("measured", "indicated", "inferred")
MEASURED, INDICATED, INFERRED, UNCLASSIFIED = range(4)

_ROUND_OFF = 1 + 1e-9
"""A block that is at a threshold on paper meets it, whichever way the last digits fall."""


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """What is known of some blocks. A rule reads only what its `needs` names."""

    estimate: Floats
    """NaN where there is none."""
    variance: Floats | None = None
    xyz: Floats | None = None
    realizations: NDArray[np.floating] | None = None
    """(blocks, realizations)"""

    def log_variance(self) -> Floats:
        """After lognormal kriging, the kriging variance of the logarithms."""
        assert self.variance is not None
        return np.log1p(relative(self.variance, self.estimate**2))


def within(measure: Floats, threshold: float | Floats) -> Flags:
    return measure <= threshold * _ROUND_OFF


def categorize(measure: Floats, thresholds: Sequence[float] | Floats) -> Codes:
    """The first category whose threshold the measure is within. NaN is `UNCLASSIFIED`.

    `thresholds` is (3,), or (3, blocks).
    """
    codes = np.full(measure.shape, UNCLASSIFIED, np.uint8)
    for code in (INFERRED, INDICATED, MEASURED):
        codes[within(measure, thresholds[code])] = code
    return codes


def relative(doubt: Floats, grade: Floats) -> Floats:
    """`doubt / grade`, and infinite where the grade is 0 or less, of which no share is known."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(grade <= 0, np.inf + doubt, doubt / grade)


def relative_spread(realizations: NDArray[np.floating], confidence: float) -> Floats:
    """Half the central interval that holds `confidence` of (blocks, realizations), over their mean.

    A block with fewer than two values has NaN.
    """
    ordered = np.sort(realizations, axis=1)
    known = ordered.shape[1] - np.isnan(ordered).sum(axis=1)
    blocks, last = np.arange(len(ordered)), np.maximum(known - 1, 0)

    def quantile(share: float) -> Floats:
        below = (position := share * last).astype(np.int64)
        low, high = (ordered[blocks, at] for at in (below, np.minimum(below + 1, last)))
        found: Floats = low + (position - below) * (high.astype(np.float64) - low)
        return found

    width = quantile((1 + confidence) / 2) - quantile((1 - confidence) / 2)
    mean = np.nansum(ordered, axis=1, dtype=np.float64) / np.maximum(known, 1)
    return relative(np.where(known > 1, width / 2, np.nan), mean)
