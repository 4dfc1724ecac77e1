"""The cone of blocks that must go before a block can be mined."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.grid import Grid

ON_THE_CONE = 1e-7
"""In degrees. A centroid that misses a cone by less lies on it."""


@dataclass(frozen=True, slots=True)
class Slope:
    """The angle of a pit's walls, in degrees from the horizontal.

    Each azimuth points from the floor to its wall, so 0 is the north wall. Between two azimuths,
    the angle changes linearly.
    """

    azimuths: tuple[float, ...]
    angles: tuple[float, ...]

    def __post_init__(self) -> None:
        if not (len(self.azimuths) == len(self.angles) > 0 and min(self.angles) > 0):
            raise ValueError(f"need a positive angle for each azimuth, got {self}")

    @classmethod
    def of(cls, angle: float) -> Self:
        return cls((0.0,), (angle,))

    def toward(self, azimuths: Floats) -> Floats:
        angles: Floats = np.interp(azimuths, self.azimuths, self.angles, period=360)
        return angles


def reach(grid: Grid, flattest: float, benches: int) -> tuple[int, int, int]:
    """Over how many blocks a cone can extend along each axis, within the grid."""
    levels = min(benches, grid.layers - 1)
    radius = levels * grid.size[2] / math.tan(math.radians(max(flattest - ON_THE_CONE, 1e-9)))
    x, y = (int(min(radius / grid.size[axis], grid.count[axis] - 1)) for axis in (0, 1))
    return x, y, levels


def sight_lines(grid: Grid, extent: tuple[int, int, int]) -> tuple[Floats, Floats]:
    """From a block to those within `extent` above it, in degrees: the steepest cone that holds
    each, as (levels, y, x), and their (y, x) azimuths. The block is under the middle."""
    x, y = (np.arange(-extent[axis], extent[axis] + 1) * grid.size[axis] for axis in (0, 1))
    rises = np.arange(1, extent[2] + 1) * grid.size[2]
    angles = np.degrees(np.arctan2(rises[:, None, None], np.hypot(x, y[:, None])))
    return angles + ON_THE_CONE, np.degrees(np.arctan2(x, y[:, None])) + grid.azimuth


def steepening(grid: Grid, slope: Slope, benches: int) -> float:
    """By how many degrees whole blocks make a wall steeper than its slope, at the worst of the
    grid's sides. Few benches of wide blocks may not reach the next block at all."""
    levels: Integers = np.arange(1, benches + 1)
    rises, worst = levels * grid.size[2], 0.0
    for turn, axis in ((0, 1), (90, 0), (180, 1), (270, 0)):
        if grid.count[axis] > 1:
            angle, width = float(slope.toward(np.array(grid.azimuth + turn))), grid.size[axis]
            runs = rises / math.tan(math.radians(max(angle - ON_THE_CONE, 1e-9))) // width * width
            worst = max(worst, float(np.degrees(np.arctan2(rises, runs)).min()) - angle)
    return worst
