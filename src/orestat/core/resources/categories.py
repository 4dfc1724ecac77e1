"""Resource categories: from a measure of doubt to a code, and the smoothing of those codes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Codes, Flags, Floats, Integers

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


def smooth(codes: Codes, reach: int, parity: int = 0) -> Codes:
    """(z, y, x) codes in which no block differs from all the classified blocks at its faces.

    With a `reach`, each block first takes the median code within so many blocks along each axis.
    A block's result depends on those within `reach + 2`, and on whether the indices of the first
    block, in the whole model, have an odd sum: the `parity`.
    """
    codes = _median(codes, reach) if reach else codes.copy()
    z, y, x = np.ix_(*map(np.arange, codes.shape))
    odd = ((z + y + parity) % 2 == 1) ^ (x % 2 == 1)
    # Blocks of one color of a checkerboard touch only the other, so those that the first half
    # joins stay put in the second, and two lone neighbors never just swap.
    for color in (odd, ~odd):
        votes = np.stack([_at_faces(codes == code) for code in range(UNCLASSIFIED)])
        alike = np.take_along_axis(votes, np.minimum(codes, INFERRED)[None], axis=0)[0]
        lone = color & (codes != UNCLASSIFIED) & (alike == 0) & votes.any(axis=0)
        codes[lone] = INFERRED - votes[::-1, lone].argmax(axis=0)  # a tie goes to the less sure
    return codes


def _at_faces(members: NDArray[np.bool_]) -> Codes:
    counts = np.zeros(members.shape, np.uint8)
    for axis, step in product(range(3), (1, -1)):
        np.moveaxis(counts, axis, 0)[::step][1:] += np.moveaxis(members, axis, 0)[::step][:-1]
    return counts


def _median(codes: Codes, reach: int) -> Codes:
    """A block is at least of a category if most of the classified blocks around it are."""
    measured, indicated, classified = (
        _in_window(codes <= code, reach) for code in range(UNCLASSIFIED)
    )
    median = (2 * measured <= classified).astype(np.uint8) + (2 * indicated <= classified)
    return np.where(codes == UNCLASSIFIED, codes, median)


def _in_window(members: NDArray[np.bool_], reach: int) -> Integers:
    from scipy.ndimage import convolve1d

    counts = members.astype(np.int32)
    for axis in range(3):
        counts = convolve1d(counts, np.ones(2 * reach + 1), axis, mode="constant")
    return counts.astype(np.int64)
