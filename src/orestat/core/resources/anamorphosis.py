"""The grades of mining units from those of samples, by the discrete Gaussian model.

Samples have the grade Σ φₙ Hₙ(Y) at the normal score Y, and units have Σ φₙ rⁿ Hₙ(Y), with the r
that gives them their variance.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from orestat.core.arrays import Floats

SCORES = np.linspace(-8, 8, 4001)
"""Those at which the grade of a unit is tabulated."""
_MASSES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_SQUARES_OF_R = np.linspace(0, 1, 8193)


def hermite_coefficients(values: Floats, weights: Floats, degree: int) -> Floats:
    """Those of the samples' anamorphosis Z = Σ φₙ Hₙ(Y), for orthonormal Hermite polynomials.

    The anamorphosis rises in steps, and a step of d at the score y adds d g(y) Hₙ₋₁(y) / √n to φₙ,
    where g is the normal density. So φ₀ is the mean, and the other squares add up to the variance.
    """
    order = np.argsort(values, kind="stable")
    values, weights = values[order], weights[order] / weights.sum()
    scores = ndtri(np.clip(np.cumsum(weights)[:-1], 1e-16, 1 - 1e-16))
    steps = np.diff(values) * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    terms = [(steps * h).sum() / math.sqrt(n) for n, h in enumerate(_hermite(scores, degree), 1)]
    return np.array([(values * weights).sum(), *terms])


def _hermite(scores: Floats, count: int) -> Iterator[Floats]:
    before, current = np.zeros(len(scores)), np.ones(len(scores))
    for n in range(count):
        yield current
        before, current = current, (scores * current - math.sqrt(n) * before) / math.sqrt(n + 1)


def hermite_series(coefficients: Floats, scores: Floats) -> Floats:
    polynomials = _hermite(scores, len(coefficients))
    return np.asarray(np.sum([c * h for c, h in zip(coefficients, polynomials, strict=True)], 0))


@dataclass(frozen=True, kw_only=True)
class UnitAnamorphosis:
    coefficients: Floats
    """Those of the samples."""
    lowest: float
    highest: float
    variance_ratio: float
    """That of units to samples."""

    @classmethod
    def of(cls, values: Floats, weights: Floats, terms: int, variance_ratio: float) -> Self:
        return cls(
            coefficients=hermite_coefficients(values, weights, terms - 1),
            lowest=float(values.min()),
            highest=float(values.max()),
            variance_ratio=variance_ratio,
        )

    @property
    def mean(self) -> float:
        return float(self.coefficients[0])

    @property
    def sample_variance(self) -> float:
        """As much of it as the series holds."""
        return float((self.coefficients[1:] ** 2).sum())

    @cached_property
    def _ratios(self) -> Floats:
        """The variance ratio at each of `_SQUARES_OF_R`."""
        if not self.sample_variance:
            return _SQUARES_OF_R
        shares = np.append(0, self.coefficients[1:] ** 2 / self.sample_variance)
        return np.asarray(np.polynomial.polynomial.polyval(_SQUARES_OF_R, shares))

    def r_of(self, variance_ratios: Floats) -> Floats:
        """The coefficient that leaves each of these shares of the samples' variance."""
        return np.asarray(np.sqrt(np.interp(variance_ratios, self._ratios, _SQUARES_OF_R)))

    @cached_property
    def r(self) -> float:
        return float(self.r_of(np.array(self.variance_ratio)))

    @cached_property
    def grades(self) -> Floats:
        """Those of units at the `SCORES`, which never fall.

        A truncated series swings in the tails and beside a spike of equal grades. It is leveled
        there, and kept within the samples' range, in ways that lose no metal.
        """
        from scipy.optimize import isotonic_regression

        powers = self.r ** np.arange(len(self.coefficients))
        series = hermite_series(self.coefficients * powers, SCORES)
        grades = _raised(isotonic_regression(series, weights=_MASSES).x, self.lowest)
        grades = -_raised(-grades[::-1], -self.highest)[::-1]
        return np.maximum.accumulate(np.clip(grades, self.lowest, self.highest))

    def quantiles(self, shares: Floats) -> Floats:
        return np.asarray(np.interp(ndtri(shares), SCORES, self.grades))

    def scores(self, cutoffs: Floats) -> Floats:
        """The lowest at which a unit reaches each cutoff; infinite if all do, or none."""
        grades = self.grades
        reached = np.searchsorted(grades, cutoffs, "left")
        after = np.clip(reached, 1, len(grades) - 1)
        rise = grades[after] - grades[after - 1]
        between = (cutoffs - grades[after - 1]) / np.where(rise > 0, rise, 1)
        inside = SCORES[after - 1] + between * (SCORES[1] - SCORES[0])
        return np.select([reached == 0, reached == len(grades)], [-np.inf, np.inf], inside)


def _raised(grades: Floats, floor: float) -> Floats:
    """Rising grades, with those below the floor lifted to it by the metal of the next lowest."""
    surplus = np.cumsum(_MASSES * (grades - floor))
    if grades[0] >= floor or surplus[-1] <= 0:
        return np.maximum(grades, floor)
    repaid = int((surplus > 0).argmax())
    last = min(floor + surplus[repaid] / _MASSES[repaid], grades[repaid])
    return np.concatenate([np.full(repaid, floor), [last], grades[repaid + 1 :]])
