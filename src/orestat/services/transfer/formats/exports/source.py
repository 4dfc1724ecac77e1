"""What a writer reads from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.geometry.grid import Grid
from orestat.core.series import Series
from orestat.services.data.names import AXES
from orestat.services.runtime.notices import warn

_BATCH_BYTES = 32 << 20
"""Each read of a column has a fixed cost, so a wide table needs this much to read at speed."""
LARGEST_BATCH_BYTES = 64 << 20
_BATCH_ROWS = 1 << 17


@dataclass(frozen=True, slots=True)
class Field:
    """A column without its values."""

    dtype: np.dtype[Any]
    labels: Sequence[str] | None = None
    lowest: float | None = None
    missing: int = 0

    @property
    def width(self) -> int:
        """The most bytes that a value takes."""
        if self.labels is None:
            return self.dtype.itemsize
        return self.dtype.itemsize + max((len(label.encode()) for label in self.labels), default=0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    name: str
    rows: int
    length_unit: str
    grid: Grid | None
    subblocks: tuple[int, ...] | None = None
    places: Sequence[str] = AXES
    """x, y and z, and the size of a sub-block."""
    fields: Mapping[str, Field]
    """The `places` come first."""
    read: Callable[[Sequence[str], int, int], list[NDArray[Any]]]
    """The values of some columns, from one row up to another."""

    @property
    def variables(self) -> list[str]:
        return list(self.fields)[len(self.places) :]

    @property
    def sending_bytes(self) -> int:
        """The most that a writer holds at once: a batch, and what it has made of that."""
        width = sum(field.width for field in self.fields.values())
        return 4 * min(min(self.rows, _BATCH_ROWS) * width, LARGEST_BATCH_BYTES)

    def batches(
        self, names: Sequence[str], budget: int = _BATCH_BYTES
    ) -> Iterator[tuple[int, list[Series]]]:
        """Runs of rows of some columns, each with its first row, in about `budget` bytes."""
        fields = [self.fields[name] for name in names]
        size = min(max(budget // sum(field.width for field in fields), 1), _BATCH_ROWS)
        for start in range(0, self.rows, size):
            values = self.read(names, start, min(start + size, self.rows))
            yield start, [Series(v, f.labels) for v, f in zip(values, fields, strict=True)]

    def solid_grid(self) -> Grid:
        """The grid, for a format that knows only blocks with a height."""
        grid = self.grid
        assert grid is not None
        if grid.dimensions == 3:
            return grid
        detail = (
            f"The model is 2-D, so it became one layer, 1 {self.length_unit} thick and centered on"
            " z = 0. Multiply volumes by the true thickness."
        )
        warn("thickness_assumed", detail, self.rows)
        return grid.solid()
