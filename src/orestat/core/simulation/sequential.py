"""The walk along a random path, in normal scores (Deutsch and Journel's GSLIB, section V.2).

Neighbors and weights don't depend on values. So a stretch of the path is searched and solved at
once, 16 systems at a time, and all realizations that share the path then advance through it.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats, Rows
from orestat.core.jit import inlined, kernel
from orestat.core.lanes import WIDTH
from orestat.core.progress import ReportProgress
from orestat.core.simulation.conditional import Conditionals, Conditioner
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.neighbors import ON_THE_EDGE, PathSearch, SiteIndex
from orestat.core.simulation.noise import Keys, normal, random_bits
from orestat.core.simulation.rejection import (
    ACCEPTED,
    CLOSEST,
    EXHAUSTED,
    POSTPONED,
    Realization,
    Rejection,
    draw_until_accepted,
)


def seconds_per_node(slots: int) -> float:
    """A rough cost of searching and solving on one core. It must not depend on the machine."""
    return 1e-9 * (150 + 10 * slots + 0.2 * slots**2 + 0.02 * slots**3)


@dataclass(frozen=True, slots=True)
class Walker:
    index: SiteIndex
    conditioner: Conditioner

    @property
    def _stretch(self) -> int:
        """Long enough to make Python's share small, and short enough to stay in cache."""
        return WIDTH * int(np.clip(0.005 / seconds_per_node(self.index.slots) / WIDTH, 1, 256))

    def together(
        self, path: Rows, field: Singles, keys: Keys, report_progress: ReportProgress
    ) -> int:
        """Fill the path's rows of (sites, realizations) `field`, and count unstable systems."""
        search, unstable = PathSearch(self.index, path), 0
        for start in range(0, len(path), self._stretch):
            report_progress(start / len(path))
            visits = path[start : start + self._stretch]
            sites, _ = search.find(visits, start + len(visits))
            given = self.conditioner.at(visits, sites)
            _advance(visits, sites, given, keys, np.empty(len(keys), np.float32), field)
            unstable += given.unstable
        return unstable

    def rejecting(
        self,
        path: Rows,
        state: Realization,
        rule: Rejection,
        curve: Floats,
        reference: Floats,
        report_progress: ReportProgress,
    ) -> Counter[str]:
        """Fill the path's nodes of one realization, in two passes, and count what happened.

        On the second pass the tolerance starts afresh, and takes one of the first pass's steps with
        each node that is accepted. That gives the published counts of missing nodes. Squeezing its
        whole fall into the shorter path would leave several times as many.

        A stretch is solved as if all its nodes will get a value. A node that counted on one that
        did not is postponed to the next stretch, where it is searched and solved again.
        """
        search, counts = PathSearch(self.index, path), Counter[str]()
        queue, most = path, WIDTH
        for last_chance in (False, True):
            skipped, postponed, taken, settled = [queue[:0]], queue[:0], 0, 0
            while taken < len(queue) or len(postponed):
                report_progress(1 if last_chance else settled / len(path))
                fresh = queue[taken : taken + max(most - len(postponed), 0)]
                visits, taken = np.concatenate([postponed, fresh]), taken + len(fresh)
                sites, squared = search.find(visits, len(path) if last_chance else taken)
                sites, squared, given = self._condition(visits, sites, squared)
                steps = counts["resimulated"] if last_chance else settled
                progress = (steps + np.arange(len(visits))) / max(len(path) - 1, 1)
                outcomes, rejections = draw_until_accepted(
                    *(rule, state, curve, reference, visits, progress, sites, squared, given),
                    last_chance=last_chance,
                )
                postponed = visits[outcomes == POSTPONED]
                # A long stretch spares calls from Python, and a short one has fewer to solve again.
                most = most * 3 // 4 if len(postponed) > most // 16 + WIDTH else most * 5 // 4
                most = min(max(most, WIDTH), self._stretch)
                skipped.append(visits[outcomes == EXHAUSTED])
                search.forget(np.concatenate([postponed, skipped[-1]]))
                counts.update(rejections=int(rejections.sum()), unstable=given.unstable)
                if last_chance:
                    counts["resimulated"] += int(np.count_nonzero(outcomes == ACCEPTED))
                    counts["kept_closest"] += int(np.count_nonzero(outcomes == CLOSEST))
                else:
                    settled += len(visits) - len(postponed)
            queue = np.concatenate(skipped)
            counts["exhausted" if last_chance else "skipped"] = len(queue)
        return counts

    def _condition(
        self, visits: Rows, sites: Rows, squared: Floats
    ) -> tuple[Rows, Floats, Conditionals]:
        """Krige from the neighbors inside the search. Those of a widened one are put last."""
        if not self.index.is_widened:
            return sites, squared, self.conditioner.at(visits, sites)
        order = np.argsort(squared > ON_THE_EDGE, axis=1, kind="stable")
        sites, squared = np.take_along_axis(sites, order, 1), np.take_along_axis(squared, order, 1)
        is_beyond = squared > ON_THE_EDGE
        given = self.conditioner.at(visits, np.where(is_beyond, -1, sites))
        given.weights[is_beyond] = 0
        return sites, squared, given


@kernel
def _advance(
    visits: Rows, sites: Rows, given: Conditionals, keys: Keys, total: Singles, field: Singles
) -> None:
    for v, node in enumerate(visits):
        offset, sd = np.float32(given.offset[v]), np.float32(given.sd[v])
        for r in range(len(total)):
            total[r] = offset + sd * normal(random_bits(keys[r], node))
        _add_neighbors(sites[v], given.weights[v], field, total)
        for r in range(len(total)):
            field[node, r] = total[r]


@inlined
def _add_neighbors(sites: Rows, weights: Floats, field: Singles, total: Singles) -> None:
    found = len(sites)
    while found and sites[found - 1] < 0:
        found -= 1
    for i in range(0, found - 3, 4):  # these loops are short, so it pays to start fewer of them
        a, b = field[np.uint32(sites[i])], field[np.uint32(sites[i + 1])]
        c, d = field[np.uint32(sites[i + 2])], field[np.uint32(sites[i + 3])]
        wa, wb = np.float32(weights[i]), np.float32(weights[i + 1])
        wc, wd = np.float32(weights[i + 2]), np.float32(weights[i + 3])
        for r in range(len(total)):
            total[r] = total[r] + wa * a[r] + wb * b[r] + wc * c[r] + wd * d[r]
    for i in range(found - found % 4, found):
        weight, other = np.float32(weights[i]), field[sites[i]]
        for r in range(len(total)):
            total[r] += weight * other[r]
