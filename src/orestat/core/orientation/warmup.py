"""A first call of each kernel of the normals, and of the turned search and solver."""

from dataclasses import replace

import numpy as np

from orestat.core.estimation.estimator import Estimator
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples
from orestat.core.estimation.system import POINT
from orestat.core.orientation.local import AlongSurface
from orestat.core.orientation.normals import Normals, Patches
from orestat.core.variography.model import Variogram


def warm_up() -> None:
    xyz, variogram = np.eye(3), Variogram(nugget=1)
    pool, method = DomainSamples(xyz, values=np.ones(3)), KrigingMethod(variogram=variogram)
    nearest = Search(ellipsoid=variogram.reach(), max_samples=2)
    orientation = AlongSurface(np.eye(3), Normals(Patches(xyz, xyz)))
    for search in (nearest, replace(nearest, max_per_octant=1)):
        Estimator(pool, method, [search], POINT, orientation).estimate(xyz)
