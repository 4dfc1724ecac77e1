"""Ranking variogram models by how well kriging with them predicts hidden samples."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import Search
from orestat.core.estimation.selection import SelectiveIndex
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.estimation.system import FAILED, POINT
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.geometry.tiles import tile_points
from orestat.core.variography.lags import scattered_rows
from orestat.core.variography.model import Variogram

_NEIGHBORS = 24
_TARGETS = 4000
_LEAST_HOLES = 8
_NEGLIGIBLE = 0.002
"""A share of the mean squared error that is a tie, however many samples show it."""


class Score(NamedTuple):
    squares: Floats
    """What each hidden hole or sample adds to the mean squared error."""
    standardized: float
    """The root mean square of the errors over their kriging standard deviations."""

    @property
    def rmse(self) -> float:
        return math.sqrt(self.squares.sum())


class CrossValidation:
    """Ordinary kriging from the nearest samples in the shape of the model, as by default.

    Where there are holes they are hidden whole: a sample's neighbors in its own hole would
    predict it under any model.
    """

    def __init__(
        self, xyz: Floats, values: Floats, holes: Integers | None, targets: int = _TARGETS
    ) -> None:
        folds = np.arange(len(xyz))
        self.hides_holes = False
        if holes is not None:
            names, own = np.unique(np.where(holes < 0, -1 - folds, holes), return_inverse=True)
            if _LEAST_HOLES <= len(names) <= len(xyz) / 2:
                folds, self.hides_holes = own, True
        self._pool = DomainSamples(xyz - xyz[0], folds=folds, values=values)
        rows = scattered_rows(len(xyz), targets)
        rows = rows[tile_points(xyz[rows])]
        self._targets, self._truth = Sites(self._pool.xyz[rows], folds=folds[rows]), values[rows]
        self._units = np.unique(folds[rows], return_inverse=True)[1]
        self._found: dict[Ellipsoid, Rows] = {}

    def score(self, model: Variogram) -> Score:
        kriging = KrigingMethod(variogram=model).bind(self._pool, None, POINT)
        fit = kriging.fit(self._targets, self._neighbors(model.reach()), False)
        errors = fit.estimate - self._truth
        failed = ~np.isfinite(errors) | (fit.status >= FAILED)
        squares = np.where(failed, np.ptp(self._pool.values), errors) ** 2 / len(errors)
        # A sample within round-off of another gets a variance of 0, though the two may differ.
        variance = np.fmax(fit.variance, max(model.nugget, 1e-12 * model.sill))
        standardized = math.sqrt((squares / variance).sum())
        return Score(np.bincount(self._units, squares).astype(np.float64), standardized)

    def _neighbors(self, reach: Ellipsoid) -> Rows:
        """Models of about the same proportions share one search."""
        a, b, c = (float(f"{radius / reach.radii[0]:.2g}") for radius in reach.radii)
        if (shape := Ellipsoid((a, b, c), reach.angles)) not in self._found:
            search = Search(ellipsoid=shape, max_samples=_NEIGHBORS, bounded=False)
            self._found[shape] = SelectiveIndex(self._pool, search).select(self._targets).rows
        return self._found[shape]


def rank(
    scores: Sequence[Score], preferences: Sequence[tuple[float, ...]], margin: float = 1
) -> list[int]:
    """Positions from best to worst. Each is, of those that tie with the best of the rest, the
    one that is lowest in `preferences`.

    A model ties if its mean squared error exceeds the lowest by less than `margin` standard
    errors of that difference.
    """
    left, order = list(range(len(scores))), []
    while left:
        best = min((scores[i] for i in left), key=lambda score: score.rmse)
        tied = [i for i in left if _ties(scores[i], best, margin)]
        order.append(min(tied, key=preferences.__getitem__))
        left.remove(order[-1])
    return order


def _ties(score: Score, best: Score, margin: float) -> bool:
    excess = score.squares - best.squares
    noise = margin * float(excess.std()) * math.sqrt(len(excess))
    return bool(excess.sum() <= max(noise, _NEGLIGIBLE * best.squares.sum()))
