"""What a `pit` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from orestat.services.specs.base import Angle, Count, JobSpec, Name, Spec, as_list, either
from orestat.services.specs.contents import DENSEST, Byproducts, ContentsSpec, Density, Fraction
from orestat.services.specs.economics import EconomicsSpec, GradeUnit
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where

_EXAMPLE: dict[str, Any] = {
    "kind": "pit",
    "block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "grade": "cu_estimate",
    "unit": "percent",
    "density": 2.7,
    "economics": {
        "price": 4,
        "price_unit": "lb",
        "recovery": 0.88,
        "selling_cost": 0.45,
        "mining_cost": 3,
        "processing_cost": 12,
    },
    "slope": 45,
    "revenue_factors": [0.5, 0.75, 1, 1.25],
}


def _of_a_wall(angle: float) -> float:
    if not 0 < angle <= 90:
        raise ValueError(
            f"A slope is above 0° and at most 90°; got {angle:g}. Give the wall's angle from the"
            " horizontal, such as 45."
        )
    return angle


def _a_factor(factor: float) -> float:
    if not 0 < factor <= 20:
        raise ValueError(
            f"A revenue factor is above 0 and at most 20; got {factor:g}. It multiplies the price,"
            " so write 75 % as 0.75."
        )
    return factor


WallAngle = Annotated[float, Field(strict=True), AfterValidator(_of_a_wall)]
Factor = Annotated[float, Field(strict=True), AfterValidator(_a_factor)]


class WallSpec(Spec, title="Wall"):
    """The slope of the wall on one side of a pit."""

    azimuth: Angle
    """From the floor toward the wall, in degrees clockwise from north: 0 is the north wall."""
    angle: WallAngle
    """In degrees from the horizontal, above 0 and up to 90."""


def _one_angle_each(walls: list[WallSpec]) -> list[WallSpec]:
    angles: dict[float, float] = {}
    for wall in walls:
        if (earlier := angles.setdefault(wall.azimuth % 360, wall.angle)) != wall.angle:
            raise ValueError(
                f"The azimuth {wall.azimuth % 360:g}° has the angles {earlier:g}° and"
                f" {wall.angle:g}°. Keep one, or for a sharp change move the other by a degree."
            )
    return walls


if TYPE_CHECKING:
    SlopeSpec = float | str | list[WallSpec]
else:
    SlopeSpec = either(
        "an angle, a list of {azimuth, angle}, or the name of a column",
        number=WallAngle,
        text=Name,
        list=Annotated[
            list[WallSpec], Field(min_length=1, max_length=361), AfterValidator(_one_angle_each)
        ],
    )


class PitSpec(JobSpec, title="Pit"):
    """Find the most valuable open pit of a block model. Give `grade` with `unit`, `density` and
    `economics`, or else `value`."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["pit"]
    """Names this kind of job."""
    block_model: TableId
    """The id of a 3-D block model. It should reach well beyond the ore, to hold the walls."""
    grade: Name | None = None
    """The column of grades, or `V_r*` for the realizations of V. Rock without a grade is waste. No
    default."""
    unit: GradeUnit | None = None
    """The unit of the grade: `percent`, `g/t` or `ppm`. No default."""
    density: Density | None = None
    """In t/m³, whatever the length unit: a number, or a column. With `value` it only weighs the
    pit. No default."""
    economics: EconomicsSpec | None = None
    """Prices and costs. Here waste pays `mining_cost` too, and the default cutoff is the grade that
    pays for processing alone. No default."""
    byproducts: Byproducts = []
    """Further metals. Every grade, cutoff and metal is then an equivalent."""
    fraction: Fraction | None = None
    """The share of each block's rock that has the grade, from 0 to 1: a column, or a number. The
    rest is waste. Default: all, or in a reblocked model its column `filled`."""
    value: Name | None = None
    """In place of `grade`: the column with each block's worth in money, negative for waste, or
    `V_r*` for realizations of it. No default."""
    slope: SlopeSpec
    """The walls' angle, in degrees from the horizontal: a number; a list of {azimuth, angle}, with
    a steady change between them; or a column with the angle of each block's own cone."""
    benches: Count = 8
    """How many levels above a block its cone is exact. Higher up, the cones of those blocks take
    over."""
    topography: TableId | None = None
    """The id of a surface. What lies above it is air, which costs nothing. Default, with a warning:
    every block is all rock."""
    revenue_factors: Annotated[
        list[Factor], Field(min_length=1, max_length=100), BeforeValidator(as_list)
    ] = [1]
    """Each multiplies the prices, and gives a shell. With `value`, each multiplies the positive
    values."""
    where: Where = {}
    """Only the blocks that meet every condition can be ore. The others are waste."""
    mineable: Where | None = None
    """Likewise; {} is all. Default, with a warning: the measured, indicated and inferred blocks of
    a classified model, and all of another."""
    waste_density: Annotated[float, Field(strict=True, gt=0, le=DENSEST)] | None = None
    """In t/m³, of rock that has none in the column `density`. Default, with a warning: that
    column's mean."""
    waste_value: Annotated[float, Field(strict=True, ge=-1e30, le=0)] | None = None
    """With `value`: the worth of a whole block that has none, or that may not be ore. Give 0 if
    those are air. Default, with a warning: the median of the negative values."""
    output: Name = "pit"
    """The name of the column that marks the pit, and the start of the others' names."""
    overwrite: bool = False
    """Replace columns with those names."""

    def contents(self) -> ContentsSpec:
        """Of a pit that has a grade."""
        shared = ContentsSpec.model_fields.keys() & type(self).model_fields.keys()
        return ContentsSpec.model_construct(**{name: getattr(self, name) for name in shared})
