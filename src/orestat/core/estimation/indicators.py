"""Indicator kriging: of whether a grade reaches each cutoff, or of whether it is each code.

Order relations are corrected as in GSLIB (Deutsch and Journel).
"""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Flags, Floats, Rows
from orestat.core.estimation.grade_classes import GradeClasses
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples, Fit, SharingInterpolator, Sites, Solved
from orestat.core.estimation.weights import Side, Weigher

CORRECTION, FIRST_PROBABILITY = 0, 1
"""The rows of a fit's further figures: the largest change to any probability, and then those."""
_ROUND_OFF = 1e-9
_SECONDS_TO_WEIGH = 2e-9


@dataclass(frozen=True, slots=True, kw_only=True)
class IndicatorMethod:
    """With `classes` the values are grades, and the estimate is the mean of their distribution.
    Without, they are codes from 0, and the estimate is the likeliest."""

    krigings: tuple[KrigingMethod, ...]
    """One for each cutoff or code."""
    classes: GradeClasses | None
    leading: int = 0
    """The kriging whose weights stand for all in diagnostics."""

    def indicators(self, values: Floats) -> Flags:
        cutoffs = np.array(self.classes.cutoffs) if self.classes else None
        return indicators_of(values, cutoffs, len(self.krigings))

    def corrected(self, kriged: Floats) -> Floats:
        return in_order(kriged) if self.classes else adding_to_one(kriged)

    def bind(self, pool: DomainSamples, search: Search | None, support: Floats) -> "_Bound":
        return _Bound(self, pool, support)

    def seconds(self, neighbors: int, points: int, *, shared: bool) -> float:
        distinct = {kriging.problem: kriging for kriging in self.krigings}.values()
        solving = sum(kriging.seconds(neighbors, points, shared=shared) for kriging in distinct)
        return solving + _SECONDS_TO_WEIGH * len(self.krigings) * (neighbors + 50)


def indicators_of(values: Floats, cutoffs: Floats | None, codes: int = 0) -> Flags:
    """(cutoffs, samples), or without cutoffs (codes, samples)."""
    return np.asarray(
        values == np.arange(codes)[:, None] if cutoffs is None else values >= cutoffs[:, None]
    )


def in_order(above: Floats) -> Floats:
    """(cutoffs, targets) clipped to 0 and 1, and then the mean of a pass upward and one downward,
    each of which lets no share exceed that at a lower cutoff."""
    clipped = above.clip(0, 1)
    upward = np.minimum.accumulate(clipped, axis=0)
    downward = np.maximum.accumulate(clipped[::-1], axis=0)[::-1]
    return np.asarray((upward + downward) / 2)


def adding_to_one(probabilities: Floats) -> Floats:
    """(codes, targets) clipped to 0 and 1, and divided by their sum."""
    clipped = probabilities.clip(0, 1)
    clipped = np.where(clipped.any(axis=0), clipped, probabilities == probabilities.max(axis=0))
    return np.asarray(clipped / clipped.sum(axis=0))


class _Bound(SharingInterpolator):
    def __init__(self, method: IndicatorMethod, pool: DomainSamples, support: Floats) -> None:
        self._method = method
        self._weighers = {k.problem: Weigher(k.problem, pool, support) for k in method.krigings}
        pairs = zip(method.indicators(pool.values), method.krigings, strict=True)
        self._sides = [Side(indicator, kriging.mean) for indicator, kriging in pairs]

    def fit_sharing(self, targets: Sites, rows: Rows | None, detailed: bool, solved: Solved) -> Fit:
        method = self._method
        weights = [
            self._weighers[kriging.problem].weights(targets, rows, detailed, solved)
            for kriging in method.krigings
        ]
        pairs = zip(weights, self._sides, strict=True)
        kriged = np.array([own.estimate(side) for own, side in pairs])
        with np.errstate(invalid="ignore"):  # a system that failed may leave anything
            corrected = method.corrected(kriged)
            change = np.abs(corrected - kriged).max(axis=0)
        classes = method.classes
        return Fit(
            estimate=classes.mean(corrected) if classes else 1.0 * corrected.argmax(axis=0),
            variance=np.nan,
            status=np.max([own.solution.status for own in weights], axis=0),
            weights=weights[method.leading].solution.weights,
            further=np.vstack([np.where(change > _ROUND_OFF, change, 0), corrected]),
        )
