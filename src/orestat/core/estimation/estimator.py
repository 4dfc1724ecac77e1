"""Any method on any search: passes, rules and diagnostics, a slice of targets at a time."""

import copy
from collections.abc import Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from orestat.core.arrays import Codes, Flags, Floats, Integers, Rows, as_points
from orestat.core.estimation import system
from orestat.core.estimation.search import MAX_SAMPLES, Neighbors, SampleIndex, Search
from orestat.core.estimation.selection import SelectiveIndex, needs_rules
from orestat.core.estimation.sites import (
    DomainSamples,
    Fit,
    Interpolator,
    Method,
    Orientation,
    SharingInterpolator,
    Sites,
    Solved,
    every_row,
)
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.geometry.tiles import tile_points
from orestat.core.lanes import WIDTH
from orestat.core.progress import ReportProgress, ignore_progress

_SLICE_SECONDS = 0.005
"""The work in one call of the kernels: its arrays stay in cache, and Python's share is small."""
_SECONDS_TO_TURN = 3e-7
EVERY_SAMPLE = Search(ellipsoid=Ellipsoid((1.0, 1.0, 1.0)), max_samples=MAX_SAMPLES, bounded=False)

DIAGNOSTICS = ("holes", "nearest", "mean_distance", "efficiency", "slope", "negative_weights")


class Estimates(NamedTuple):
    """One entry for each target. One that is unestimated has NaN, 0 samples and pass 0."""

    estimate: Floats
    variance: Floats
    samples: Rows
    status: Codes
    """One of the outcomes in `system`."""
    passes: Codes
    distant: Flags
    """Whether even the nearest sample lay outside the ellipsoid of an unbounded search."""
    nearest_value: Floats
    diagnostics: Floats
    """(6, targets) in the order of `DIAGNOSTICS`, or no rows if they were not asked for."""
    further: Floats
    """(figures, targets) that only some methods give, with room for those that were asked for."""

    @classmethod
    def blank(cls, targets: int, *, detailed: bool, further: int = 0) -> Self:
        return cls(
            estimate=np.full(targets, np.nan),
            variance=np.full(targets, np.nan),
            samples=np.zeros(targets, np.int32),
            status=np.full(targets, system.NO_SAMPLES, np.uint8),
            passes=np.zeros(targets, np.uint8),
            distant=np.zeros(targets, bool),
            nearest_value=np.full(targets, np.nan),
            diagnostics=np.full((len(DIAGNOSTICS) * detailed, targets), np.nan),
            further=np.full((further, targets), np.nan),
        )


def uses_every_sample(search: Search | None, samples: int, *, turned: bool = False) -> bool:
    """Whether all targets have the same system, so that one factorization serves them."""
    if turned or search is None:
        return not turned
    rules = (
        search.max_per_octant or search.max_per_hole or search.high_grade or search.min_holes > 1
    )
    return not (search.bounded or rules) and search.min_samples <= samples <= search.max_samples


def shares_one_system(pool: DomainSamples, search: Search | None, *, turned: bool) -> bool:
    """Whether every sample of every variable informs every target."""
    return all(
        uses_every_sample(search, len(own), turned=turned) and own.reach is None
        for own in pool.by_variable
    )


def seconds_per_target(
    method: Method,
    passes: Sequence[Search | None],
    samples: int,
    points: int,
    *,
    turned: bool = False,
) -> float:
    """A rough cost on one core, to divide work by. It must not depend on the machine."""

    def seconds(search: Search | None) -> float:
        if uses_every_sample(search, samples, turned=turned):
            return method.seconds(samples, points, shared=True)
        search = search or EVERY_SAMPLE
        k, rounds = (
            min(search.max_samples, samples),
            1 + 8 * bool(search.max_per_octant or search.max_per_hole),
        )
        return 1e-9 * (150 + 12 * k * rounds) + method.seconds(k, points, shared=False)

    slowest = max(map(seconds, passes))
    return _SECONDS_TO_TURN + 1.3 * slowest if turned else slowest


def count_holes(pool: DomainSamples, rows: Rows) -> Integers:
    assert pool.holes is not None
    holes = np.sort(np.where(rows >= 0, pool.holes[rows], -1), axis=1)
    counts: Integers = (np.diff(holes, axis=1, prepend=-1) > 0).sum(axis=1)
    return counts


_Searches = dict[tuple[int, bytes], tuple[tuple[Neighbors, Codes], Solved]]
"""By pass and targets: what the search found for a slice, and the weights solved on that."""


class _Pass:
    def __init__(
        self,
        pool: DomainSamples,
        method: Method,
        search: Search | None,
        support: Floats,
        turned: bool,
    ) -> None:
        self._pool, self._method, self._support, self._given = pool, method, support, search
        self._turned = turned
        self.everyone = shares_one_system(pool, search, turned=turned)
        self.search = search or EVERY_SAMPLE
        self.has_range = search is not None

    def with_support(self, support: Floats) -> "_Pass":
        other = _Pass(self._pool, self._method, self._given, support, self._turned)
        vars(other)["_index"] = self._index
        return other

    @cached_property
    def interpolator(self) -> Interpolator:
        return self.bind(self._method)

    def bind(self, method: Method) -> Interpolator:
        return method.bind(self._pool, self._given, self._support)

    @cached_property
    def _index(self) -> SampleIndex:
        search = self.search
        if self.everyone:  # only to know the nearest
            search = Search(ellipsoid=search.ellipsoid, max_samples=1, bounded=False)
        if needs_rules(self._pool, search):
            return SelectiveIndex(self._pool, search, turned=self._turned)
        return SampleIndex(self._pool.xyz, search, turned=self._turned)

    def find(self, targets: Sites) -> tuple[Neighbors, Codes]:
        """The neighbors, and `SOLVED` for each target that has enough, or else what it lacks."""
        index, search = self._index, self.search
        if isinstance(index, SelectiveIndex):
            near = index.select(targets)
        else:
            near = index.find(targets.xyz, targets.turns)
        if self.everyone and targets.folds is None:
            near.found[:] = len(self._pool)
        elif self.everyone:
            near.found[:] = (every_row(self._pool, targets) >= 0).sum(axis=1)
        status = np.full(len(targets), system.SOLVED, np.uint8)
        if search.min_holes > 1:
            status[count_holes(self._pool, near.rows) < search.min_holes] = system.TOO_FEW_HOLES
        status[near.found < search.min_samples] = system.TOO_FEW_SAMPLES
        status[near.found == 0] = system.NO_SAMPLES
        return near, status


class Estimator:
    """A target is estimated in the first of `passes` that can. None stands for every sample.

    `support` is (points, 3): the offsets that discretize a block around each target. With an
    `orientation`, the method and the searches turn at each target.
    """

    def __init__(
        self,
        pool: DomainSamples,
        method: Method,
        passes: Sequence[Search | None],
        support: Floats,
        orientation: Orientation | None = None,
    ) -> None:
        n = len(as_points(pool.xyz))
        if not n or pool.values.shape != (n,) or not np.isfinite(pool.values).all():
            raise ValueError(f"need one finite value for each of {n} samples, and a sample")
        self._pool, self._orientation, turned = pool, orientation, orientation is not None
        self._digest = cache(partial(pool.digest, without="values"))  # which copies share
        self._passes = [_Pass(pool, method, search, support, turned) for search in passes]
        cost = seconds_per_target(method, passes, pool.most, len(support), turned=turned)
        self._slice = WIDTH * int(np.clip(_SLICE_SECONDS / cost / WIDTH, 1, 256))

    def with_support(self, support: Floats) -> Self:
        """For blocks of another size, with as many points. It shares the searches."""
        other = copy.copy(self)
        other._passes = [search.with_support(support) for search in self._passes]
        return other

    @cached_property
    def search_key(self) -> Hashable:
        """Equal for estimators that find the same neighbors, at targets with the same turns."""
        searches = tuple((one.search, one.has_range, one.everyone) for one in self._passes)
        limits = [search.high_grade.threshold for search, *_ in searches if search.high_grade]
        high = tuple(np.packbits(self._pool.values >= limit).tobytes() for limit in limits)
        return self._digest(), searches, high

    def estimate(
        self,
        targets: Floats | Sites,
        order: Integers | None = None,
        *,
        out: Estimates | None = None,
        beside: Sequence[tuple["Estimator", Estimates]] = (),
        threads: int = 1,
        report_progress: ReportProgress = ignore_progress,
    ) -> Estimates:
        """Estimate the rows `order` of the targets, by default all, into `out`.

        An order of tiles is fastest, and `threads` changes no bit of the result. `report_progress`
        gets the share done every few milliseconds, and may raise to stop the work.

        Estimators `beside` this one must have its `search_key`, support and orientation. They use
        its neighbors, and any weights that they would find the same.
        """
        sites = targets if isinstance(targets, Sites) else Sites(as_points(targets))
        visits = tile_points(sites.xyz) if order is None else order
        found = out or Estimates.blank(len(sites), detailed=False)
        team = [(self, found), *beside]
        size = min(member._slice for member, _ in team)
        if sites.drift is not None:
            unknown = np.isnan(sites.drift[visits]).any(axis=1)
            for _, into in team:
                into.status[visits[unknown]] = system.NO_DRIFT
            visits = visits[~unknown]

        def fill(start: int) -> None:
            rows = visits[start : start + size]
            oriented, searches = self._oriented(sites[rows]), _Searches()
            for member, into in team:
                report_progress(start / len(visits))
                member._run_passes(oriented, rows, into, searches)

        starts = range(0, len(visits), size)
        list(map(fill, starts if threads == 1 else starts[:1]))  # which also builds what is shared
        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(fill, starts[1:]))
        return found

    def _oriented(self, targets: Sites) -> Sites:
        if self._orientation is None:
            return targets
        return replace(targets, turns=self._orientation.turns(targets))

    def _run_passes(self, left: Sites, rows: Integers, out: Estimates, searches: _Searches) -> None:
        for number in range(1, len(self._passes) + 1):
            self._fill(number, left, rows, out, searches)
            if number == len(self._passes) or not (is_left := out.passes[rows] == 0).any():
                break
            left, rows = left[is_left], rows[is_left]

    def _fill(
        self, number: int, targets: Sites, at: Integers, out: Estimates, searches: _Searches
    ) -> None:
        """Run one pass on the targets, which are the rows `at` of `out`."""
        search, key = self._passes[number - 1], (number, at.tobytes())
        if key not in searches:
            searches[key] = search.find(targets), {}
        (near, status), solved = searches[key]
        if not (enough := status == system.SOLVED).all():
            out.status[at], at, targets = status, at[enough], targets[enough]
            near = Neighbors(*(field[enough] for field in near))
        if not len(at):
            return
        detailed, rows = bool(len(out.diagnostics)), None if search.everyone else near.rows
        if isinstance(search.interpolator, SharingInterpolator):
            fit = search.interpolator.fit_sharing(targets, rows, detailed, solved)
        else:
            fit = search.interpolator.fit(targets, rows, detailed)
        out.status[at] = fit.status
        good = slice(None) if fit.status.max() < system.FAILED else fit.status < system.FAILED
        done = at[good]
        out.estimate[done], out.samples[done], out.passes[done] = (
            fit.estimate[good],
            near.found[good],
            number,
        )
        out.variance[done] = np.broadcast_to(fit.variance, len(at))[good]
        out.nearest_value[done] = self._pool.values[near.rows[good, 0]]
        if fit.further is not None and len(out.further):
            out.further[: len(fit.further), done] = fit.further[:, good]
        if search.has_range and not search.search.bounded:
            out.distant[done] = near.nearest[good] > 1 + 1e-8
        if detailed:
            used = every_row(self._pool, targets) if rows is None else rows
            out.diagnostics[:, done] = self._diagnose(targets, used, fit)[:, good]

    def _diagnose(self, targets: Sites, rows: Rows, fit: Fit) -> Floats:
        assert fit.weights is not None
        lags, used = self._pool.xyz[rows] - targets.xyz[:, None], rows >= 0
        distances = np.sqrt(np.einsum("tsa,tsa->ts", lags, lags))
        figures = (
            np.nan if self._pool.holes is None else count_holes(self._pool, rows),
            distances.min(axis=1, where=used, initial=np.inf),
            distances.mean(axis=1, where=used),
            fit.efficiency,
            fit.slope,
            np.minimum(fit.weights, 0).sum(axis=1),
        )
        return np.array(np.broadcast_arrays(*figures), np.float64)

    def weights(
        self, target: Sites, number: int, method: Method | None = None
    ) -> tuple[Rows, Floats]:
        """The samples and weights with which pass `number` estimates one target, or another
        `method` would."""
        search, target = self._passes[number - 1], self._oriented(target)
        rows = None if search.everyone else search.find(target)[0].rows
        interpolator = search.bind(method) if method else search.interpolator
        weights = interpolator.fit(target, rows, True).weights
        assert weights is not None
        (used,) = every_row(self._pool, target) if rows is None else rows
        return used[used >= 0], weights[0, used >= 0]

    def secondary_weights(self, target: Sites, number: int) -> list[tuple[Rows, Floats]]:
        """Likewise, for each secondary variable of a cokriging."""
        search, target = self._passes[number - 1], self._oriented(target)
        rows = None if search.everyone else search.find(target)[0].rows
        fit = search.interpolator.fit(target, rows, True)
        return [(used[used >= 0], weights[used >= 0]) for used, weights in fit.secondaries]
