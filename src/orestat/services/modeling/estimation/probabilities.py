"""What indicator kriging gives beyond an estimate, at the same cutoffs in every domain."""

from collections.abc import Mapping, Sequence

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.estimator import Estimates
from orestat.core.estimation.indicators import FIRST_PROBABILITY
from orestat.core.resources.indicator_shares import recovered
from orestat.services.modeling.estimation.estimators import Estimators
from orestat.services.modeling.estimation.indicators import IndicatorKriging
from orestat.services.modeling.estimation.method import MethodSpec
from orestat.services.modeling.estimation.settings import EstimationSettings


def kriged_cutoffs(methods: Sequence[MethodSpec]) -> list[float]:
    """Those that any of them has written out."""
    lists = (method.written_cutoffs for method in methods if isinstance(method, IndicatorKriging))
    return sorted({cutoff for cutoffs in lists for cutoff in cutoffs})


def common_cutoffs(checked: EstimationSettings) -> list[float]:
    """Those of the job's own method, or else of its domains'. Empty if none kriges a cutoff."""
    of_domains = kriged_cutoffs(checked.methods)
    return (kriged_cutoffs([checked.method]) or of_domains) if of_domains else []


def shares_at(
    cutoffs: Sequence[float],
    found: Estimates,
    codes: Integers,
    estimators: Estimators,
    variance_ratios: Mapping[str, float],
) -> tuple[Floats, Floats]:
    """(cutoffs, targets) twice: the share at or above each, and its metal. They are NaN in a domain
    with another method. `variance_ratios` are those of the domains with a change of support."""
    above, metal = np.full((2, len(cutoffs), len(codes)), np.nan)
    for code, domain in enumerate(estimators.domains):
        rows = np.flatnonzero((codes == code) & (found.passes > 0))
        if len(rows) and isinstance(method := domain.method, IndicatorKriging):
            assert method.classes is not None
            kriged = found.further[FIRST_PROBABILITY : method.further_figures, rows]
            ratio = variance_ratios.get(domain.name, 1)
            above[:, rows], metal[:, rows] = recovered(
                method.classes, kriged, np.array(cutoffs), ratio
            )
    return above, metal


def or_whole(above: Floats, cutoffs: Sequence[float], estimate: Floats) -> Floats:
    """Where there are no shares, all of a target is on the side of its estimate."""
    return np.where(np.isnan(above), estimate >= np.array(cutoffs)[:, None], above)
