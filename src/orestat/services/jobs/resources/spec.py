"""What a `resources` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from orestat.services.specs.base import JobSpec, Length, Name, Number, Spec, as_list, either
from orestat.services.specs.economics import EconomicsSpec, GradeUnit, ProductSpec
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where

DENSEST = 23.0
"""In t/m³. No matter on Earth is denser."""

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


def _of_rock(density: float) -> float:
    if density > DENSEST:
        raise ValueError(
            f"No rock has a density of {density:g} t/m³. Divide kg/m³ by 1,000, or lb/ft³ by 62.43."
        )
    return density


def _below_one(value: Any) -> Any:
    if type(value) in (int, float) and value > 1:
        raise ValueError(f"A rate is a fraction; got {value}. Write 8 % as 0.08.")
    return value


def _by_grade(value: Any) -> Any:
    """{column: terms} and one byproduct alone are lists too."""
    if isinstance(value, dict) and all(isinstance(terms, dict) for terms in value.values()):
        return [{"grade": column} | terms for column, terms in value.items()]
    return as_list(value) or []


if TYPE_CHECKING:
    Density = float | str
    Thickness = float | str
    Fraction = float | str
else:
    _EXPECTED = "a number, or the name of a column"
    _Positive = Annotated[float, Field(strict=True, gt=0)]
    Density = either(_EXPECTED, number=Annotated[_Positive, AfterValidator(_of_rock)], text=Name)
    Thickness = either(_EXPECTED, number=Length, text=Name)
    Fraction = either(_EXPECTED, number=Annotated[_Positive, Field(le=1)], text=Name)


class ByproductSpec(ProductSpec, title="Byproduct"):
    """A further metal, which adds its net value to the main grade as an equivalent."""

    grade: Name
    """Its column, or `V_r*` for as many realizations as the main grade has."""
    unit: GradeUnit
    """The unit of that grade: `percent`, `g/t` or `ppm`."""


class ScheduleSpec(Spec, title="Schedule"):
    """The ore is mined bench by bench from the top, and a year's cash comes at its end."""

    tonnes_per_year: Annotated[float, Field(strict=True, ge=1e-6, le=1e18)]
    """Metric tonnes of ore."""
    discount_rate: Annotated[float, Field(strict=True, ge=0), BeforeValidator(_below_one)] = 0.1
    """For each year, as a fraction."""
    confidence: Annotated[float, Field(strict=True, ge=0.5, lt=1)] = 0.95
    """That of the value at risk."""


class ResourcesSpec(JobSpec, title="Resources"):
    """Add up the tonnes and metal of a block model above cutoffs, and value them."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["resources"]
    """Names this kind of job."""
    block_model: TableId
    """The id of the block model."""
    grade: Name
    """The column of grades, or `V_r*` for the realizations of V."""
    unit: GradeUnit
    """The unit of the grade: `percent`, `g/t` or `ppm`."""
    density: Density
    """In t/m³, whatever the length unit: a number, or a column."""
    thickness: Thickness | None = None
    """The height of the blocks of a 2-D model, which needs it, in its length unit: a number, or a
    column. No default."""
    fraction: Fraction | None = None
    """The share of each block that counts, from 0 to 1: a column, or a number. Default: all, or
    in a reblocked model its column `filled`."""
    where: Where = {}
    """Count only the blocks that meet every condition."""
    cutoffs: Annotated[
        Annotated[list[Number], Field(min_length=1, max_length=1000)] | None,
        BeforeValidator(as_list),
    ] = None
    """In the grade's unit. A block at a cutoff counts. Default: about ten round steps from 0, and
    the economic cutoff."""
    by: Annotated[Annotated[list[Name], Field(max_length=6)] | None, BeforeValidator(as_list)] = (
        None
    )
    """One column or several, whose values divide the rows into groups. `bench` is the elevation of
    a block's floor, unless a column has that name. Default: no groups."""
    economics: EconomicsSpec | None = None
    """Prices and costs, for an economic cutoff, revenue, cost and profit. Default: none."""
    mineable: Where | None = None
    """The blocks that count in `economics`; {} is all. Default: the measured and indicated blocks
    of a classified model, and all of another."""
    byproducts: Annotated[
        list[ByproductSpec], Field(max_length=10), BeforeValidator(_by_grade)
    ] = []
    """Further metals, with `economics`. Every grade, cutoff and metal is then an equivalent."""
    schedule: ScheduleSpec | None = None
    """A rate of mining and of discount, with `economics`, for a net present value. Default:
    none."""
