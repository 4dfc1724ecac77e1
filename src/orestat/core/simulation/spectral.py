"""Gaussian fields that are drawn without regard to the samples, and then conditioned by kriging.

The difference between a sample and the field there is kriged, and added to the field (Journel and
Huijbregts, Mining Geostatistics, VII.A). A point's value depends on no other point that is asked
for, so a grid of any size is drawn a run at a time.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from operator import lt

import numpy as np

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.geometry.patches import Cover, Patches, PatchSize
from orestat.core.jit import kernel
from orestat.core.lanes import WIDTH
from orestat.core.progress import KeepAlive, ignore_progress
from orestat.core.simulation.bands import Bands
from orestat.core.simulation.conditional import with_needed_nugget
from orestat.core.simulation.draws import AT_NODES, AT_SAMPLES, LAYOUT, ON_LINES, Draws
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.noise import Keys, normal, random_bits
from orestat.core.variography.evaluation import covariances, pack
from orestat.core.variography.model import Variogram

_RUN = 512
"""So many points of a patch are kriged at once, which keeps their covariances in cache."""
_ONE_SYSTEM, _OWN, _OTHERS = 16, 4, 5
"""As multiples of the search's `max_samples`."""
_MOST_IN_PATCH = 1000
_OVERLAP = 0.12
_RIM = 0.2
"""The share of a search's radii over which conditioning fades."""
_RIDGES = 1e-10, 1e-7, 1e-4
"""As shares of the sill. Zonal structures can make samples repeat each other exactly."""


_LEAST_PIVOT = 1e-8


class Space:
    """A box around the samples and all that will be simulated, and the samples' patches.

    Without a `search`, they are those of 24 samples at any distance, in the `variogram`'s shape.
    """

    def __init__(
        self,
        samples: Floats,
        corners: Floats,
        variogram: Variogram,
        search: Search | None = None,
        keep_alive: KeepAlive = ignore_progress,
    ) -> None:
        search = search or Search(ellipsoid=variogram.reach(), max_samples=24, bounded=False)
        every = np.vstack([samples, corners])
        self.center = (every.min(axis=0) + every.max(axis=0)) / 2
        self.radius: Floats = np.ptp(every, axis=0) / 2
        self.samples = as_points(samples - self.center)
        self._warp, self.patches = search.ellipsoid.warp, list[Integers]()
        self._nearest: SampleIndex | None = None
        if not len(samples):
            return
        most = min(search.max_samples, len(samples))
        whole, own, others = (min(n * most, _MOST_IN_PATCH) for n in (_ONE_SYSTEM, _OWN, _OTHERS))
        size = PatchSize(whole, own, others, _OVERLAP)
        self._tree = Patches(transformed(self.samples, self._warp), size, keep_alive)
        self.patches = self._tree.rows
        reach = variogram.reach()
        radii = (search.ellipsoid.radius_along(axis) for axis in reach.axes)
        if search.bounded and any(map(lt, radii, reach.radii)):
            nearest = replace(search, min_samples=1, max_samples=1, bounded=False)
            self._nearest = SampleIndex(self.samples, nearest)

    def within_search(self, local: Floats) -> Floats | None:
        """How far each point is conditioned: from 1 to 0 as its nearest sample leaves a search that
        is shorter than the variogram's range. None if there is no such search."""
        if self._nearest is None:
            return None
        return np.clip((1 - self._nearest.find(local).nearest) / _RIM, 0, 1)

    def cover(self, local: Floats) -> Iterator[Cover]:
        if self.patches:
            yield from self._tree.cover(transformed(local, self._warp))


class Fields:
    """Some realizations of one variogram about a mean of 0, which have the (samples, realizations)
    `scores` at the samples of a space. `draws.per_path`, at most `WIDTH`, share their lines."""

    def __init__(self, space: Space, variogram: Variogram, scores: Floats, draws: Draws) -> None:
        self._space, self._variogram = space, with_needed_nugget(variogram)
        self._model, self._count = pack(self._variogram), len(draws.numbers)
        self._bands: list[tuple[int, Bands]] = []
        for group in draws.groups(draws.per_path):
            layout = draws.key(LAYOUT, group.numbers.start // draws.per_path)
            bands = Bands(variogram, space.radius, layout, draws.keys(ON_LINES, group.numbers))
            self._bands.append((group.numbers.start - draws.numbers.start, bands))
        self._keys = draws.keys(AT_NODES, draws.numbers)
        numbers = np.arange(len(space.samples))
        drawn = self._unconditional(space.samples, numbers, draws.keys(AT_SAMPLES, draws.numbers))
        self._misfits = scores - drawn[:, : self._count]
        self._weights: dict[int, Floats] = {}
        self.counts = Counter[str]()
        """Over all realizations: of `unstable` systems, and of points `beyond_search`."""

    def at(
        self, xyz: Floats, numbers: Integers, keep_alive: KeepAlive = ignore_progress
    ) -> Singles:
        """(points, realizations) at (m, 3) points inside the space's box.

        Each point's nugget is drawn from its entry in `numbers`. It is independent of any sample's,
        so the caller gives a point that lies on a sample that sample's value.
        """
        local = as_points(xyz - self._space.center)
        field = self._unconditional(local, numbers, self._keys)
        if (within := self._space.within_search(local)) is not None:
            self.counts["beyond_search"] += int(np.count_nonzero(within == 0)) * self._count
        for patch, places, shares in self._space.cover(local):
            keep_alive()
            shares = shares if within is None else shares * within[places]
            samples = self._space.samples[self._space.patches[patch]]
            weights = self._dual_weights(patch, samples)
            for start in range(0, len(places), _RUN):
                run = slice(start, start + _RUN)
                kriged = covariances(self._model, local[places[run]], samples) @ weights
                _add_shares(kriged, places[run], shares[run], field)
        return field[:, : self._count]

    def _unconditional(self, local: Floats, numbers: Integers, keys: Keys) -> Singles:
        """With spare columns at the end."""
        field = np.zeros((len(local), self._bands[-1][0] + WIDTH), np.float32)
        if self._variogram.nugget:
            sd = np.float32(self._variogram.nugget**0.5)
            _fill_nugget(keys, np.require(numbers, np.int64, ["C", "W"]), sd, field)
        for first, bands in self._bands:
            bands.add(local, field, first)
        return field

    def _dual_weights(self, patch: int, samples: Floats) -> Floats:
        """(samples, realizations): times a point's covariances, they give its kriged misfit."""
        from scipy.linalg.lapack import dposv

        if patch in self._weights:
            return self._weights[patch]
        misfits = self._misfits[self._space.patches[patch]]
        for ridge in _RIDGES:
            matrix = np.asfortranarray(covariances(self._model, samples, samples).T)
            noise = max(self._variogram.nugget, ridge * self._variogram.sill)
            matrix[np.diag_indices(len(samples))] += noise
            factor, solved, failed = dposv(matrix, misfits, lower=True, overwrite_a=True)
            if not failed and factor.diagonal().min() ** 2 > _LEAST_PIVOT * self._variogram.sill:
                break
            self.counts["unstable"] += self._count * (ridge == _RIDGES[0])
        self._weights[patch] = np.ascontiguousarray(solved)
        return self._weights[patch]


@kernel
def _fill_nugget(keys: Keys, numbers: Integers, sd: np.float32, field: Singles) -> None:
    for n in range(len(numbers)):
        for r in range(len(keys)):
            field[n, r] = sd * normal(random_bits(keys[r], numbers[n]))


@kernel
def _add_shares(kriged: Floats, places: Integers, shares: Floats, field: Singles) -> None:
    for n in range(len(places)):
        into, share = field[places[n]], shares[n]
        for r in range(kriged.shape[1]):
            into[r] += share * kriged[n, r]
