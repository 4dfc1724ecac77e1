"""The distribution of block grades, from blocks or from samples."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from orestat.core.arrays import Floats, Integers
from orestat.core.resources.anamorphosis import hermite_coefficients, hermite_series
from orestat.core.variography.evaluation import gamma_to_support, pack
from orestat.core.variography.model import Variogram

KNOTS = 1 << 14
"""How many grades stand for a larger number. Each thinning errs by at most half of 1 in these."""
KNOT_SHARES = (np.arange(KNOTS) + 0.5) / KNOTS


@dataclass(frozen=True, slots=True)
class Distribution:
    """Equally likely grades in order, each at the middle of its share, and joined linearly."""

    grades: Floats

    @classmethod
    def of(cls, pieces: Iterable[Floats]) -> Self:
        """From any number of runs of grades, of which there must be some, in bounded memory."""
        held: list[tuple[Floats, int]] = []
        for piece in pieces:
            if len(piece):
                held.append((_thinned(np.sort(piece)), len(piece)))
            if len(held) > 32:
                held = [_merged(held)]
        return cls(_merged(held)[0])

    def below(self, grade: float | Floats) -> Floats:
        """P(Z < grade)"""
        return self._share(np.asarray(grade), np.searchsorted(self.grades, grade, "left"))

    def up_to(self, grade: float | Floats) -> Floats:
        """P(Z ≤ grade)"""
        return self._share(np.asarray(grade), np.searchsorted(self.grades, grade, "right"))

    def _share(self, grade: Floats, passed: Integers) -> Floats:
        n = len(self.grades)
        low, high = (self.grades[np.clip(at, 0, n - 1)] for at in (passed - 1, passed))
        between = (grade - low) / np.where(high > low, high - low, 1)
        # Many blocks at one grade are a step, which no line may spread to either side of it.
        many_low = self.grades[np.clip(passed - 2, 0, n - 1)] == low
        many_high = self.grades[np.clip(passed + 1, 0, n - 1)] == high
        start = np.where(many_low & (passed > 1), 0, -0.5)
        stop = np.where(many_high & (passed < n - 1), 0, 0.5)
        inside = (passed > 0) & (passed < n)
        shares: Floats = (passed + np.where(inside, start + (stop - start) * between, 0)) / n
        return shares

    def quantile(self, shares: Floats) -> Floats:
        n = len(self.grades)
        return np.asarray(np.interp(shares * n - 0.5, np.arange(n), self.grades))


def _thinned(ordered: Floats) -> Floats:
    if len(ordered) <= KNOTS:
        return ordered
    return ordered[((np.arange(KNOTS) + 0.5) * (len(ordered) / KNOTS)).astype(np.int64)]


def _merged(pieces: list[tuple[Floats, int]]) -> tuple[Floats, int]:
    grades, total = np.concatenate([knots for knots, _ in pieces]), sum(n for _, n in pieces)
    if total <= KNOTS:
        return np.sort(grades), total
    weights = np.concatenate([np.full(len(knots), n / len(knots)) for knots, n in pieces])
    order = np.argsort(grades, kind="stable")
    at = np.searchsorted(np.cumsum(weights[order]), (np.arange(KNOTS) + 0.5) * (total / KNOTS))
    return grades[order[at]], total


def anamorphosis(values: Floats, weights: Floats, degree: int, variance_ratio: float) -> Floats:
    """`KNOTS` block grades in order: the samples' Hermite series, with the affine correction.

    A truncated series swings in the tails and beside a spike of equal grades. Kept within the
    samples' range and sorted, its values are still a distribution.
    """
    coefficients = hermite_coefficients(values, weights, degree)
    series = hermite_series(coefficients, ndtri(KNOT_SHARES))
    points, mean = np.sort(np.clip(series, values.min(), values.max())), coefficients[0]
    blocks: Floats = mean + math.sqrt(variance_ratio) * (points - mean)
    return blocks


def variance_ratio(variogram: Variogram, support: Floats) -> float:
    """The variance of blocks over that of points, for (points, 3) that discretize a block."""
    if len(support) == 1:
        return 1.0
    return max(1 - gamma_to_support(pack(variogram), support, support).mean() / variogram.sill, 0)
