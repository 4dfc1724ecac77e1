"""Classifying blocks by limits on their kriging variance."""

from typing import Literal

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.categories import Blocks, relative
from orestat.core.resources.distances import Drilling
from orestat.services.modeling.rules.drilled import DrilledRule
from orestat.services.modeling.rules.rule import Limit


class VarianceRule(DrilledRule):
    """A block's kriging variance is at most a limit."""

    type: Literal["variance"]
    """Names this rule."""
    measured: Limit | None = None
    """In the variable's unit squared. Default, with a warning: half of `indicated`, or else a
    quarter of the variogram's sill and at most 3/8 of the variance of blocks."""
    indicated: Limit | None = None
    """Likewise. Default, with a warning: twice `measured`."""
    inferred: Limit | None = None
    """Likewise. Default: any block within `max_distance`."""

    quantity = "kriging_variance"


class RelativeVarianceRule(DrilledRule):
    """A block's kriging variance over its estimate squared is at most a limit."""

    type: Literal["relative_variance"]
    """Names this rule."""
    measured: Limit = 0.3
    """A ratio."""
    indicated: Limit = 0.5
    """A ratio."""
    inferred: Limit | None = None
    """A ratio. Default: any block within `max_distance`."""

    quantity = "relative_variance"

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        return relative(super().measure(blocks), np.maximum(blocks.estimate, 0) ** 2)
