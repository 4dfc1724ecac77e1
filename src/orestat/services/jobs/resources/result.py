"""What a `resources` job answers."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from orestat.services.modeling.results import Result, extended

PERCENTILES = (10, 50, 90)


def _ranged(base: type[Result], *figures: str) -> Any:
    """`base` with the percentiles of some of its figures, such as `tonnes_p10`."""
    fields: dict[str, Any] = {
        f"{name}_p{percent}": (
            base.model_fields[name].annotation,
            Field(description=f"The {name.replace('_', ' ')} that {percent} % are below."),
        )
        for name in figures
        for percent in PERCENTILES
    }
    about = f"{base.__doc__} These are means over the realizations, followed by percentiles."
    return extended(base, f"Ranged{base.__name__}", about, **fields)


class Units(Result, title="ResourceUnits"):
    """The units of the figures. Money is in the currency of the prices."""

    grade: str
    """`percent`, `g/t` or `ppm`."""
    length: str
    """`m` or `ft`."""
    volume: str
    """`m3` or `ft3`."""
    tonnes: str
    """Always `t`: metric tonnes."""
    metal: str
    """`t`, or troy `oz` for grades in g/t."""
    price: str | None
    """The mass that the price is for; null without economics."""


class Constituent(Result):
    """One of the metals in an equivalent grade."""

    grade: float | None
    """Its own mean grade, in its own unit; null if there are no tonnes."""
    metal: float
    """In tonnes, or in troy ounces if its grade is in g/t."""


class Tonnage(Result):
    """The blocks at or above a cutoff."""

    cutoff: float
    """In the grade's unit."""
    volume: float
    """In the length unit cubed."""
    tonnes: float
    """Metric."""
    grade: float | None
    """The mean, weighted by tonnes; null if there are none."""
    metal: float
    """In tonnes, or in troy ounces if the grade is in g/t."""
    constituents: dict[str, Constituent] = {}
    """With byproducts, each metal under the name of its grade."""


class ResourceRow(Tonnage):
    """The blocks of one group at or above a cutoff."""

    group: str | float | None
    """The value of the column `by`, or those of several joined with " / ". It is null for blocks
    that have none, and without `by`."""
    groups: dict[str, str | float | None]
    """The value of each column of `by`."""


class Valuation(Tonnage):
    """The mineable blocks at or above the economic cutoff."""

    revenue: float
    """The recovered metal at its full price."""
    cost: float
    """Mining, processing, selling, refining and capital."""
    profit: float
    """Revenue less cost, not discounted."""


class ValuationAtRisk(Valuation):
    """The mineable blocks at or above the economic cutoff. Each realization picks its own ore, as
    if its grades were known, except in the planned figures."""

    planned_profit: float
    """From the blocks whose mean over the realizations reaches the cutoff, as a plan made now would
    pick them."""
    chance_of_loss: float
    """The share of the realizations in which that plan loses money."""


class Year(Result, title="MiningYear"):
    """One year of mining; over realizations, its mean."""

    year: int
    """From 1."""
    tonnes: float
    """Of ore."""
    grade: float
    """Its mean."""
    cash_flow: float
    """Revenue less the costs of that ore."""
    present_value: float
    """That, discounted from the end of the year."""


class Schedule(Result, title="MinePlan"):
    """The ore of `economics`, mined from the top down."""

    npv: float
    """The net present value: that of every year's cash, less the capital cost."""
    life: float
    """In years."""
    years: list[Year]
    """In order."""


class ScheduleAtRisk(Schedule, title="MinePlanAtRisk"):
    """The ore of `economics`, mined from the top down."""

    npv_at_confidence: float
    """The net present value that `schedule.confidence` of the realizations reach."""
    value_at_risk: float
    """How far that is below the mean net present value."""


if TYPE_CHECKING:
    RangedTonnage = Tonnage
    RangedRow = ResourceRow
    RangedValuation = ValuationAtRisk
    RangedSchedule = ScheduleAtRisk
else:
    _AMOUNTS = "volume", "tonnes", "grade", "metal"
    RangedTonnage, RangedRow = _ranged(Tonnage, *_AMOUNTS), _ranged(ResourceRow, *_AMOUNTS)
    RangedValuation = _ranged(
        ValuationAtRisk, *_AMOUNTS, "revenue", "cost", "profit", "planned_profit"
    )
    RangedSchedule = _ranged(ScheduleAtRisk, "npv", "life")

_FULLEST_FIRST = Field(union_mode="left_to_right")


class ResourcesSummary(Result):
    """What became of the blocks. Over realizations, a block counts if any has a grade for it."""

    counted: int
    """How many have a grade and tonnes, whatever the cutoff."""
    unestimated: int
    """How many are selected, but have no grade."""
    unweighed: int
    """How many have a grade, but no density, thickness or fraction that can be used."""
    not_selected: int
    """How many fail `where`, or have a fraction of 0."""
    realizations: int
    """How many there are; 0 for one column of grades."""
    missing_share: float = 0.0
    """The share of the realizations' grades that are missing, in blocks for which some realization
    has one. Tonnes and metal are too low by about as much, or more."""


class ResourcesResult(Result):
    """A resource statement. Over realizations, each figure is their mean, and has its percentiles
    beside it, such as `tonnes_p10`: the low case."""

    units: Units
    """Those of every figure below."""
    rows: list[Annotated[RangedRow | ResourceRow, _FULLEST_FIRST]]
    """For each cutoff in the order given, each group."""
    totals: list[Annotated[RangedTonnage | Tonnage, _FULLEST_FIRST]]
    """For each cutoff, all groups together. Percentiles do not add up, so take them from here."""
    curve: list[Annotated[RangedTonnage | Tonnage, _FULLEST_FIRST]]
    """The same at about forty cutoffs, for drawing."""
    economics: Annotated[RangedValuation | Valuation | None, _FULLEST_FIRST]
    """Null without prices."""
    schedule: Annotated[RangedSchedule | Schedule | None, _FULLEST_FIRST]
    """Null without a rate of mining."""
    equivalents: dict[str, float]
    """For each byproduct, the main grade that a grade of 1 of it is worth."""
    summary: ResourcesSummary
    """How many blocks were counted."""
