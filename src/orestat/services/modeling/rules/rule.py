"""What a rule provides: a measure of doubt, and a limit of it for each category.

A new one is a subclass of `DrilledRule`, listed in `rules.py`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from orestat.core.arrays import Codes, Floats
from orestat.core.geometry.units import METERS
from orestat.core.resources.categories import CATEGORIES, Blocks
from orestat.core.resources.distances import Drilling
from orestat.core.resources.distribution import Distribution
from orestat.core.resources.limits import UNLIMITED
from orestat.core.resources.patterns import Block
from orestat.core.resources.squares import block_variance
from orestat.core.variography.model import Variogram
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.surfaces import Heights
from orestat.services.errors import Invalid
from orestat.services.modeling.domains import WHOLE, PerDomain
from orestat.services.modeling.estimation.settings import EstimationRecord
from orestat.services.modeling.rules.origin import Origin
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled
from orestat.services.specs.drilling_limits import DrillingLimitsSpec, check_rising

Limit = Annotated[float, Field(strict=True, ge=0, le=1e40)]


class BlockVariance(NamedTuple):
    variance: float
    is_logarithmic: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class RuleContext:
    """The stored blocks against which a rule is checked."""

    catalog: Catalog
    settings: Settings
    blocks: Selection
    variable: str
    estimation: EstimationRecord | None
    """How they were estimated, if that is known."""
    origin: Origin | None
    """Their samples, which are known of a simulation too."""

    @property
    def sill(self) -> float | None:
        """That of the one variogram of the grades, if they had one."""
        record = self.estimation
        if record is None or record.domains or record.method.is_logarithmic:
            return None
        return model.sill if (model := record.method.model) else None

    @property
    def block(self) -> Block:
        """One of the model's, undivided."""
        grid = self.blocks.table.blocks.grid
        return Block(size=grid.size, split=(1,) * grid.dimensions, azimuth=grid.azimuth)

    def block_variances(self) -> PerDomain[BlockVariance]:
        """For each domain that was kriged."""
        if (record := self.estimation) is None:
            return PerDomain({})
        block, domains = self.block.divided(record.discretization), record.domains
        methods = dict(zip(domains.overrides if domains else [WHOLE], record.methods, strict=False))
        variances = {
            name: BlockVariance(block_variance(model, block), method.is_logarithmic)
            for name, method in methods.items()
            if method.kriging_type and (model := method.model)
        }
        return PerDomain(variances, domains.target_column if domains else None)

    @property
    def usual_variance(self) -> float | None:
        """What default limits on the kriging variance are shares of: the sill, unless blocks vary
        so much less than points that one far from any sample would meet them."""
        if (sill := self.sill) is None:
            return None
        return min([sill, *(1.5 * own.variance for own in self.block_variances())])

    @property
    def is_estimated_in_parts(self) -> bool:
        replaced = self.estimation.replaced if self.estimation else {}
        return bool(replaced) and replaced != self.blocks.where

    def warn_if_estimated_in_parts(self, inherited: str) -> None:
        if self.is_estimated_in_parts:
            detail = (
                f"The {inherited} is that of the last estimation, which replaced only some blocks."
                " If others were estimated differently, classify each part with where and"
                " overwrite."
            )
            warn("estimated_in_parts", detail)


@dataclass(frozen=True, slots=True)
class ThresholdBasis:
    """What the thresholds of a rule may depend on."""

    block: Block
    estimates: Callable[[], Distribution]
    variogram: Variogram | None = None
    """For blocks that were kriged on the spot, as `block` is divided."""
    has_drilling: bool = True
    """Whether a rule that asks for the samples gets them."""


@dataclass(frozen=True, slots=True)
class DrillingByDomain:
    domains: PerDomain[Drilling]
    is_2d: bool
    heights: Heights | None = None
    ground: Floats | None = None
    """With `heights`, the point of their surface at each sample."""

    def locate(self, chunk: Chunk) -> Floats:
        """The blocks' centroids, as the samples are placed. One beyond the edge of the surface has
        a grade if it was made of smaller ones, and takes the surface at the nearest sample."""
        from scipy.spatial import KDTree

        xyz = replace(chunk, is_2d=self.is_2d).xyz
        if self.heights is None or self.ground is None:
            return xyz
        if (is_off := np.isnan(z := self.heights(xyz))).any():
            nearest = KDTree(self.ground[:, :2]).query(xyz[is_off, :2])[1]
            z[is_off] = xyz[is_off, 2] - self.ground[nearest, 2]
        return np.column_stack([xyz[:, :2], z])


class RuleSpec(DrillingLimitsSpec):
    type: str
    measured: float | None = None
    indicated: float | None = None
    inferred: float | None = None

    quantity: ClassVar[str]
    """What `measure` gives and `thresholds` bound."""
    needs: ClassVar[Literal["variance", "xyz", "realizations"]] = "variance"
    takes_conditional_variance: ClassVar[bool] = True
    """Whether that of realizations can stand in for a kriging variance."""
    usual_meters: ClassVar[tuple[float, float] | None] = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_rising(self)
        return self

    def with_limits(self, length_unit: str, sill: float | None, field: str = "rule") -> Self:
        """With limits for measured and indicated. Those of a variance are shares of `sill`."""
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
        warn("limits_assumed", detail)
        return self.replace(measured=limits[0], indicated=limits[1])

    @property
    def limits(self) -> list[float]:
        """For each of `CATEGORIES`; infinite if there is none."""
        given = (getattr(self, name) for name in CATEGORIES)
        return [math.inf if limit is None else limit for limit in given]

    def implied_distances(self) -> Sequence[float]:
        """For each category, how far from a sample the rule's own limits let a block lie."""
        return UNLIMITED

    def check_min_holes(self) -> None:
        limits = self.drilling_limits
        for code, name in enumerate(CATEGORIES):
            if limits.holes[code] > 1 and math.isinf(min(limits.distances[code:])):
                detail = f"Holes are counted within max_distance, and {name} has none. Give one."
                raise Invalid(detail, "rule.min_holes")

    def fill_in(self, context: RuleContext) -> Self:
        """Refuse blocks that it cannot judge, and choose what it leaves open but its limits."""
        return self

    def by_domain(self) -> PerDomain[Self]:
        """The rule as it is in each domain. `WHOLE` stands for the blocks in no other."""
        return PerDomain({WHOLE: self})

    def drilling(self, context: RuleContext) -> DrillingByDomain | None:
        """The samples that `best_categories` needs."""
        return None

    def measured_drilling(self, context: RuleContext) -> DrillingByDomain | None:
        """Those that `measure` needs."""
        return None

    def thresholds(self, basis: ThresholdBasis) -> list[float]:
        """The most of the measure that each of `CATEGORIES` allows."""
        return self.limits

    def saturated(self, basis: ThresholdBasis) -> list[str]:
        """The categories whose threshold is so high that it says nothing of the drilling."""
        return []

    def best_categories(self, basis: ThresholdBasis, xyz: Floats, drilling: Drilling) -> Codes:
        """The surest that each block may have, whatever its measure and its neighbors."""
        return self.drilling_limits.best_categories(xyz, drilling)

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        return filled(blocks.variance)
