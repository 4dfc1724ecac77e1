"""Core objects from the dictionaries that the naive twins take."""

import numpy as np

from orestat.core.estimation.search import Search
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.variography.coregionalization import Coregionalization
from orestat.core.variography.model import Structure, Variogram


def ellipsoid(radii, angles=(0, 0, 0)):
    radii = np.broadcast_to(np.array(radii, object), 3)
    return Ellipsoid(tuple(np.inf if r is None else float(r) for r in radii), tuple(angles))


def variogram(spec):
    structures = tuple(
        Structure(
            model=s["model"],
            sill=s["sill"],
            ranges=ellipsoid(s["ranges"], s.get("angles", (0, 0, 0))),
            exponent=s.get("exponent", 1),
        )
        for s in spec["structures"]
    )
    return Variogram(nugget=spec.get("nugget", 0), structures=structures)


def coregionalization(spec):
    shapes = variogram({"nugget": 1, "structures": [s | {"sill": 1} for s in spec["structures"]]})
    sills = np.array([spec["nugget"], *(s["sill"] for s in spec["structures"])], float)
    return Coregionalization(shapes=shapes.structures, sills=sills)


def search(spec):
    if spec == "all":
        return None
    counts = {key: value for key, value in spec.items() if key not in ("radii", "angles")}
    return Search(ellipsoid=ellipsoid(spec["radii"], spec.get("angles", (0, 0, 0))), **counts)
