"""A turn for each target, as kernels handle it.

A turn is a rotation matrix. It takes a lag at the target to the lag at which the variogram and the
search are to be read as they are written, so that they follow the target's own orientation.
"""

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.vectors import warped
from orestat.core.jit import inlined
from orestat.core.lanes import WIDTH, LaneArray


def as_turns(turns: Floats, targets: int) -> Floats:
    """In the layout that kernels rely on."""
    if turns.shape != (targets, 3, 3) or not np.isfinite(turns).all():
        raise ValueError(f"need a finite 3 x 3 turn for {targets} targets, got {turns.shape}")
    return np.require(turns, np.float64, ["C", "W"])


@inlined
def load_turns(turns: Floats, first: int, into: Floats) -> None:
    """Those from `first` onward into (3, 3) lanes; the last fills any that are left."""
    for n in range(WIDTH):
        row = min(first + n, len(turns) - 1)
        for i in range(3):
            for j in range(3):
                into[i, j, n] = turns[row, i, j]


@inlined
def compose(warp: Floats, turn: LaneArray, into: LaneArray) -> None:
    """For each lane, the matrix that turns a lag and then warps it."""
    for j in range(3):
        into[0, j], into[1, j], into[2, j] = warped(warp, turn[0, j], turn[1, j], turn[2, j])
