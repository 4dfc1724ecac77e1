"""The rules that a spec can name."""

from typing import TYPE_CHECKING

from orestat.services.modeling.rules import geometric, simulation, square, variance, volume_error
from orestat.services.modeling.rules.rule import RuleSpec
from orestat.services.specs.base import tagged

RULES = (
    square.SquareRule,
    variance.VarianceRule,
    variance.RelativeVarianceRule,
    geometric.DistanceRule,
    geometric.SpacingRule,
    volume_error.VolumeErrorRule,
    simulation.SimulationRule,
)

if TYPE_CHECKING:
    Rule = RuleSpec
else:
    Rule = tagged("type", *RULES, default="square")
