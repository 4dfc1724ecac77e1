"""A first call of each kernel of the pits."""

import numpy as np

from orestat.core.geometry.grid import Grid
from orestat.core.pits.closure import best_pit
from orestat.core.pits.precedence import Precedence
from orestat.core.pits.slopes import Slope


def warm_up() -> None:
    grid = Grid(origin=(0, 0, 0), size=(1, 1, 1), count=(1, 1, 2))
    best_pit(np.array([2.0, -1.0]), Precedence.of_slope(grid, Slope.of(45), 1))
