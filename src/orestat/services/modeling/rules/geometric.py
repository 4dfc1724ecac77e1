"""Classifying blocks by how near the drilling is."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from orestat.core.arrays import Floats
from orestat.core.resources.categories import Blocks
from orestat.core.resources.distances import SPACING_FACTOR, SPACING_HOLES, Drilling
from orestat.services.errors import Invalid
from orestat.services.modeling.domains import WHOLE, PerDomain
from orestat.services.modeling.rules.drilled import DrilledRule, warn_if_holes_assumed
from orestat.services.modeling.rules.informing import drilling_of
from orestat.services.modeling.rules.rule import DrillingByDomain, RuleContext
from orestat.services.runtime.notices import counted
from orestat.services.specs.base import Count, Length, filled


class GeometricRule(DrilledRule):
    needs = "xyz"

    @property
    @abstractmethod
    def holes_needed(self) -> int: ...

    def fill_in(self, context: RuleContext) -> Self:
        rule = self._with_dataset(context).with_stored_names(context)
        samples = rule.samples(context)
        if self.holes_needed > 1:
            warn_if_holes_assumed(samples)
        holes = len(np.unique(filled(drilling_of(samples).holes)))
        if holes < self.holes_needed:
            detail = f"The samples are in only {counted(holes, 'hole')}, and this rule takes"
            raise Invalid(f"{detail} {self.holes_needed}. Use the distance to one.", "rule")
        return rule.with_drilling_limits(context)

    def _with_dataset(self, context: RuleContext) -> Self:
        if self.dataset:
            return self
        if (origin := context.origin) is None:
            detail = "No job is known to have made these grades. Name their samples."
            raise Invalid(detail, "rule.dataset")
        context.warn_if_estimated_in_parts("choice of samples")
        return self.replace(
            dataset=origin.dataset,
            variable=self.variable or origin.variable,
            where=origin.where if self.where is None else self.where,
        )

    def measured_drilling(self, context: RuleContext) -> DrillingByDomain:
        samples = self.samples(context)
        return DrillingByDomain(PerDomain({WHOLE: drilling_of(samples)}), samples.source.is_2d)


class DistanceRule(GeometricRule):
    """A block's centroid is at most a distance from the nearest sample, in a straight line."""

    type: Literal["distance"]
    """Names this rule."""
    measured: Length | None = None
    """In the model's length unit. Default, with a warning: 30 m, or half of `indicated`."""
    indicated: Length | None = None
    """In the model's length unit. Default, with a warning: twice `measured`."""
    inferred: Length | None = None
    """In the model's length unit. Default: any block within `max_distance`."""
    holes: Annotated[Count, Field(le=20)] = 1
    """Take the mean distance to this many of the nearest holes."""

    quantity = "distance"
    usual_meters = (30, 60)

    @property
    def holes_needed(self) -> int:
        return self.holes

    def implied_distances(self) -> list[float]:
        return self.limits

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        return filled(drilling).distance(filled(blocks.xyz), self.holes)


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
    """In the model's length unit. Default: any block within `max_distance`."""

    quantity = "spacing"
    usual_meters = (40, 80)

    @property
    def holes_needed(self) -> int:
        return SPACING_HOLES

    def implied_distances(self) -> list[float]:
        return [side / SPACING_FACTOR for side in self.limits]

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        return SPACING_FACTOR * filled(drilling).distance(filled(blocks.xyz), SPACING_HOLES)
