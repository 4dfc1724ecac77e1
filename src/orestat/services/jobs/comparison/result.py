"""What a `comparison` job answers."""

from typing import Literal

from orestat.services.modeling.results import Result

Cause = Literal["volume", "density", "grade", "category", "constraint", "cutoff"]


class ComparedUnits(Result):
    """The units of the figures. Tonnes are metric."""

    grade: str
    """`percent`, `g/t` or `ppm`."""
    metal: str
    """`t`, or troy `oz` for grades in g/t."""


class ComparedTotal(Result):
    """What one statement holds. Over realizations it is the mean."""

    cutoff: float
    """In the grade's unit."""
    tonnes: float
    """At or above the cutoff."""
    grade: float | None
    """Their mean; null if there are none."""
    metal: float
    """In those tonnes."""


class GradePart(Result):
    """A part of the step of grade."""

    cause: Literal["data", "settings"]
    """`data` is the samples. `settings` is all else: variogram, search, cap, domains and grid."""
    tonnes: float
    """Gained, or lost if negative."""
    metal: float
    """Likewise."""


class ComparisonStep(Result):
    """What one cause changed, once those before it had."""

    cause: Cause
    """Its name."""
    tonnes: float
    """Gained, or lost if negative."""
    metal: float
    """Likewise."""
    parts: list[GradePart] | None = None
    """They add up to the step of grade, if both grades came from estimation jobs."""


class Waterfall(Result):
    before: ComparedTotal
    """The earlier statement."""
    after: ComparedTotal
    """The later one."""
    steps: list[ComparisonStep]
    """One for each cause, in the order in which they were applied. They add up to the change."""


class CategoryWaterfall(Waterfall):
    """The change in one class of resource."""

    category: Literal["measured_and_indicated", "inferred"]
    """Its name. Rock that moves between the two is in the step `category` of both."""


class ComparisonResult(Waterfall):
    """The change from one statement to the other, by cause."""

    units: ComparedUnits
    """Those of both statements."""
    categories: list[CategoryWaterfall]
    """The same with inferred apart, if both models are classified."""
