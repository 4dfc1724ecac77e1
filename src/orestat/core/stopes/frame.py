"""The frame of levels and sections on which stopes stand, and the stopes themselves.

Places are lengths from the grid's origin along the frame's own axes: across from wall to wall,
along the strike, and up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.meshes.mesh import Mesh

SLIVER = 1e-9
"""A share of a length or a volume that only rounding makes."""

_AXES = ((0, 1, 2), (1, 0, 2), (2, 0, 1))
_CORNERS = np.array([(i, j, k) for k in (0, 1) for j in (0, 1) for i in (0, 1)])
_FACES = np.array(
    [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
)
_TRIANGLES = _FACES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
TRIANGLES_PER_STOPE = len(_TRIANGLES)


class Stopes(NamedTuple):
    """In order of their rows, and within a row from low to high. Each field is (n,)."""

    rows: Integers
    low: Floats
    """Where the first wall is, halfway up the level."""
    high: Floats
    lean: Floats
    """How far the walls move across for each unit that they rise. It is the same in a row."""

    @classmethod
    def joined(cls, pieces: Sequence["Stopes"]) -> "Stopes":
        none = cls(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0))
        return cls._make(map(np.concatenate, zip(none, *pieces, strict=True)))

    def only(self, which: Integers | Flags) -> "Stopes":
        return Stopes._make(field[which] for field in self)

    def widened(self, low: float, high: float) -> "Stopes":
        return self._replace(low=self.low - low, high=self.high + high)


class Tile(NamedTuple):
    """A rectangle of a frame's rows."""

    sections: range
    levels: range


@dataclass(frozen=True, kw_only=True)
class Frame:
    """A row runs right across the model, in one section of one level. Rows are numbered with
    sections fastest. The last section and the last level end with the model."""

    grid: Grid
    across: int
    """The grid's axis from wall to wall. If it is Z, sections divide X and levels divide Y."""
    length: float
    height: float

    @property
    def axes(self) -> list[int]:
        """The grid's axes that run across, along and up."""
        return list(_AXES[self.across])

    @property
    def block(self) -> Floats:
        return np.array(self.grid.size)[self.axes]

    @property
    def extent(self) -> Floats:
        return np.multiply(self.grid.size, self.grid.count)[self.axes]

    @property
    def sections(self) -> int:
        return math.ceil(float(self.extent[1]) / self.length * (1 - SLIVER))

    @property
    def levels(self) -> int:
        return math.ceil(float(self.extent[2]) / self.height * (1 - SLIVER))

    @property
    def rows(self) -> int:
        return self.sections * self.levels

    @cached_property
    def section_edges(self) -> Floats:
        return np.append(np.arange(self.sections) * self.length, self.extent[1])

    @cached_property
    def level_edges(self) -> Floats:
        return np.append(np.arange(self.levels) * self.height, self.extent[2])

    def places(self, positions: Floats) -> Floats:
        """Of (n, 3) positions in the grid."""
        return np.ascontiguousarray(positions[:, self.axes] * self.block)

    def positions(self, places: Floats) -> Floats:
        positions: Floats = (places / self.block)[..., np.argsort(self.axes)]
        return positions

    def tiles(self, start: int, stop: int) -> list[Tile]:
        """A run of rows as at most three tiles: the end of a level, whole levels, and a start."""
        tiles, sections = [], self.sections
        while start < stop:
            level, section = divmod(start, sections)
            whole = 0 if section else (stop - start) // sections
            end = min(section + stop - start, sections)
            tiles.append(Tile(range(section, end), range(level, level + max(whole, 1))))
            start += (end - section) * max(whole, 1)
        return tiles

    def blocks_in(self, tile: Tile) -> tuple[Integers, Integers]:
        """The first block and the last that a tile takes in, as indices along the grid's axes."""
        along = self.section_edges[[tile.sections.start, tile.sections.stop]]
        up = self.level_edges[[tile.levels.start, tile.levels.stop]]
        low, high = self.positions(np.column_stack([(0, self.extent[0]), along, up]))
        last = np.minimum(np.ceil(high - SLIVER), self.grid.count) - 1
        return np.minimum(low + SLIVER, last).astype(np.int64), last.astype(np.int64)

    def bounds(self, stopes: Stopes) -> tuple[Floats, Floats]:
        """The (n, 3) lowest and highest places of the stopes, were their walls upright."""
        level, section = np.divmod(stopes.rows, self.sections)
        low = stopes.low, self.section_edges[section], self.level_edges[level]
        high = stopes.high, self.section_edges[section + 1], self.level_edges[level + 1]
        return np.column_stack(low), np.column_stack(high)

    def volumes(self, stopes: Stopes) -> Floats:
        low, high = self.bounds(stopes)
        volumes: Floats = (high - low).prod(axis=1)
        return volumes

    def areas(self, stopes: Stopes) -> Floats:
        low, high = self.bounds(stopes)
        width, length, height = (high - low).T
        areas: Floats = 2 * (width * (length + height) + length * height * np.hypot(1, stopes.lean))
        return areas

    def corners(self, stopes: Stopes) -> Floats:
        """Their (n, 8, 3) places."""
        low, high = self.bounds(stopes)
        corners = np.where(_CORNERS, high[:, None], low[:, None])
        rise = (_CORNERS[:, 2] - 0.5) * (high - low)[:, 2:]
        corners[..., 0] += stopes.lean[:, None] * rise
        return corners

    def world(self, places: Floats) -> Floats:
        return self.grid.world(self.positions(places))

    def mesh(self, stopes: Stopes) -> Mesh:
        """A closed shell for each stope, in their order."""
        is_mirrored = self.across == 1
        shell = _TRIANGLES[:, ::-1] if is_mirrored else _TRIANGLES
        triangles = len(_CORNERS) * np.arange(len(stopes.rows))[:, None, None] + shell
        return Mesh(self.world(self.corners(stopes).reshape(-1, 3)), triangles.reshape(-1, 3))
