"""Weighted least squares of a nested model to experimental variograms.

Sills enter linearly, so they are solved for, non-negative, at each trial of the ranges and angles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.conventions import angles_of
from orestat.core.geometry.ellipsoid import Ellipsoid, Triple, rotation
from orestat.core.jit import kernel
from orestat.core.lanes import WIDTH, as_lanes
from orestat.core.variography.experimental import Curve
from orestat.core.variography.model import Structure, Variogram
from orestat.core.variography.shapes import MODELS, shape

Free = tuple[float | None, float | None, float | None]
"""Three numbers, each fixed, or None if it is to be fitted."""
FREE: Free = (None, None, None)
SPHERE: Triple = (1.0, 1.0, 1.0)

LONGEST_RANGE = 5
"""In units of the last lag. Beyond it a structure is a straight line, whatever its range."""
_STARTING_ANGLES = ((20, -15, 10), (80, 40, -35), (140, -50, 55))


@dataclass(frozen=True, slots=True)
class Term:
    """A structure, with None for what is to be fitted."""

    model: str
    sill: float | None = None
    ranges: Free = FREE
    exponent: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Form:
    """A model, with None for what is to be fitted. Its structures share their axes."""

    terms: tuple[Term, ...]
    nugget: float | None = None
    sill: float | None = None
    """The total."""
    angles: Free = (0.0, 0.0, 0.0)
    ratios: Triple | None = SPHERE
    """The proportions of a term's ranges, if none of them is fixed. None fits each one."""
    is_2d: bool = False
    shortest: float = 1.5
    """The least range, in units of the first lag. A shorter structure is just more nugget."""
    max_range: float = math.inf
    """The most that a fitted range may be, as a length."""


class Fit(NamedTuple):
    model: Variogram
    misfit: float
    """The weighted root mean square of the residuals, over the weighted mean of gamma."""
    parameters: int


def fit_model(curves: Sequence[Curve], form: Form, weights: str = "pairs_over_distance") -> Fit:
    """The model of this form that is closest to all the curves together.

    A lag weighs as its `pairs`, as those over its squared distance in lags, or `equal`.
    Some lag must have a gamma above 0, and an anisotropic form needs curves with directions.
    """
    from scipy.optimize import least_squares

    problem = _Problem(curves, form, weights)
    found = problem.starts()
    if len(found[0]):
        found = [
            least_squares(problem.residuals, x, bounds=problem.bounds, ftol=1e-6, max_nfev=60).x
            for x in found
        ]
    return problem.fit(min(found, key=problem.cost))


class _Problem:
    """The unknowns are the logarithms of ranges, then exponents, then angles in radians."""

    def __init__(self, curves: Sequence[Curve], form: Form, weights: str) -> None:
        distance, gamma, pairs = (
            np.concatenate([getattr(c, name)[c.filled] for c in curves])
            for name in ("distance", "gamma", "pairs")
        )
        if not gamma.max(initial=0) > 0:
            raise ValueError("no lag has a gamma above 0")
        counts = [len(c.filled) for c in curves]
        steps = distance / np.repeat([c.size for c in curves], counts)
        # A few all but coincident pairs would otherwise outweigh the rest.
        steps = np.maximum(steps, 0.25)
        weight = {"pairs_over_distance": pairs / steps**2, "pairs": pairs, "equal": steps**0}
        self._root = np.sqrt(weight[weights] / weight[weights].sum())
        self._unit = float(self._root**2 @ gamma)
        self._form, self._target = form, self._root * gamma / self._unit
        vectors = [(0, 1, 0) if c.vector is None else c.vector for c in curves]
        self._lags = np.repeat(np.array(vectors, np.float64), counts, axis=0) * distance[:, None]
        self._work = np.zeros((len(form.terms), -(-len(gamma) // WIDTH), WIDTH))
        self._models = np.array([MODELS.index(term.model) for term in form.terms], np.int64)
        sills = np.array([form.nugget, *(term.sill for term in form.terms)], np.float64)
        self._open, self._given = np.isnan(sills), np.nan_to_num(sills)
        self._lay_out(distance)

    def _lay_out(self, distance: Floats) -> None:
        """Say which unknown scales each range: its place in `_scaled`, or -1 if it is fixed."""
        form = self._form
        along = distance
        if form.ratios and None not in form.angles:
            along = np.linalg.norm(self._lags @ _axes(form.angles).T / form.ratios, axis=1)
        self._span = math.log(along.min() * form.shortest), math.log(along.max())
        self._radii, self._scaled = np.ones((len(form.terms), 3)), np.full((len(form.terms), 3), -1)
        self._owners: list[tuple[int, int]] = []
        for t, term in enumerate(form.terms):
            tied = form.ratios is not None and term.ranges == FREE
            for axis, given in enumerate(term.ranges[: 2 if form.is_2d else 3]):
                self._radii[t, axis] = given or (form.ratios[axis] if tied and form.ratios else 1)
                if term.model == "power" and term.ranges == FREE and (tied or axis == 0):
                    self._radii[t, axis] *= along.max()  # its range would only repeat its sill
                elif given is None:
                    self._owners += [] if tied and axis else [(t, axis)]
                    self._scaled[t, axis] = len(self._owners) - 1
            if form.is_2d:
                self._radii[t, 2], self._scaled[t, 2] = self._radii[t, 1], self._scaled[t, 1]
        self._powers = [
            t for t, term in enumerate(form.terms) if term.model == "power" and not term.exponent
        ]
        self._turns = [a for a, angle in enumerate(form.angles) if angle is None]
        limits = []
        for t, axis in self._owners:
            widest = self._radii[t, self._scaled[t] == self._scaled[t, axis]].max()
            most = min(self._span[1] + math.log(LONGEST_RANGE), math.log(form.max_range / widest))
            limits.append((min(self._span[0], most - 0.5), most))
        limits += [(0.05, 1.95)] * len(self._powers)
        low, high = np.reshape(limits + [(-np.inf, np.inf)] * len(self._turns), (-1, 2)).T
        self.bounds = low, high

    def starts(self) -> list[Floats]:
        """The best of a grid of ranges, for each of a few orientations."""
        terms = self._form.terms
        grid = np.linspace(self._span[0], self._span[1] + 1.2, 17 if len(terms) == 1 else 8)[1:]
        alike = len(set(terms)) == 1
        sizes = list((combinations if alike else permutations)(grid, len(terms)))
        lean = 0.3 if self._turns else 0  # a sphere would not know which way to turn
        return [
            min(
                (
                    np.array(
                        [size[t] - lean * axis for t, axis in self._owners]
                        + [1.0] * len(self._powers)
                        + [math.radians(angles[a]) for a in self._turns]
                    ).clip(*self.bounds)
                    for size in sizes[:: -(-len(sizes) // 211)]
                ),
                key=self.cost,
            )
            for angles in _STARTING_ANGLES[: 3 if self._turns else 1]
        ]

    def _geometry(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The radii (terms, 3), exponents and angles."""
        ranges, powers = len(self._owners), len(self._powers)
        radii = self._radii * np.append(np.exp(x[:ranges]), 1)[self._scaled]
        exponents = np.array([term.exponent or 1.0 for term in self._form.terms])
        exponents[self._powers] = x[ranges : ranges + powers]
        angles = np.array(self._form.angles, np.float64)
        angles[self._turns] = np.degrees(x[ranges + powers :])
        return radii, exponents, angles

    def _solve(self, radii: Floats, exponents: Floats, angles: Floats) -> tuple[Floats, Floats]:
        """The nugget and the sills, and the weighted residuals."""
        from scipy.optimize import nnls

        lags, n = self._lags @ rotation(*angles).T, len(self._lags)
        profiles = self._work.reshape(len(radii), -1)[:, :n]
        profiles[:] = np.sqrt(radii**-2.0 @ (lags**2).T)
        _apply_shapes(self._models, exponents, self._work)
        design = np.vstack([self._root, self._root * profiles]).T
        sills = self._given.copy()
        if self._open.any():
            matrix, rest = design[:, self._open], self._target - design @ sills / self._unit
            if self._form.sill is None:
                sills[self._open] = nnls(matrix, rest, maxiter=100)[0] * self._unit
            elif (left := self._form.sill - sills.sum()) > 0:
                # With shares s that add up to 1, the residual is linear in s. Lawson and Hanson's
                # trick then gives the constrained minimum, up to its scale.
                matrix = matrix * (left / self._unit) - rest[:, None]
                matrix = np.vstack([matrix / (np.abs(matrix).max() or 1), np.ones(matrix.shape[1])])
                shares = nnls(matrix, np.append(np.zeros(n), 1), maxiter=100)[0]
                sills[self._open] = left * shares / shares.sum()
        return sills, design @ sills / self._unit - self._target

    def residuals(self, x: Floats) -> Floats:
        return self._solve(*self._geometry(x))[1]

    def cost(self, x: Floats) -> float:
        return float(np.linalg.norm(self.residuals(x)))

    def fit(self, x: Floats) -> Fit:
        form, (radii, exponents, angles) = self._form, self._geometry(x)
        fitted = (self._scaled >= 0) | np.array([t.ranges == FREE for t in form.terms])[:, None]
        radii[fitted] = [float(f"{radius:.5g}") for radius in radii[fitted]]
        radii[self._scaled >= 0] = radii[self._scaled >= 0].clip(max=form.max_range)
        exponents[self._powers] = exponents[self._powers].round(4)
        sills, residuals = self._solve(radii, exponents, angles)
        if self._turns == ([0] if form.is_2d else [0, 1, 2]) and fitted.all():
            radii, angles = _longest_first(radii, angles, sills[1:], form.is_2d)
        angles[self._turns] = (angles[self._turns].round(2) + 180) % 360 - 180
        angles[0] %= 360
        structures = [
            Structure(
                model=term.model,
                sill=float(sills[1 + t]),
                ranges=Ellipsoid(_triple(radii[t]), _triple(angles * (len(set(radii[t])) > 1))),
                exponent=float(exponents[t]),
            )
            for t, term in enumerate(form.terms)
        ]
        if len({(term.sill, term.ranges) for term in form.terms}) == 1:
            structures.sort(key=lambda structure: math.prod(structure.ranges.radii))
        model = Variogram(nugget=float(sills[0]), structures=tuple(structures))
        unknowns = len(x) + max(int(self._open.sum()) - (form.sill is not None), 0)
        return Fit(model, float(np.linalg.norm(residuals)), unknowns)


def _axes(angles: Free) -> Floats:
    return rotation(*(angle or 0.0 for angle in angles))


def _triple(numbers: Floats) -> Triple:
    return float(numbers[0]) + 0.0, float(numbers[1]) + 0.0, float(numbers[2]) + 0.0


def _longest_first(
    radii: Floats, angles: Floats, sills: Floats, is_2d: bool
) -> tuple[Floats, Floats]:
    """The same ellipsoids, with the major axis where the variogram rises most slowly."""
    order = np.argsort((sills @ (1 / radii))[: 2 if is_2d else 3], kind="stable")
    if is_2d:
        return radii[:, order[[0, 1, 1]]], np.array([(angles[0] + 90 * order[0]) % 180, 0, 0])
    return radii[:, order], np.array(angles_of(downward(rotation(*angles)[order])))


def downward(axes: Floats) -> Floats:
    """The axes with the major one pointing down, or if level, to the east."""
    east, _, up = axes[0]
    return -axes if up > 1e-9 or (up > -1e-9 and east < 0) else axes


@kernel
def _apply_shapes(models: Integers, exponents: Floats, distances: Floats) -> None:
    """Replace (terms, tiles, WIDTH) distances, in units of the range, by the terms' shapes."""
    lanes = as_lanes(distances)
    for t in range(len(models)):
        for tile in range(lanes.shape[1]):
            lanes[t, tile] = shape(models[t], lanes[t, tile], exponents[t])
