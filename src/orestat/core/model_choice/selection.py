"""Fitting alternative models, isotropic and not, and putting them in order of merit."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.duplicates import average_duplicates, first_at_location
from orestat.core.geometry.ellipsoid import Ellipsoid, transformed
from orestat.core.geometry.tiles import tile_points
from orestat.core.model_choice.anisotropy import Anisotropy, find_anisotropy
from orestat.core.model_choice.ranking import CrossValidation, Score, rank
from orestat.core.simulation.normal_scores import normal_scores
from orestat.core.variography.experimental import Curve, curve, variance_per_gamma
from orestat.core.variography.fitting import FREE, Fit, Form, Free, Term, fit_model
from orestat.core.variography.lags import (
    EVERY_DIRECTION,
    Direction,
    Lags,
    default_lags,
    pairs_within,
    scattered_rows,
)
from orestat.core.variography.pairs import PairIndex

_MOST_SAMPLES, _CLUMP, _MOST_PAIRS = 30_000, 64, 5e7
_AMPLE_SAMPLES = 1000
_SMOOTH_NUGGET = 1e-3
"""The least nugget of a smooth model, as a share of the sill: without one it kriges wildly."""
_CONES = (
    Direction(azimuth=90, tolerance=30),
    Direction(tolerance=30),
    Direction(dip=-90, tolerance=30),
)
"""Around the axes of an ellipsoid, where it has been warped into a sphere."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """Which models to try. None stands for what is to be fitted."""

    nestings: Sequence[tuple[Term, ...]]
    nugget: float | None = None
    downhole_nugget: float | None = None
    """What to take for the nugget, if none is given."""
    sill: float | None = None
    angles: Free = FREE
    max_range: float = math.inf
    anisotropy: bool | None = None
    weights: str = "pairs_over_distance"


class Alternative(NamedTuple):
    fit: Fit
    score: Score
    complexity: float
    anisotropic: bool
    farthest: float
    """The longest lag that has pairs."""


class Evidence:
    """Samples at distinct locations, few enough for the work to be bounded, and what they show."""

    def __init__(
        self,
        xyz: Floats,
        values: Floats,
        holes: Integers | None,
        *,
        is_2d: bool,
        keep_alive: Callable[[], None] = lambda: None,
    ) -> None:
        rows = thinned_rows(xyz)
        kept, self.values = average_duplicates(first_at_location(xyz[rows]), values[rows])
        self.xyz, self.is_2d, self.keep_alive = xyz[rows[kept]], is_2d, keep_alive
        self.thinned = len(rows) < len(xyz)
        self.holes = None if holes is None else holes[rows[kept]]

    @cached_property
    def validation(self) -> CrossValidation:
        return CrossValidation(self.xyz, self.values, self.holes)

    @cached_property
    def scores(self) -> Floats:
        return normal_scores(self.values, xyz=self.xyz)[0]

    @cached_property
    def anisotropy(self) -> Anisotropy:
        reach = default_lags(self.xyz).reach
        return find_anisotropy(
            self.xyz, self.scores, reach, is_2d=self.is_2d, keep_alive=self.keep_alive
        )

    def curves(
        self, values: Floats, lags: Lags, estimator: str, shape: Ellipsoid | None = None
    ) -> list[Curve]:
        """The omnidirectional variogram, in the values' unit squared.

        Given a `shape`, it is taken where that is a sphere, and stated as along the major axis. A
        curve for each axis follows. A cone there blurs no range, however wide it is.
        """
        xyz, directions = self.xyz, [EVERY_DIRECTION]
        if shape:
            xyz = transformed(xyz - xyz[0], shape.warp)
            directions += _CONES[: 2 if self.is_2d else 3]
            growth = default_lags(xyz).reach / default_lags(self.xyz).reach
            lags = Lags(lags.size * growth, lags.count, lags.tolerance and lags.tolerance * growth)
        found = PairIndex(xyz, values).sum(
            [(lags, direction) for direction in directions],
            estimator,
            share=(0, 1 + int(pairs_within(xyz, lags.reach) / _MOST_PAIRS)),
            report_progress=lambda _: self.keep_alive(),
        )
        factor = variance_per_gamma(values, estimator)
        curves = [curve(f.sums, estimator, lags, EVERY_DIRECTION).times(factor) for f in found]
        if shape is None:
            return curves
        return [
            replace(c, distance=c.distance * r, size=c.size * r, vector=shape.axes[axis])
            for c, axis in zip(curves, (0, 0, 1, 2), strict=False)
            for r in [shape.radii[axis]]
        ]


def thinned_rows(xyz: Floats) -> Integers:
    """Scattered rows for the long lags, and clumps of neighbors for the short ones."""
    if len(xyz) <= _MOST_SAMPLES:
        return np.arange(len(xyz))
    rows = scattered_rows(len(xyz), 2_000_000)
    starts = scattered_rows(len(rows) // _CLUMP, _MOST_SAMPLES // (2 * _CLUMP)) * _CLUMP
    clumps = rows[tile_points(xyz[rows])[starts[:, None] + np.arange(_CLUMP)]]
    return np.union1d(clumps, scattered_rows(len(xyz), _MOST_SAMPLES // 2))


def alternatives(
    evidence: Evidence, request: Request, given: Sequence[Curve], warped: Sequence[Curve]
) -> list[Alternative]:
    """Every model of the request that the curves can determine, fitted and cross-validated.

    `warped` are `evidence.curves` in the shape of its anisotropy, or none to try only spheres.
    """
    found = []
    for curves, family in _families(evidence, request, given, warped):
        if not any(c.gamma[c.filled].any() for c in curves):
            continue
        lags, fits = sum(len(c.filled) for c in curves), list[Fit]()
        for terms in request.nestings:
            evidence.keep_alive()
            fit = _fit(curves, replace(family, terms=terms), request)
            simplest = len(terms) == min(map(len, request.nestings))
            needed = all(structure.sill > 0 for structure in fit.model.structures)
            # Every shape can end as the same pure nugget.
            repeated = any(_is_nugget(f) and _is_nugget(fit) for f in fits)
            if (simplest and not repeated) or (needed and fit.parameters < lags):
                fits.append(fit)
        anisotropic = len(set(family.ratios or (0, 1))) > 1
        # The shape that the likelihood supports is the plainer hypothesis, sphere or not.
        doubtful = bool(warped) and anisotropic != _expects_anisotropy(evidence, given)
        seen = [*given, *warped] if anisotropic else given
        farthest = float(max(c.distance[c.filled].max(initial=0) for c in seen))
        for fit in fits:
            complexity = 100 * doubtful + fit.parameters + 0.25 * fit.model.smooth
            score = evidence.validation.score(fit.model)
            found.append(Alternative(fit, score, complexity, anisotropic, farthest))
    return found


def _is_nugget(fit: Fit) -> bool:
    return fit.model.nugget == fit.model.sill


def _expects_anisotropy(evidence: Evidence, given: Sequence[Curve]) -> bool:
    """Whoever asks for directions has a reason, so less evidence will do."""
    directed = any(c.vector is not None for c in given)
    return evidence.anisotropy.plausible if directed else evidence.anisotropy.significant


def ranked(found: Sequence[Alternative], margin: float = 1) -> list[Alternative]:
    """The best first. A tie goes to the simpler model, and then to the closer fit."""
    preferences = [(a.complexity, a.fit.misfit) for a in found]
    return [found[i] for i in rank([a.score for a in found], preferences, margin)]


def _fit(curves: Sequence[Curve], form: Form, request: Request) -> Fit:
    nugget = request.downhole_nugget if request.nugget is None else request.nugget
    room = np.inf if form.sill is None else form.sill - sum(t.sill or 0 for t in form.terms)
    if request.nugget is None and nugget is not None:
        determined = form.sill is not None and all(t.sill is not None for t in form.terms)
        nugget = None if determined else min(nugget, room)
    fit = fit_model(curves, replace(form, nugget=nugget), request.weights)
    least = _SMOOTH_NUGGET * min(fit.model.sill, max(np.nanmax(c.gamma, initial=0) for c in curves))
    if request.nugget is None and fit.model.smooth and fit.model.nugget < least < room:
        again = fit_model(curves, replace(form, nugget=float(least)), request.weights)
        return again._replace(parameters=fit.parameters)
    return fit


def _families(
    evidence: Evidence, request: Request, given: Sequence[Curve], warped: Sequence[Curve]
) -> Iterator[tuple[Sequence[Curve], Form]]:
    """The geometries to try, each with the curves that can determine it."""
    base = Form(terms=(), sill=request.sill, is_2d=evidence.is_2d, max_range=request.max_range)
    if request.anisotropy is not True:
        yield given, base
    if not warped:
        return
    shape, axes = evidence.anisotropy.ellipsoid(request.angles), 2 if evidence.is_2d else 3
    own_ranges = replace(base, angles=shape.angles, ratios=None)
    directed = [c for c in given if c.vector is not None and len(c.filled) > 1]
    u = np.array([c.vector for c in directed]).reshape(-1, 3) @ shape.axes.T[:, :axes]
    if _determines(u**2):
        yield directed, own_ranges
        angles = (request.angles[0], 0.0, 0.0) if evidence.is_2d else request.angles
        rows, columns = np.triu_indices(axes)
        if None in angles and _determines(u[:, rows] * u[:, columns]):
            yield directed, replace(own_ranges, angles=angles)
        return
    fixed = any(term.ranges != FREE for terms in request.nestings for term in terms)
    # A cone holds a fraction of the pairs. Ranges fitted to few of them krige worse than ratios.
    ample = evidence.anisotropy.significant and len(evidence.values) >= _AMPLE_SAMPLES
    each_axis = (fixed or ample) and all(len(c.filled) >= 3 for c in warped[1:])
    if each_axis:
        yield warped[1:], own_ranges
    if not (each_axis and fixed):
        yield warped[:1], replace(own_ranges, ratios=shape.radii)


def _determines(design: Floats) -> bool:
    """Whether directions pin down every unknown of an ellipsoid, a column for each."""
    enough = len(design) >= design.shape[1]
    return enough and bool(np.linalg.svd(design, compute_uv=False)[-1] > 0.25)
