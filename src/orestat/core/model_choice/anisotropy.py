"""The axes and proportions of continuity, by maximum likelihood.

Directional variograms blur an ellipsoid by their tolerance and are noisy between drillholes. The
likelihood uses every lag as it is. It is Vecchia's approximation: the samples are put in a random
order, and each is kriged from a few earlier ones, near for the late samples and far for the early.
It is taken of normal scores, so that no outlier turns the axes.
"""

import math
from collections.abc import Callable
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from orestat.core.arrays import Floats, Rows
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.estimation.solver import solve
from orestat.core.estimation.system import POINT, kriging_system
from orestat.core.estimation.turned_solver import TurnedSolver
from orestat.core.estimation.weights import weighted_sum
from orestat.core.geometry.conventions import angles_of
from orestat.core.geometry.ellipsoid import Ellipsoid, Triple, rotation
from orestat.core.variography.fitting import Free, downward
from orestat.core.variography.model import Structure, Variogram

_NEIGHBORS = 20
_TARGETS_PER_LEVEL = 1500
_GROWTH = 1.3
"""Each level of the order is kriged from all earlier ones, and adds this factor to their number."""
_PRIOR = 1.0
"""The standard deviation of a ratio's logarithm before any data: it holds what they leave open."""
_DECISIVE = 25
"""Of twice the log-likelihood ratio. Real grades are not Gaussian, and pass the textbook's levels
by chance."""
_STEP, _LEAST_GAIN = 1e-4, 0.5

_HALF = math.sqrt(0.5)
_STRETCHES = np.array(
    [
        [[_HALF, 0, 0], [0, -_HALF, 0], [0, 0, 0]],
        [[0, _HALF, 0], [_HALF, 0, 0], [0, 0, 0]],
        np.diag([1, 1, -2]) / math.sqrt(6),
        [[0, 0, _HALF], [0, 0, 0], [_HALF, 0, 0]],
        [[0, 0, 0], [0, 0, _HALF], [0, _HALF, 0]],
    ]
)
"""A basis for the logarithm of an ellipsoid of unit volume. The first two lie in plan."""


class Anisotropy(NamedTuple):
    stretch: Floats
    """The matrix logarithm of the ellipsoid: its eigenvalues are the logarithms of the radii."""
    is_2d: bool
    evidence: float
    """Twice the logarithm of its likelihood over a sphere's."""

    @property
    def plausible(self) -> bool:
        """Whether a model with it is worth a try."""
        return self.evidence > _chance(self.is_2d, 0.001)

    @property
    def significant(self) -> bool:
        """Whether it is a plainer hypothesis than a sphere."""
        return self.evidence > _DECISIVE

    def ellipsoid(self, angles: Free = (None, None, None)) -> Ellipsoid:
        """With a first radius of 1, and as near to the true axes as the fixed angles allow."""
        if self.is_2d:
            angles = angles[0], 0.0, 0.0
        if angles == (None, None, None):
            found = angles_of(downward(np.linalg.eigh(self.stretch)[1].T[::-1]))
        else:
            found = self._nearest(angles)
        azimuth, dip, rake = (
            round(f, 1) if a is None else a for a, f in zip(angles, found, strict=True)
        )
        found = azimuth, dip, rake
        logs = np.diag(rotation(*found) @ self.stretch @ rotation(*found).T)
        _, semi, minor = (float(f"{ratio:.3g}") for ratio in np.exp(logs - logs[0]))
        return Ellipsoid((1.0, semi, semi if self.is_2d else minor), found)

    def _nearest(self, angles: Free) -> Triple:
        def alignment(trial: tuple[float, ...]) -> float:  # highest with the longest axis first
            axes = rotation(*trial)
            return float(np.diag(axes @ self.stretch @ axes.T) @ (2, 1, 0))

        middles = 180 if angles[1] or angles[2] else 90, 0, 0
        best = tuple(m if a is None else a for a, m in zip(angles, middles, strict=True))
        for reach in (90, 10, 1):
            trials = [
                [b] if a is not None else b + np.linspace(-reach, reach, 21) * (max(m, 90) / 90)
                for a, b, m in zip(angles, best, middles, strict=True)
            ]
            best = max(product(*trials), key=alignment)
        return float(best[0]) % 360, float(best[1]), float(best[2])


def find_anisotropy(
    xyz: Floats, scores: Floats, reach: float, *, is_2d: bool, keep_alive: Callable[[], None]
) -> Anisotropy:
    """From (n,) normal scores at distinct locations, whose variogram was taken up to `reach`."""
    likelihood = Likelihood(xyz, scores, reach, keep_alive)
    sphere, baseline = likelihood.maximize(np.zeros(4))
    found = np.append(sphere, np.zeros(2 if is_2d else 5))
    # The neighbors are chosen in the ellipsoid so far, and again if it has changed much.
    for _ in range(3):
        before = found
        found, best = likelihood.maximize(before)
        if np.linalg.norm((found - before)[4:]) < 0.4:
            break
    baseline = max(baseline, likelihood.maximize(found[:4])[1])  # it may have had a lesser peak
    ratio = 2 * (best - baseline)
    return Anisotropy(stretch_of(found[4:]) * trusted_share(ratio, is_2d), is_2d, ratio)


def trusted_share(evidence: float, is_2d: bool) -> float:
    """Of a stretch, given its chi-squared against a sphere. Chance alone stretches a fit, so weak
    evidence is shrunk, in the manner of James and Stein."""
    chance = _chance(is_2d, 0.01)
    return 1 - chance / max(evidence, 2 * chance)


def _chance(is_2d: bool, share: float) -> float:
    """The evidence that this share of isotropic Gaussian fields exceeds."""
    return float(chdtri(2 if is_2d else 5, share))


def stretch_of(amounts: Floats) -> Floats:
    """The logarithm of an ellipsoid, from so much of each of the first `_STRETCHES`."""
    return np.tensordot(amounts, _STRETCHES[: len(amounts)], 1)


class Likelihood:
    """Of a nugget, an exponential and a cubic structure, which between them take most shapes.

    The unknowns are the logarithms of two sills and two ranges, then the stretches.
    """

    short_model = "cubic"

    def __init__(
        self, xyz: Floats, scores: Floats, reach: float, keep_alive: Callable[[], None]
    ) -> None:
        self._order = order = np.random.default_rng(0).permutation(len(xyz))
        self._xyz, self._scores = xyz[order] - xyz[0], scores[order]
        self._reach, self._keep_alive = reach, keep_alive
        edges = [len(xyz)]
        while edges[0] > 1:
            edges.insert(0, max(int(edges[0] / _GROWTH), 1))
        self._levels = [(a, min(b, a + _TARGETS_PER_LEVEL)) for a, b in pairwise(edges)]
        self._targets = np.concatenate([np.arange(*level) for level in self._levels])

    def ellipsoid(self, x: Floats, size: float) -> Ellipsoid:
        logs, axes = np.linalg.eigh(stretch_of(x[4:]))
        a, b, c = np.exp(logs) * size
        return Ellipsoid((a, b, c), angles_of(axes.T))

    def turns(self, x: Floats) -> Floats | None:
        """That of each sample in the order given, if they have their own orientations."""
        return None

    def model(self, x: Floats) -> Variogram:
        nugget, sill, short, long = np.exp(x[:4]) * (0.2, 0.3, self._reach / 2, self._reach / 2)
        structures = (
            Structure(model="exponential", sill=1, ranges=self.ellipsoid(x, long)),
            Structure(model=self.short_model, sill=sill, ranges=self.ellipsoid(x, short)),
        )
        return Variogram(nugget=nugget + 1e-3 * (1 + sill), structures=structures)

    def _neighbors(self, x: Floats) -> Rows:
        search = Search(ellipsoid=self.ellipsoid(x, 1), max_samples=_NEIGHBORS, bounded=False)
        rows, filled = np.full((len(self._targets), _NEIGHBORS), -1, np.int32), 0
        turns = self.turns(x)
        for start, stop in self._levels:
            index = SampleIndex(self._xyz[:start], search, turned=turns is not None)
            own = None if turns is None else turns[self._order[start:stop]]
            found = index.find(self._xyz[start:stop], own).rows
            rows[filled : filled + len(found), : found.shape[1]] = found
            filled += len(found)
        return rows

    def _krige(self, x: Floats, rows: Rows, values: Floats) -> tuple[Floats, Floats]:
        """The errors and the variances."""
        self._keep_alive()
        model, turns, targets = self.model(x), self.turns(x), self._xyz[self._targets]
        system = kriging_system(model, POINT, self._xyz, simple=False)
        if turns is None:
            found = solve(system, self._xyz, targets, rows)
        else:
            own = turns[self._order[self._targets]]
            found = TurnedSolver(system, POINT).solve(self._xyz, targets, own, rows)[0]
        errors = weighted_sum(values, rows, found.weights, None) - values[self._targets]
        return errors, np.fmax(found.variance, model.nugget)

    def _errors(self, x: Floats, rows: Rows) -> Floats:
        """(2, targets): kriging errors, and the logarithms of their variances at the best scale."""
        errors, variance = self._krige(x, rows, self._scores)
        return np.array([errors, np.log(variance * np.mean(errors**2 / variance))])

    def scale(self, x: Floats, values: Floats) -> float:
        """The likeliest factor on the model's sills, for other values at the samples."""
        errors, variance = self._krige(x, self._neighbors(x), values[self._order])
        return float(np.mean(errors**2 / variance))

    def maximize(self, x: Floats) -> tuple[Floats, float]:
        """Fisher's scoring from `x`, among the neighbors in its ellipsoid."""
        rows = self._neighbors(x)
        precision = np.append(np.full(4, 1 / 2.0**2), np.full(len(x) - 4, 1 / _PRIOR**2))

        def height(x: Floats, errors: Floats) -> float:
            return float(-errors[1].sum() - (precision * x**2).sum()) / 2

        here = self._errors(x, rows)
        for _ in range(12):
            slopes = np.array([self._errors(x + d, rows) - here for d in _STEP * np.eye(len(x))])
            deviation = np.exp(here[1] / 2)
            means, spreads = slopes[:, 0] / (_STEP * deviation), slopes[:, 1] / _STEP
            z = here[0] / deviation
            gradient = (spreads * (z**2 - 1) / 2 - means * z).sum(axis=1) - precision * x
            information = sum(np.einsum("it,jt->ij", a, a) for a in (means, spreads * _HALF))
            step = np.linalg.solve(information + np.diag(precision), gradient)
            step /= max(np.abs(step).max(), 1)
            for trial in (x + step, x + step / 3, x + step / 9):
                there = self._errors(trial, rows)
                if (gain := height(trial, there) - height(x, here)) > 0:
                    x, here = trial, there
                    break
            if not gain > _LEAST_GAIN:
                break
        return x, height(x, here)
