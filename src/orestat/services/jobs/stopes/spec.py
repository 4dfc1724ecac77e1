"""What a `stopes` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from orestat.services.specs.base import Angle, JobSpec, Length, Name, as_pair, either
from orestat.services.specs.contents import DENSEST, ContentsSpec
from orestat.services.specs.economics import EconomicsSpec

_EXAMPLE: dict[str, Any] = {
    "kind": "stopes",
    "block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "grade": "cu_estimate",
    "unit": "percent",
    "density": 2.7,
    "cutoff": 1,
    "height": 20,
    "length": 10,
    "min_width": 3,
    "max_width": 20,
    "pillar": 5,
}


def _at_most_upright(dip: float) -> float:
    if abs(dip) > 90:
        raise ValueError(
            f"A dip runs from 0° to 90°; got {dip:g}. For walls that lean the other way, give"
            " dip_direction."
        )
    return abs(dip)


def _lowercase(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


NotNegative = Annotated[float, Field(strict=True, ge=0, le=1e30)]
Across = Annotated[Literal["x", "y", "z", "auto"], BeforeValidator(_lowercase)]

if TYPE_CHECKING:
    Dip = float | Literal["auto"]
else:
    _Degrees = Annotated[float, Field(strict=True), AfterValidator(_at_most_upright)]
    Dip = either("a number of degrees, or auto", number=_Degrees, text=Literal["auto"])


class StopesSpec(ContentsSpec, JobSpec, title="Stopes"):
    """Find the set of underground stopes with the greatest sum of tonnes x (grade - cutoff)."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["stopes"]
    """Names this kind of job."""
    cutoff: NotNegative | None = None
    """The grade at which a tonne just pays for itself. No default: give this or `economics`."""
    economics: EconomicsSpec | None = None
    """Prices and costs, whose break-even grade is the cutoff. Every tonne in a stope is mined and
    processed. Default: none."""
    across: Across = "auto"
    """The grid's axis that runs from wall to wall: `x` or `y`, or `z` for a flat body. `auto` takes
    the better of x and y, with a warning."""
    height: Length
    """Of a level, in the model's length unit. Levels are counted from the grid's origin. With
    `across: z`, it is a panel's size along y."""
    length: Length
    """Of a section along the strike, in the model's length unit. Sections are counted from the
    grid's origin. With `across: z`, it is a panel's size along x."""
    min_width: Length
    """The least distance from wall to wall, along `across` and before dilution, in the model's
    length unit."""
    max_width: Length | None = None
    """The greatest, in the same length unit. Default: no limit."""
    pillar: NotNegative | None = None
    """The least rock left between two stopes side by side, after dilution, in the model's length
    unit. Default: 0."""
    dilution: Annotated[
        list[NotNegative], Field(min_length=2, max_length=2), BeforeValidator(as_pair)
    ] = [0, 0]
    """The thickness of rock that comes off each wall, in the model's length unit: first the wall
    nearer the grid's origin. One number is for both."""
    optimize: Literal["diluted", "undiluted"] = "diluted"
    """The shape whose value places the walls. `diluted` sets them back where that lets ore fall in
    and not waste. `undiluted` adds the dilution afterwards, and drops what then does not pay."""
    dip: Dip | None = None
    """Of the walls, in degrees from level, or `auto` for the best in each row of the frame.
    Default: 90, and with `across: z` 0."""
    dip_direction: Angle | None = None
    """The azimuth toward which the walls go down, in degrees. Only its side of the strike matters.
    Default: the better side, with a warning."""
    min_dip: Annotated[float, Field(strict=True, ge=10, le=90)] | None = None
    """The flattest that `dip: auto` tries, in degrees. It goes down from 90 by 5. Default: 45."""
    step: Length | None = None
    """Walls stand at multiples of this from the grid's origin, in the model's length unit.
    Default: a length that divides the blocks, the widths, the pillar and the dilution."""
    waste_density: Annotated[float, Field(strict=True, gt=0, le=DENSEST)] | None = None
    """In t/m³, of rock that has no density. Default: the mean of `density`, with a warning."""
    output: Name = "stope"
    """The new columns are this, and this with `_fraction`."""
    overwrite: bool = False
    """Whether they may replace columns of the model."""
