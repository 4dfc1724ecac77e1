"""How far blocks are from the drilling."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.estimator import Estimator
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.estimation.selection import SelectiveIndex
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.estimation.system import POINT
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.geometry.tiles import tile_points
from orestat.core.resources.outline import Outline
from orestat.core.variography.model import Structure, Variogram

SPACING_HOLES, SPACING_FACTOR = 3, math.sqrt(2)
"""On a square pattern, the mean distance to three holes is largest at the center of a square, and
there it is the side over this factor."""
_HOLES_AROUND = 8


class HoleDistances:
    """The distances to the nearest sample of each of the `count` nearest holes."""

    def __init__(
        self, xyz: Floats, holes: Integers | None, count: int, reach: Floats | None = None
    ) -> None:
        self._xyz, self._count = xyz, count
        sphere, apart = Ellipsoid((1.0, 1.0, 1.0)), holes is not None and count > 1
        search = Search(
            ellipsoid=sphere, max_samples=count, bounded=False, max_per_hole=1 if apart else None
        )
        pool = DomainSamples(xyz, values=np.zeros(len(xyz)), holes=holes, reach=reach)
        is_selective = apart or reach is not None
        self._index = SelectiveIndex(pool, search) if is_selective else SampleIndex(xyz, search)

    def to(self, targets: Floats) -> Floats:
        """(n, count) from (n, 3) targets, rising. They are infinite where the holes run out."""
        index, order = self._index, tile_points(targets)
        sites, out = Sites(targets[order]), np.full((len(targets), self._count), np.inf)
        near = index.select(sites) if isinstance(index, SelectiveIndex) else index.find(sites.xyz)
        for rank, rows in enumerate(near.rows.T):
            lengths = np.linalg.norm(self._xyz[rows] - sites.xyz, axis=1)
            out[order, rank] = np.where(rank < near.found, lengths, np.inf)
        out.sort(axis=1)
        return out


@dataclass(frozen=True, kw_only=True)
class Drilling:
    xyz: Floats
    holes: Integers | None = None
    """Default: each sample is a hole."""
    reach: Floats | None = None
    """How far from a target each sample counts, as across a soft boundary."""
    holes_assumed: bool = False
    """Whether an inclined hole may pass for many."""
    is_2d: bool = False

    @cached_property
    def _indexes(self) -> dict[int, HoleDistances]:
        return {}

    @cached_property
    def _estimators(self) -> dict[Ellipsoid, Estimator]:
        return {}

    @cached_property
    def _outlines(self) -> dict[tuple[float, ...], Outline]:
        return {}

    def outline(self, radius: float, margins: tuple[float, ...]) -> Outline:
        if (key := (radius, *margins)) not in self._outlines:
            self._outlines[key] = Outline(self.xyz, radius, margins)
        return self._outlines[key]

    def distance(self, targets: Floats, holes: int) -> Floats:
        """The mean to so many of the nearest holes."""
        mean: Floats = self.distances(targets, holes).mean(axis=1)
        return mean

    def distances(self, targets: Floats, holes: int) -> Floats:
        if holes not in self._indexes:
            self._indexes[holes] = HoleDistances(self.xyz, self.holes, holes, self.reach)
        return self._indexes[holes].to(targets)

    def linear_variance(self, targets: Floats, shape: Ellipsoid) -> Floats:
        """The kriging variance of points from the nearest sample of each hole around them, if the
        variogram were a straight line through 0 with this anisotropy. No sill or nugget blurs it,
        so it tells how near the holes are, and whether they are on all sides."""
        if shape not in self._estimators:
            line = Variogram(structures=(Structure(model="power", sill=1.0, ranges=shape),))
            search = Search(
                ellipsoid=shape,
                max_samples=_HOLES_AROUND * (2 if self.holes_assumed else 1),
                bounded=False,
                max_per_hole=None if self.holes is None else 1,
                max_per_octant=2 if self.holes_assumed else None,
            )
            values = np.zeros(len(self.xyz))
            pool = DomainSamples(self.xyz, values=values, holes=self.holes, reach=self.reach)
            method = KrigingMethod(variogram=line)
            self._estimators[shape] = Estimator(pool, method, [search], POINT)
        return self._estimators[shape].estimate(targets).variance
