"""What a `resources` job answers."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from orestat.services.modeling.results import Result, extended
from orestat.services.modeling.uncertainty import Sources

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
    for percent in PERCENTILES if "metal" in figures else ():
        about = f"For each of `metals`, the amount that {percent} % are below."
        fields[f"metals_p{percent}"] = dict[str, float], Field({}, description=about)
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
    grades: dict[str, float | None] = {}
    """The mean of each of the spec's `grades`, in its own unit."""
    metals: dict[str, float] = {}
    """The metal of each of those and of each constituent: tonnes, or troy ounces for g/t."""


class StatementRow(Tonnage):
    """The blocks of a category at or above a cutoff."""

    category: Literal["measured", "indicated", "measured_and_indicated", "inferred", "all"]
    """`all` is only in `diluted`."""


class ResourceRow(Tonnage):
    """The blocks of one group at or above a cutoff."""

    group: str | float | None
    """The value of the column `by`, or those of several joined with " / ". It is null for blocks
    that have none, and without `by`."""
    groups: dict[str, str | float | None]
    """The value of each column of `by`."""


class Valuation(Tonnage):
    """The mineable blocks at or above the economic cutoff; in stopes, all that is mined."""

    revenue: float
    """The recovered metal at its full price."""
    cost: float
    """Mining, processing, selling, refining and capital. In a pit, the waste is mined too."""
    profit: float
    """Revenue less cost, not discounted. Without a `constraint` it is only a margin on the ore."""
    waste_tonnes: float | None = None
    """In a pit, all of its rock but this ore. Null elsewhere."""
    strip_ratio: float | None = None
    """Tonnes of waste for each tonne of ore."""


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
    """Revenue less the costs of that ore, and of the waste."""
    present_value: float
    """That, discounted from the end of the year."""
    waste_tonnes: float = 0.0
    """Mined with the ore, in a pit."""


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
    RangedStatementRow = StatementRow
    RangedValuation = ValuationAtRisk
    RangedSchedule = ScheduleAtRisk
else:
    _AMOUNTS = "volume", "tonnes", "grade", "metal"
    RangedTonnage, RangedRow = _ranged(Tonnage, *_AMOUNTS), _ranged(ResourceRow, *_AMOUNTS)
    RangedStatementRow = _ranged(StatementRow, *_AMOUNTS)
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


class Outline(Result, title="ResourceConstraint"):
    """The pit or the stopes to which a statement keeps."""

    type: Literal["pit", "stopes"]
    """Which of the two."""
    column: str
    """The one that outlines it."""
    description: str
    """In words."""
    tonnes: float
    """All the rock that is mined in it, whatever its grade."""
    cutoff: float | None
    """That with which it was designed, if that is known and of the same grade."""
    prices: str | None
    """The prices, recoveries and costs with which it was designed, in words, if they are known."""


class SolidRow(Result, title="SolidReconciliation"):
    """A solid that coded the blocks, and the volume that they count for it: at any cutoff, in any
    category, and before any pit or topography. Volumes are in the length unit cubed."""

    column: str
    """That of the codes."""
    code: str
    """The solid's."""
    whole_volume: float | None
    """Its own, if that is still known."""
    volume: float
    """What lies in the model, and in no solid of a higher priority."""
    counted_volume: float
    """That of its blocks with a grade, times `fraction`."""
    ungraded_volume: float
    """Likewise, of those without one."""
    ratio: float
    """`counted_volume` over `volume`."""


class Basis(Result, title="StatementBasis"):
    """What the notes under a statement need, and its spec does not say."""

    cutoff: float
    """The one of the spec's `cutoffs` at which the report states the resource."""
    names: dict[str, str]
    """What each column of grades is of, such as Cu."""
    model: str
    """The model's name when the job ran."""
    block_size: list[float]
    """That of the parents, if there are sub-blocks."""
    has_subblocks: bool
    """Whether there are."""
    topography: str | None
    """Its name, or the column with the share of rock that a pit or stopes left."""
    fractions: list[float | str]
    """All by which each block's tonnes were multiplied."""
    share_above_collars: float | None
    """Of the statement's tonnes at `cutoff`, where no topography says otherwise. Null if the
    collars are unknown."""


_Statement = list[Annotated[RangedStatementRow | StatementRow, _FULLEST_FIRST]]


class ResourcesResult(Result):
    """A resource statement. Over realizations, each figure is their mean, and has its percentiles
    beside it, such as `tonnes_p10`: the low case."""

    units: Units
    """Those of every figure below."""
    statement: _Statement = []
    """For each cutoff: measured, indicated, their sum, and inferred. Nothing unclassified is in it,
    and it is empty if the model is not classified."""
    uncertainty: Sources | None = None
    """What the percentiles allow for. Null without realizations, or if they do not say."""
    constraint: Outline | None = None
    """Null without a pit or stopes."""
    diluted: _Statement = []
    """In stopes, all that is mined, with no cutoff: by category, and then `all`. Rock that has no
    grade, or that `where` or `fraction` leaves out, counts at a grade of 0."""
    solids: list[SolidRow] = []
    """Those of which something is counted."""
    basis: Basis | None = None
    """Null for a job of the first release."""
    rows: list[Annotated[RangedRow | ResourceRow, _FULLEST_FIRST]]
    """For each cutoff in the order given, each group."""
    totals: list[Annotated[RangedTonnage | Tonnage, _FULLEST_FIRST]]
    """For each cutoff, all groups together. Percentiles do not add up, so take them from here."""
    curve: list[Annotated[RangedTonnage | Tonnage, _FULLEST_FIRST]]
    """The same at about forty cutoffs, for drawing."""
    statement_curve: _Statement = []
    """Likewise, for measured and indicated blocks and for inferred ones."""
    economics: Annotated[RangedValuation | Valuation | None, _FULLEST_FIRST]
    """Null without prices."""
    schedule: Annotated[RangedSchedule | Schedule | None, _FULLEST_FIRST]
    """Null without a rate of mining."""
    equivalents: dict[str, float]
    """For each byproduct, the main grade that a grade of 1 of it is worth."""
    summary: ResourcesSummary
    """How many blocks were counted."""
