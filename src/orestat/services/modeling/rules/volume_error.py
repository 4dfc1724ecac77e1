"""Classifying blocks by the error in ore volume that their variance allows."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from orestat.core.arrays import Floats
from orestat.core.resources.categories import Blocks
from orestat.core.resources.distances import Drilling
from orestat.services.modeling.rules.drilled import DrilledRule
from orestat.services.modeling.rules.rule import RuleContext, ThresholdBasis
from orestat.services.modeling.volume_error import check_cutoff, check_scale
from orestat.services.specs.volume_error import USUAL_LIMITS, ErrorLimit, IntervalSpec


class VolumeErrorRule(IntervalSpec, DrilledRule):
    """A block's kriging standard deviation is at most the largest that keeps the error in ore
    volume within a limit, read from the estimates. The limits may also be given as `limits`."""

    type: Literal["volume_error"]
    """Names this rule."""
    measured: ErrorLimit = USUAL_LIMITS["measured"]
    """The error allowed, as a fraction of the volume."""
    indicated: ErrorLimit = USUAL_LIMITS["indicated"]
    """Likewise."""
    inferred: ErrorLimit | None = None
    """Likewise. Default: any block within `max_distance`."""

    quantity = "sigma"

    @model_validator(mode="before")
    @classmethod
    def _as_the_job_takes_them(cls, value: Any) -> Any:
        limits = value.get("limits") if isinstance(value, dict) else None
        if isinstance(limits, dict) and not limits.keys() & value.keys():
            return {key: item for key, item in value.items() if key != "limits"} | limits
        return value

    def fill_in(self, context: RuleContext) -> Self:
        check_scale(self, context.sill)
        return super().fill_in(context)

    def thresholds(self, basis: ThresholdBasis) -> list[float]:
        check_cutoff(self, distribution := basis.estimates())
        return [self.reading(distribution).max_sigma(limit) for limit in self.limits]

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        return np.sqrt(super().measure(blocks))
