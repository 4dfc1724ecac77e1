"""A trend's reference, estimated again without the holes that are hidden."""

import numpy as np

from orestat.core.arrays import Floats
from orestat.services.errors import Invalid
from orestat.services.jobs.simulation_validation.spec import SimulationValidationSpec
from orestat.services.modeling.estimation.estimators import Estimators, estimation_domains
from orestat.services.modeling.estimation.settings import EstimationSettings
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.notices import silenced, warn
from orestat.services.specs.target import TargetSpec


def reference_target(spec: SimulationValidationSpec) -> TargetSpec:
    """The table with the one reference of the candidates, all of it."""
    trends = [(c.target, c.trend) for c in spec.candidates.values() if c.target and c.trend]
    columns = {(target.block_model or target.dataset, trend.reference) for target, trend in trends}
    if len(columns) != 1:
        detail = f"It replaces the one reference of the candidates, and they have {len(columns)}."
        raise Invalid(f"{detail} Remove it, or give them the same target and one.", "reference")
    return trends[0][0].replace(where={})


def warn_if_reference_has_seen_holdout(spec: SimulationValidationSpec) -> None:
    follows_one = any(c.trend and c.trend.type != "none" for c in spec.candidates.values())
    if follows_one and not (spec.reference or spec.against):
        detail = (
            "If the trend's reference was estimated from these samples, it has seen the hidden"
            " ones, and flatters the candidates that follow it. Give its method and search in"
            " reference, to estimate it again without them."
        )
        warn("reference_may_have_seen_holdout", detail)


def estimate_reference(settings: EstimationSettings, inputs: Inputs) -> Floats:
    """At the centroid of every row of the target."""
    with silenced():
        estimators = Estimators(inputs, estimation_domains(settings, inputs))
    return np.concatenate(
        [estimators.estimate(chunk)[0].estimate for chunk in inputs.target.chunks()]
    )
