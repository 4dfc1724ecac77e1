"""Cell declustering in a spec."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field

from orestat.core.statistics.declustering import SCAN_OFFSETS
from orestat.services.specs.base import Coordinate, Count, Length, Spec, either

_AXES = Field(min_length=2, max_length=3)

if TYPE_CHECKING:
    Cell = float | list[float] | Literal["auto"]
else:
    Cell = either(
        'a size, a size for each axis, or "auto"',
        number=Length,
        list=Annotated[list[Length], _AXES],
        text=Literal["auto"],
    )


class DeclusterSpec(Spec, title="Declustering"):
    """Weights that keep closely drilled ground from counting more than its volume."""

    cell: Cell = "auto"
    """The edge of a cell in the data's length unit, or one for each axis; two leave z undivided.
    Default: "auto", the cube that gives the lowest mean, or the highest where the clusters are
    low grade."""
    origin: Annotated[list[Coordinate], _AXES] | None = None
    """A corner of a cell, in the data's length unit. Default: the lowest x, y and z of the
    samples."""
    offsets: Annotated[Count, Field(le=100)] | None = None
    """How many origins to average over, at equal steps along a cell's diagonal. Default: 1, or 5
    with "auto"."""

    @property
    def offset_count(self) -> int:
        return self.offsets or (SCAN_OFFSETS if self.cell == "auto" else 1)

    def with_defaults(self) -> Self:
        """It leaves "auto" to a worker, since the choice of a cell is slow."""
        return self.replace(offsets=self.offset_count)
