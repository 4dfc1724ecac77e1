"""Kriging weights, which depend on no value and so serve any number of right-hand sides."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Rows
from orestat.core.estimation.dense import DenseSolver, Forward
from orestat.core.estimation.drift import Drift
from orestat.core.estimation.sites import DomainSamples, Sites, Solved, every_row
from orestat.core.estimation.solver import Solution, solve
from orestat.core.estimation.system import POINT, System, kriging_system
from orestat.core.estimation.turned_solver import TurnedSolver
from orestat.core.jit import kernel
from orestat.core.variography.model import Variogram


class Problem(NamedTuple):
    """All that the weights of some samples at some targets depend on."""

    variogram: Variogram
    simple: bool = False
    drift: Drift | None = None
    of_mean: bool = False


@dataclass(slots=True)
class Side:
    """A right-hand side: a value at each sample, and their mean if the kriging is simple."""

    values: Floats | Flags
    mean: float | None
    increments: Floats | None = None
    """As the factor of all samples' system divides them, once that has been needed."""


class Weights(NamedTuple):
    solution: Solution
    within: Floats | float
    """The mean variogram within the targets."""
    samples: Rows | Forward
    """Those that are weighted; or if all are, what stands for their weights."""

    def estimate(self, side: Side) -> Floats:
        if not isinstance(self.samples, Forward):
            return weighted_sum(side.values, self.samples, self.solution.weights, side.mean)
        solver, forward, on_sample = self.samples
        base = float(side.values[0] if side.mean is None else side.mean)
        if side.increments is None:
            side.increments = solver.increments(side.values.astype(np.float64) - base)
        estimate: Floats = base + np.einsum("ts,s->t", forward, side.increments)
        return np.where(on_sample >= 0, side.values[on_sample], estimate)


class Weigher:
    """Solves one problem on the places of a pool. It builds no solver until it needs one."""

    def __init__(self, problem: Problem, pool: DomainSamples, support: Floats) -> None:
        self._problem, self._pool, self._support = problem, pool, support

    @cached_property
    def system(self) -> System:
        problem = self._problem
        system = kriging_system(
            problem.variogram, self._support, self._pool.xyz, simple=problem.simple
        )
        if not problem.of_mean:
            return system
        # The mean is a target without variance, beyond every range.
        far = np.full((len(system.offsets), 1, 3), 1e100)
        return system._replace(offsets=far, within=system.sill, coincident=-1.0)

    @cached_property
    def _dense(self) -> DenseSolver:
        return DenseSolver(self.system, self._pool, self._problem.drift)

    @cached_property
    def _turned(self) -> TurnedSolver:
        return TurnedSolver(self.system, POINT if self._problem.of_mean else self._support)

    def weights(self, targets: Sites, rows: Rows | None, detailed: bool, solved: Solved) -> Weights:
        """As another weigher of the same problem has left them in `solved`, or else anew."""
        key = self._problem, detailed
        if key not in solved:
            solved[key] = self._solve(targets, rows, detailed)
        found: Weights = solved[key]
        return found

    def _solve(self, targets: Sites, rows: Rows | None, detailed: bool) -> Weights:
        pool, drift, within = self._pool, self._problem.drift, self.system.within
        if rows is None and targets.folds is None:
            forward, solution = self._dense.krige(targets, self._support, detailed)
            return Weights(solution, within, forward)
        if rows is None:
            return Weights(self._leave_out(targets), within, every_row(pool, targets))
        terms = drift.about_targets(pool, targets, rows, self._support) if drift else None
        if targets.turns is None:
            return Weights(solve(self.system, pool.xyz, targets.xyz, rows, terms), within, rows)
        return Weights(*self._turned.solve(pool.xyz, targets.xyz, targets.turns, rows, terms), rows)

    def _leave_out(self, targets: Sites) -> Solution:
        """From all samples outside each target's fold, with one factorization for each fold."""
        assert self._pool.folds is not None and targets.folds is not None
        m, n = len(targets), len(self._pool)
        out = Solution(np.zeros((m, n)), np.empty(m), np.empty(m, np.uint8), np.empty(m))
        for fold in np.unique(targets.folds):
            at, hidden = targets.folds == fold, np.flatnonzero(self._pool.folds == fold)
            found = self._dense.without(hidden, targets[at], self._support)
            out.weights[at], out.variance[at], out.status[at], out.covariance[at] = found
        return out


def weighted_sum(values: Floats | Flags, rows: Rows, weights: Floats, mean: float | None) -> Floats:
    """The estimate for each row of (m, slots) weights, whose remainder from 1 goes to `mean`."""
    out = np.empty(len(rows))
    _weighted_sum(values, rows, weights, np.nan if mean is None else float(mean), out)
    return out


@kernel
def _weighted_sum(
    values: Floats | Flags, rows: Rows, weights: Floats, mean: float, out: Floats
) -> None:
    for t in range(len(out)):
        # Without a mean the weights add up to 1, and increments then keep constant data exact.
        base = 1.0 * values[max(rows[t, 0], 0)] if np.isnan(mean) else 0.0
        total, rest = 0.0, 1.0
        for i in range(rows.shape[1]):
            total += weights[t, i] * (values[max(rows[t, i], 0)] - base)
            rest -= weights[t, i]
        out[t] = total + (base if np.isnan(mean) else rest * mean)
