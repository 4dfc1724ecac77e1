"""Kriging from every sample: one factorization, then a forward solve for each tile of targets."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular
from threadpoolctl import threadpool_limits

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.estimation.drift import Drift
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.estimation.solver import Solution
from orestat.core.estimation.system import (
    FAILED,
    FELL_BACK,
    LEAST_SCALE,
    LEAST_TERM,
    POINT,
    ROUND_OFF,
    SOLVED,
    STABILIZED,
    System,
)
from orestat.core.geometry.vectors import load_tile
from orestat.core.jit import inlined, kernel
from orestat.core.lanes import WIDTH, LaneArray, as_lanes, broadcast, scratch, where
from orestat.core.variography.evaluation import gamma_to_support, mean_gamma


class Forward(NamedTuple):
    """An estimate is the product of a target's `solution` with the solver's `increments`."""

    solver: "DenseSolver"
    solution: Floats
    on_sample: Integers
    """The sample that each target lies on, or -1."""


class DenseSolver:
    """The factor of the system of all (n, 3) samples, which takes 8 n² bytes."""

    def __init__(self, system: System, pool: DomainSamples, drift: Drift | None) -> None:
        self._system, self._xyz, self._drift = system, pool.xyz, drift
        self._start = 0 if system.simple else 1
        size = len(pool) - self._start
        self._lower = np.zeros((size, size))
        self._ridge = 0.0
        with threadpool_limits(1):  # LAPACK's last bits depend on its number of threads
            if not (sound := self._factorize()):
                self._ridge = system.ridge * self._scale
                sound = self._factorize()
            if not sound:
                self._lower = np.eye(size)
            self._status = FAILED if not sound else STABILIZED if self._ridge else SOLVED
            self._basis = np.empty((0, size))
            if drift:
                self._frame = drift.frame(pool)
                self._orthonormalize(drift.at(pool, self._frame, POINT))

    def increments(self, from_anchor: Floats) -> Floats:
        """The forward solution for each sample's value less the mean, or else less the first."""
        with threadpool_limits(1):
            return self._divide(from_anchor[self._start :])

    def _divide(self, side: Floats, *, back: bool = False) -> Floats:
        """A forward solve with the factor, or a backward one."""
        return solve_triangular(self._lower, side, "T" if back else "N", True, check_finite=False)

    def _orthonormalize(self, terms: Floats) -> None:
        """Find a basis for (n, t) drift terms, and the `_mix` of them that each vector is."""
        self._anchor_terms, self._mix = terms[0], np.empty((0, terms.shape[1]))
        for term, mix in zip(
            self._divide(terms[1:] - terms[0]).T, np.eye(terms.shape[1]), strict=True
        ):
            whole = term @ term
            for _ in range(2):
                overlaps = self._basis @ term
                term, mix = term - overlaps @ self._basis, mix - overlaps @ self._mix
            if (left := term @ term) > LEAST_TERM * whole:
                self._basis = np.vstack([self._basis, term / np.sqrt(left)])
                self._mix = np.vstack([self._mix, mix / np.sqrt(left)])
            else:
                self._status = max(self._status, FELL_BACK)

    def _factorize(self) -> bool:
        system, lower = self._system, self._lower
        points = self._xyz[self._start :]

        def gammas(lags: Floats) -> Floats:
            return gamma_to_support(system.model, lags, POINT) + self._ridge

        if system.simple:
            self._anchor = np.full(len(points), (system.sill + self._ridge) / 2)
        else:
            self._anchor = gammas(points - self._xyz[0])
        for i, point in enumerate(points):
            lower[i, :i] = self._anchor[i] + self._anchor[:i] - gammas(points[:i] - point)
            lower[i, i] = 2 * self._anchor[i]
        self._scale = float(lower.diagonal().max(initial=LEAST_SCALE * system.sill))
        if not len(points):
            return True
        # LAPACK reads columns, so to it the transpose is an upper triangle that it can overwrite.
        _, failed_at = lapack.dpotrf(lower.T, lower=False, clean=False, overwrite_a=True)
        return not failed_at and lower.diagonal().min() ** 2 > system.least_pivot * self._scale

    def _solve(self, targets: Sites, support: Floats) -> tuple[Floats, Floats, Integers]:
        """For each target the forward solution, the variance, and the sample on it or -1."""
        solution, out = np.empty((len(targets), len(self._lower))), np.empty((2, len(targets)))
        factor, work = (
            (self._lower, self._anchor, self._ridge),
            (scratch(3), scratch(len(self._xyz))),
        )
        _krige(self._system, self._xyz, *factor, as_points(targets.xyz), *work, solution, out)
        variance = out[0]
        if self._drift:
            terms = self._drift.at(targets, self._frame, support) - self._anchor_terms
            for vector, mix in zip(self._basis, self._mix, strict=True):
                lack = (terms * mix).sum(axis=1) - (solution * vector).sum(axis=1)
                solution += lack[:, None] * vector
                variance += lack**2
        return solution, variance, out[1].astype(np.int64)

    def _weights(self, solution: Floats) -> Floats:
        weights = self._divide(solution.T, back=True).T
        return np.column_stack([1 - weights.sum(axis=1), weights]) if self._start else weights

    def _report(
        self, targets: Sites, support: Floats, weights: Floats, variance: Floats
    ) -> Solution:
        status = np.where(variance >= -ROUND_OFF * self._scale, self._status, FAILED)
        covariance = np.empty(len(weights))
        for t, row in enumerate(weights):
            lags, system = self._xyz - targets.xyz[t], self._system
            covariance[t] = row @ (system.sill - gamma_to_support(system.model, lags, support))
        return Solution(weights, np.maximum(variance, 0), status.astype(np.uint8), covariance)

    def krige(self, targets: Sites, support: Floats, detailed: bool) -> tuple[Forward, Solution]:
        """The solution has no weights or covariance unless `detailed`."""
        solution, variance, on_sample = self._solve(targets, support)
        weights = self._weights(solution) if detailed else np.empty((0, len(self._xyz)))
        found, exact = self._report(targets, support, weights, variance), on_sample >= 0
        found.variance[exact], found.status[exact] = 0, SOLVED
        if detailed:
            weights[exact] = np.arange(len(self._xyz)) == on_sample[exact, None]
            found.covariance[exact] = self._system.sill
        return Forward(self, solution, on_sample), found

    def without(self, hidden: Integers, targets: Sites, support: Floats) -> Solution:
        """As if the samples `hidden` were absent, at the cost of a solve for each of them.

        That each has no weight is one more condition on the solution, like a drift term.
        """
        solution, variance, _ = self._solve(targets, support)
        picks = 1.0 * (np.arange(len(self._xyz))[:, None] == hidden)
        wanted = -picks[0] * self._start
        conditions = self._divide(picks[self._start :] + wanted)
        free = conditions - self._basis.T @ (self._basis @ conditions)
        q, r = np.linalg.qr(free)
        pivots, sizes = r.diagonal() ** 2, (conditions**2).sum(axis=0)
        if (
            len(pivots) < len(hidden) or (pivots <= LEAST_TERM * sizes).any()
        ):  # the drift needs them
            return self._report(targets, support, self._weights(solution), variance - np.inf)
        lack = solve_triangular(r, (wanted - solution @ conditions).T, trans=1).T
        weights = self._weights(solution + lack @ q.T)
        weights[:, hidden] = 0
        return self._report(targets, support, weights, variance + (lack**2).sum(axis=1))


@inlined
def _forward(lower: Floats, side: LaneArray) -> None:
    """Solve in place. Four rows at a time share each load of `side` and hide the FMA latency."""
    last = len(lower) - 1
    for i in range(0, len(lower), 4):
        p, q, r, s = (
            lower[i],
            lower[min(i + 1, last)],
            lower[min(i + 2, last)],
            lower[min(i + 3, last)],
        )
        a = b = c = d = broadcast(0.0)
        for m in range(i):
            a, b, c, d = (
                a + p[m] * side[m],
                b + q[m] * side[m],
                c + r[m] * side[m],
                d + s[m] * side[m],
            )
        totals = (a, b, c, d)
        for j in range(i, min(i + 4, len(lower))):
            total = totals[j - i]
            for m in range(i, j):
                total += lower[j, m] * side[m]
            side[j] = (side[j] - total) / lower[j, j]


@kernel
def _krige(
    system: System,
    xyz: Floats,
    lower: Floats,
    anchor: Floats,
    ridge: float,
    targets: Floats,
    tile_memory: Floats,
    side_memory: Floats,
    solution: Floats,
    out: Floats,
) -> None:
    """Fill `solution`, and `out` with the variance and the sample at the target or -1."""
    gammas, results = as_lanes(side_memory), as_lanes(tile_memory)
    side = gammas[len(xyz) - len(lower) :]
    for first in range(0, len(targets), WIDTH):
        x, y, z = load_tile(targets, first, tile_memory)
        on_sample = broadcast(-1.0)
        for i in range(len(xyz) - 1, -1, -1):
            dx, dy, dz = xyz[i, 0] - x, xyz[i, 1] - y, xyz[i, 2] - z
            gammas[i] = ridge + mean_gamma(system.model, dx, dy, dz, system.offsets)
            on_sample = where(dx * dx + dy * dy + dz * dz <= system.coincident, i, on_sample)
        own = broadcast((system.sill + ridge) / 2) if system.simple else gammas[0]
        for i in range(len(side)):
            side[i] = anchor[i] + own - side[i]
        _forward(lower, side)
        variance = own + own - (system.within + ridge)
        for i in range(len(side)):
            variance -= side[i] * side[i]
        results[0], results[1] = variance, on_sample
        for n in range(min(WIDTH, len(targets) - first)):
            out[0, first + n], out[1, first + n] = tile_memory[0, n], tile_memory[1, n]
            for i in range(len(side)):
                solution[first + n, i] = side_memory[len(xyz) - len(side) + i, n]
