"""What a `classification` job answers."""

from typing import Literal
from uuid import UUID

from orestat.services.modeling.results import Result


class Thresholds(Result):
    """The most that a block of each category may have of the `measure`; null for no limit."""

    measured: float | None
    """In the measure's unit."""
    indicated: float | None
    """In the measure's unit."""
    inferred: float | None
    """In the measure's unit."""


class ClassificationSummary(Result):
    """Numbers of blocks."""

    measured: int
    """How many are measured."""
    indicated: int
    """How many are indicated."""
    inferred: int
    """How many are inferred."""
    unclassified: int
    """How many have a grade and no category: beyond a limit for inferred, or with no measure."""
    unestimated: int
    """How many have no grade, and so no category."""
    not_selected: int
    """How many fail `where`."""
    upgraded: int
    """How many the smoothing moved to a surer category."""
    downgraded: int
    """How many it moved to a less sure one."""
    held_back: int = 0
    """How many of the classified have the measure for a surer category, but not the drilling."""
    too_far: int = 0
    """How many of the unclassified have the measure for a category, but not the drilling."""


class CategoryShare(Result):
    """How much of the rock that has a grade is in one category, at any grade."""

    category: Literal["measured", "indicated", "inferred", "unclassified"]
    """Its name."""
    volume: float
    """In the length unit cubed. In 2-D without `thickness`, it is an area."""
    tonnes: float | None
    """Metric; null without `density`."""
    share: float | None
    """Of the three categories' tonnes, or else of their volume; null for the unclassified."""


class ClassificationResult(Result):
    """The block model with a column of categories: measured, indicated, inferred or missing."""

    block_model: UUID
    """The id of the block model made."""
    measure: str
    """What the rule compares: `kriging_variance` (of logarithms, after lognormal kriging),
    `relative_variance`, `distance`, `spacing`, `sigma` or `relative_spread`."""
    thresholds: Thresholds | None
    """Those used; null if they differ by domain."""
    domains: dict[str, Thresholds]
    """Those of each domain, if the square rule has domains."""
    summary: ClassificationSummary
    """How many blocks each category has."""
    shares: list[CategoryShare] = []
    """How much rock each category has."""
