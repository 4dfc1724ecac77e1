"""A variogram model from samples alone."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.model_choice.selection import Alternative, Evidence, Request, alternatives, ranked
from orestat.core.variography.fitting import Term
from orestat.core.variography.lags import default_lags
from orestat.core.variography.model import Variogram
from orestat.core.variography.nugget import downhole_intercept

_SINGLE = [(Term("spherical"),), (Term("exponential"),), (Term("gaussian"),)]
_NESTED = [(Term("spherical"), Term("spherical")), (Term("spherical"), Term("exponential"))]
_SAMPLES_TO_NEST = 200
_MARGIN = 0.5
"""Of a tie, in standard errors. Only the estimates matter here, so simplicity counts for less."""


class AutomaticFit(NamedTuple):
    model: Variogram
    farthest: float
    """The longest lag that it was fitted to."""
    thinned_to: int | None
    """How many of the samples it rests on, if they were too many."""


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
    keep_alive: Callable[[], None] = lambda: None,
) -> AutomaticFit:
    """The simplest of a few models that kriges hidden samples about as well as any of them.

    `holes` numbers each sample's hole, and `sill` fixes the total. The values must vary. Where no
    lag shows anything, the model is a pure nugget.
    """
    is_2d = is_2d or not np.ptp(xyz[:, 2])
    evidence = Evidence(xyz, values, holes, is_2d=is_2d, keep_alive=keep_alive)
    found: list[Alternative] = []
    if len(evidence.values) > 2 and np.ptp(evidence.values) > 0:
        request = Request(
            nestings=_SINGLE + _NESTED * (len(evidence.values) >= _SAMPLES_TO_NEST), sill=sill
        )
        along = None if is_2d else holes
        found = _try(evidence, evidence.values, request, _nugget(xyz, values, along))
        if _is_skewed(evidence.values):
            # A few high grades can swamp every lag. The scores' variogram still shows the shape.
            scores = evidence.scores * evidence.values.std()
            ranks = np.argsort(evidence.values, kind="stable")
            table = evidence.values[ranks], np.sort(scores)
            more = _try(evidence, scores, request, _nugget(xyz, np.interp(values, *table), along))
            found += [a._replace(complexity=a.complexity + 0.5) for a in more]
    thinned_to = len(evidence.values) if evidence.thinned else None
    if not found:
        return AutomaticFit(Variogram(nugget=sill or float(values.var())), 0.0, thinned_to)
    # A smooth model overshoots where it is wrong, so it must win by far.
    rough = min(a.score.rmse for a in found if not a.fit.model.smooth)
    safe = [a for a in found if not a.fit.model.smooth or a.score.rmse < 0.85 * rough]
    best = ranked(safe, _MARGIN)[0]
    structures = tuple(s for s in best.fit.model.structures if s.sill > 0)
    return AutomaticFit(replace(best.fit.model, structures=structures), best.farthest, thinned_to)


def _try(
    evidence: Evidence, values: Floats, request: Request, nugget: float | None
) -> list[Alternative]:
    lags = default_lags(evidence.xyz)
    plain = evidence.curves(values, lags, "classical")
    warped = []
    if evidence.anisotropy.plausible:
        warped = evidence.curves(values, lags, "classical", evidence.anisotropy.ellipsoid())
    return alternatives(evidence, replace(request, downhole_nugget=nugget), plain, warped)


def _nugget(xyz: Floats, values: Floats, holes: Integers | None) -> float | None:
    intercept = downhole_intercept(xyz, values, holes)
    return intercept.nugget if intercept else None


def _is_skewed(values: Floats) -> bool:
    return bool(abs(np.mean(((values - values.mean()) / values.std()) ** 3)) > 1)
