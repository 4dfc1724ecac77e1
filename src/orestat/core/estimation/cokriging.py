"""Ordinary, simple and collocated cokriging.

The estimator searches the primary variable, which alone decides whether a pass finds enough. Each
secondary then gets the same search among its own samples.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers, Rows
from orestat.core.estimation.estimator import EVERY_SAMPLE, count_holes
from orestat.core.estimation.joint_dense import JointDenseSolver
from orestat.core.estimation.joint_solver import JointSolver
from orestat.core.estimation.joint_system import JointSystem, cokriging_system
from orestat.core.estimation.kriging import KrigingMethod, judge
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.estimation.selection import SelectiveIndex, needs_rules
from orestat.core.estimation.sites import DomainSamples, Fit, Sites, every_row
from orestat.core.estimation.solver import Solution
from orestat.core.estimation.system import LACKED_SECONDARY
from orestat.core.estimation.weights import weighted_sum
from orestat.core.variography.coregionalization import Coregionalization

_NONE = DomainSamples(np.empty((0, 3)), values=np.empty(0))


@dataclass(frozen=True, kw_only=True)
class CokrigingMethod:
    """Of the model's first variable, from a pool that has `secondaries` for the others."""

    model: Coregionalization
    means: tuple[float, ...] | None = None
    """One for each variable makes it simple cokriging."""
    collocated: bool = False
    """Take the secondaries from `Sites.collocated` instead, as points at the targets' centers."""
    _prepared: dict[int, "_Samples"] = field(default_factory=dict, init=False, repr=False)
    """By the id of the pool. Passes and blocks of every size share its trees and its factor."""

    def __post_init__(self) -> None:
        if len(self.means or ()) != len(self.model) and (self.means or self.collocated):
            raise ValueError(f"need a mean for each of {len(self.model)} variables: {self.means}")

    def bind(
        self, pool: DomainSamples, search: Search | None, support: Floats
    ) -> "_BoundCokriging":
        if id(pool) not in self._prepared:
            self._prepared[id(pool)] = _Samples(self, pool)
        return _BoundCokriging(self, self._prepared[id(pool)], search or EVERY_SAMPLE, support)

    def seconds(self, neighbors: int, points: int, *, shared: bool) -> float:
        variables = len(self.model)
        slots = neighbors + variables - 1 if self.collocated else neighbors * variables
        solving = KrigingMethod(variogram=self.model.average()).seconds(
            slots, points, shared=shared
        )
        return 8 * solving if shared else solving + 2e-8 * (slots - neighbors)


class _Samples:
    """Those of every variable. A secondary that could get no weight has none."""

    def __init__(self, method: CokrigingMethod, pool: DomainSamples) -> None:
        model = method.model
        others = [_NONE] * (len(model) - 1) if method.collocated else pool.secondaries
        if len(others) != len(model) - 1:
            raise ValueError(f"{len(others)} secondaries don't fit {len(model)} variables")
        self.pools = [pool]
        self.pools += [own if model.is_related(v) else _NONE for v, own in enumerate(others, 1)]
        self.xyz = np.vstack([own.xyz for own in self.pools])
        self.starts = np.cumsum([0, *map(len, self.pools)]).tolist()
        self._indexes: dict[tuple[int, Search, bool], SampleIndex] = {}
        self._dense: JointDenseSolver | None = None

    def dense(self, system: JointSystem) -> JointDenseSolver:
        self._dense = self._dense or JointDenseSolver(system, [own.xyz for own in self.pools])
        return self._dense

    def neighbors(self, variable: int, search: Search, targets: Sites) -> Rows:
        """Of a secondary. As in gstat, a target gets none of it where the search finds too few."""
        if not len(pool := self.pools[variable]):
            return np.full((len(targets), 1), -1, np.int32)
        # The threshold of high grades is in the primary's unit.
        search, turned = replace(search, high_grade=None), targets.turns is not None
        if (index := self._indexes.get((variable, search, turned))) is None:
            if needs_rules(pool, search):
                index = SelectiveIndex(pool, search, turned=turned)
            else:
                index = SampleIndex(pool.xyz, search, turned=turned)
            self._indexes[variable, search, turned] = index
        if isinstance(index, SelectiveIndex):
            rows, found, _ = index.select(targets)
        else:
            rows, found, _ = index.find(targets.xyz, targets.turns)
        rows[found < search.min_samples] = -1
        if search.min_holes > 1:
            rows[count_holes(pool, rows) < search.min_holes] = -1
        return np.ascontiguousarray(rows[:, : max(found.max(), 1)])

    def in_fold(self, fold: int) -> Integers:
        """Rows of `xyz`."""
        each = [np.zeros(len(p), bool) if p.folds is None else p.folds == fold for p in self.pools]
        return np.flatnonzero(np.concatenate(each))


class _BoundCokriging:
    def __init__(
        self, method: CokrigingMethod, samples: _Samples, search: Search, support: Floats
    ) -> None:
        self._method, self._samples, self._search, self._support = method, samples, search, support
        simple = method.means is not None
        self._system = cokriging_system(method.model, support, samples.xyz, simple=simple)

    @cached_property
    def _solver(self) -> JointSolver:
        xyz, collocated = self._samples.xyz, self._method.collocated
        return JointSolver(self._system, xyz, self._support, collocated=collocated)

    def fit(self, targets: Sites, rows: Rows | None, detailed: bool) -> Fit:
        used, system = self._rows(targets, rows), self._system.primary
        within: Floats | float = system.within
        if rows is None:
            found = self._solve_densely(targets)
        else:
            starts = [0] * len(used) if self._method.collocated else self._samples.starts
            stacked = [np.where(r < 0, r, r + s) for r, s in zip(used, starts, strict=False)]
            found, within = self._solver.solve(targets.xyz, targets.turns, stacked)
        deviations, edges = self._method.model.deviations, np.cumsum([r.shape[1] for r in used])
        weights = [
            own * (deviations[0] / deviation)
            for own, deviation in zip(np.hsplit(found.weights, edges), deviations, strict=False)
        ]
        fit = Fit(
            estimate=self._estimate(targets, used, weights),
            variance=found.variance * deviations[0] ** 2,
            status=np.maximum(found.status, self._lacks(used) * np.uint8(LACKED_SECONDARY)),
            weights=weights[0],
            secondaries=tuple(zip(used[1:], weights[1:], strict=True)),
        )
        if not (detailed and self._method.model.average().bounded):
            return fit
        _, slope, efficiency = judge(found, system.sill, within)
        return fit._replace(slope=slope, efficiency=efficiency)

    def _known(self, targets: Sites) -> Flags | None:
        if not self._method.collocated:
            return None
        if targets.collocated is None:
            raise ValueError("collocated cokriging needs the secondaries at the targets")
        return ~np.isnan(targets.collocated)

    def _rows(self, targets: Sites, primary: Rows | None) -> list[Rows]:
        """(targets, slots) for each variable, among its own samples."""
        samples, known = self._samples, self._known(targets)
        first = every_row(samples.pools[0], targets) if primary is None else primary
        if known is not None:
            return [first, *np.hsplit(known.astype(np.int32) - 1, known.shape[1])]
        if primary is None:
            return [first, *(every_row(pool, targets) for pool in samples.pools[1:])]
        others = range(1, len(samples.pools))
        return [first, *(samples.neighbors(v, self._search, targets) for v in others)]

    def _solve_densely(self, targets: Sites) -> Solution:
        """From all samples outside each target's fold."""
        dense, known = self._samples.dense(self._system), self._known(targets)
        if targets.folds is None:
            return dense.solve(self._system, targets.xyz, self._support, np.arange(0), known)
        pieces = []
        for fold in np.unique(targets.folds):
            at, hidden = targets.folds == fold, self._samples.in_fold(fold)
            own = None if known is None else known[at]
            pieces.append(dense.solve(self._system, targets.xyz[at], self._support, hidden, own))
        places = np.argsort(np.argsort(targets.folds, kind="stable"))
        return Solution(*(np.concatenate(each)[places] for each in zip(*pieces, strict=True)))

    def _estimate(self, targets: Sites, used: list[Rows], weights: list[Floats]) -> Floats:
        pools, means = self._samples.pools, self._method.means
        estimate = weighted_sum(pools[0].values, used[0], weights[0], means[0] if means else None)
        for v in range(1, len(pools)):
            if self._method.collocated and targets.collocated is not None:
                values = targets.collocated[:, v - 1 : v]
            elif len(pools[v]):
                values = pools[v].values[used[v]]
            else:
                continue
            # Without a mean the weights add up to 0, and any value will do to measure from.
            rises = np.where(used[v] < 0, 0, values - (means[v] if means else values[:, :1]))
            estimate += np.einsum("ts,ts->t", weights[v], rises)
        return estimate

    def _lacks(self, used: list[Rows]) -> Flags:
        """The targets that got nothing of some secondary which others could have."""
        method, lacks = self._method, np.zeros(len(used[0]), bool)
        for v, pool in enumerate(self._samples.pools[1:], 1):
            if len(pool) or (method.collocated and method.model.is_related(v)):
                lacks |= used[v].max(axis=1) < 0
        return lacks
