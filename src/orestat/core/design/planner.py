"""The search for sites: greedy picks, then exchanges while they help."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from orestat.core.arrays import Floats, Integers
from orestat.core.design.candidates import Chosen, Spacing
from orestat.core.design.objectives import Objective
from orestat.core.geometry.tiles import tile_points
from orestat.core.progress import ReportProgress

_SECONDS = 1.5
"""What a pass over the sites may cost, by the objective's estimate, before the search narrows."""
_NEARBY = 8


class Planner:
    """Where trying every candidate at every step is too slow, it tries an even subset, of those
    only the ones that last promised most, and then the surroundings of the best."""

    def __init__(
        self,
        objective: Objective,
        spacing: Spacing,
        count: int,
        rng: np.random.Generator,
        report_progress: ReportProgress,
        *,
        subset: bool,
    ) -> None:
        self.objective, self._spacing, self._count, self._rng = objective, spacing, count, rng
        self.chosen: list[int] = []
        self._last_gain = 0.0
        self._report_progress, total = report_progress, len(spacing.sites)
        self._pass_seconds = count * (total * objective.seconds + 3e-4)
        self._thorough = total <= 40 or total * count * objective.seconds <= _SECONDS / 2
        self._screened = np.arange(total)
        wanted = int(np.clip(_SECONDS / 2 / objective.seconds, 400, 1000)) + 2 * count
        if subset and not self._thorough and wanted < total:
            picks = np.linspace(0, total - 1, wanted).astype(np.int64)
            self._screened = np.sort(tile_points(spacing.sites.centers)[picks])
        self._width = int(np.clip(_SECONDS / 2 / count / objective.seconds, 24, 96))
        self._promise = np.full(total, np.inf)
        """The gain that each site last offered. Further sites seldom raise it."""

    def _add(self, site: int) -> None:
        self.objective.add(site)
        self.chosen.append(site)

    def _remove(self, site: int) -> None:
        self.objective.remove(site)
        self.chosen.remove(site)

    def adopt(self, sites: Chosen) -> None:
        for site in [site for site in self.chosen if site not in sites]:
            self._remove(site)
        for site in [site for site in sites if site not in self.chosen]:
            self._add(int(site))

    def _try(self, sites: Integers, tried: dict[int, float]) -> None:
        new = np.array([site for site in sites.tolist() if site not in tried], np.int64)
        if len(new := self._spacing.allowed(new, self.chosen)):
            losses = self.objective.losses(new)
            self._promise[new] = self.objective.loss - losses
            tried.update(zip(new.tolist(), losses.tolist(), strict=True))

    def _try_all(self, tried: dict[int, float]) -> None:
        free = np.delete(self._screened, self.chosen)
        losses = self.objective.losses(free)
        # One of the best is nearly always allowed, and asking about all costs more than the losses.
        for most in (min(32, len(free)), len(free)):
            if len(allowed := self._spacing.allowed(free[_lowest(losses, most)], self.chosen)):
                best = int(allowed[0])
                tried.setdefault(best, losses[np.searchsorted(free, best)])
                return

    def _try_promising(self, tried: dict[int, float], width: int) -> None:
        order = self._screened[np.argsort(-self._promise[self._screened], kind="stable")]
        unseen, loss = int(np.isinf(self._promise[order]).sum()), self.objective.loss
        if unseen:
            self._promise[order[:unseen]] = np.finfo(float).min
            self._try(order[:unseen], tried)
        for start in range(unseen, len(order), _NEARBY):
            hopeless = tried and loss - self._promise[order[start]] >= min(tried.values())
            if hopeless or len(tried) >= width:
                break
            self._try(order[start : start + _NEARBY], tried)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._spacing.sites.centers, balanced_tree=False)

    def _try_nearby(self, tried: dict[int, float], around: int) -> None:
        """Close in on the best site so far, from the `around` nearest to its very neighbors."""
        centers, last = self._spacing.sites.centers, -1
        for _ in range(12):
            if (best := min(tried, key=tried.__getitem__)) == last and around <= _NEARBY:
                return
            near = np.atleast_1d(self._tree.query(centers[best], min(around + 1, len(centers)))[1])
            if around > _NEARBY:
                near = self._rng.permutation(near)[:_NEARBY]
            self._try(near, tried)
            last, around = best if around <= _NEARBY else -1, max(around // 4, _NEARBY)

    def _best(self, incumbent: dict[int, float], *, final: bool = True) -> int | None:
        tried, total = dict(incumbent), len(self._spacing.sites)
        if self._thorough:
            self._try_all(tried)
        else:
            self._try_promising(tried, self._width // 3 if incumbent else self._width)
            if not tried:
                self._try(self._spacing.allowed(np.arange(total), self.chosen)[:_NEARBY], tried)
            if tried and final and (incumbent or len(self._screened) < total):
                self._try_nearby(tried, max(2 * total // len(self._screened), _NEARBY))
        return min(tried, key=tried.__getitem__, default=None)

    def pick(self, *, final: bool) -> None:
        """Add the best site until there are enough. Unless they are `final`, roughly will do."""
        while len(self.chosen) < self._count:
            self._report_progress(0.5 * len(self.chosen) / self._count)
            if (
                site := self._best({}, final=final)
            ) is None:  # the best sites leave no room for the rest
                self.adopt(self._spacing.pack(self._count))
                return
            loss = self.objective.loss
            self._add(site)
            self._last_gain = abs(loss - self.objective.loss)

    def exchange(self) -> None:
        """Offer each site's place to the others, for as long as that is worth its time."""
        sweeps = int(np.clip(_SECONDS / self._pass_seconds, 2, 30)) if self._thorough else 2
        for sweep in range(sweeps):
            start = self.objective.loss
            for step, site in enumerate(list(self.chosen)):
                self._report_progress(1 - 0.5 ** (1 + sweep + step / self._count))
                if self.objective.unrivaled(site):
                    continue
                loss = self.objective.loss
                self._remove(site)
                best = self._best({site: loss - 1e-11 * abs(loss)})
                self._add(site if best is None else best)
            worth = min(self._count * self._last_gain, abs(start)) * (self._pass_seconds > 0.01)
            if start - self.objective.loss <= 1e-3 * worth + 1e-10 * abs(start):
                return

    def restart(self) -> None:
        """On a small problem, leave a local optimum by replacing some of the sites at random."""
        best, lowest = list(self.chosen), self.objective.loss
        total = len(self._spacing.sites)
        # The fewer the candidates, the more a poor local optimum costs.
        for _ in range(min(int(min(6 / total, 0.25) / self._pass_seconds), 30)):
            kept = self._rng.permutation(best)[: self._rng.integers(len(best))].tolist()
            order = self._rng.permutation(total)
            if len(sites := self._spacing.first_fit(order, self._count, kept)) == self._count:
                self.adopt(sites)
                self.exchange()
                if self.objective.loss < lowest - 1e-11 * abs(lowest):
                    best, lowest = list(self.chosen), self.objective.loss
        self.adopt(best)


def _lowest(values: Floats, count: int) -> Integers:
    some = np.argpartition(values, count - 1)[:count]
    return some[np.lexsort([some, values[some]])]


def ranked(objective: Objective, sites: Chosen) -> list[int]:
    """Sites that the objective does not hold yet, each time the one that then gains most."""
    waiting, order = np.array(sites, np.int64), []
    promise = np.full(len(waiting), np.inf)
    while len(waiting):
        loss, losses = objective.loss, np.full(len(waiting), np.inf)
        step = len(waiting) if len(waiting) * objective.seconds < 0.01 else 4
        queue = np.argsort(-promise, kind="stable")
        for start in range(0, len(queue), step):
            if loss - promise[queue[start]] > losses.min():
                break
            at = queue[start : start + step]
            losses[at] = objective.losses(waiting[at])
            promise[at] = loss - losses[at]
        order.append(int(waiting[best := losses.argmin()]))
        objective.add(order[-1])
        waiting, promise = np.delete(waiting, best), np.delete(promise, best)
    return order
