"""The indicators behind one block of an indicator kriging."""

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.estimator import Estimator
from orestat.core.estimation.sites import Sites
from orestat.services.modeling.estimation.indicators import IndicatorKriging
from orestat.services.modeling.results import Result


class ExplainedIndicator(Result):
    """One cutoff or code of an indicator kriging."""

    cutoff: float | None
    """The cutoff, in the variable's unit."""
    code: str | None
    """Or the code."""
    weights: list[float]
    """Those of its own variogram, in the order of `samples`."""
    kriged: float
    """The sum of the weights of the samples that reach the cutoff or have the code, plus the share
    of any known mean."""
    corrected: float
    """The same after the correction of order relations, and before any change of support."""


def explain_indicators(
    spec: IndicatorKriging,
    estimator: Estimator,
    site: Sites,
    search_pass: int,
    values: Floats,
    order: Integers,
) -> list[ExplainedIndicator]:
    """`values` are those of the samples used, which are shown in `order`."""
    method = spec.build(False)
    distinct = {kriging.problem: kriging for kriging in method.krigings}
    solved = {key: estimator.weights(site, search_pass, own)[1] for key, own in distinct.items()}
    weights = np.array([solved[kriging.problem] for kriging in method.krigings])
    kriged = (weights * method.indicators(values)).sum(axis=1)
    if spec.means:
        kriged += (1 - weights.sum(axis=1)) * spec.means
    corrected = method.corrected(kriged[:, None])[:, 0]
    return [
        ExplainedIndicator(
            cutoff=None if spec.codes else spec.written_cutoffs[k],
            code=spec.codes[k] if spec.codes else None,
            weights=weights[k, order].tolist(),
            kriged=kriged[k],
            corrected=corrected[k],
        )
        for k in range(len(kriged))
    ]
