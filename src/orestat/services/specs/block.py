"""A block that stands alone, without a grid, in a spec."""

import math
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from orestat.services.errors import Invalid
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.base import Count, either
from orestat.services.specs.grid import BlockSize

_AXES = Field(min_length=2, max_length=3)

Split = Annotated[list[Count], _AXES]
if TYPE_CHECKING:
    Size = float | list[float]
else:
    Size = either(
        "one edge, or a list of two or three",
        number=BlockSize,
        list=Annotated[list[BlockSize], _AXES],
    )


def edges(size: Size, is_2d: bool) -> list[float]:
    return size if isinstance(size, list) else [size] * (2 if is_2d else 3)


def settle_split(given: list[int] | None, is_2d: bool, settings: Settings, field: str) -> list[int]:
    """The points along each axis of a block. A 2-D one has no third axis to divide."""
    split = given or [4, 4, 2]
    if not is_2d and len(split) < 3:
        raise Invalid("The blocks are 3-D. Give three counts, such as [4, 4, 2].", field)
    split = split[:2] if is_2d else split
    if (points := math.prod(split)) > (most := settings.max_discretization):
        detail = f"{points:,} points in a block is above {limit('max_discretization', most)}."
        raise Invalid(f"{detail} [4, 4, 2] is usually enough.", field)
    return split
