"""A grid of blocks in a spec."""

from dataclasses import asdict
from typing import Annotated, Self

from pydantic import Field, model_validator

from orestat.core.arrays import Floats
from orestat.core.geometry.grid import Grid
from orestat.services.errors import Invalid
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.base import Angle, Coordinate, Count, Spec

_AXES = Field(min_length=2, max_length=3)
BlockSize = Annotated[float, Field(strict=True, ge=1e-6, le=1e9)]


class GridSpec(Spec, title="Grid"):
    """Equal blocks, with two entries in each list for 2-D and three for 3-D."""

    origin: Annotated[list[Coordinate], _AXES] | None = None
    """The lower corner of the first block, in the data's length unit. Default: just below the data,
    at a multiple of `size`."""
    size: Annotated[list[BlockSize], _AXES]
    """The edges of a block along the grid's X, Y and Z, in the data's length unit."""
    count: Annotated[list[Count], _AXES] | None = None
    """The number of blocks along each axis. Default: as many as cover the data."""
    azimuth: Angle = 0.0
    """The direction of the grid's Y axis in degrees clockwise from north, about the origin."""

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        for name, given in (("origin", self.origin), ("count", self.count)):
            if given and len(given) != len(self.size):
                raise ValueError(
                    f"{name} has {len(given)} entries and size has {len(self.size)}."
                    " Give two of each for a 2-D grid, or three for a 3-D one."
                )
        if self.count and not self.origin:
            raise ValueError("count needs an origin. Give both, or size alone to cover the data.")
        return self

    @classmethod
    def of(cls, grid: Grid) -> Self:
        return cls.model_validate(asdict(grid))

    def cover(self, xyz: Floats, settings: Settings, field: str) -> Grid:
        """The grid, with whatever the spec leaves open chosen to cover (n, 3) points."""
        if self.count:
            return check_size(self.build(), settings, field)
        origin = tuple(self.origin) if self.origin else None
        try:
            grid = Grid.covering(xyz, tuple(self.size), self.azimuth, origin)
        except ValueError:
            detail = "The origin lies beyond all the data. Lower it, leave it out, or give count."
            raise Invalid(detail, f"{field}.origin") from None
        return check_size(grid, settings, field)

    def build(self) -> Grid:
        assert self.origin and self.count, "cover the data first"
        origin, size, count = tuple(self.origin), tuple(self.size), tuple(self.count)
        return Grid(origin=origin, size=size, count=count, azimuth=self.azimuth)


def check_size(grid: Grid, settings: Settings, field: str) -> Grid:
    if grid.blocks > settings.max_blocks:
        raise Invalid(
            f"{' x '.join(map(str, grid.count))} is {grid.blocks:,} blocks, above"
            f" {limit('max_blocks', settings.max_blocks)}. Use larger blocks or a smaller volume.",
            field,
        )
    return grid
