"""Uniform conditioning: the grades of the units in a panel, given the panel's estimate.

If the estimate varies as a support with the coefficient s does, the scores of the panel's units
are normal with the variance 1 − (s / r)². Their center is where the units average the estimate.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from orestat.core.arrays import Floats
from orestat.core.jit import inlined, kernel
from orestat.core.resources.anamorphosis import SCORES, UnitAnamorphosis

_FIRST_SCORE, _STEP = float(SCORES[0]), float(SCORES[1] - SCORES[0])
_REACH, _CELLS = 6.0, 384
"""Integrals over a panel's units take so many cells, to so many standard deviations each way."""
_WIDTH = 2 * _REACH / _CELLS
_TAILS = np.array([1, *ndtr(np.linspace(_REACH, -_REACH, _CELLS + 1)[1:-1]), 0])
"""The share of the units above the start of each cell. The first and last cells have no end."""


@dataclass(frozen=True, kw_only=True)
class Panels:
    """Each array is (panels,). A panel with a spread of 0 is all at its mean."""

    units: UnitAnamorphosis
    means: Floats
    centers: Floats
    spreads: Floats
    """The mean and the standard deviation of the scores of its units."""

    @classmethod
    def of(cls, units: UnitAnamorphosis, estimates: Floats, variance_ratios: Floats) -> Self:
        """`variance_ratios` are those of the estimates to the samples."""
        estimates, grades = np.require(estimates, np.float64, ["C", "W"]), units.grades
        correlations = np.minimum(units.r_of(variance_ratios) / (units.r or 1), 1)
        is_possible = (grades[0] < estimates) & (estimates < grades[-1])
        spreads = np.where(is_possible, np.sqrt(1 - correlations**2), 0)
        centers = np.interp(estimates, grades, SCORES)
        _find_centers(grades, _TAILS, estimates, spreads, centers)
        return cls(units=units, means=estimates, centers=centers, spreads=spreads)

    @classmethod
    def whole(cls, units: UnitAnamorphosis) -> Self:
        """The deposit as one panel, which gives the discrete Gaussian model's own curve."""
        spread = float(units.grades[0] < units.grades[-1])
        mean = np.clip([units.mean], units.lowest, units.highest)
        return cls(units=units, means=mean, centers=np.zeros(1), spreads=np.array([spread]))

    def recovered(self, cutoffs: Floats) -> tuple[Floats, Floats]:
        """(cutoffs, panels) each: the share at or above each cutoff, and that times its grade."""
        is_divided, is_ore = self.spreads > 0, self.means >= cutoffs[:, None]
        spreads = np.where(is_divided, self.spreads, 1)
        limits = (self.units.scores(cutoffs)[:, None] - self.centers) / spreads
        shares = np.where(is_divided, ndtr(-limits), is_ore)
        metal = np.where(is_divided & (shares < 1), self._metal(limits), self.means * shares)
        return shares, metal

    def slices(self, count: int) -> Floats:
        """(panels, count): the mean grade of each of so many equal shares, from the poorest."""
        limits = np.repeat(ndtri(np.arange(count + 1) / count)[:, None], len(self.means), axis=1)
        grades = np.sort(-count * np.diff(self._metal(limits), axis=0), axis=0)
        # The error of the integrals may pass the samples' range. Clipping would move the mean.
        low, high = self.units.lowest, self.units.highest
        with np.errstate(all="ignore"):
            below = np.where(grades[0] < low, (self.means - low) / (self.means - grades[0]), 1)
            above = np.where(grades[-1] > high, (high - self.means) / (grades[-1] - self.means), 1)
            grades = self.means + np.minimum(below, above).clip(0, 1) * (grades - self.means)
        grades = np.clip(grades, low, high)
        return np.where(self.spreads > 0, grades, self.means).T

    def localized(self, rough: Floats) -> Floats:
        """Those slices, dealt out in the order of the (panels, units) rough grades."""
        grades, order = np.empty(rough.shape), np.argsort(rough, axis=1, kind="stable")
        np.put_along_axis(grades, order, self.slices(rough.shape[1]), axis=1)
        return grades

    def _metal(self, limits: Floats) -> Floats:
        """Above each of the (k, panels) limits, in standard deviations from the center."""
        metal = np.empty(limits.shape)
        limits = np.ascontiguousarray(np.clip(limits, -40, 40))
        _metal_above(self.units.grades, _TAILS, self.centers, self.spreads, limits, metal)
        return metal


@inlined
def _grade_at(grades: Floats, score: float) -> tuple[float, float]:
    """With its slope."""
    position = (score - _FIRST_SCORE) / _STEP
    if not 0 < position < len(grades) - 1:
        return grades[0] if position <= 0 else grades[len(grades) - 1], 0.0
    before = int(position)
    rise = grades[before + 1] - grades[before]
    return grades[before] + (position - before) * rise, rise / _STEP


@inlined
def _centroid(start: float, cell: int) -> float:
    """That of the normal density from `start` to the end of a cell."""
    end = max((cell + 1) * _WIDTH - _REACH, start)
    return (start + end) / 2 * (1 - (end - start) ** 2 / 12)


@kernel
def _find_centers(
    grades: Floats, tails: Floats, means: Floats, spreads: Floats, centers: Floats
) -> None:
    """Newton's method from the given centers, which bisects wherever a step would overshoot."""
    for panel in range(len(means)):
        if spreads[panel] == 0:
            continue
        low, high, center = _FIRST_SCORE - _REACH, _REACH - _FIRST_SCORE, centers[panel]
        for _ in range(100):
            excess, slope = -means[panel], 0.0
            for cell in range(_CELLS):
                score = center + spreads[panel] * _centroid(cell * _WIDTH - _REACH, cell)
                grade, rise = _grade_at(grades, score)
                excess += (tails[cell] - tails[cell + 1]) * grade
                slope += (tails[cell] - tails[cell + 1]) * rise
            if abs(excess) <= 1e-11 * slope or high - low < 1e-11:
                break
            low, high = (center, high) if excess < 0 else (low, center)
            center = center - excess / slope if slope > 0 else high
            if not low < center < high:
                center = (low + high) / 2
        centers[panel] = center


@kernel
def _metal_above(
    grades: Floats, tails: Floats, centers: Floats, spreads: Floats, limits: Floats, metal: Floats
) -> None:
    beyond = np.zeros(_CELLS + 1)
    for panel in range(len(centers)):
        center, spread = centers[panel], spreads[panel]
        for cell in range(_CELLS - 1, -1, -1):
            score = center + spread * _centroid(cell * _WIDTH - _REACH, cell)
            grade = _grade_at(grades, score)[0]
            beyond[cell] = beyond[cell + 1] + (tails[cell] - tails[cell + 1]) * grade
        for k in range(len(limits)):
            limit = limits[k, panel]
            start = max(limit, -_REACH)
            cell = min(int((start + _REACH) / _WIDTH), _CELLS - 1)
            share = math.erfc(limit / math.sqrt(2)) / 2 - tails[cell + 1]
            grade = _grade_at(grades, center + spread * _centroid(start, cell))[0]
            metal[k, panel] = beyond[cell + 1] + share * grade
