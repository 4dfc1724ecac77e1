"""The places at which the fields are held to the logged codes, and which of them are neighbors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import expand
from orestat.core.drillholes.trajectories import along
from orestat.core.geometry.duplicates import first_at_location

_CANDIDATES, _LONGEST_LINK = 10, 3.0
"""Of so many nearest points, a neighbor is at most so many times as far as the very nearest."""
_SITES, _PER_HOLE, _MOST_REGULAR = 3000, (20, 60), 40_000
"""Holes get about so many evenly spaced sites in all, within these bounds for a typical hole."""
_BRACKET = 0.125
"""How far from a contact the sites on its two sides lie, as a share of the spacing."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Sites:
    xyz: Floats
    codes: Integers
    is_regular: Flags
    """Whether a site was placed without regard to the codes."""
    links: Integers
    """(pairs, 2): sites with nothing between them."""
    is_2d: bool

    def __len__(self) -> int:
        return len(self.codes)

    def only(self, kept: Flags) -> Self:
        links = (np.cumsum(kept) - 1)[self.links[kept[self.links].all(axis=1)]]
        xyz, codes, is_regular = self.xyz[kept], self.codes[kept], self.is_regular[kept]
        return replace(self, xyz=xyz, codes=codes, is_regular=is_regular, links=links)

    def contacts(self, count: int) -> Integers:
        """(count, count): how often each two codes are neighbors."""
        one, other = self.codes[self.links.T]
        return count_contacts(one, other, count)


def count_contacts(one: Integers, other: Integers, count: int) -> Integers:
    """(count, count) and symmetric, from pairs of codes. A negative code is none."""
    differs = (one != other) & (one >= 0) & (other >= 0)
    pairs = one[differs].astype(np.int64) * count + other[differs]
    counts = np.bincount(pairs, minlength=count**2).reshape(count, count)
    return counts + counts.T


def sites_at_points(xyz: Floats, codes: Integers, *, is_2d: bool) -> Sites:
    """Of distinct points. Two are neighbors if they are near, and no other lies in the ball between
    them (Gabriel's graph). Down a hole, that is the next sample."""
    from scipy.spatial import KDTree

    order = np.lexsort(xyz.T)  # so that the order of a file plays no role
    xyz, codes, links = xyz[order], codes[order], [np.empty((0, 2), np.int64)]
    if len(xyz) > 1:
        ranks = range(2, min(_CANDIDATES + 1, len(xyz)) + 1)
        distances, near = map(np.asarray, KDTree(xyz).query(xyz, ranks))
        lags = xyz[near] - xyz[:, None]
        for rank in range(near.shape[1]):
            nearer = lags[:, :rank]
            angles = (nearer * (nearer - lags[:, rank, None])).sum(axis=2)
            is_clear = (angles > 1e-6 * distances[:, rank, None] ** 2).all(axis=1)
            is_near = distances[:, rank] <= _LONGEST_LINK * distances[:, 0]
            rows = np.flatnonzero(is_clear & is_near)
            links.append(np.column_stack([rows, near[rows, rank]]))
    pairs = np.unique(np.sort(np.vstack(links), axis=1), axis=0)
    return Sites(xyz=xyz, codes=codes, is_regular=np.ones(len(xyz), bool), links=pairs, is_2d=is_2d)


class Runs(NamedTuple):
    """Stretches of one code, in order down each hole."""

    holes: Integers
    tops: Floats
    bottoms: Floats
    codes: Integers

    @classmethod
    def joining(cls, holes: Integers, tops: Floats, bottoms: Floats, codes: Integers) -> Self:
        """From intervals that do not overlap, in any order."""
        order = np.lexsort((tops, holes))
        holes, tops, bottoms, codes = holes[order], tops[order], bottoms[order], codes[order]
        is_new = (np.diff(holes) != 0) | (np.diff(codes) != 0) | (tops[1:] > bottoms[:-1] + 1e-6)
        first, last = np.append(True, is_new), np.append(is_new, True)
        return cls(holes[first], tops[first], bottoms[last], codes[first])

    @property
    def lengths(self) -> Floats:
        return self.bottoms - self.tops

    @property
    def spacing(self) -> float:
        """That of the regular sites."""
        by_hole = np.bincount(self.holes, self.lengths)
        total = by_hole.sum()
        widest, closest = (by_hole @ by_hole) / total / np.array(_PER_HOLE)
        return float(max(np.clip(total / _SITES, closest, widest), total / _MOST_REGULAR))


Positions = Callable[[Integers, Floats], Floats]
"""The points at some depths down some holes, with NaN where one has no place."""


def sites_down_holes(runs: Runs, positions: Positions) -> Sites:
    """Evenly spaced ones, and one close to each end of a run. So it plays no role how the logger
    divided a run into intervals."""
    spacing, lengths = runs.spacing, runs.lengths
    first, stop = (np.ceil(d / spacing - 0.5).astype(np.int64) for d in (runs.tops, runs.bottoms))
    regular, steps = expand(first, stop)
    # A thin bed stays thin only if the sites beside it are as close.
    touches = (np.diff(runs.holes) == 0) & (runs.tops[1:] - runs.bottoms[:-1] < spacing)
    inset = np.minimum(_BRACKET * spacing, lengths / 2)
    shared = np.where(touches, np.minimum(inset[1:], inset[:-1]), np.inf)
    tops = runs.tops + np.minimum(inset, np.append(np.inf, shared))
    bottoms = runs.bottoms - np.minimum(inset, np.append(shared, np.inf))

    owners = np.concatenate([regular, *2 * [np.arange(len(first))]])
    depths = np.concatenate([(steps + 0.5) * spacing, tops, bottoms])
    depths = depths.clip(tops[owners], bottoms[owners]).round(9)
    _, order = np.unique(along(owners, depths), return_index=True)
    owners, xyz = owners[order], positions(runs.holes[owners[order]], depths[order])
    above = np.flatnonzero((np.diff(owners) == 0) | np.append(touches, False)[owners[:-1]])
    sites = Sites(
        xyz=xyz,
        codes=runs.codes[owners],
        is_regular=order < len(regular),
        links=np.column_stack([above, above + 1]),
        is_2d=False,
    )
    sites = sites.only(~np.isnan(xyz.sum(axis=1)))
    return sites.only(first_at_location(sites.xyz) == np.arange(len(sites)))
