"""From the widths that a mine allows and the worth of its blocks, to the best stopes."""

import math
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.stopes.frame import SLIVER, Frame, Stopes, Tile
from orestat.core.stopes.rows import Limits, best_runs
from orestat.core.stopes.shares import spread

_MOST_STEPS_IN_BLOCK = 100
_WHOLE = 1e-6
"""A number of steps that is this near a whole one is whole."""
_TRACE = 1e-7
"""The share of a slice that may be air by rounding."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Widths:
    """Lengths across the frame. The widths are before dilution, and the pillar is after it."""

    least: float
    most: float
    pillar: float
    dilution: tuple[float, float]
    optimizes_diluted: bool = True
    """Otherwise the walls are chosen without the dilution, which is then added."""

    def step(self, block: float, divisions: int, *, leans: bool) -> float:
        """The longest step that divides these lengths and a block's cells, if one does that is not
        too short. With upright walls, a best set of stopes then has every wall on a step."""
        cell, finest = block / divisions, max(_MOST_STEPS_IN_BLOCK // divisions, 1)
        steps = (cell / times for times in range(1, finest + 1))
        step = next((step for step in steps if not self.uneven(step)), cell / finest)
        if leans:  # then the best walls lie anywhere
            wanted = max(min(cell / 2, self.least / 4), cell / finest)
            step /= _at_least(step / wanted)
        if (limits := self.limits(step)).least > limits.most:
            narrowest = self.least + sum(self.dilution) * self.optimizes_diluted
            step = narrowest / math.ceil(narrowest / step)
        return step

    def uneven(self, step: float) -> bool:
        lengths = (self.least, self.most, self.pillar, *self.dilution)
        return any(_at_least(length / step) != _at_most(length / step) for length in lengths)

    def limits(self, step: float) -> Limits:
        """Rounded so that none is broken."""
        low, high = self.dilution
        inside, outside = (low + high, 0) if self.optimizes_diluted else (0, low + high)
        limits = Limits(
            least=max(_at_least((self.least + inside) / step), 1),
            most=_at_most((self.most + inside) / step),
            gap=_at_least((self.pillar + outside) / step),
        )
        if self.optimizes_diluted:
            return limits._replace(inset=(_at_most(low / step), _at_most(high / step)))
        return limits._replace(outset=(_at_least(low / step), _at_least(high / step)))


def _at_least(steps: float) -> int:
    return math.ceil(min(steps, 2**40) - _WHOLE)


def _at_most(steps: float) -> int:
    return math.floor(min(steps, 2**40) + _WHOLE)


def slice_count(frame: Frame, step: float) -> int:
    return _at_most(frame.extent[0] / step)


class Profiles:
    """What each slice of a tile's rows is worth, for each lean of the walls.

    Blocks are added a few at a time. Where there is none, a unit of volume is worth `background`.
    """

    def __init__(
        self, frame: Frame, tile: Tile, leans: Floats, step: float, background: float
    ) -> None:
        self._frame, self._tile, self._leans, self._step = frame, tile, leans, step
        self._background = background
        self._heights = np.diff(frame.level_edges)[tile.levels]
        areas = np.outer(self._heights, np.diff(frame.section_edges)[tile.sections])
        self._slice_volumes = step * areas[:, :, None, None]
        shape = *areas.shape, len(leans), slice_count(frame, step)
        self._values, self._air = np.zeros(shape), np.zeros(shape)
        self._has_air = False

    def add(self, bounds: tuple[Floats, Floats], worth: Floats) -> None:
        """Blocks between (n, 3) places, with their worth for each unit of volume."""
        extra = worth - self._background
        spread(self._frame, self._tile, bounds, extra, self._leans, self._step, self._values)

    def close(self, bounds: tuple[Floats, Floats]) -> None:
        """Blocks that no stope may enter."""
        whole = np.ones(len(bounds[0]))
        spread(self._frame, self._tile, bounds, whole, self._leans, self._step, self._air)
        self._has_air |= len(whole) > 0

    def best(self, widths: Widths) -> tuple[Stopes, float]:
        """The stopes with their dilution, and their worth. All lie inside the model."""
        background = self._background * self._slice_volumes
        values = self._values + background
        scales = (np.abs(self._values[:, :, :1]) + np.abs(background)).sum(axis=3).ravel()
        walls = self._step * np.arange(values.shape[3] + 1)
        overhang = np.outer(self._heights / 2, np.abs(self._leans))[:, None, :, None]
        overhang -= _WHOLE * self._step + SLIVER * self._frame.extent[0]
        closed = np.empty(values.shape, bool)
        closed[:] = (walls[:-1] < overhang) | (walls[1:] > self._frame.extent[0] - overhang)
        if self._has_air:
            closed |= self._air > _TRACE * self._slice_volumes
        shape = -1, *values.shape[2:]
        limits = widths.limits(self._step)
        runs, worth = best_runs(values.reshape(shape), closed.reshape(shape), scales, limits)
        sections, levels = self._tile
        level, section = np.divmod(runs.rows, len(sections))
        rows = (levels.start + level) * self._frame.sections + sections.start + section
        stopes = Stopes(rows, walls[runs.starts], walls[runs.stops], self._leans[runs.choices])
        return stopes if widths.optimizes_diluted else stopes.widened(*widths.dilution), worth
