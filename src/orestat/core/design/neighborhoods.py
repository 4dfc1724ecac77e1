"""Kriging variances under a moving search: a site changes only the targets that it reaches."""

from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows
from orestat.core.design.candidates import distance_to, separation
from orestat.core.design.problem import Problem
from orestat.core.estimation.estimator import count_holes
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.estimation.selection import SelectiveIndex, needs_rules
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.estimation.solver import solve
from orestat.core.estimation.system import FAILED
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.jit import kernel


def find(pool: DomainSamples, search: Search, targets: Floats) -> tuple[Rows, Floats]:
    """The neighbors, and each target's reach: the distance in the ellipsoid within which a further
    sample would become one."""
    reach = np.full(len(targets), 1.0 if search.bounded else np.inf)
    if not (len(pool) and len(targets)):
        return np.empty((len(targets), 0), np.int32), reach
    if needs_rules(pool, search):
        near = SelectiveIndex(pool, search).select(Sites(targets))
    else:
        near = SampleIndex(pool.xyz, search).find(targets)
    full = near.found == search.max_samples
    lags = transformed(pool.xyz[near.rows[full, -1]] - targets[full], search.ellipsoid.warp)
    reach[full] = np.sqrt(np.einsum("ta,ta->t", lags, lags))
    return near.rows, reach


def reached(samples: Floats, search: Search, targets: Floats, reach: Floats) -> Integers:
    return np.flatnonzero(distance_to(samples, targets, search.ellipsoid) <= reach * (1 + 1e-6))


class Neighborhoods:
    """The variances of `targets`, in an order of tiles, as sites come and go."""

    def __init__(
        self, problem: Problem, targets: Floats, room: int, search: Search, start: Integers
    ) -> None:
        self._problem, self._targets, self._search = problem, targets, search
        self._pool = problem.pool(np.arange(len(problem.sites)))
        self._present = np.arange(len(self._pool)) < len(problem.fixed)
        self._present[self._rows_of(start)] = True
        self._slots = k = min(search.max_samples, room)
        self.values, self._rows, self._reach = self._krige(np.flatnonzero(self._present), targets)
        size, samples = problem.sites.sizes.mean(), (self._present.sum() + room) / 2
        share = min((k + 2 * size) / samples, 1)
        method = KrigingMethod(variogram=problem.variogram)
        each = 3e-7 + method.seconds(k, len(problem.support), shared=False)
        slower = 4 if needs_rules(self._pool, search) or problem.thinning else 1
        self.seconds = slower * (2e-4 + len(targets) * (2e-8 + share * each))

    def _rows_of(self, sites: Integers | list[int]) -> Integers:
        return len(self._problem.fixed) + self._problem.sites.rows(sites)

    def _variances(self, targets: Floats, rows: Rows) -> Floats:
        problem, search = self._problem, self._search
        variance = np.full(len(targets), problem.unknown)
        if search.min_samples > self._slots:
            return variance
        enough = rows[:, search.min_samples - 1] >= 0
        if search.min_holes > 1:
            enough &= count_holes(self._pool, rows) >= search.min_holes
        if enough.any():
            found = solve(problem.system, self._pool.xyz, targets[enough], rows[enough])
            variance[enough] = np.where(found.status < FAILED, found.variance, problem.unknown)
        return variance

    def _krige(self, samples: Integers, targets: Floats) -> tuple[Floats, Rows, Floats]:
        near, reach = find(self._pool[samples], self._search, targets)
        rows = np.full((len(targets), self._slots), -1, np.int32)
        rows[:, : near.shape[1]] = np.append(samples, -1)[near[:, : self._slots]]
        return self._variances(targets, rows), rows, reach

    @cached_property
    def _warped(self) -> tuple[Floats, Floats]:
        warp, origin = self._search.ellipsoid.warp, self._targets[0]
        return transformed(self._pool.xyz - origin, warp), transformed(self._targets - origin, warp)

    def _with(self, site: int) -> tuple[Integers, Floats, Rows, Floats]:
        new, search = self._rows_of([site]), self._search
        if needs_rules(self._pool, search) or self._problem.thinning:  # old holes may bend
            at = reached(self._pool.xyz[new], search, self._targets, self._reach)
            # A sample that these targets pass over now, they will pass over then.
            samples = np.union1d(self._rows[at], new)
            return at, *self._krige(samples[samples >= 0], self._targets[at])
        at = np.empty(len(self._targets), np.int64)
        rows, reach = np.empty_like(self._rows), np.empty_like(self._reach)
        held, out = (self._rows, self._reach), (at, rows, reach, np.empty(self._slots))
        n = _admit(*self._warped, new[0], new[-1], held, self._slots == search.max_samples, out)
        return at[:n], self._variances(self._targets[at[:n]], rows[:n]), rows[:n], reach[:n]

    def _without(self, site: int) -> tuple[Integers, Floats, Rows, Floats]:
        gone = self._rows_of([site])
        at = np.flatnonzero(((self._rows >= gone[0]) & (self._rows <= gone[-1])).any(axis=1))
        samples = np.flatnonzero(self._present)
        left = samples[(samples < gone[0]) | (samples > gone[-1])]
        return at, *self._krige(left, self._targets[at])

    def add(self, site: int) -> None:
        at, self.values[at], self._rows[at], self._reach[at] = self._with(site)
        self._present[self._rows_of([site])] = True

    def remove(self, site: int) -> None:
        at, self.values[at], self._rows[at], self._reach[at] = self._without(site)
        self._present[self._rows_of([site])] = False

    def _changed(self, changes: list[tuple[Integers, Floats, Rows, Floats]]) -> Floats:
        variances = np.tile(self.values, (len(changes), 1))
        for row, (at, variance, _, _) in zip(variances, changes, strict=True):
            row[at] = variance
        return variances

    def adding(self, sites: Integers) -> Floats:
        return self._changed([self._with(site) for site in sites])

    def removing(self, sites: Integers) -> Floats:
        return self._changed([self._without(site) for site in sites])


@kernel
def _admit(
    samples: Floats,
    targets: Floats,
    first: int,
    last: int,
    held: tuple[Rows, Floats],
    full: bool,
    out: tuple[Integers, Rows, Floats, Floats],
) -> int:
    """Offer the samples of a straight hole, `first` to `last`, to neighborhoods that hold some rows
    and have a reach. Write which targets take one, with their new rows and reach, and return how
    many. Coordinates are warped, and `full` says that a search can take no more than its slots."""
    (held_rows, held_reach), (at, rows, reach, distances) = held, out
    x, y, z = samples[first, 0], samples[first, 1], samples[first, 2]
    u, v, w = samples[last, 0] - x, samples[last, 1] - y, samples[last, 2] - z
    per_length, end, changed = 1 / max(u * u + v * v + w * w, 1e-200), len(distances) - 1, 0
    for t in range(len(targets)):
        dx, dy, dz, limit = targets[t, 0] - x, targets[t, 1] - y, targets[t, 2] - z, held_reach[t]
        along = min(max((dx * u + dy * v + dz * w) * per_length, 0.0), 1.0)
        dx, dy, dz = dx - along * u, dy - along * v, dz - along * w
        if dx * dx + dy * dy + dz * dz > limit * limit:
            continue
        for i in range(end + 1):
            rows[changed, i] = row = held_rows[t, i]
            distances[i] = separation(targets, t, samples, row) if row >= 0 else np.inf
        # Outward from the nearest, both ways, so that few are let in only to be pushed out.
        middle = first + int(along * (last - first) + 0.5)
        for offset in range(last - first + 1):
            near = offset == 0
            for side in range(1 + (offset > 0)):
                s = middle + offset * (1 - 2 * side)
                distance = separation(targets, t, samples, s) if first <= s <= last else np.inf
                if distance <= limit and distance < distances[end]:
                    near, i = True, end
                    while i and distances[i - 1] > distance:
                        distances[i], rows[changed, i] = distances[i - 1], rows[changed, i - 1]
                        i -= 1
                    distances[i], rows[changed, i] = distance, s
            if not near:
                break
        at[changed], reach[changed] = t, min(limit, distances[end]) if full else limit
        changed += 1
    return changed
