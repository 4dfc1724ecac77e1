"""How far blocks are from the drilling."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.estimation.selection import SelectiveIndex
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.geometry.tiles import tile_points

SPACING_HOLES, SPACING_FACTOR = 3, math.sqrt(2)
"""On a square pattern, the mean distance to three holes is largest at the center of a square, and
there it is the side over this factor."""


class HoleDistances:
    """The mean distance to the nearest sample of each of the `count` nearest holes."""

    def __init__(self, xyz: Floats, holes: Integers | None, count: int) -> None:
        self._xyz, self._count = xyz, count
        sphere, apart = Ellipsoid((1.0, 1.0, 1.0)), holes is not None and count > 1
        search = Search(
            ellipsoid=sphere, max_samples=count, bounded=False, max_per_hole=1 if apart else None
        )
        pool = DomainSamples(xyz, values=np.zeros(len(xyz)), holes=holes)
        self._index = SelectiveIndex(pool, search) if apart else SampleIndex(xyz, search)

    def to(self, targets: Floats) -> Floats:
        """From (n, 3) targets. It is infinite if there are too few holes."""
        index, order = self._index, tile_points(targets)
        sites, out = Sites(targets[order]), np.empty(len(targets))
        near = index.select(sites) if isinstance(index, SelectiveIndex) else index.find(sites.xyz)
        total = sum(np.linalg.norm(self._xyz[rows] - sites.xyz, axis=1) for rows in near.rows.T)
        out[order] = np.where(near.found == self._count, total / self._count, np.inf)
        return out


@dataclass(frozen=True, kw_only=True)
class Drilling:
    xyz: Floats
    holes: Integers | None = None
    """Default: each sample is a hole."""

    @cached_property
    def _indexes(self) -> dict[int, HoleDistances]:
        return {}

    def distance(self, targets: Floats, holes: int) -> Floats:
        if holes not in self._indexes:
            self._indexes[holes] = HoleDistances(self.xyz, self.holes, holes)
        return self._indexes[holes].to(targets)
