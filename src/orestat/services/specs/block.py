"""A block that stands alone, without a grid, in a spec."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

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
