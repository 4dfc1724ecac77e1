"""Coregionalizations from samples: sets of structures are proposed, given sills, and ranked."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.cokriging import CokrigingMethod
from orestat.core.estimation.estimator import Estimator
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.estimation.system import POINT
from orestat.core.geometry.duplicates import average_duplicates, first_at_location
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.model_choice.automatic import automatic_fit
from orestat.core.model_choice.ranking import Score, rank
from orestat.core.model_choice.selection import Evidence, Request, alternatives
from orestat.core.orientation.local import has_direction
from orestat.core.progress import KeepAlive
from orestat.core.variography.coregionalization import Coregionalization, shapes_of
from orestat.core.variography.cross import CrossCurves, JointValues, Mix, Pair
from orestat.core.variography.experimental import Curve, experimental_variogram
from orestat.core.variography.fitting import Form, Term, fit_model
from orestat.core.variography.joint_fitting import JointFit, fit_sills
from orestat.core.variography.lags import (
    Lags,
    default_lags,
    downhole_lags,
    scattered_rows,
    some_holes,
)
from orestat.core.variography.model import Structure, Variogram

LEAST_SHARED = 10
"""With fewer locations that have both of two variables, their cross-variogram is not fitted."""
LAG_COUNT = 30
"""Twice that of one variable: the cross nugget sets the weight of a secondary at the target, and
only short lags show it."""
_SPHERICAL, _EXPONENTIAL = Term("spherical"), Term("exponential")
_NESTINGS = [(_SPHERICAL,), (_EXPONENTIAL,), (_SPHERICAL, _SPHERICAL), (_SPHERICAL, _EXPONENTIAL)]
_TARGETS, _NEIGHBORS, _SLOTS = 4000, 24, 96
"""Of the cross-validation. The first and the last are shared among the variables."""
_PRIOR_SAMPLES = 50
"""Few samples show how two variables correlate overall, but not structure by structure, and a
nugget then often gets a correlation near 1. That all are alike counts as this many samples."""
_DOWNHOLE_LAGS = 6
_NO_CURVE = Curve(distance=np.empty(0), gamma=np.empty(0), pairs=np.empty(0, np.int64))


class Proposal(NamedTuple):
    """Structures to try, whose sills don't matter."""

    variogram: Variogram
    parameters: int
    is_doubtful: bool
    """Whether the likelihood speaks against their geometry."""
    farthest: float
    """The longest lag behind them."""


class JointAlternative(NamedTuple):
    fit: JointFit
    score: Score
    proposal: Proposal

    @property
    def is_anisotropic(self) -> bool:
        return _is_anisotropic(self.fit.model.shapes)


class JointEvidence:
    """(samples, variables) values with NaN for missing, merged to distinct locations.

    Each variable must vary, at four locations or more.
    """

    def __init__(
        self,
        xyz: Floats,
        values: Floats,
        holes: Integers | None,
        *,
        is_2d: bool,
        keep_alive: KeepAlive = lambda: None,
    ) -> None:
        kept, merged = merge_locations(xyz, values)
        self.xyz, self.holes = xyz[kept], None if holes is None else holes[kept]
        self.joint, self.is_2d, self.keep_alive = JointValues(merged), is_2d, keep_alive
        self._curves: dict[tuple[Lags, str, Ellipsoid | None], list[CrossCurves]] = {}
        self.first = self.of(Mix((0, 0), 0))

    def of(self, mix: Mix) -> Evidence:
        rows = self.joint.rows(mix.pair)
        xyz, values, holes = self.xyz[rows], self.joint.of(mix), self.holes_at(rows)
        return Evidence(xyz, values, holes, is_2d=self.is_2d, keep_alive=self.keep_alive)

    def holes_at(self, rows: Integers) -> Integers | None:
        return None if self.holes is None else self.holes[rows]

    def is_shared(self, pair: Pair) -> bool:
        return pair[0] == pair[1] or len(self.joint.rows(pair)) >= LEAST_SHARED

    @cached_property
    def guide(self) -> Evidence:
        """The variable that shows the anisotropy: the first, unless another is far denser."""
        counts = self.joint.known.sum(axis=0)
        best = int(counts.argmax())
        is_enough = counts[0] >= min(counts[best] / 1.5, 1000)
        return self.first if is_enough else self.of(Mix((best, best), 0))

    def curves(
        self, lags: Lags, estimator: str, shape: Ellipsoid | None = None
    ) -> list[CrossCurves]:
        """As `Evidence.curves`, for each pair of variables."""
        if (key := (lags, estimator, shape)) not in self._curves:
            by_mix: list[list[Curve]] = []
            for mix in self.joint.mixes:
                own = self.of(mix) if self.is_shared(mix.pair) else None
                none = [_NO_CURVE] * len(by_mix[0]) if by_mix else []
                by_mix.append(own.curves(own.values, lags, estimator, shape) if own else none)
            self._curves[key] = [
                self.joint.combine(each, matched=True) for each in zip(*by_mix, strict=True)
            ]
        return self._curves[key]

    def downhole_nugget(self, estimator: str = "classical") -> Floats | None:
        """The matrix of intercepts along the holes, if those of all variables can be seen.

        One shape serves all pairs, since intercepts of different shapes differ by more than a
        cross nugget.
        """
        holes = None if self.is_2d else self.holes
        if holes is None or (lags := downhole_lags(self.xyz, holes, _DOWNHOLE_LAGS)) is None:
            return None
        joint, by_mix = self.joint, []
        for mix in joint.mixes:
            self.keep_alive()
            rows = joint.rows(mix.pair)
            if not self.is_shared(mix.pair):
                by_mix.append(_NO_CURVE)
                continue
            some = some_holes(holes[rows])
            xyz, values, own = self.xyz[rows[some]], joint.of(mix)[some], holes[rows[some]]
            by_mix += experimental_variogram(xyz, values, lags, estimator=estimator, holes=own)
        curves = joint.combine(by_mix, matched=True)
        if not all(_shows_intercept(curves[v, v]) for v in range(len(joint))):
            return None
        mean = _mean_curve(curves, joint.deviations**-2)
        fits = [fit_model([mean], Form(terms=(t,), shortest=3)) for t in (_SPHERICAL, _EXPONENTIAL)]
        shapes = shapes_of(min(fits, key=lambda fit: fit.misfit).model)
        return np.asarray(fit_sills([curves], shapes, joint.deviations).model.sills[0])

    def score(self, model: Coregionalization) -> Score:
        """Of ordinary cokriging of the first variable, with the default search."""
        self.keep_alive()
        pool, targets, truth = self._trial
        neighbors = min(_NEIGHBORS, _SLOTS // len(model))
        search = Search(ellipsoid=model.direct(0).reach(), max_samples=neighbors, bounded=False)
        found = Estimator(pool, CokrigingMethod(model=model), [search], POINT).estimate(targets)
        errors = np.nan_to_num(found.estimate - truth, nan=np.ptp(pool.values))
        squares = errors**2 / len(errors)
        standardized = np.sqrt((squares / np.fmax(found.variance, 1e-12 * model.total[0, 0])).sum())
        units = np.unique(np.asarray(targets.folds), return_inverse=True)[1]
        return Score(np.bincount(units, squares).astype(np.float64), float(standardized))

    @cached_property
    def _trial(self) -> tuple[DomainSamples, Sites, Floats]:
        """All variables of a hole or a location are hidden together."""
        joint, folds = self.joint, np.arange(len(self.xyz))
        if self.holes is not None and self.first.validation.hides_holes:
            folds = self.holes
        first, *others = (
            DomainSamples(self.xyz[rows], folds=folds[rows], values=joint.values[rows, v])
            for v in range(len(joint))
            for rows in [joint.rows((v, v))]
        )
        some = first[scattered_rows(len(first), _TARGETS // len(joint))]
        pool = replace(first, secondaries=tuple(others))
        return pool, Sites(some.xyz, folds=some.folds), some.values


def _shows_intercept(curve: Curve) -> bool:
    lags = curve.filled
    return bool((curve.pairs[lags] >= LEAST_SHARED).sum() >= 3 and curve.gamma[lags].any())


def merge_locations(xyz: Floats, values: Floats) -> tuple[Integers, Floats]:
    """The first row at each location, and the means of (samples, variables) values there."""
    first = first_at_location(xyz)
    each = [average_duplicates(first, column) for column in values.T]
    return each[0][0], np.column_stack([means for _, means in each])


def propose(
    evidence: JointEvidence,
    request: Request,
    given: Sequence[CrossCurves],
    lags: Lags,
    estimator: str = "classical",
    nugget: Floats | None = None,
) -> list[Proposal]:
    """Each model of the request, fitted to the mean of the direct variograms, scaled alike."""
    guide, variances = evidence.guide, evidence.joint.deviations**2
    factors = guide.values.var() / variances
    directed, warped = any(each[0, 0].vector is not None for each in given), []
    if request.anisotropy or (
        request.anisotropy is None and (directed or guide.anisotropy.plausible)
    ):
        warped = evidence.curves(lags, estimator, guide.anisotropy.ellipsoid(request.angles))
    if nugget is not None:
        request = replace(request, downhole_nugget=float(np.mean(nugget.diagonal() * factors)))
    plain, shaped = ([_mean_curve(each, factors) for each in own] for own in (given, warped))
    return [
        Proposal(found.fit.model, found.fit.parameters, found.complexity >= 100, found.farthest)
        for found in alternatives(guide, request, plain, shaped)
    ]


def _mean_curve(curves: CrossCurves, factors: Floats) -> Curve:
    direct = [curves[v, v].times(factor) for v, factor in enumerate(factors)]
    counts = np.array([np.where(np.isfinite(curve.gamma), curve.pairs, 0) for curve in direct])
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    with np.errstate(invalid="ignore"):
        shares = shares / shares.sum(axis=0)
    distance = (shares * np.nan_to_num([curve.distance for curve in direct])).sum(axis=0)
    gamma = (shares * np.nan_to_num([curve.gamma for curve in direct])).sum(axis=0)
    return replace(direct[0], distance=distance, gamma=gamma, pairs=counts.sum(axis=0))


def joint_alternatives(
    evidence: JointEvidence,
    proposals: Iterable[Proposal],
    given: Sequence[CrossCurves],
    lags: Lags,
    estimator: str = "classical",
    nugget: Floats | None = None,
    weights: str = "pairs_over_distance",
) -> list[JointAlternative]:
    """Each proposal with its matrices of sills, the best in cross-validation first."""
    given = [
        {pair: curve if evidence.is_shared(pair) else _NO_CURVE for pair, curve in each.items()}
        for each in given
    ]
    directed, found = [each for each in given if each[0, 0].vector is not None], []
    shared = min(len(evidence.joint.rows((0, v))) for v in range(len(evidence.joint)))
    doubt = _PRIOR_SAMPLES / (_PRIOR_SAMPLES + shared)
    for proposal in proposals:
        curves, shapes = given, shapes_of(proposal.variogram)
        if _is_anisotropic(shapes):
            warped = evidence.curves(lags, estimator, _proportions(proposal.variogram.reach()))
            are_alike = len({_proportions(shape.ranges) for shape in shapes}) == 1
            # All directions at once stand for the major axis only if the structures are alike.
            curves = [*directed, *(warped[:1] if are_alike else warped[1:])]
        fit = fit_sills(curves, shapes, evidence.joint.deviations, nugget=nugget, weights=weights)
        fit = fit._replace(model=fit.model.toward_one_correlation(doubt))
        found.append(JointAlternative(fit, evidence.score(fit.model), proposal))
    preferences = [(one.proposal.is_doubtful, one.fit.misfit) for one in found]
    return [found[i] for i in rank([one.score for one in found], preferences)]


def automatic_alternatives(evidence: JointEvidence) -> list[JointAlternative]:
    """From the samples alone. One has the structures that the first variable would get alone."""
    rows, values = evidence.joint.rows((0, 0)), evidence.joint.of(Mix((0, 0), 0))
    own = automatic_fit(
        evidence.xyz[rows],
        values,
        evidence.holes_at(rows),
        is_2d=evidence.is_2d,
        keep_alive=evidence.keep_alive,
    )
    lags, nugget = default_lags(evidence.first.xyz, LAG_COUNT), evidence.downhole_nugget()
    given = evidence.curves(lags, "classical")
    proposals = propose(evidence, Request(nestings=_NESTINGS), given, lags, nugget=nugget)
    proposals.append(Proposal(own.model, 0, False, own.farthest))
    return joint_alternatives(evidence, proposals, given, lags, nugget=nugget)


def _is_anisotropic(shapes: Iterable[Structure]) -> bool:
    return any(has_direction(shape.ranges) for shape in shapes)


def _proportions(ellipsoid: Ellipsoid) -> Ellipsoid:
    """With a first radius of 1, and rounded so that those which are alike are equal."""
    unit = next(filter(math.isfinite, ellipsoid.radii))
    a, b, c = (float(f"{radius / unit:.3g}") for radius in ellipsoid.radii)
    return Ellipsoid((a, b, c), ellipsoid.angles)
