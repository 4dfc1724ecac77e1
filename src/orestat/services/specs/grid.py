"""A grid of blocks in a spec."""

from dataclasses import asdict
from typing import Annotated, Self

from pydantic import Field, model_validator

from orestat.core.geometry.grid import Grid
from orestat.services.specs.base import Angle, Coordinate, Count, Spec, filled

_AXES = Field(min_length=2, max_length=3)
BlockSize = Annotated[float, Field(strict=True, ge=1e-6, le=1e9)]
MOST_DIVISIONS = 10_000
"""Of a parent block along one axis."""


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

    def build(self) -> Grid:
        origin, count = tuple(filled(self.origin)), tuple(filled(self.count))
        return Grid(origin=origin, size=tuple(self.size), count=count, azimuth=self.azimuth)
