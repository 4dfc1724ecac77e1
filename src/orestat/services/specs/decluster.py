"""Cell declustering in a spec."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field

from orestat.core.arrays import Floats
from orestat.core.statistics.declustering import SCAN_OFFSETS, CellScan, cell_weights, choose_cell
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

    def resolve(self) -> Self:
        """With its defaults filled in. "auto" is left for `complete`, since it is slow."""
        return self.replace(offsets=self._offsets)

    def complete(
        self, xyz: Floats, values: Floats, report_progress: Callable[[float], None] = lambda _: None
    ) -> Self:
        """With the size that "auto" stands for on these samples."""
        cell = self.scan(xyz, values, report_progress).cell if self.cell == "auto" else self.cell
        return self.replace(cell=cell, offsets=self._offsets)

    def scan(
        self, xyz: Floats, values: Floats, report_progress: Callable[[float], None] = lambda _: None
    ) -> CellScan:
        return choose_cell(xyz, values, self.origin, self._offsets, report_progress)

    def weights(self, xyz: Floats, values: Floats) -> Floats:
        """A weight for each of the (n, 3) samples. They add up to 1."""
        return cell_weights(xyz, self.complete(xyz, values).cell, self.origin, self._offsets)

    @property
    def _offsets(self) -> int:
        return self.offsets or (SCAN_OFFSETS if self.cell == "auto" else 1)
