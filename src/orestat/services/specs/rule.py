"""The rules that classify blocks. Each has a measure of doubt, and a limit for each category."""

import math
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self
from uuid import UUID

import numpy as np
from pydantic import Field, model_validator

from orestat.core.arrays import Codes, Floats
from orestat.core.geometry.units import METERS
from orestat.core.resources.categories import (
    CATEGORIES,
    Blocks,
    categorize,
    relative,
    relative_spread,
)
from orestat.core.resources.distances import SPACING_FACTOR, SPACING_HOLES, Drilling
from orestat.core.resources.distribution import Distribution
from orestat.core.resources.patterns import Block, square_variance
from orestat.core.variography.model import Variogram
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import Notice, notice
from orestat.services.specs.base import Count, Length, Name, Spec, either, tagged
from orestat.services.specs.block import Split
from orestat.services.specs.search import PassSpec
from orestat.services.specs.variogram import VariogramChoice
from orestat.services.specs.volume_error import USUAL_LIMITS, ErrorLimit, IntervalSpec
from orestat.services.specs.where import Where

Limit = Annotated[float, Field(strict=True, ge=0, le=1e40)]
KrigingType = Literal["ordinary", "simple", "lognormal", "simple_lognormal"]
if TYPE_CHECKING:
    SquareSearch = PassSpec | Literal["all"]
else:
    SquareSearch = either('an object or "all"', object=PassSpec, text=Literal["all"])


class RuleSpec(Spec):
    type: str
    measured: float | None = None
    indicated: float | None = None
    inferred: float | None = None

    quantity: ClassVar[str]
    """What `measure` gives and `thresholds` bound."""
    needs: ClassVar[Literal["variance", "xyz", "realizations"]] = "variance"
    usual_meters: ClassVar[tuple[float, float] | None] = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = [(n, limit) for n in CATEGORIES if (limit := getattr(self, n)) is not None]
        for (stricter, low), (looser, high) in pairwise(given):
            if low > high:
                raise ValueError(
                    f"The limit for {stricter} ({low:g}) is above that for {looser} ({high:g})."
                    " Give both, with the smaller for the surer category."
                )
        return self

    def resolve(
        self, length_unit: str, sill: float | None, warnings: list[Notice], field: str = "rule"
    ) -> Self:
        """With limits for measured and indicated. `sill` is the variogram's, if there is one."""
        if self.measured is not None and self.indicated is not None:
            return self
        if self.measured is not None:
            limits = self.measured, min(2 * self.measured, self.inferred or math.inf)
        elif self.indicated is not None:
            limits = self.indicated / 2, self.indicated
        elif self.inferred is not None:
            limits = self.inferred / 4, self.inferred / 2
        elif self.usual_meters:
            near, far = (float(round(m / METERS[length_unit])) for m in self.usual_meters)
            limits = near, far
        elif sill is not None:
            limits = sill / 4, sill / 2
        else:
            detail = "Give the largest variance for measured and for indicated blocks."
            raise Invalid(detail, f"{field}.measured")
        detail = (
            f"Took {limits[0]:.4g} for measured and {limits[1]:.4g} for indicated, which need not"
            f" suit this deposit. Set {field}.measured and {field}.indicated."
        )
        warnings.append(notice("limits_assumed", detail))
        return self.replace(measured=limits[0], indicated=limits[1])

    @property
    def limits(self) -> list[float]:
        """For each of `CATEGORIES`; infinite if there is none."""
        given = (getattr(self, name) for name in CATEGORIES)
        return [math.inf if limit is None else limit for limit in given]

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        assert blocks.variance is not None
        return blocks.variance


class SquareSettings(Spec):
    """How the blocks were kriged. Each default is that of the estimation that made them."""

    variogram: VariogramChoice = "auto"
    """{nugget, structures} or {job: ID}. Default: "auto", the estimation's."""
    kriging: KrigingType | None = None
    """With `lognormal` or `simple_lognormal`, the variogram and the thresholds are those of the
    logarithms. Default: the estimation's, or ordinary."""
    search: SquareSearch | None = None
    """In 3-D, which samples of the four holes are used. Default: the estimation's first pass, or
    the nearest 24."""


class SquareDomains(Spec):
    """Domains that were kriged apart, and so have thresholds of their own."""

    column: Name
    """The column of the block model that names them."""
    overrides: dict[Name, SquareSettings] = {}
    """The settings of each. Whatever is left out is the rule's."""


class SquareRule(SquareSettings, RuleSpec):
    """A block's kriging variance is at most that of a block at the center of a drilled square."""

    type: Literal["square"] = "square"
    """The default rule."""
    measured: Length | None = None
    """The side of the square for measured blocks, in the model's length unit. Default, with a
    warning: 40 m, or half of `indicated`."""
    indicated: Length | None = None
    """In the model's length unit. Default, with a warning: twice `measured`."""
    inferred: Length | None = None
    """In the model's length unit. Default: every other estimated block is inferred."""
    discretization: Split | None = None
    """How many points stand for a block along each axis. Default: the estimation's, or else
    [4, 4, 2]."""
    sample_length: Length | None = None
    """In 3-D, the distance between samples down the four holes, in the model's length unit.
    Default: the median in the estimation's holes, or else a block's height."""
    domains: SquareDomains | None = None
    """Default: those of the estimation, unless `variogram` is given."""

    quantity = "kriging_variance"
    usual_meters = (40, 80)

    def thresholds(self, block: Block, variogram: Variogram) -> list[float]:
        given, is_2d = self.search or PassSpec(), len(block.size) == 2
        search = None if given == "all" else given.resolve(variogram, is_2d, []).build()
        simple = (self.kriging or "").startswith("simple")
        options: dict[str, Any] = {"sample_length": self.sample_length, "search": search}
        variances = [
            square_variance(side, block, variogram, simple=simple, **options)
            if math.isfinite(side)
            else side
            for side in self.limits
        ]
        # Holes inside a large block can tell more about it as they move apart.
        return list(accumulate(variances, max))

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        variance = super().measure(blocks)
        if (self.kriging or "").endswith("lognormal"):
            return np.log1p(relative(variance, blocks.estimate**2))
        return variance


class VarianceRule(RuleSpec):
    """A block's kriging variance is at most a limit."""

    type: Literal["variance"]
    """Names this rule."""
    measured: Limit | None = None
    """In the variable's unit squared. Default, with a warning: a quarter of the variogram's sill,
    or half of `indicated`."""
    indicated: Limit | None = None
    """Likewise. Default, with a warning: twice `measured`."""
    inferred: Limit | None = None
    """Likewise. Default: every other estimated block is inferred."""

    quantity = "kriging_variance"


class RelativeVarianceRule(RuleSpec):
    """A block's kriging variance over its estimate squared is at most a limit."""

    type: Literal["relative_variance"]
    """Names this rule."""
    measured: Limit = 0.3
    """A ratio."""
    indicated: Limit = 0.5
    """A ratio."""
    inferred: Limit | None = None
    """A ratio. Default: every other estimated block is inferred."""

    quantity = "relative_variance"

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        return relative(super().measure(blocks), np.maximum(blocks.estimate, 0) ** 2)


class GeometricRule(RuleSpec):
    dataset: UUID | None = None
    """The id of the samples. Default: those of the estimation that made the blocks."""
    variable: Name | None = None
    """Count only the samples that have a value in this column. Default: the classified variable,
    if the dataset has it."""
    where: Where | None = None
    """Count only the samples that meet every condition. Default: as the estimation did, if
    `dataset` is left out."""

    needs = "xyz"


class DistanceRule(GeometricRule):
    """A block's centroid is at most a distance from the nearest sample, in a straight line."""

    type: Literal["distance"]
    """Names this rule."""
    measured: Length | None = None
    """In the model's length unit. Default, with a warning: 30 m, or half of `indicated`."""
    indicated: Length | None = None
    """In the model's length unit. Default, with a warning: twice `measured`."""
    inferred: Length | None = None
    """In the model's length unit. Default: every other estimated block is inferred."""
    holes: Annotated[Count, Field(le=20)] = 1
    """Take the mean distance to this many of the nearest holes."""

    quantity = "distance"
    usual_meters = (30, 60)

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        assert drilling and blocks.xyz is not None
        return drilling.distance(blocks.xyz, self.holes)


class SpacingRule(GeometricRule):
    """The drilling around a block is as close as a square pattern: √2 times the mean distance to
    the three nearest holes is at most its side."""

    type: Literal["spacing"]
    """Names this rule."""
    measured: Length | None = None
    """In the model's length unit. Default, with a warning: 40 m, or half of `indicated`."""
    indicated: Length | None = None
    """In the model's length unit. Default, with a warning: twice `measured`."""
    inferred: Length | None = None
    """In the model's length unit. Default: every other estimated block is inferred."""

    quantity = "spacing"
    usual_meters = (40, 80)

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        assert drilling and blocks.xyz is not None
        return SPACING_FACTOR * drilling.distance(blocks.xyz, SPACING_HOLES)


class VolumeErrorRule(IntervalSpec, RuleSpec):
    """A block's kriging standard deviation is at most the largest that keeps the error in ore
    volume within a limit, read from the estimates. The limits may also be given as `limits`."""

    type: Literal["volume_error"]
    """Names this rule."""
    measured: ErrorLimit = USUAL_LIMITS["measured"]
    """The error allowed, as a fraction of the volume."""
    indicated: ErrorLimit = USUAL_LIMITS["indicated"]
    """Likewise."""
    inferred: ErrorLimit | None = None
    """Likewise. Default: every other estimated block is inferred."""

    quantity = "sigma"

    @model_validator(mode="before")
    @classmethod
    def _as_the_job_takes_them(cls, value: Any) -> Any:
        limits = value.get("limits") if isinstance(value, dict) else None
        if isinstance(limits, dict) and not limits.keys() & value.keys():
            return {key: item for key, item in value.items() if key != "limits"} | limits
        return value

    def thresholds(self, distribution: Distribution) -> list[float]:
        return [self.reading(distribution).max_sigma(limit) for limit in self.limits]

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        return np.sqrt(super().measure(blocks))


class SimulationRule(RuleSpec):
    """A block's realizations lie within a share of their mean, either way, at a confidence."""

    type: Literal["simulation"]
    """Names this rule."""
    measured: Limit = 0.15
    """Half the width of their central interval, over their mean."""
    indicated: Limit = 0.3
    """Likewise."""
    inferred: Limit | None = None
    """Likewise. Default: every other simulated block is inferred."""
    confidence: Annotated[float, Field(strict=True, gt=0, lt=1)] = 0.9
    """The share of the realizations in that interval."""

    quantity = "relative_spread"
    needs = "realizations"

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        assert blocks.realizations is not None
        return relative_spread(blocks.realizations, self.confidence)


if TYPE_CHECKING:
    Rule = (
        SquareRule
        | VarianceRule
        | RelativeVarianceRule
        | DistanceRule
        | SpacingRule
        | VolumeErrorRule
        | SimulationRule
    )
else:
    Rule = tagged(
        "type",
        *(SquareRule, VarianceRule, RelativeVarianceRule, DistanceRule, SpacingRule),
        *(VolumeErrorRule, SimulationRule),
        default="square",
    )


def classify(
    rule: Rule, blocks: Blocks, drilling: Drilling, block: Block, variogram: Variogram
) -> Codes:
    """The codes of `core.resources.categories` for a whole model in memory, by a resolved rule.

    `block` and `variogram` are those with which the model was kriged.
    """
    thresholds, unestimated = rule.limits, np.isnan(blocks.estimate)
    if isinstance(rule, SquareRule):
        thresholds = rule.thresholds(block, variogram)
    elif isinstance(rule, VolumeErrorRule) and not unestimated.all():
        thresholds = rule.thresholds(Distribution.of([blocks.estimate[~unestimated]]))
    return categorize(np.where(unestimated, np.nan, rule.measure(blocks, drilling)), thresholds)
