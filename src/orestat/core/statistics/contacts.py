"""Contact analysis: how far samples lie from the boundaries between domains."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers


class Approaches(NamedTuple):
    """An entry for each sample and each other domain that it is near."""

    rows: Integers
    others: Integers
    distances: Floats


def along_holes(
    holes: Integers, tops: Floats, bottoms: Floats, domains: Integers, widest_gap: float
) -> Approaches:
    """From the middles of intervals to the contacts at either end of their run, along the hole.

    Domains are numbers from 0, or negative if unknown. Where a stretch of unknown domain lies
    between two runs, the contact is at its middle, or nowhere if it is longer than `widest_gap`.
    """
    rows = np.flatnonzero(domains >= 0)
    rows = rows[np.lexsort((tops[rows], holes[rows]))]
    top, bottom, domain = tops[rows], bottoms[rows], domains[rows]
    joined = (np.diff(holes[rows]) == 0) & (top[1:] - bottom[:-1] <= widest_gap)
    ends = np.flatnonzero(~joined | (np.diff(domain) != 0))
    runs = np.searchsorted(ends, np.arange(len(rows)))
    depths = np.where(joined[ends], (bottom[ends] + top[ends + 1]) / 2, np.nan)
    middles = (top + bottom) / 2
    up = abs(middles - np.append(np.nan, depths)[runs])
    down = abs(np.append(depths, np.nan)[runs] - middles)
    above, below = np.append(-1, domain[ends])[runs], np.append(domain[ends + 1], -1)[runs]
    # Between two contacts with the same domain, a sample counts once, for the nearer.
    upward = ~np.isnan(up) & ~((above == below) & (down < up))
    downward = ~np.isnan(down) & ~((above == below) & (up <= down))
    return Approaches(
        np.append(rows[upward], rows[downward]),
        np.append(above[upward], below[downward]),
        np.append(up[upward], down[downward]),
    )


def in_space(
    xyz: Floats, domains: Integers, reach: float, keep_alive: Callable[[], None] = lambda: None
) -> Approaches:
    """From each point to the nearest point of each other domain that has one within `reach`."""
    from scipy.spatial import KDTree

    found = [Approaches(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for other in np.unique(domains[domains >= 0]):
        keep_alive()
        rows = np.flatnonzero((domains >= 0) & (domains != other))
        tree = KDTree(xyz[domains == other])
        distances = np.asarray(tree.query(xyz[rows], distance_upper_bound=reach * (1 + 1e-6))[0])
        near = np.isfinite(distances)
        found.append(Approaches(rows[near], np.full(near.sum(), other), distances[near]))
    return Approaches(*map(np.concatenate, zip(*found, strict=True)))


def typical_spacing(xyz: Floats) -> float:
    """The median distance from a place to the nearest other; 1 if there is only one."""
    from scipy.spatial import KDTree

    places = np.unique(xyz, axis=0)
    if len(places) < 2:
        return 1.0
    some = places[:: max(len(places) // 20_000, 1)]
    return float(np.median(np.asarray(KDTree(places).query(some, 2)[0])[:, 1]))
