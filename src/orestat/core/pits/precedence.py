"""Which blocks each block waits for, as a few steps that imply its whole cone.

A step is left out if two shorter ones add up to it (Caccetta and Giannini's minimum search
pattern). Here the block between them must also lie within the box that the step spans. It is then
always in the grid, so that the cone is whole at the grid's sides too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.jit import kernel
from orestat.core.pits.slopes import Slope, reach, sight_lines
from orestat.core.progress import KeepAlive, ignore_progress


@dataclass(frozen=True, slots=True)
class Precedence:
    shape: tuple[int, int, int]
    """Of the blocks: layers from the bottom, y and x."""
    patterns: Sequence[Integers]
    """Each is (steps, 3), in the same order of axes."""
    chosen: NDArray[np.int32] | None = None
    """The pattern of each block, if there are several."""

    @classmethod
    def of_slope(cls, grid: Grid, slope: Slope, benches: int) -> Self:
        angles, azimuths = sight_lines(grid, reach(grid, min(slope.angles), benches))
        return cls(shape_of(grid), [_pattern(angles >= slope.toward(azimuths))])

    @classmethod
    def of_blocks(
        cls, grid: Grid, slopes: Floats, benches: int, keep_alive: KeepAlive = ignore_progress
    ) -> Self:
        """Where each block's cone has an angle of its own.

        Under a steeper block, a step is implied only by what the steepest of all cones holds. So
        each cone has a second, longer pattern for such places.
        """
        from scipy.ndimage import maximum_filter

        x, y, levels = extent = reach(grid, float(slopes.min()), benches)
        angles = sight_lines(grid, extent)[0]
        limits = np.append(np.unique(angles), np.inf)
        # Slopes between two limits have the same cone.
        cones = np.searchsorted(limits, slopes).astype(np.int32).reshape(shape_of(grid))
        window, upward = (levels + 1, 2 * y + 1, 2 * x + 1), (-((levels + 1) // 2), 0, 0)
        keys = 2 * cones + (maximum_filter(cones, window, mode="nearest", origin=upward) > cones)
        is_used = np.zeros(2 * len(limits), bool)
        is_used[keys] = True
        steepest, patterns = _pattern(angles >= limits[cones.max()]), []
        for cone, is_under_steeper in zip(*np.divmod(np.flatnonzero(is_used), 2), strict=True):
            keep_alive()
            patterns.append(
                _pattern(angles >= limits[cone], steepest if is_under_steeper else None)
            )
        return cls(shape_of(grid), patterns, (np.cumsum(is_used, dtype=np.int32) - 1)[keys])

    @property
    def blocks(self) -> int:
        return math.prod(self.shape)


def shape_of(grid: Grid) -> tuple[int, int, int]:
    x, y, z = grid.count
    return z, y, x


def _pattern(cone: Flags, above: Integers | None = None) -> Integers:
    """The steps of a (levels, y, x) cone, given steps that all blocks `above` take. By default
    those have the same cone."""
    steps = np.argwhere(cone) + np.array([1, -(cone.shape[1] // 2), -(cone.shape[2] // 2)])
    steps = np.ascontiguousarray(steps)
    kept = np.zeros_like(steps)
    count = _keep_needed(cone, steps, kept if above is None else above, above is None, kept)
    return kept[:count].copy()


@kernel
def _keep_needed(
    cone: Flags, steps: Integers, above: Integers, is_own: bool, kept: Integers
) -> int:
    count, middle_y, middle_x = 0, cone.shape[1] // 2, cone.shape[2] // 2
    for step in steps:
        z, y, x = step[0], step[1], step[2]
        is_implied = False
        for last in range(count if is_own else len(above)):
            k, j, i = z - above[last, 0], y - above[last, 1], x - above[last, 2]
            if k < 1:
                break
            is_between = j * above[last, 1] >= 0 and i * above[last, 2] >= 0
            if is_between and cone[k - 1, middle_y + j, middle_x + i]:
                is_implied = True
                break
        if not is_implied:
            kept[count, 0], kept[count, 1], kept[count, 2] = z, y, x
            count += 1
    return count
