"""What a body may not pass, whatever the holes suggest."""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.implicit.cubes import Field


@dataclass(frozen=True, slots=True)
class Limits:
    box: Floats | None = None
    """(low and high, 3)."""
    heights: Field | None = None
    """Above a surface that the body stays below. Where they are NaN, it has no such limit."""

    def headroom(self, xyz: Floats) -> Floats:
        if self.heights is None:
            return np.full(len(xyz), np.inf)
        heights = self.heights(xyz)
        return np.where(np.isnan(heights), np.inf, -heights)

    def allow(self, xyz: Floats) -> Flags:
        allowed: Flags = self.headroom(xyz) > 0
        if self.box is not None:
            allowed &= ((xyz >= self.box[0]) & (xyz <= self.box[1])).all(axis=1)
        return allowed
