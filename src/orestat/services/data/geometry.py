"""Where a table's rows are, and how large. A job asks this, and not whether it has a grid."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.system import POINT
from orestat.core.geometry.grid import Grid
from orestat.core.geometry.subblocks import Boxes
from orestat.core.geometry.tiles import tile_blocks, tile_points
from orestat.services.data.names import AXES
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import place
from orestat.services.runtime.settings import Settings, limit
from orestat.services.runtime.store.meanings import Support
from orestat.services.specs.grid import GridSpec

_ROUND_OFF = 1e-7


class Span(NamedTuple):
    """A run of rows."""

    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def slice(self) -> slice:
        return slice(self.start, self.stop)

    def split(self, count: int) -> list["Span"]:
        """So many runs, as equal as they can be."""
        edges = (self.start + self.size * part // count for part in range(count + 1))
        return [Span(*pair) for pair in pairwise(edges)]

    def runs(self, length: int) -> list["Span"]:
        """Runs of this length, and a shorter last one."""
        starts = range(self.start, self.stop, length)
        return [Span(start, min(start + length, self.stop)) for start in starts]

    def glance(self) -> list["Span"]:
        """A few runs spread over it, for a quick look. They cover a short one."""
        count, length = 16, 1 << 14
        if self.size <= count * length:
            return [self]
        return [Span(start, start + length) for start, _ in self.split(count)]


class Geometry(ABC):
    noun: ClassVar[str]
    """What a message calls a row."""
    support: ClassVar[Support]

    @property
    @abstractmethod
    def dimensions(self) -> int:
        """How many edges a row has: none for a point."""

    @abstractmethod
    def centroids(self, span: Span) -> Floats:
        """(rows, 3), which the caller may change. In 2-D, z is 0."""

    @abstractmethod
    def sizes(self, span: Span) -> Floats:
        """(rows, dimensions): the edges of each."""

    @abstractmethod
    def volumes(self, span: Span) -> Floats:
        """Areas in 2-D, and 0 for points."""

    def shares(self, span: Span) -> Floats | None:
        """How much of its parent each row takes, which is its weight in a mean; None if all rows
        weigh the same."""
        return None

    @abstractmethod
    def discretize(self, split: Sequence[int]) -> Floats:
        """(points, 3): the offsets from a centroid to the points that stand for a whole block."""

    @abstractmethod
    def tile_order(self, span: Span, xyz: Floats) -> Integers:
        """The rows with these centroids, from 0, in an order that keeps neighbors together."""

    @abstractmethod
    def find(self, point: Floats, *, is_2d: bool) -> int:
        """The row at a place. It refuses a place that no row stands for."""


@dataclass(frozen=True)
class Points(Geometry):
    rows: int
    read_axis: Callable[[str, Span], Floats]

    noun, support = "point", "point"

    @property
    def dimensions(self) -> int:
        return 0

    def centroids(self, span: Span) -> Floats:
        return np.column_stack([self.read_axis(axis, span) for axis in AXES])

    def sizes(self, span: Span) -> Floats:
        return np.empty((span.size, 0))

    def volumes(self, span: Span) -> Floats:
        return np.zeros(span.size)

    def discretize(self, split: Sequence[int]) -> Floats:
        return POINT

    def tile_order(self, span: Span, xyz: Floats) -> Integers:
        return tile_points(xyz)

    def find(self, point: Floats, *, is_2d: bool) -> int:
        """The nearest."""
        lags = (self.centroids(Span(0, self.rows)) - point)[:, : 2 if is_2d else 3]
        return int((lags**2).sum(axis=1).argmin())


@dataclass(frozen=True)
class Blocks(Geometry):
    """Rows that lie in the blocks of a grid, their parents, and follow their order."""

    grid: Grid

    noun, support = "block", "block"

    @property
    def dimensions(self) -> int:
        return self.grid.dimensions

    @property
    @abstractmethod
    def divisions(self) -> tuple[int, ...]:
        """How many cells a parent has along each axis."""

    @abstractmethod
    def parents(self, span: Span) -> Integers: ...

    @abstractmethod
    def boxes(self, span: Span) -> Boxes: ...

    @abstractmethod
    def rows_in(self, parents: Span) -> Span: ...

    @abstractmethod
    def _rows_holding(self, parents: Integers, cells: Integers) -> Integers: ...

    def discretize(self, split: Sequence[int]) -> Floats:
        return self.grid.discretize(tuple(split))

    def bounds(self, span: Span) -> tuple[Floats, Floats]:
        """The lower and upper corner of each row, as positions in the grid."""
        boxes = self.boxes(span)
        corners = self.grid.cells(boxes.parents)
        return corners + boxes.low / self.divisions, corners + boxes.high / self.divisions

    def layers(self, span: Span) -> Integers:
        """The layer of each row's parent, from the bottom."""
        return self.parents(span) // math.prod(self.grid.count[:2])

    def rows_at(self, position: Floats) -> Integers:
        """The row at each position in the grid, or -1. A face between two belongs to the upper, and
        the grid's own faces to the grid."""
        cell_counts = np.multiply(self.grid.count, self.divisions)
        along = position * self.divisions
        inside = ((along >= -_ROUND_OFF) & (along <= cell_counts + _ROUND_OFF)).all(axis=1)
        cells = np.minimum((along[inside] + _ROUND_OFF).astype(np.int64), cell_counts - 1)
        parents, cells = np.divmod(cells, self.divisions)
        rows = np.full(len(position), -1)
        rows[inside] = self._rows_holding(self.grid.block_numbers(parents), cells)
        return rows

    def find(self, point: Floats, *, is_2d: bool) -> int:
        grid = self.grid
        position = grid.position(point[None])
        if is_2d:
            position[:, 2:] = 0
        if (row := int(self.rows_at(position)[0])) < 0:
            first, last = (grid.centroids(n, n + 1)[0] for n in (0, grid.blocks - 1))
            raise Invalid(
                f"{place(point)} lies outside the grid, or in no block of it. Its centroids run"
                f" from {place(first)} to {place(last)}. Give a place inside a block."
            )
        return row


@dataclass(frozen=True)
class RegularBlocks(Blocks):
    """Each row is a whole block."""

    @property
    def divisions(self) -> tuple[int, ...]:
        return (1,) * self.dimensions

    def parents(self, span: Span) -> Integers:
        return np.arange(*span)

    def boxes(self, span: Span) -> Boxes:
        return Boxes.whole(self.parents(span), self.divisions)

    def rows_in(self, parents: Span) -> Span:
        return parents

    def _rows_holding(self, parents: Integers, cells: Integers) -> Integers:
        return parents

    def centroids(self, span: Span) -> Floats:
        return self.grid.centroids(*span)

    def sizes(self, span: Span) -> Floats:
        return np.broadcast_to(np.array(self.grid.size, np.float64), (span.size, self.dimensions))

    def volumes(self, span: Span) -> Floats:
        return np.full(span.size, self.grid.block_volume)

    def tile_order(self, span: Span, xyz: Floats) -> Integers:
        return tile_blocks(self.grid, *span)


def check_size(grid: Grid, settings: Settings, field: str) -> Grid:
    if grid.blocks > settings.max_blocks:
        raise Invalid(
            f"{' x '.join(map(str, grid.count))} is {grid.blocks:,} blocks, above"
            f" {limit('max_blocks', settings.max_blocks)}. Use larger blocks or a smaller volume.",
            field,
        )
    return grid


def covering_grid(spec: GridSpec, xyz: Floats, settings: Settings, field: str) -> Grid:
    """The grid of a spec, with whatever it leaves open chosen to cover (n, 3) points."""
    if spec.count:
        return check_size(spec.build(), settings, field)
    if not len(xyz):
        raise Invalid("There are no samples for it to cover. Give origin and count.", field)
    origin = tuple(spec.origin) if spec.origin else None
    try:
        grid = Grid.covering(xyz, tuple(spec.size), spec.azimuth, origin)
    except ValueError:
        detail = "The origin lies beyond all the data. Lower it, leave it out, or give count."
        raise Invalid(detail, f"{field}.origin") from None
    return check_size(grid, settings, field)
