"""Limits on how far from the drilling a classified block may be."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from orestat.core.resources.categories import CATEGORIES
from orestat.core.resources.limits import DrillingLimits
from orestat.services.specs.base import Count, Length, Spec, either

Holes = Annotated[Count, Field(le=20)]


def check_rising(limits: Spec) -> None:
    """Of a spec that has a field for each category."""
    given = [(n, limit) for n in CATEGORIES if (limit := getattr(limits, n)) is not None]
    for (stricter, low), (looser, high) in pairwise(given):
        if low > high:
            raise ValueError(
                f"The limit for {stricter} ({low:g}) is above that for {looser} ({high:g})."
                " Give both, with the smaller for the surer category."
            )


class MaxDistance(Spec):
    """The most from a block's centroid to the nearest sample."""

    measured: Length | None = None
    """In the model's length unit. Default: that of indicated."""
    indicated: Length | None = None
    """In the model's length unit. Default: that of inferred."""
    inferred: Length | None = None
    """In the model's length unit. A block beyond it gets no category. Default, with a warning: from
    the drill spacing and the variogram's range."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_rising(self)
        return self


class MinHoles(Spec):
    """How many holes must have a sample within the `max_distance` of each category."""

    measured: Holes = 1
    """It needs as many as indicated does, too."""
    indicated: Holes = 1
    """It needs as many as inferred does, too."""
    inferred: Holes = 1
    """A block with fewer gets no category."""


class MaxExtrapolation(Spec):
    """How far a block may lie outside the drilled ground. That is the ground which a ball cannot
    reach, whose radius is the `max_distance` of inferred."""

    horizontal: Length
    """Beyond the outermost holes, in the model's length unit."""
    vertical: Length
    """Below the holes' ends, and above their first samples, in the model's length unit."""


if TYPE_CHECKING:
    DistanceChoice = MaxDistance | float | Literal["unlimited"]
    HolesChoice = MinHoles | int
    ExtrapolationChoice = MaxExtrapolation | float
else:
    _EACH = "{measured, indicated, inferred}"
    DistanceChoice = either(
        f'{_EACH}, a length, or "unlimited"',
        object=MaxDistance,
        number=Length,
        text=Literal["unlimited"],
    )
    HolesChoice = either(f"{_EACH}, or a number", object=MinHoles, number=Holes)
    ExtrapolationChoice = either(
        "{horizontal, vertical}, or a length", object=MaxExtrapolation, number=Length
    )


class DrillingLimitsSpec(Spec):
    max_distance: DistanceChoice | None = None
    """For each category, or for all, the most from a block to a sample of its domain, in the
    model's length unit. Default, with a warning: one for inferred, which "unlimited" turns off."""
    min_holes: HolesChoice | None = None
    """For each category, or for all, how many holes must be within `max_distance`. Default: 1."""
    max_extrapolation: ExtrapolationChoice | None = None
    """A block further outside the drilling, in the model's length unit, gets no category. Default,
    with a warning: from the spacing and the range; none if inferred is given a `max_distance`."""

    @property
    def distance_by_category(self) -> MaxDistance:
        if isinstance(given := self.max_distance, MaxDistance):
            return given
        return (
            MaxDistance() if given is None or given == "unlimited" else MaxDistance(inferred=given)
        )

    @property
    def drilling_limits(self) -> DrillingLimits:
        holes, beyond = self.min_holes or 1, self.max_extrapolation
        if isinstance(beyond, int | float):
            beyond = MaxExtrapolation(horizontal=beyond, vertical=beyond)
        return DrillingLimits(
            distances=tuple(limit or math.inf for _, limit in self.distance_by_category),
            holes=(holes,) * 3 if isinstance(holes, int) else tuple(n for _, n in holes),
            extrapolation=(beyond.horizontal, beyond.vertical) if beyond else None,
        )

    @property
    def has_drilling_limits(self) -> bool:
        return self.drilling_limits != DrillingLimits()
