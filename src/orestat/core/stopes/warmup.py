"""A first call of each kernel of the stopes."""

import numpy as np

from orestat.core.geometry.grid import Grid
from orestat.core.stopes.design import Profiles, Widths
from orestat.core.stopes.frame import Frame
from orestat.core.stopes.shares import take


def warm_up() -> None:
    grid = Grid(origin=(0.0, 0.0, 0.0), size=(1.0, 1.0, 1.0), count=(1, 1, 1))
    frame = Frame(grid=grid, across=0, length=1.0, height=1.0)
    bounds = np.zeros((1, 3)), np.ones((1, 3))
    profiles = Profiles(frame, frame.tiles(0, 1)[0], np.zeros(1), 1.0, -1.0)
    profiles.add(bounds, np.ones(1))
    stopes, _ = profiles.best(Widths(least=1.0, most=1.0, pillar=0.0, dilution=(0.0, 0.0)))
    take(frame, stopes, bounds, np.ones((1, 1)))
