"""Adding samples to a node's neighbors, with at most so many from each hole.

A limit for holes and one for octants can't both be kept by evicting the farthest, so sites are
offered strictly in order of distance, from a heap, and any that breaks a rule is passed over.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows
from orestat.core.geometry.tree import Tree
from orestat.core.geometry.vectors import warped
from orestat.core.jit import inlined, kernel
from orestat.core.simulation.search_rule import Rule, octant_of, to_box, wanted_by_octant

_BOX, _SAMPLE, _NODE = range(3)
"""What an entry of the heap is."""


class HoleSamples(NamedTuple):
    tree: Tree
    holes: Integers
    """Numbered from 0, in the order of the tree's points."""
    per_hole: int


@inlined
def _entry(squared: float, kind: int, number: int) -> tuple[float, np.int64, np.int64]:
    """A heap takes one type only."""
    return squared, np.int64(kind), np.int64(number)


@kernel
def add_samples(
    rule: Rule, samples: HoleSamples, xyz: Floats, visits: Rows, sites: Rows, squared: Floats
) -> None:
    """Each visit's row of `sites` starts with its nearest simulated nodes. The samples follow
    them if the rule sets them apart, and else compete with them."""
    tree, holes, origin = samples.tree, samples.holes, rule.origin
    from_hole, taken = np.zeros(holes.max() + 1, np.int64), np.empty(sites.shape[1], np.int64)
    held, farthest = np.empty(8, np.int64), np.empty(8)
    possible = np.minimum(np.bincount(holes), samples.per_hole).sum()
    heap = [_entry(0.0, _BOX, 1)]
    for v, visit in enumerate(visits):
        at = xyz[visit]
        x, y, z = warped(rule.warp, at[0] - origin[0], at[1] - origin[1], at[2] - origin[2])
        heap.clear()
        heap.append(_entry(0.0, _BOX, 1))
        held[:], farthest[:] = 0, np.inf
        nodes = 0
        while nodes < rule.node_slots and sites[v, nodes] >= 0:
            nodes += 1
        found, slots, bound = nodes, nodes + min(rule.sample_slots, possible), rule.limit
        if not rule.apart:
            found, slots = 0, min(rule.sample_slots, nodes + possible)
            for slot in range(nodes):
                heappush(heap, _entry(squared[v, slot], _NODE, sites[v, slot]))
            if nodes == rule.node_slots:
                bound = squared[v, nodes - 1]
        count = 0
        while len(heap) and found < slots:
            distance, kind, number = heappop(heap)
            if kind == _BOX:
                if rule.per_octant and not wanted_by_octant(tree.boxes[number], x, y, z, farthest):
                    continue
                if 2 * number < len(tree.spans):
                    for child in range(2 * number, 2 * number + 2):
                        gap = to_box(tree.boxes[child], x, y, z)
                        if gap < bound:
                            heappush(heap, _entry(gap, _BOX, child))
                    continue
                for p in range(tree.spans[number, 0], tree.spans[number, 1]):
                    point = tree.points[p]
                    gap = (point[0] - x) ** 2 + (point[1] - y) ** 2 + (point[2] - z) ** 2
                    if gap < bound and from_hole[holes[p]] < samples.per_hole:
                        heappush(heap, _entry(gap, _SAMPLE, p))
                continue
            if kind == _SAMPLE and from_hole[holes[number]] == samples.per_hole:
                continue
            site = tree.rows[number] if kind == _SAMPLE else number
            if rule.per_octant:
                to = xyz[site]
                a, b, c = warped(rule.warp, to[0] - at[0], to[1] - at[1], to[2] - at[2])
                octant = octant_of(a, b, c)
                if held[octant] == rule.per_octant:
                    continue
                held[octant] += 1
                if held[octant] == rule.per_octant:
                    farthest[octant] = distance
            if kind == _SAMPLE:
                taken[count] = holes[number]
                from_hole[holes[number]] += 1
                count += 1
            sites[v, found], squared[v, found] = site, distance
            found += 1
        sites[v, found:], squared[v, found:] = -1, np.inf
        for i in range(count):
            from_hole[taken[i]] = 0
