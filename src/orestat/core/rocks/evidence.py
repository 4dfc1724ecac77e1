"""How probable it is that Gaussian values lie in given intervals, by expectation propagation.

Each interval is replaced with the Gaussian observation that has the same effect on the mean and
the variance there (Rasmussen and Williams, Gaussian Processes for Machine Learning, 3.6).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from orestat.core.arrays import Floats

_MOST_ROUNDS, _SETTLED = 40, 0.03
_DAMPING = 0.6
"""All observations are updated at once, and those of a run would overshoot together."""
_PRECISIONS = 1e-6, 1e6


class Intervals(NamedTuple):
    low: Floats
    high: Floats


class Evidence:
    """For one set of points. It starts each solution from the last, or afresh if that fails."""

    def __init__(self, count: int) -> None:
        self._forget(count)

    def _forget(self, count: int) -> None:
        self._precisions, self._pulls = np.full(count, 0.1), np.zeros(count)

    def solve(self, covariance: Floats, intervals: Intervals) -> float:
        """The logarithm of the probability, for values with a mean of 0. NaN if it overflows."""
        with np.errstate(all="ignore"):
            found, is_settled = self._iterate(covariance, intervals)
            if is_settled:
                return found
            self._forget(len(covariance))
            return self._iterate(covariance, intervals)[0]

    def _iterate(self, covariance: Floats, intervals: Intervals) -> tuple[float, bool]:
        from scipy.linalg.lapack import dpotrf, dtrtri

        for rounds_left in reversed(range(_MOST_ROUNDS)):
            roots = np.sqrt(self._precisions)
            matrix = covariance * roots * roots[:, None]
            matrix.flat[:: len(roots) + 1] += 1
            inverse = dtrtri(dpotrf(matrix.T, lower=True, overwrite_a=True)[0], lower=True)[0]
            unexplained = np.einsum("ij,ij->j", inverse, inverse)
            dual = roots * (inverse.T @ (inverse @ (self._pulls / roots)))
            # What all the others say of each point.
            variance = np.maximum((1 / unexplained - 1) / self._precisions, 1e-9)
            mean = covariance @ dual - variance * dual
            self._others = mean, np.sqrt(variance)
            logs, shift, shrink = _truncated(*self._others, intervals)
            precisions = ((1 / shrink - 1) / variance).clip(*_PRECISIONS)
            pulls = precisions * (mean + shift) + shift / variance
            misfit = (shift - variance * dual) ** 2 / variance + (shrink - unexplained) ** 2
            if np.sqrt(misfit.sum()) < _SETTLED * len(roots) ** 0.25 or not rounds_left:
                break
            self._precisions += _DAMPING * (precisions - self._precisions)
            self._pulls += _DAMPING * (pulls - self._pulls)
        scaled = inverse * roots
        self._by_covariance = (np.outer(dual, dual) - scaled.T @ scaled) / 2
        volumes = np.log(inverse.diagonal()).sum() - np.log(unexplained).sum() / 2
        return float(logs.sum() + volumes - dual @ mean / 2), rounds_left > 0

    def first_order(self, covariance: Floats, intervals: Intervals) -> float:
        """Near the last solution, this changes as `solve` would."""
        logs = _truncated(*self._others, intervals)[0]
        return float(np.vdot(self._by_covariance, covariance) + logs.sum())


def _truncated(mean: Floats, sd: Floats, intervals: Intervals) -> tuple[Floats, Floats, Floats]:
    """Each interval's log probability, its shift of the mean, and its factor on the variance."""
    low, high = ((bound - mean) / sd for bound in intervals)
    # Mirrored into the lower tail, where the distribution function keeps its digits.
    is_mirrored = low > -high
    low, high = np.where(is_mirrored, -high, low), np.where(is_mirrored, -low, high)
    high = np.minimum(high, 40)
    low = np.maximum(low, np.minimum(high, 0) - 40)
    below_high = log_ndtr(high)
    logs = below_high + np.log(-np.expm1(np.minimum(log_ndtr(low) - below_high, -1e-12)))
    at_low, at_high = (np.exp(-(x**2) / 2 - logs) / np.sqrt(2 * np.pi) for x in (low, high))
    shift = at_low - at_high
    shrink = (1 + low * at_low - high * at_high - shift**2).clip(1e-4, 1)
    return logs, np.where(is_mirrored, -shift, shift) * sd, shrink
