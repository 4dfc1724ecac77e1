"""A node's Gaussian distribution given its neighbors, whatever their values turn out to be."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Rows
from orestat.core.estimation.solver import Solution, solve
from orestat.core.estimation.system import FAILED, POINT, SOLVED, STABILIZED, kriging_system
from orestat.core.variography.model import Variogram

LEAST_FOR_A_MEAN = 4
"""With fewer neighbors than this, ordinary kriging gives way to simple kriging, as in GSLIB."""

SMOOTH_NUGGET = 1e-4
"""A Gaussian model gets at least this share of its sill as a nugget. Without one, each node
extrapolates the round-off of those before it, and the realization grows without bound."""


def needs_nugget(variogram: Variogram) -> bool:
    gaussian = any(s.model == "gaussian" and s.sill > 0 for s in variogram.structures)
    return gaussian and variogram.nugget < SMOOTH_NUGGET * variogram.sill


def with_needed_nugget(variogram: Variogram) -> Variogram:
    if needs_nugget(variogram):
        return replace(variogram, nugget=SMOOTH_NUGGET * variogram.sill)
    return variogram


class Conditionals(NamedTuple):
    """The mean at a node is `offset` plus its neighbors' values times `weights`."""

    weights: Floats
    offset: Floats
    sd: Floats
    unstable: int
    """How many systems were singular, and were stabilized."""


@dataclass(frozen=True, slots=True)
class Collocated:
    """A secondary variable at each node, in normal scores, and its correlation with the first."""

    scores: Floats
    correlation: float


class Conditioner:
    """Kriging among the sites at `xyz`, of values whose mean is 0."""

    def __init__(
        self,
        variogram: Variogram,
        xyz: Floats,
        *,
        ordinary: bool = False,
        drift: Floats | None = None,
        collocated: Collocated | None = None,
    ) -> None:
        variogram = with_needed_nugget(variogram)
        self._xyz, self._drift, self._collocated = xyz, drift, collocated
        corners = np.array([[xyz.min()] * 3, [xyz.max()] * 3])
        self._simple = kriging_system(variogram, POINT, corners, simple=True)
        self._ordinary = None
        if ordinary or drift is not None:
            self._ordinary = kriging_system(variogram, POINT, corners, simple=False)

    def at(self, nodes: Rows, sites: Rows) -> Conditionals:
        """For nodes with these (nodes, slots) neighbors, which are padded with -1."""
        weights, variance, status, _ = self._solve(nodes, sites)
        unstable, slots = int(np.count_nonzero(status >= STABILIZED)), sites.shape[1]
        while (failed := status == FAILED).any():  # with no neighbor left, nothing can fail
            slots //= 2
            fewer = np.where(np.arange(sites.shape[1]) < slots, sites[failed], -1)
            weights[failed], variance[failed], status[failed], _ = self._solve(nodes[failed], fewer)
        offset = np.zeros(len(nodes))
        if self._collocated:
            # Under the Markov model the secondary's surprise is the only new information, so
            # cokriging is an update of simple kriging.
            sill = self._simple.sill
            slope = self._collocated.correlation / math.sqrt(sill)
            gain = slope * variance / np.maximum(1 - slope**2 * (sill - variance), 1e-12)
            weights *= (1 - gain * slope)[:, None]
            offset, variance = gain * self._collocated.scores[nodes], variance * (1 - gain * slope)
        return Conditionals(weights, offset, np.sqrt(np.maximum(variance, 0)), unstable)

    def _solve(self, nodes: Rows, sites: Rows) -> Solution:
        targets = self._xyz.take(nodes, axis=0)
        if self._ordinary is None or sites.shape[1] < LEAST_FOR_A_MEAN:
            return self._about_zero(targets, sites)
        drift = None
        if self._drift is not None:
            drift = (self._drift[sites] - self._drift[nodes, None])[..., None]
        solution = solve(self._ordinary, self._xyz, targets, sites, drift)
        few: Flags = sites[:, LEAST_FOR_A_MEAN - 1] < 0
        if few.any():
            simple = self._about_zero(targets[few], sites[few])
            solution.weights[few], solution.variance[few] = simple.weights, simple.variance
            solution.status[few] = simple.status
        return solution

    def _about_zero(self, targets: Floats, sites: Rows) -> Solution:
        solution = solve(self._simple, self._xyz, targets, sites)
        if (alone := sites[:, 0] < 0).any():
            solution.weights[alone], solution.variance[alone] = 0, self._simple.sill
            solution.status[alone] = SOLVED
        return solution
