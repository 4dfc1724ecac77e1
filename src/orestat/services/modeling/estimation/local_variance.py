"""How much of an indicator kriging's local variance is left between mining units.

The distribution in a panel V varies about its estimate by the mean variogram within V plus the
panel's kriging variance. The rest of the sill lies between the estimates, which a change of support
leaves alone. So all the variance within a unit must come out of that local part.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.distribution import variance_ratio
from orestat.core.variography.model import Variogram
from orestat.services.data.selection import Chunk
from orestat.services.modeling.discretization import USUAL_SPLIT, target_split
from orestat.services.modeling.domains import in_domain
from orestat.services.modeling.estimation.change_of_support import ChangeOfSupport
from orestat.services.modeling.estimation.estimators import EstimationDomain, Estimators
from orestat.services.modeling.estimation.indicators import IndicatorKriging
from orestat.services.modeling.inputs import Inputs
from orestat.services.modeling.variograms import fitted
from orestat.services.runtime.notices import warn

_PANELS_IN_CHUNK = 256
_LEAST_RATIO = 0.3
"""Below this, the shape of the samples' distribution is far from that of the units."""


def local_ratios(indicators: Estimators) -> dict[str, float]:
    """For each domain with a change of support: its units' local variance over its samples'."""
    ratios = {}
    for code, domain in enumerate(indicators.domains):
        if change := _change_in(domain):
            ratios[domain.name] = change.variance_ratio or _ratio(indicators, code, change)
    return ratios


def warn_if_strained(ratios: dict[str, float]) -> None:
    for domain, ratio in ratios.items():
        if ratio < _LEAST_RATIO:
            detail = (
                f"Mining units{in_domain(domain)} keep only {ratio:.0%} of the samples' variance"
                " in a block. The affine correction keeps the samples' skewness, which units so"
                " much smoother would lose. Compare with a simulation, or uniform conditioning."
            )
            warn("affine_correction_strained", detail)


def _change_in(domain: EstimationDomain) -> ChangeOfSupport | None:
    method = domain.method
    return method.change_of_support if isinstance(method, IndicatorKriging) else None


def _ratio(indicators: Estimators, code: int, change: ChangeOfSupport) -> float:
    inputs, variogram, unit = indicators.inputs, fitted(change.variogram), change.unit.support
    panel = _panel(inputs, unit)
    domains = indicators.domains.map(lambda domain: replace(domain, method=change.kriging))
    grades = Estimators(inputs, domains, panel)
    # A glance can miss a small domain. Where nothing is estimated, any ratio will do.
    local = (
        _local_share(grades, code, variogram, inputs.target.glance())
        or _local_share(grades, code, variogram, inputs.target.chunks())
        or 1
    )
    return max(1 - _share_within(variogram, unit) / local, 0)


def _panel(inputs: Inputs, unit: Floats) -> Floats:
    """The points of a whole block. A target that is a point stands for a unit around it."""
    geometry = inputs.target.table.geometry
    if not geometry.dimensions:
        return unit
    return geometry.discretize(target_split(None, USUAL_SPLIT, geometry.dimensions, inputs))


def _share_within(variogram: Variogram, support: Floats) -> float:
    return 1 - float(variance_ratio(variogram, support))


def _local_share(
    grades: Estimators, code: int, variogram: Variogram, chunks: Iterable[Chunk]
) -> float | None:
    """The mean local variance over the sill, from some of a domain's panels in each chunk."""
    within, rng = _share_within(variogram, grades.support), np.random.default_rng(0)
    total = volume = 0.0
    for chunk in chunks:
        rows = np.flatnonzero(chunk.selected & (grades.domains.codes(chunk) == code))
        if not len(rows):
            continue
        is_drawn = np.zeros(len(chunk), bool)
        is_drawn[rng.permutation(rows)[:_PANELS_IN_CHUNK]] = True
        found, _ = grades.estimate(chunk.only(is_drawn))
        sizes = np.ones(len(chunk)) if chunk.shares is None else chunk.shares
        is_done = found.passes > 0
        weights = sizes[is_done] * len(rows) / is_drawn.sum()
        # Far from the samples a kriging variance passes the sill, which no distribution does.
        total += (weights * np.minimum(within + found.variance[is_done] / variogram.sill, 1)).sum()
        volume += weights.sum()
    return float(total / volume) if volume else None
