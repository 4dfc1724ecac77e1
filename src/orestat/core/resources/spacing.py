"""How far apart the holes of a deposit are."""

from dataclasses import replace

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.resources.distances import SPACING_HOLES, Drilling

_TRIED, _LINKS, _IN_LINE = 2000, 4, 0.98


def hole_spacing(drilling: Drilling) -> float | None:
    """The usual mean distance from a sample to the three nearest other holes. None for one hole.

    It is a median in which each sample weighs as much as its distance, since close drilling has
    many samples and covers little ground.
    """
    xyz, holes = drilling.xyz, drilling.holes
    if drilling.holes_assumed and (strings := _strings(xyz)) is not None:
        holes = strings
    others = min(SPACING_HOLES, (len(xyz) if holes is None else len(np.unique(holes))) - 1)
    if others < 1:
        return None
    some = xyz[np.random.default_rng(0).permutation(len(xyz))[:_TRIED]]
    to_holes = replace(drilling, holes=holes, reach=None).distances(some, others + 1)
    gaps = np.sort(to_holes[:, 1:].mean(axis=1))
    return float(gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]) or None


def _strings(xyz: Floats) -> Integers | None:
    """The holes of samples that name none, if most lie in line with their two nearest neighbors."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    places, which = np.unique(xyz, axis=0, return_inverse=True)
    if (count := len(places)) <= _LINKS:
        return None
    lengths, near = KDTree(places).query(places, list(range(2, _LINKS + 2)))
    directions = (places[near] - places[:, None]) / np.asarray(lengths)[..., None]
    is_in_line = np.abs((directions * directions[:, :1]).sum(axis=2)) > _IN_LINE
    if is_in_line[:, 1].mean() < 0.75:
        return None
    links = np.nonzero(is_in_line)[0], np.asarray(near)[is_in_line]
    graph = coo_array((np.ones(len(links[0])), links), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)[which.ravel()]
