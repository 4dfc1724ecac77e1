"""What a `spacing` job is asked, and what it answers."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ConfigDict, Field

from orestat.services.specs.base import Angle, JobSpec, either
from orestat.services.specs.block import Size, Split
from orestat.services.specs.curve import CurveSpec
from orestat.services.specs.grid import BlockSize
from orestat.services.specs.search import Passes, PassSpec
from orestat.services.specs.variogram import VariogramChoice
from orestat.services.specs.volume_error import LimitsSpec

_EXAMPLE: dict[str, Any] = {
    "kind": "spacing",
    "variogram": {"nugget": 0.05, "structures": [{"sill": 0.25, "ranges": [120, 120, 15]}]},
    "size": [10, 10, 3],
    "spacings": [10, 20, 40, 80],
    "hole_length": 12,
    "sample_length": 1,
}

if TYPE_CHECKING:
    Spacing = float | list[float]
else:
    Spacing = either(
        "a length, or two for a rectangle",
        number=BlockSize,
        list=Annotated[list[BlockSize], Field(min_length=2, max_length=2)],
    )


class PatternError(LimitsSpec):
    """How to turn each pattern's σ into an error in ore volume."""

    curve: CurveSpec
    """The distribution of block grades."""


class SpacingSpec(JobSpec, title="Spacing"):
    """Krige the blocks among endless patterns of vertical holes. No grades are needed."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["spacing"]
    """Names this kind of job."""
    variogram: VariogramChoice = "auto"
    """{nugget, structures} or {job: ID}. "auto" needs samples in `volume_error.curve`."""
    search: Passes = PassSpec()
    """Which samples inform a block: one search, or a list of passes. Default: the nearest 24 in
    the shape of the variogram. "all" stands for the nearest 500."""
    size: Size
    """The edges of a block, in the job's length unit: two for 2-D, where a hole is one sample, or
    three. One number is a cube if `hole_length` or `sample_length` is given, and else a square."""
    discretization: Split | None = None
    """How many points stand for a block along each axis. Default: [4, 4, 2]."""
    azimuth: Angle = 0.0
    """The direction of the Y axis of blocks and patterns, in degrees clockwise from north."""
    spacings: Annotated[list[Spacing], Field(min_length=1, max_length=100)] | None = None
    """The distances between holes to try, in the job's length unit; for rectangles, each may be
    [along X, along Y]. Default: 1, 2, 3, 4, 6, 8 and 12 blocks."""
    pattern: Literal["square", "rectangular", "triangular"] | None = None
    """Triangles are equilateral, with their lines along X. Default: square, or rectangular if a
    spacing has two lengths or `ratio` is given."""
    ratio: Annotated[float, Field(strict=True, ge=0.01, le=100)] | None = None
    """For a rectangle given as one length: its side along Y over that length, which is along X.
    Default: 2."""
    hole_length: BlockSize | None = None
    """The length drilled in each hole, in the job's length unit. Default in 3-D, with a warning:
    ten blocks."""
    sample_length: BlockSize | None = None
    """In 3-D, the length of a sample, in the job's length unit. Default, with a warning: a block's
    height."""
    depth: Annotated[float, Field(strict=True, ge=0, le=1e9)] | None = None
    """In 3-D, how far the blocks' centroids are below the collars, in the job's length unit.
    Default: the middle bench."""
    length_unit: Literal["m", "ft"] | None = None
    """That of every length. Default: that of the curve or the variogram's job, or else m."""
    volume_error: PatternError | None = None
    """{cutoff, curve, limits}, for each pattern's error in ore volume and for `widest`. Default:
    none."""
