"""Experimental cross-variograms, from the direct ones of sums and differences.

On the rows that have both a and b, gamma(a, b) = (gamma(a + b) - gamma(a - b)) / 4, so the one
kernel over pairs serves. With Cressie's estimator, this is the robust covariance of Gnanadesikan
and Kettenring (1972).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.variography.experimental import Curve

Pair = tuple[int, int]
"""Two variables, the lower first. A direct variogram has one of them twice."""
CrossCurves = dict[Pair, Curve]


class Mix(NamedTuple):
    """One variable, or the sum or the difference of two standardized ones."""

    pair: Pair
    sign: int


def pairs_of(variables: int) -> list[Pair]:
    return list(combinations_with_replacement(range(variables), 2))


class JointValues:
    """(samples, variables), with NaN where a sample lacks one."""

    def __init__(self, values: Floats) -> None:
        self.values, self.known, count = values, ~np.isnan(values), values.shape[1]
        columns = [values[self.known[:, v], v] for v in range(count)]
        self._middles = [float(np.median(own)) if len(own) else 0.0 for own in columns]
        spreads = [float((own - own[0]).std()) if len(own) else 0.0 for own in columns]
        self.varies = np.array(spreads) > 0
        self.deviations = np.where(self.varies, spreads, 1.0)
        self.mixes = [Mix((v, v), 0) for v in range(count)]
        self.mixes += [Mix(pair, s) for pair in combinations(range(count), 2) for s in (1, -1)]

    def __len__(self) -> int:
        """The number of variables."""
        return len(self.deviations)

    def rows(self, pair: Pair) -> Integers:
        return np.flatnonzero(self.known[:, pair[0]] & self.known[:, pair[1]])

    def of(self, mix: Mix) -> Floats:
        """At the `rows` of its pair."""
        rows = self.rows(mix.pair)
        if not mix.sign:
            return self.values[:, mix.pair[0]][rows]
        # Scaled alike, so that a variable in ppm does not drown the digits of one in percent.
        a, b = ((self.values[rows, v] - self._middles[v]) / self.deviations[v] for v in mix.pair)
        return np.asarray(a + mix.sign * b)

    def combine(self, curves: Sequence[Curve], *, matched: bool = False) -> CrossCurves:
        """From the curve of each of `mixes`.

        The rows that have both variables may vary more or less than all do, as where one was
        assayed only in ore. A cross-variogram that is `matched` is scaled to the direct ones, so
        that a fit sees the correlation of those rows, and not one beyond 1.
        """
        of_mix = dict(zip(self.mixes, curves, strict=True))
        found = {(v, v): of_mix[Mix((v, v), 0)] for v in range(len(self))}
        for i, j in combinations(range(len(self)), 2):
            plus, minus = of_mix[Mix((i, j), 1)], of_mix[Mix((i, j), -1)]
            gamma = (plus.gamma - minus.gamma) / 4 * self.deviations[i] * self.deviations[j]
            if matched and (self.known[:, i] != self.known[:, j]).any():
                of_both = (plus.gamma + minus.gamma) / 2
                of_all = sum(_at(found[v, v], plus) / self.deviations[v] ** 2 for v in (i, j))
                gamma *= np.divide(of_all, of_both, out=np.ones(len(gamma)), where=of_both > 0)
            found[i, j] = replace(plus, gamma=gamma)
        return found

    def correlation(self, pair: Pair) -> float | None:
        """On the rows that have both, if both vary there."""
        both = self.values[self.rows(pair)][:, list(pair)]
        if len(both) < 2 or not np.ptp(both, axis=0).all():
            return None
        return float(np.asarray(np.corrcoef(both.T))[0, 1])


def _at(curve: Curve, other: Curve) -> Floats:
    """Its gamma at the distances of another."""
    if not len(lags := curve.filled):
        return np.full(len(other.distance), np.nan)
    return np.interp(other.distance, curve.distance[lags], curve.gamma[lags])
