"""What a design is judged on: the kriging variance of some targets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.design.candidates import Candidates, Chosen
from orestat.core.estimation.estimator import Estimates, Estimator, uses_every_sample
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples
from orestat.core.estimation.system import POINT, System, kriging_system
from orestat.core.geometry.vectors import load_tile
from orestat.core.jit import kernel
from orestat.core.lanes import WIDTH, as_lanes, scratch, where
from orestat.core.variography.evaluation import Packed, gamma, mean_gamma
from orestat.core.variography.model import Variogram


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Ordinary kriging from the `fixed` samples and those of some of the `sites`."""

    variogram: Variogram
    passes: Sequence[Search | None]
    support: Floats = field(default_factory=POINT.copy)
    fixed: Floats
    fixed_holes: Integers | None = None
    sites: Candidates
    thinning: bool = False
    """Whether the sites are sampled already, and some are to go."""
    bounds: Floats
    """(2, 3): opposite corners of a box around the targets and the samples."""

    @cached_property
    def system(self) -> System:
        return kriging_system(self.variogram, self.support, self.bounds, simple=False)

    @cached_property
    def _point_system(self) -> System:
        return kriging_system(self.variogram, POINT, self.bounds, simple=False)

    @cached_property
    def sill(self) -> float:
        """For a model without one, its value across the whole field."""
        if self.variogram.bounded:
            return self.variogram.sill
        diagonals = np.ptp(self.bounds, axis=0) * [[1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]]
        return float(gamma(self.variogram, diagonals).max()) or self.variogram.sill

    @property
    def unknown(self) -> float:
        """What an unestimated target counts as: the variance that one remote sample would leave.

        Ordinary kriging can exceed the sill, so anything lower would reward staying away.
        """
        return 2 * self.sill - self.system.within

    def room(self, count: int) -> int:
        """The most samples that there can be, before or after `count` sites come or go."""
        sizes = self.sites.sizes if self.thinning else np.sort(self.sites.sizes)[-count:]
        return len(self.fixed) + int(sizes.sum())

    def shares_samples(self, samples: int) -> bool:
        """Whether every target uses all of them, in a campaign of this size or a smaller one."""
        first = self.passes[0]
        return first is None or (uses_every_sample(first, samples) and first.min_samples == 1)

    def pool(self, chosen: Chosen) -> DomainSamples:
        # Ties in a search go to the earlier row, and old samples keep their order.
        rows = self.sites.rows(sorted(chosen) if self.thinning else chosen)
        old = np.arange(len(self.fixed)) if self.fixed_holes is None else self.fixed_holes
        holes = np.append(old, old.max(initial=0) + 1 + self.sites.owners[rows])
        xyz = np.vstack([self.fixed, self.sites.xyz[rows]])
        return DomainSamples(xyz, values=np.zeros(len(xyz)), holes=holes)

    def krige(self, chosen: Chosen, targets: Floats) -> Floats:
        """The variances that an estimation would give, with NaN where it would give none."""
        if not (len(pool := self.pool(chosen)) and len(targets)):
            return Estimates.blank(len(targets), detailed=False).variance
        method = KrigingMethod(variogram=self.variogram)
        estimator = Estimator(pool, method, self.passes, self.support)
        return estimator.estimate(targets, np.arange(len(targets))).variance

    def between(self, samples: Floats, others: Floats) -> Floats:
        """The variogram, (samples, others)."""
        return _gammas(self._point_system, samples, others)

    def to_targets(self, samples: Floats, targets: Floats) -> Floats:
        """The mean variogram to each target's support, (samples, targets)."""
        return _gammas(self.system, samples, targets)


def _gammas(system: System, samples: Floats, targets: Floats) -> Floats:
    out = scratch(len(samples), tiles := -(-len(targets) // WIDTH))
    points = as_points(samples), as_points(targets)
    _fill(system.model, system.offsets, system.coincident, *points, scratch(3), out)
    return out.reshape(len(samples), tiles * WIDTH)[:, : len(targets)]


@kernel
def _fill(
    model: Packed,
    offsets: Floats,
    coincident: float,
    samples: Floats,
    targets: Floats,
    work: Floats,
    memory: Floats,
) -> None:
    out = as_lanes(memory)
    for tile in range(out.shape[1]):
        x, y, z = load_tile(targets, tile * WIDTH, work)
        for s in range(len(samples)):
            dx, dy, dz = samples[s, 0] - x, samples[s, 1] - y, samples[s, 2] - z
            same = dx * dx + dy * dy + dz * dz <= coincident
            out[s, tile] = where(same, 0.0, mean_gamma(model, dx, dy, dz, offsets))
