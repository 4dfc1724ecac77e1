"""A first call of each kernel of the search and the solvers."""

from dataclasses import replace

import numpy as np

from orestat.core.estimation.cokriging import CokrigingMethod
from orestat.core.estimation.estimator import Estimator
from orestat.core.estimation.kriging import Kriging
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples
from orestat.core.estimation.system import POINT
from orestat.core.estimation.weights import weighted_sum
from orestat.core.geometry.grid import Grid
from orestat.core.geometry.tiles import tile_blocks
from orestat.core.variography.coregionalization import Coregionalization
from orestat.core.variography.model import Variogram


def warm_up() -> None:
    grid, variogram = Grid(origin=(0, 0), size=(1, 1), count=(2, 2)), Variogram(nugget=1)
    xyz = grid.centroids(0, grid.blocks)
    nearest = Search(ellipsoid=variogram.reach(), max_samples=2)
    for search in (None, nearest, replace(nearest, max_per_octant=1)):
        kriging = Kriging(xyz, np.ones(len(xyz)), variogram, search)
        kriging.estimate(xyz, tile_blocks(grid, 0, grid.blocks))
    weighted_sum(np.ones(1, bool), np.zeros((1, 1), np.int32), np.ones((1, 1)), None)
    pool = DomainSamples(xyz, values=np.ones(len(xyz)))
    cokriging = CokrigingMethod(model=Coregionalization(shapes=(), sills=np.eye(2)[None]))
    Estimator(replace(pool, secondaries=(pool,)), cokriging, [nearest], POINT).estimate(xyz)
