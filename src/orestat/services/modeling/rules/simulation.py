"""Classifying blocks by the spread of their realizations."""

from typing import Annotated, Literal

from pydantic import Field

from orestat.core.arrays import Floats
from orestat.core.resources.categories import Blocks, relative_spread
from orestat.core.resources.distances import Drilling
from orestat.services.modeling.rules.drilled import DrilledRule
from orestat.services.modeling.rules.rule import Limit
from orestat.services.specs.base import filled


class SimulationRule(DrilledRule):
    """A block's realizations lie within a share of their mean, either way, at a confidence."""

    type: Literal["simulation"]
    """Names this rule."""
    measured: Limit = 0.15
    """Half the width of their central interval, over their mean."""
    indicated: Limit = 0.3
    """Likewise."""
    inferred: Limit | None = None
    """Likewise. Default: any block within `max_distance`."""
    confidence: Annotated[float, Field(strict=True, gt=0, lt=1)] = 0.9
    """The share of the realizations in that interval."""

    quantity = "relative_spread"
    needs = "realizations"

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        return relative_spread(filled(blocks.realizations), self.confidence)
