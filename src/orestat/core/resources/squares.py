"""What a drilled square implies for a block, besides a kriging variance.

That variance alone rewards poor continuity. It stops growing at the range, and a nugget lets many
far samples do the work of four near ones. So a block must also lie among the holes as well as the
center of the square does.
"""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from orestat.core.arrays import Codes, Floats
from orestat.core.resources.categories import INDICATED, MEASURED, within
from orestat.core.resources.distances import SPACING_FACTOR, SPACING_HOLES, Drilling
from orestat.core.resources.distribution import variance_ratio
from orestat.core.resources.patterns import Block, square_corners
from orestat.core.variography.model import Variogram

SATURATION = 0.9
"""Of a block's own variance. With more of it left, kriging has learned next to nothing."""
_LEEWAY, _MODEST_NUGGET = 0.4, 0.2
"""A variogram that bends weighs holes differently from a straight one, and rightly. So up to this
share of nugget, a layout may be wider than the square by this much of the variance that is left."""


def block_variance(variogram: Variogram, block: Block) -> float:
    """That of blocks about the mean, which is about the kriging variance beyond the range."""
    if not variogram.bounded:
        return math.inf
    return variogram.sill * variance_ratio(variogram, block.support)


def square_radii(sides: Sequence[float], sample_length: float) -> list[float]:
    """From the center of each square to its nearest samples. `sample_length` is 0 in 2-D."""
    return [math.hypot(side / SPACING_FACTOR, sample_length / 2) for side in sides]


def surrounded(
    codes: Codes,
    xyz: Floats,
    drilling: Drilling,
    sides: Sequence[float],
    *,
    block: Block,
    variogram: Variogram,
    sample_length: float,
    left: Sequence[float],
) -> Codes:
    """The `codes` of the blocks at (n, 3) `xyz`, lowered to what the layout of the holes allows.

    `sides` has a square for each category. `left` has for the first two the share of a block's
    variance that is left at its center. `sample_length` is 0 in 2-D.
    """
    codes, radii = codes.copy(), square_radii(sides, sample_length)
    if not len(near := np.flatnonzero(codes <= INDICATED)):
        return codes
    shape, is_modest = variogram.reach(), variogram.nugget <= _MODEST_NUGGET * variogram.sill
    doubt = drilling.linear_variance(xyz[near], shape)
    spacing = cache(partial(drilling.distance, xyz[near], SPACING_HOLES))
    for code in (MEASURED, INDICATED):
        corners = square_corners(sides[code], block) + np.array([0, 0, sample_length / 2])
        limit = Drilling(xyz=corners).linear_variance(np.zeros((1, 3)), shape)[0]
        if left[code] >= SATURATION:
            meets = within(doubt, limit) & within(spacing(), radii[code])
        else:
            meets = within(doubt, limit * (1 + is_modest * _LEEWAY * left[code]))
        codes[near[~meets]] = np.maximum(codes[near[~meets]], code + 1)
    return codes
