"""A regular grid of blocks, perhaps turned about the vertical."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.ellipsoid import rotation, transformed


def grid_axes(azimuth: float) -> Floats:
    """The X, Y and Z axes, as rows, of a grid whose Y axis points along `azimuth`."""
    return rotation(azimuth + 90)


@dataclass(frozen=True, slots=True, kw_only=True)
class Grid:
    """Blocks numbered with X fastest, then Y, then Z. A 2-D grid has two entries in each field.

    `origin` is the lower corner of the first block, about which the grid turns; `azimuth` is that
    of its Y axis, in degrees clockwise from north.
    """

    origin: tuple[float, ...]
    size: tuple[float, ...]
    count: tuple[int, ...]
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        if {len(self.origin), len(self.size), len(self.count)} not in ({2}, {3}):
            raise ValueError(f"origin, size and count need two entries each, or three: {self}")
        if not (min(self.size) > 0 and min(self.count) > 0):
            raise ValueError(f"sizes and counts must be positive: {self}")

    @classmethod
    def covering(
        cls, xyz: Floats, size: tuple[float, ...], azimuth: float, origin: tuple[float, ...] | None
    ) -> Self:
        """The blocks that hold the (n, 3) points, from `origin` or from a multiple of `size`."""
        dimensions = len(size)
        axes = grid_axes(azimuth)
        local = transformed(xyz, axes)[:, :dimensions]
        turn = axes[:dimensions, :dimensions]
        if origin is None:
            corner = np.floor(local.min(axis=0) / size) * size
            origin = tuple((corner @ turn + 0.0).tolist())
        else:
            corner = turn @ origin
        count = np.floor((local.max(axis=0) - corner) / size) + 1
        return cls(origin=origin, size=size, count=tuple(map(int, count)), azimuth=azimuth)

    @property
    def dimensions(self) -> int:
        return len(self.size)

    @property
    def blocks(self) -> int:
        return math.prod(self.count)

    @property
    def block_volume(self) -> float:
        """An area, in 2-D."""
        return float(math.prod(self.size))

    @property
    def layers(self) -> int:
        return math.prod(self.count[2:])

    def in_plan(self) -> "Grid":
        """In 2-D, without its third axis."""
        return replace(self, origin=self.origin[:2], size=self.size[:2], count=self.count[:2])

    def solid(self) -> "Grid":
        """In 3-D: a 2-D grid becomes one layer, 1 thick and centered on z = 0."""
        if self.dimensions == 3:
            return self
        origin, size, count = (*self.origin, -0.5), (*self.size, 1.0), (*self.count, 1)
        return Grid(origin=origin, size=size, count=count, azimuth=self.azimuth)

    def centroids(self, start: int, stop: int) -> Floats:
        """World coordinates (stop - start, 3) of a run of blocks. In 2-D, z is 0."""
        nx, ny = self.count[:2]
        lines: Integers = np.arange(start // nx, (stop + nx - 1) // nx)
        lengths = np.minimum((lines + 1) * nx, stop) - np.maximum(lines * nx, start)
        u = (np.arange(start, stop) - np.repeat(lines * nx, lengths) + 0.5) * self.size[0]
        v = (lines % ny + 0.5) * self.size[1]
        axes = grid_axes(self.azimuth)
        xyz = np.zeros((stop - start, 3))
        for axis in (0, 1):
            across = np.repeat(v * axes[1, axis], lengths)
            xyz[:, axis] = self.origin[axis] + (u * axes[0, axis] + across)
        if self.dimensions == 3:
            xyz[:, 2] = np.repeat(self.origin[2] + (lines // ny + 0.5) * self.size[2], lengths)
        return xyz

    def position(self, xyz: Floats) -> Floats:
        """Where (n, 3) points lie, in blocks from the origin along each of the grid's axes."""
        origin = (*self.origin, 0.0)[:3]
        return transformed(xyz - origin, grid_axes(self.azimuth))[:, : self.dimensions] / self.size

    def world(self, position: Floats) -> Floats:
        """The (n, 3) points at such positions. In 2-D, z is 0."""
        local = np.zeros((len(position), 3))
        local[:, : self.dimensions] = position * self.size
        return transformed(local, grid_axes(self.azimuth).T) + (*self.origin, 0.0)[:3]

    def refined(self, divisions: Sequence[int]) -> "Grid":
        """With each block divided so many times along each axis."""
        size = tuple(edge / times for edge, times in zip(self.size, divisions, strict=True))
        count = tuple(blocks * times for blocks, times in zip(self.count, divisions, strict=True))
        return replace(self, size=size, count=count)

    def middles(self, numbers: Integers) -> Floats:
        """World coordinates (n, 3) of the centroids of any blocks."""
        return self.world(self.cells(numbers).astype(np.float64) + 0.5)

    def cells(self, numbers: Integers) -> Integers:
        """The (n, dimensions) indices of the blocks with these numbers."""
        return np.column_stack(np.unravel_index(numbers, self.count, order="F"))

    def block_numbers(self, cells: Integers) -> Integers:
        """The numbers of the blocks with these (n, dimensions) indices."""
        return np.asarray(np.ravel_multi_index(tuple(cells.T), self.count, order="F"), np.int64)

    def discretize(self, split: tuple[int, ...]) -> Floats:
        """World offsets (prod(split), 3) from a block's centroid to the centers of its cells."""
        size = np.array(self.size)
        cells = Grid(origin=(0.0,) * len(split), size=tuple(size / split), count=split)
        local = cells.centroids(0, cells.blocks) - (*size / 2, 0.0)[:3]
        return transformed(local, grid_axes(self.azimuth).T)
