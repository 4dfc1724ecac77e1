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
from orestat.core.geometry.tiles import tile_blocks, tile_points
from orestat.services.data.names import AXES
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import place
from orestat.services.runtime.settings import Settings, limit
from orestat.services.runtime.store.meanings import Support
from orestat.services.specs.grid import GridSpec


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

    @abstractmethod
    def discretize(self, split: Sequence[int]) -> Floats:
        """(points, 3): the offsets from a centroid to the points that stand for its row."""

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
class RegularBlocks(Geometry):
    grid: Grid

    noun, support = "block", "block"

    @property
    def dimensions(self) -> int:
        return self.grid.dimensions

    def centroids(self, span: Span) -> Floats:
        return self.grid.centroids(*span)

    def sizes(self, span: Span) -> Floats:
        return np.broadcast_to(np.array(self.grid.size, np.float64), (span.size, self.dimensions))

    def volumes(self, span: Span) -> Floats:
        return np.full(span.size, float(math.prod(self.grid.size)))

    def discretize(self, split: Sequence[int]) -> Floats:
        return self.grid.discretize(tuple(split))

    def tile_order(self, span: Span, xyz: Floats) -> Integers:
        return tile_blocks(self.grid, *span)

    def find(self, point: Floats, *, is_2d: bool) -> int:
        grid = self.grid
        position = grid.position(point[None])
        if is_2d:
            position[:, 2:] = 0
        if ((position < 0) | (position > grid.count)).any():
            first, last = (grid.centroids(n, n + 1)[0] for n in (0, grid.blocks - 1))
            raise Invalid(
                f"{place(point)} lies outside the grid, whose centroids run from {place(first)} to"
                f" {place(last)}. Give a place inside it."
            )
        cells = np.minimum(position.astype(np.int64), np.array(grid.count) - 1)
        return int(grid.block_numbers(cells)[0])

    def layers(self, span: Span) -> Integers:
        """The layer of each block, from the bottom."""
        return np.arange(*span) // math.prod(self.grid.count[:2])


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
