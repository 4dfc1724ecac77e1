"""Sums over the pairs of samples within reach, by lag or by cell of a map.

Samples are grouped into tiles of neighbors, under a binary tree of boxes. A tile meets only the
later tiles within reach: each of its samples against all lanes of the other at once. Two tiles
span only a few lags, so each of those is summed under a mask, and no pair is handled alone.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import cosdg

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.geometry.tiles import tile_points
from orestat.core.lanes import WIDTH, scratch
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.core.variography.lags import Direction, Lags, Plane
from orestat.core.variography.pair_kernel import (
    ALL,
    CONE,
    ESTIMATORS,
    MAP,
    RULE,
    Reservoir,
    Rules,
    add_pairs,
    workspace,
)

Binning = tuple[Lags, Direction] | Plane
_SLICE_PAIRS = 2e7
"""The most pairs that one call of the kernel can meet, unless one tile alone meets more."""


class Pairs(NamedTuple):
    sums: Floats
    """(slots, columns): the count, the distance, and the estimator's own terms."""
    kept: list[Integers]
    """For each slot a fair sample of its pairs, as (pairs, 2) rows of tail and head."""


class PairIndex:
    """(n,) `values` at (n, 3) points. With `holes`, only samples of one hole make a pair."""

    def __init__(self, xyz: Floats, values: Floats, holes: Integers | None = None) -> None:
        xyz = as_points(xyz)
        if values.shape != (len(xyz),) or not np.isfinite(values).all():
            raise ValueError(f"need one finite value for each of {len(xyz)} samples")
        self._rows = rows = tile_points(xyz)
        if holes is not None:
            rows = rows[holes[rows] >= 0]
            self._rows = rows = rows[np.argsort(holes[rows], kind="stable")]
        self.tiles = max(-(-len(rows) // WIDTH), 1)
        self._mean = float(values.mean()) if len(values) else 0.0
        self._magnitude = float(np.abs(xyz).max(initial=0))
        # A hole is a fourth coordinate, so far from the next that no pair reaches across.
        group = 0.0 if holes is None else holes[rows] * 1e100
        self._tiles, column = scratch(self.tiles, 5), np.full(self.tiles * WIDTH, np.nan)
        for row, source in enumerate([*xyz.T, None, values]):
            column[: len(rows)] = group if source is None else source[rows]
            self._tiles[:, row] = column.reshape(-1, WIDTH)
        self._boxes = _boxes(self._tiles[:, :4])

    def sum(
        self,
        binnings: Sequence[Binning],
        estimator: str = "classical",
        *,
        share: tuple[int, int] = (0, 1),
        keep: int = 0,
        report_progress: ReportProgress = ignore_progress,
    ) -> list[Pairs]:
        """The sums of each binning, and up to `keep` pairs of each of its slots.

        `share` (i, n) takes the i-th of n like shares of the pairs, whose sums add up to the whole.
        """
        rules, edges = self._rules(binnings, estimator)
        sums = scratch(edges[-1], 7 if estimator == "correlogram" else 3)
        sums[:] = 0
        kept = Reservoir(np.zeros(edges[-1], np.int64), np.zeros((edges[-1], keep, 2), np.int64))
        heads = np.arange(share[0], self.tiles, share[1])
        step = max(int(_SLICE_PAIRS / (WIDTH**2 * self.tiles * len(binnings))), 1)
        memory = workspace(), np.empty(64, np.int64), sums
        for first in range(0, len(heads), step):
            report_progress(first / len(heads))
            some = heads[first : first + step]
            add_pairs(self._tiles, self._boxes, some, rules, *memory, kept)
        total = sums.sum(axis=2)
        return [
            Pairs(
                total[start:stop],
                [self._rows[kept.pairs[s, : kept.seen[s]]] for s in range(start, stop) if keep],
            )
            for start, stop in pairwise(edges)
        ]

    def _rules(self, binnings: Sequence[Binning], estimator: str) -> tuple[Rules, list[int]]:
        """What the kernel reads, and where each binning's slots start. Slot 0 is not used."""
        reach = max(b.reach if isinstance(b, Plane) else b[0].reach for b in binnings)
        # A pair that is on an edge on paper misses it by the round-off of its coordinates.
        slack = 2e-15 * self._magnitude
        table, axes, edges = np.zeros(len(binnings), RULE), [], [1]
        for rule, binning in zip(table, binnings, strict=True):
            rule["first"], rule["overlaps"] = edges[-1], 1
            edges.append(edges[-1] + slots_of(binning))
            if isinstance(binning, Plane):
                rule["kind"], rule["count"], rule["size"] = MAP, binning.count, binning.size
                rule["slack"] = own = slack + 1e-14 * binning.reach
                rule["above"], rule["height"] = binning.size / 2 + own, binning.thickness / 2 + own
                axes.append(binning.axes)
                continue
            lags, direction = binning
            rule["slack"] = own = slack + 1e-14 * lags.reach
            rule["kind"] = ALL if _is_unlimited(direction) else CONE
            rule["count"], rule["size"] = lags.count, lags.size
            rule["above"], rule["below"] = own, np.inf
            if lags.tolerance is not None:
                rule["above"] = rule["below"] = lags.tolerance + own
                rule["overlaps"] = min(2 * rule["above"] // lags.size + 1, lags.count)
            rule["cosine"] = cosdg(direction.tolerance)
            rule["width"] = direction.bandwidth + own
            rule["height"] = direction.vertical_bandwidth + own
            axes.append(direction.axes)
        rules = Rules(
            table=table,
            axes=np.array(axes, np.float64),
            estimator=ESTIMATORS.index(estimator),
            mean=self._mean,
            nearest=slack**2,
            farthest=(reach * (1 + 1e-13) + 2 * slack) ** 2,
        )
        return rules, edges


def slots_of(binning: Binning) -> int:
    return binning.side**2 if isinstance(binning, Plane) else binning[0].count


def _is_unlimited(direction: Direction) -> bool:
    narrowest = min(direction.bandwidth, direction.vertical_bandwidth)
    return direction.tolerance >= 90 and narrowest == np.inf


def _boxes(tiles: Floats) -> Floats:
    """(nodes, 2, 4) corners. Node 1 is the root, n has 2n and 2n + 1, and the leaves are tiles."""
    level = 1 << (len(tiles) - 1).bit_length()
    boxes = np.empty((2 * level, 2, 4))
    for corner, (extreme, empty) in enumerate([(np.fmin, np.inf), (np.fmax, -np.inf)]):
        nodes, first = boxes[:, corner], level
        nodes[:] = empty
        nodes[first : first + len(tiles)] = extreme.reduce(tiles, axis=2, initial=empty)
        while first := first // 2:
            children = nodes[2 * first : 4 * first]
            nodes[first : 2 * first] = extreme(children[::2], children[1::2])
    return boxes
