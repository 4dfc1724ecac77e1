"""How near to the drilling a block of each category must be, whatever the rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Codes, Floats
from orestat.core.resources.categories import UNCLASSIFIED, within
from orestat.core.resources.distances import Drilling

UNLIMITED = (math.inf,) * 3


@dataclass(frozen=True, slots=True, kw_only=True)
class DrillingLimits:
    """A block must meet those of its category, and of every less sure one."""

    distances: Sequence[float] = UNLIMITED
    """For each category, the most from the nearest sample."""
    holes: Sequence[int] = (1, 1, 1)
    """How many must have a sample within that distance."""
    extrapolation: tuple[float, float] | None = None
    """The most beyond the outline of the samples, horizontally and vertically."""

    def best_categories(
        self, xyz: Floats, drilling: Drilling, implied: Sequence[float] = UNLIMITED
    ) -> Codes:
        """The surest that each block may have. A rule may have `implied` distances of its own, in
        which one hole is enough."""
        best = np.zeros(len(xyz), np.uint8)
        distances = np.minimum.accumulate(self.distances[::-1])[::-1]
        if math.isfinite(min(*distances, *implied)):
            to_holes = drilling.distances(xyz, max(self.holes))
            for code, (distance, holes) in enumerate(zip(distances, self.holes, strict=True)):
                meets = within(to_holes[:, holes - 1], distance)
                best[~(meets & within(to_holes[:, 0], implied[code]))] = code + 1
        if self.extrapolation:
            (horizontal, vertical), near = self.extrapolation, np.flatnonzero(best < UNCLASSIFIED)
            margins = (horizontal, horizontal, vertical)[: 2 if drilling.is_2d else 3]
            is_held = drilling.outline(float(distances[-1]), margins).holds(xyz[near])
            best[near[~is_held]] = UNCLASSIFIED
        return best
