"""How near samples are to each other. Two at one place give a kriging matrix two equal rows."""

import numpy as np

from orestat.core.arrays import Floats, Integers


def first_at_location(xyz: Floats) -> Integers:
    """For each of (n, 3) points, the first row with exactly its coordinates."""
    first = np.arange(len(xyz))
    along = np.sort(xyz[:, 0] + np.e * xyz[:, 1] + np.pi * xyz[:, 2])  # a line that no grid follows
    if not (along[1:] == along[:-1]).any():  # 20 times cheaper than the full sort
        return first
    order = np.lexsort(xyz.T)
    starts = np.append(True, (xyz[order[1:]] != xyz[order[:-1]]).any(axis=1))
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def average_duplicates(first: Integers, values: Floats) -> tuple[Integers, Floats]:
    """The rows that stand for each location, in their original order, and the mean of the values
    that are known there."""
    kept, known = np.flatnonzero(first == np.arange(len(first))), ~np.isnan(values)
    counts = np.bincount(first, known, len(first))[kept]
    sums = np.bincount(first, np.where(known, values, 0), len(first))[kept]
    return kept, sums / np.where(counts, counts, np.nan)


def values_at(places: Floats, xyz: Floats, values: Floats) -> Floats:
    """At distinct `places`, the value of the sample at `xyz` that lies there, or else NaN."""
    first = first_at_location(np.vstack([xyz, places]))[len(xyz) :]
    return np.append(values, np.nan).take(first, mode="clip")


def sample_spacing(xyz: Floats, negligible: float = 0) -> float | None:
    """The median distance from about 2,000 of the points to their nearest neighbors, without
    `negligible` ones. In holes, that neighbor is the next sample down."""
    from scipy.spatial import KDTree

    if len(xyz) < 2:
        return None
    some = xyz[:: len(xyz) // 2000 + 1]
    gaps = np.ravel(KDTree(xyz, balanced_tree=False).query(some, [2])[0])
    gaps = gaps[gaps > negligible]
    return float(np.median(gaps)) if len(gaps) else None
