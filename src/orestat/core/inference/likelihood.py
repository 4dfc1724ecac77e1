"""The likelihood of a Gaussian field at many samples, by Vecchia's approximation (1988).

The samples are put in an order from coarse to fine, and each is kriged from its nearest earlier
ones. The errors are nearly independent, so the likelihood is the product of their densities.
Samples in a cluster predict each other, which is why a likelihood needs no declustering.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows, as_points
from orestat.core.estimation.solver import solve
from orestat.core.estimation.system import POINT, System, kriging_system
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.geometry.patches import coarseness
from orestat.core.jit import kernel
from orestat.core.variography.model import Variogram

_NEIGHBORS = 24
_LEAST_VARIANCE = 1e-9
"""As a share of the sill."""


class Predictions(NamedTuple):
    """Of some samples, each from earlier ones."""

    rows: Integers
    neighbors: Rows
    weights: Floats
    sd: Floats

    def errors(self, columns: Floats) -> Floats:
        """(terms, k) from (samples, k) values: each error in its own standard deviations."""
        out = np.empty((len(self.rows), columns.shape[1]))
        _fill_errors(self, np.require(columns, np.float64, ["C", "W"]), out)
        return out


@dataclass(frozen=True, slots=True)
class Terms:
    """The samples whose errors count, and the neighbors of each."""

    xyz: Floats
    rows: Integers
    neighbors: Rows

    @classmethod
    def of(cls, xyz: Floats, shape: Variogram) -> Self:
        """All of (n, 3) distinct samples, with distances measured in the shape of a variogram."""
        from scipy.spatial import KDTree

        xyz = as_points(xyz - xyz.mean(axis=0))
        warped = transformed(xyz, shape.reach().warp)
        # Shuffled by place and not by row, so that the order of a file plays no role.
        by_place = np.lexsort(xyz.T)
        shuffled = by_place[np.random.default_rng(0).permutation(len(xyz))]
        order = shuffled[np.argsort(-coarseness(warped[shuffled]), kind="stable")]
        neighbors, start = np.full((len(xyz), _NEIGHBORS), -1, np.int32), 1
        while start < len(xyz):
            stop = min(max(start * 4 // 3, 2 * _NEIGHBORS), len(xyz))
            nearest = list(range(1, min(2 * _NEIGHBORS, stop) + 1))
            found = KDTree(warped[order[:stop]]).query(warped[order[start:stop]], nearest)[1]
            is_later = found >= np.arange(start, stop)[:, None]
            first = np.argsort(is_later, axis=1, kind="stable")[:, :_NEIGHBORS]
            chosen = np.take_along_axis(np.where(is_later, -1, order[found]), first, axis=1)
            neighbors[start:stop, : chosen.shape[1]] = chosen
            start = stop
        return cls(xyz, order, neighbors)

    def at_most(self, count: int) -> Self:
        """The coarsest, which show a trend, and an even share of the others."""
        if len(self.rows) <= count:
            return self
        coarse = count // 3
        spread = np.linspace(coarse, len(self.rows) - 1, count - coarse).astype(np.int64)
        kept = np.append(np.arange(coarse), spread)
        return replace(self, rows=self.rows[kept], neighbors=self.neighbors[kept])

    def predict(self, variogram: Variogram | System) -> Predictions:
        system = variogram
        if not isinstance(system, System):
            system = kriging_system(system, POINT, POINT, simple=True)
        weights, variance, _, _ = solve(system, self.xyz, self.xyz[self.rows], self.neighbors)
        is_alone = self.neighbors[:, 0] < 0
        weights[is_alone], variance[is_alone] = 0, system.sill
        sd = np.sqrt(np.maximum(variance, _LEAST_VARIANCE * system.sill))
        return Predictions(self.rows, self.neighbors, weights, sd)


@kernel
def _fill_errors(given: Predictions, columns: Floats, out: Floats) -> None:
    for term in range(len(out)):
        error, own, scale = out[term], columns[given.rows[term]], 1 / given.sd[term]
        for k in range(len(error)):
            error[k] = scale * own[k]
        for slot in range(given.neighbors.shape[1]):
            row, weight = given.neighbors[term, slot], scale * given.weights[term, slot]
            if row >= 0:
                for k in range(len(error)):
                    error[k] -= weight * columns[row, k]
