"""The fields of a spec that say how many tonnes each block holds, and at what grade."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from orestat.services.specs.base import Length, Name, Spec, as_list, either
from orestat.services.specs.economics import GradeUnit, ProductSpec
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where

DENSEST = 23.0
"""In t/m³. No matter on Earth is denser."""


def _of_rock(density: float) -> float:
    if density > DENSEST:
        raise ValueError(
            f"No rock has a density of {density:g} t/m³. Divide kg/m³ by 1,000, or lb/ft³ by 62.43."
        )
    return density


def _by_grade(value: Any) -> Any:
    """{column: terms} and one byproduct alone are lists too."""
    if isinstance(value, dict) and all(isinstance(terms, dict) for terms in value.values()):
        return [{"grade": column} | terms for column, terms in value.items()]
    return as_list(value) or []


RockDensity = Annotated[float, Field(strict=True, gt=0), AfterValidator(_of_rock)]

if TYPE_CHECKING:
    Density = float | str
    Thickness = float | str
    Fraction = float | str
else:
    _EXPECTED = "a number, or the name of a column"
    _Positive = Annotated[float, Field(strict=True, gt=0)]
    Density = either(_EXPECTED, number=RockDensity, text=Name)
    Thickness = either(_EXPECTED, number=Length, text=Name)
    Fraction = either(_EXPECTED, number=Annotated[_Positive, Field(le=1)], text=Name)


class ByproductSpec(ProductSpec, title="Byproduct"):
    """A further metal, which adds its net value to the main grade as an equivalent."""

    grade: Name
    """Its column, or `V_r*` for as many realizations as the main grade has."""
    unit: GradeUnit
    """The unit of that grade: `percent`, `g/t` or `ppm`."""


Byproducts = Annotated[list[ByproductSpec], Field(max_length=10), BeforeValidator(_by_grade)]


class ContentsSpec(Spec):
    """What the blocks of a model hold."""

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
    """The share of each block that counts, from 0 to 1: a column, or a number. Default: all; in
    a reblocked model its column `filled`; and inside a pit or stopes, what they counted."""
    where: Where = {}
    """Count only the blocks that meet every condition."""
    byproducts: Byproducts = []
    """Further metals, with `economics`. Every grade, cutoff and metal is then an equivalent."""
    topography: TableId | None = None
    """The id of a surface. Only the rock below it counts. Default: that of the pit or the stopes
    to which the blocks are confined, or else every block is all rock."""
