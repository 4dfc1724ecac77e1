"""What a `resources` job is asked."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool

from orestat.services.specs.base import JobSpec, Name, Number, Spec, as_list
from orestat.services.specs.contents import ContentsSpec, RockDensity
from orestat.services.specs.economics import EconomicsSpec, GradeUnit
from orestat.services.specs.where import Where

_EXAMPLE: dict[str, Any] = {
    "kind": "resources",
    "block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "grade": "cu_estimate",
    "unit": "percent",
    "density": 2.7,
    "cutoffs": [0.2, 0.35, 0.5],
    "economics": {
        "price": 2.8086,
        "price_unit": "lb",
        "recovery": 0.88,
        "selling_cost": 0.18,
        "refining_cost": 0.2684,
        "mining_cost": 5.57,
        "processing_cost": 10.69,
    },
}


def _below_one(value: Any) -> Any:
    if type(value) in (int, float) and value > 1:
        raise ValueError(f"A rate is a fraction; got {value}. Write 8 % as 0.08.")
    return value


class ScheduleSpec(Spec, title="Schedule"):
    """The ore is mined bench by bench from the top, and a year's cash comes at its end."""

    tonnes_per_year: Annotated[float, Field(strict=True, ge=1e-6, le=1e18)]
    """Metric tonnes of ore."""
    discount_rate: Annotated[float, Field(strict=True, ge=0), BeforeValidator(_below_one)] = 0.1
    """For each year, as a fraction."""
    confidence: Annotated[float, Field(strict=True, ge=0.5, lt=1)] = 0.95
    """That of the value at risk."""


class ConstraintSpec(Spec, title="DeclaredConstraint"):
    """A pit or stopes that were designed elsewhere, and that a column flags."""

    type: Literal["pit", "stopes"]
    """In a pit, what does not pay is waste. In stopes, everything is processed."""
    column: Name
    """It is 0 or missing outside. `where` selects its inside, or `fraction` names it."""
    description: Name | None = None
    """For the notes, such as "the 2025 shell at 4 USD/lb". Default: the column's name."""
    waste_density: RockDensity | None = None
    """In t/m³, of mined rock that has no density. Default, with a warning: the model's mean."""


class ResourcesSpec(ContentsSpec, JobSpec, title="Resources"):
    """Add up the tonnes and metal of a block model above cutoffs, and value them."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["resources"]
    """Names this kind of job."""
    grades: Annotated[dict[Name, GradeUnit], Field(max_length=20)] = {}
    """Other grades of the same tonnes, each with its unit: columns, or `V_r*`. They decide no
    cutoff and earn nothing."""
    shares: StrictBool | None = None
    """Count the share of each block that is above a cutoff, from the columns V_above and V_metal
    beside a `grade` V_estimate. With false, each block counts whole, at its mean. Default: true if
    the grade has shares."""
    category: Name | None = None
    """The column that says measured, indicated or inferred. Default: `category`, or the only column
    with those words."""
    constraint: ConstraintSpec | None = None
    """Says that a column from elsewhere outlines a pit or stopes. Default: none, since those of
    `pit` and `stopes` jobs are known."""
    cutoffs: Annotated[
        Annotated[list[Number], Field(min_length=1, max_length=1000)] | None,
        BeforeValidator(as_list),
    ] = None
    """In the grade's unit. A block at a cutoff counts. The report's table is at the one nearest
    to the cutoff of the economics, the pit or the stopes, or else at the first. Default: that
    cutoff, and about ten round steps from 0, or 0 and those of the shares."""
    by: Annotated[Annotated[list[Name], Field(max_length=6)] | None, BeforeValidator(as_list)] = (
        None
    )
    """One column or several, whose values divide the rows into groups. `bench` is the elevation of
    a block's floor, unless a column has that name. Default: no groups."""
    economics: EconomicsSpec | None = None
    """Prices and costs, for an economic cutoff, revenue, cost and profit. Default: none."""
    mineable: Where | None = None
    """The blocks that count in `economics`; {} is all. Default: those of the pit or the stopes;
    or the measured and indicated blocks of a classified model, and all of another."""
    schedule: ScheduleSpec | None = None
    """A rate of mining and of discount, with `economics`, for a net present value. Default:
    none."""
