"""A variogram model from samples alone.

Its shape is the likeliest for the normal scores, and its sill is that at which the kriging
variances match the errors. Least squares on lags would say little about distances below the
samples' spacing, where the kriging weights are decided, and a few high grades would steer it.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtri
from threadpoolctl import threadpool_limits

from orestat.core.arrays import Floats, Integers
from orestat.core.inference.likelihood import Terms
from orestat.core.inference.posterior import Posterior
from orestat.core.inference.warps import Warps
from orestat.core.model_choice.nested import LONGEST_RANGE, Nested
from orestat.core.model_choice.selection import Evidence
from orestat.core.model_choice.sills import back_transformed, scaled_to_errors
from orestat.core.progress import KeepAlive, ignore_progress
from orestat.core.variography.fitting import Form, Term, fit_model
from orestat.core.variography.lags import Lags, default_lags, downhole_lags
from orestat.core.variography.model import Variogram
from orestat.core.variography.nugget import downhole_intercept

_MUCH_STRETCHED = 0.5
"""The norm of an ellipsoid's logarithm from which a sample's neighbors are chosen again in it."""
_SAMPLES_TO_SIMPLIFY = 200
"""Fewer cannot tell one shape from another, and two structures then stand for the average."""
_FAR_APART = 10
"""No single structure can stand for two whose ranges have this ratio, so none is tried."""
_SMALL_NUGGET = 0.1
"""A greater share of the sill hides whether a variogram leaves the origin flat."""
_STRONG_EVIDENCE = 3
"""The logarithm of odds of 20 to 1."""
_SOME_EVIDENCE = 1
"""That of about 3 to 1."""
_MOST_TERMS = 2400
"""Of the likelihood. Most are pairs within a hole, so it takes many to find the axes."""


class AutomaticFit(NamedTuple):
    model: Variogram
    farthest: float
    """Where the lags end."""
    thinned_to: int | None
    """How many of the samples it rests on, if they were too many."""
    may_be_noise: bool = False
    """Whether the samples leave the model's continuity in doubt."""
    may_have_trend: bool = False
    """Whether their variogram is still rising where the model levels off."""
    holes_lack_pairs: bool = False
    """Whether there are holes, but too short or too few to show a nugget."""


def automatic_variogram(
    xyz: Floats, values: Floats, holes: Integers | None = None, **options: Any
) -> Variogram:
    """The model of `automatic_fit` alone."""
    return automatic_fit(xyz, values, holes, **options).model


def automatic_fit(
    xyz: Floats,
    values: Floats,
    holes: Integers | None = None,
    *,
    is_2d: bool,
    sill: float | None = None,
    keep_alive: KeepAlive = ignore_progress,
) -> AutomaticFit:
    """A nugget and one or two structures, or a pure nugget where the samples can show nothing.

    `holes` numbers each sample's hole, and `sill` fixes the total. The values must vary.
    """
    is_2d = is_2d or not np.ptp(xyz[:, 2])
    evidence = Evidence(xyz, values, holes, is_2d=is_2d, keep_alive=keep_alive)
    thinned_to = len(evidence.values) if evidence.thinned else None
    if len(evidence.values) < 3 or not np.ptp(evidence.values):
        return AutomaticFit(Variogram(nugget=sill or float(values.var())), 0.0, thinned_to)
    lags, scores = default_lags(evidence.xyz), _tied_scores(evidence.values)
    with threadpool_limits(1):  # the last bits of a product depend on the number of threads
        family, best = _likeliest(evidence, scores, lags.reach)
        shape = family.at(family.tempered(best.peak.numbers, best.peak.precision))
        continuity = best.peak.log_evidence - best.log_evidence_of(Variogram(nugget=1))
    shape = _averaged_with_noise(shape, continuity)
    shape = back_transformed(shape, scores, evidence.values)
    model = scaled_to_errors(shape, evidence.xyz, evidence.values, evidence.holes)

    # A variogram job judges by least squares on the lags, and its doubts hold here too.
    is_drilled = holes is not None and not is_2d and downhole_lags(xyz, holes) is not None
    downhole = downhole_intercept(xyz, values, holes) if is_drilled else None
    of_lags, farthest = _fit_to_lags(evidence, lags, downhole.nugget if downhole else None)
    return AutomaticFit(
        model.standardized().scaled(sill) if sill else model,
        lags.reach,
        thinned_to,
        may_be_noise=continuity < -_SOME_EVIDENCE or is_nearly_noise(of_lags),
        may_have_trend=_is_cut_short(model, lags.reach) or outruns_lags(of_lags, farthest),
        holes_lack_pairs=is_drilled and not downhole,
    )


def is_nearly_noise(model: Variogram) -> bool:
    return model.nugget > 0.9 * model.sill


def outruns_lags(model: Variogram, farthest: float) -> bool:
    """Whether its sill is extrapolated, from lags that end at `farthest`."""
    has_range = model.bounded and model.nugget < model.sill
    return has_range and max(model.reach().radii) > LONGEST_RANGE * farthest


def _tied_scores(values: Floats) -> Floats:
    """Standardized normal scores in which equal values stay equal. To spread them by their
    surroundings would invent continuity, above all for an indicator."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(values))[group]
    return np.asarray((scores - scores.mean()) / scores.std())


class _Candidate(NamedTuple):
    family: Nested
    posterior: Posterior

    @property
    def log_evidence(self) -> float:
        return self.posterior.peak.log_evidence


def _likeliest(evidence: Evidence, scores: Floats, last_lag: float) -> _Candidate:
    """From two rough, isotropic structures, each change is kept if the samples support it."""
    terms = Terms.of(evidence.xyz, Variogram(nugget=1))
    warps = Warps(scores, scores, is_straight=True)

    def climb(family: Nested, start: Floats | None = None) -> _Candidate:
        found = Posterior(terms, warps, family, evidence.keep_alive, start, _MOST_TERMS)
        return _Candidate(family, found)

    def vary(given: _Candidate, **changes: Any) -> _Candidate:
        family = replace(given.family, **changes)
        return climb(family, family.nearest(given.family, given.posterior.peak.numbers))

    nested = climb(Nested(last_lag=last_lag, is_2d=evidence.is_2d))
    if (stretched := vary(nested, is_anisotropic=True)).log_evidence > nested.log_evidence:
        nested, stretch = stretched, stretched.family.stretch(stretched.posterior.peak.numbers)
        if np.linalg.norm(stretch) > _MUCH_STRETCHED:
            terms = Terms.of(evidence.xyz, stretched.posterior.likeliest)
            nested = vary(stretched)
    rough, model = [nested], nested.posterior.likeliest
    short, long = sorted(min(s.ranges.radii) for s in model.structures)
    if len(scores) >= _SAMPLES_TO_SIMPLIFY and long < _FAR_APART * short:
        rough += [vary(nested, models=(one,)) for one in nested.family.models]
    best = max(rough, key=lambda candidate: candidate.log_evidence)
    if model.nugget < _SMALL_NUGGET:
        # A smooth model overshoots where it is wrong, and holes can be smooth along their length
        # alone. So it has to be far likelier, and to krige better too.
        smooth = vary(nested, models=("cubic", "spherical"))
        if smooth.log_evidence > best.log_evidence + _STRONG_EVIDENCE:
            score = evidence.validation.score
            return min(best, smooth, key=lambda one: score(one.posterior.likeliest).rmse)
    return best


def _averaged_with_noise(model: Variogram, continuity: float) -> Variogram:
    """The model and a pure nugget, each by its probability, given the log of the evidence for the
    first. Otherwise a structure shorter than the samples' spacing would pass noise off as
    continuity. Grades are seldom pure noise, so it takes strong evidence to make the odds even."""
    kept = float(expit(continuity + _STRONG_EVIDENCE))
    return replace(model.scaled(kept), nugget=model.nugget * kept + 1 - kept)


def _is_cut_short(model: Variogram, last_lag: float) -> bool:
    """Whether most of the sill is in structures that would be longer if they were allowed to."""
    limit = 0.95 * LONGEST_RANGE * last_lag
    return sum(s.sill for s in model.structures if max(s.ranges.radii) > limit) > model.sill / 2


def _fit_to_lags(evidence: Evidence, lags: Lags, nugget: float | None) -> tuple[Variogram, float]:
    """The closest single structure to the omnidirectional variogram, and that one's longest lag."""
    (curve,) = evidence.curves(evidence.values, lags, "classical")
    if not curve.gamma[curve.filled].any():
        return Variogram(nugget=1), lags.reach
    forms = (Form(terms=(Term(model),), nugget=nugget) for model in ("spherical", "exponential"))
    best = min((fit_model([curve], form) for form in forms), key=lambda fit: fit.misfit)
    return best.model, float(curve.distance[curve.filled].max())
