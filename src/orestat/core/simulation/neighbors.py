"""The nearest samples and simulated nodes, as a path goes on.

A site is a node or a sample that lies on none; the samples are numbered after the nodes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Codes, Floats, Integers, Rows
from orestat.core.estimation.search import Search
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.geometry.tree import Tree, build_tree
from orestat.core.geometry.vectors import warped
from orestat.core.jit import inlined, kernel
from orestat.core.simulation.hole_search import HoleSamples, add_samples
from orestat.core.simulation.lattice import Lattice, build_lattice, no_lattice
from orestat.core.simulation.nodes import Nodes
from orestat.core.simulation.search_rule import Rule, octant_of, to_box, wanted_by_octant

ON_THE_EDGE = 1 + 1e-9
"""A squared distance up to this is inside the ellipsoid."""


@dataclass(frozen=True, slots=True)
class Neighborhood:
    """A search in which simulated nodes count as samples, unless `max_nodes` sets them apart."""

    search: Search
    max_nodes: int | None = None
    max_per_octant: int | None = None
    max_per_hole: int | None = None
    """It limits samples, also those that have taken a node, and never simulated nodes."""


class _Work(NamedTuple):
    stack: Integers
    octants: Integers
    """The octant of each slot."""
    held: Integers
    farthest: Floats
    """For each octant, the squared distance beyond which it takes no more."""


class SiteIndex:
    """The sites arranged for a search. `xyz` holds them all, and `fixed` lists the nodes that
    samples have taken. A bounded search looks `widening` times as far as its radii.
    `holes` has the hole of each sample, in the order of their sites."""

    def __init__(
        self,
        nodes: Nodes,
        xyz: Floats,
        fixed: Rows,
        neighborhood: Neighborhood,
        widening: float = 1,
        holes: Integers | None = None,
    ) -> None:
        search, most = neighborhood.search, neighborhood.max_nodes
        samples, self.at_start = np.arange(len(nodes), len(xyz), dtype=np.int32), fixed
        if most or neighborhood.max_per_hole:
            samples, self.at_start = np.concatenate([fixed, samples]), fixed[:0]
        if most is None:
            node_slots = sample_slots = self.slots = min(search.max_samples, len(xyz))
        else:
            node_slots, sample_slots = min(most, len(nodes)), min(search.max_samples, len(samples))
            self.slots = node_slots + sample_slots
        warp, limit = search.ellipsoid.warp, ON_THE_EDGE * widening**2 if search.bounded else 1e300
        self.is_widened = search.bounded and widening > 1
        quota = neighborhood.max_per_octant or 0
        self.xyz = xyz
        self.rule = Rule(
            warp, xyz[0].copy(), limit, node_slots, sample_slots, most is not None, quota
        )
        self.lattice = no_lattice(len(nodes))
        if nodes.regular and not quota:
            self.lattice = build_lattice(nodes, warp, limit, node_slots)
        self.samples = self.tree(samples)
        self.by_hole: HoleSamples | None = None
        """With a limit for holes, the samples are here instead, and are searched after nodes."""
        if neighborhood.max_per_hole and len(samples):
            if holes is None or len(holes) != len(samples):
                raise ValueError(f"max_per_hole needs the hole of each of {len(samples)} samples")
            numbers = np.unique(holes, return_inverse=True)[1]
            in_tree = numbers[np.searchsorted(samples, self.samples.rows)]
            self.by_hole = HoleSamples(self.samples, in_tree, neighborhood.max_per_hole)
            self.samples = self.tree(samples[:0])

    def tree(self, sites: Rows) -> Tree:
        tree = build_tree(transformed(self.xyz[sites] - self.rule.origin, self.rule.warp))
        return tree._replace(rows=sites[tree.rows].astype(np.int64))


class PathSearch:
    """What is known so far along one path.

    Where the lattice falls short, a tree over the start of the path serves. It is rebuilt for
    twice the length when needed, so that it is never mostly made of nodes yet to come.
    """

    def __init__(self, index: SiteIndex, path: Rows) -> None:
        self._index, self._path = index, path
        self._known = np.zeros(len(index.lattice.node_at), np.uint8)
        self._known[index.lattice.cell_of[index.at_start]] = 1
        self._tree, self._covered = index.samples, 0
        self._work = _Work(
            np.empty(64, np.int64), np.empty(index.slots, np.int64), np.empty(8, int), np.empty(8)
        )

    def find(self, visits: Rows, reached: int) -> tuple[Rows, Floats]:
        """For nodes among the path's first `reached`, each known to those after it: their
        (visits, slots) neighbors, padded with -1, and the squared distances to them."""
        index, done = self._index, 0
        sites = np.empty((len(visits), index.slots), np.int32)
        squared = np.empty(sites.shape)
        while done < len(visits):
            done += _find(
                index.rule,
                index.lattice,
                (self._tree, index.samples),
                self._covered >= reached,
                index.xyz,
                visits[done:],
                self._known,
                self._work,
                sites[done:],
                squared[done:],
            )
            if done < len(visits):
                self._covered = 2 * reached
                self._tree = index.tree(np.append(index.at_start, self._path[: self._covered]))
        if index.by_hole:
            add_samples(index.rule, index.by_hole, index.xyz, visits, sites, squared)
        return sites, squared

    def forget(self, nodes: Rows) -> None:
        """These were visited, and got no value after all."""
        self._known[self._index.lattice.cell_of[nodes]] = 0


@inlined
def _scan(lattice: Lattice, known: Codes, node: int, sites: Rows, squared: Floats) -> int:
    cell, found, offsets = lattice.cell_of[node], 0, lattice.offsets
    for t in range(len(offsets)):
        sites[np.uint32(found)] = t  # kept only if it is known, which spares a random branch
        found += known[np.uint32(cell + offsets[t])]
        if found == len(sites):
            break
    for i in range(found):
        t = np.uint32(sites[i])  # type: ignore[assignment]
        sites[i], squared[i] = lattice.node_at[np.uint32(cell + offsets[t])], lattice.squared[t]
    return found


@inlined
def _insert(
    site: int,
    distance: float,
    octant: int,
    quota: int,
    work: _Work,
    sites: Rows,
    squared: Floats,
    found: int,
) -> int:
    """Put a site in its place, at the cost of the farthest of its octant, or of all, if full."""
    slot = min(found, len(sites) - 1)
    if quota and work.held[octant] == quota:
        slot = found - 1
        while work.octants[slot] != octant:
            slot -= 1
    if slot == found:
        found += 1
    elif quota:
        work.held[work.octants[slot]] -= 1
    while slot and squared[slot - 1] > distance:
        sites[slot], squared[slot] = sites[slot - 1], squared[slot - 1]
        work.octants[slot] = work.octants[slot - 1]
        slot -= 1
    sites[slot], squared[slot], work.octants[slot] = site, distance, octant
    work.held[octant] += 1
    if quota and work.held[octant] == quota:
        for slot in range(found):
            if work.octants[slot] == octant:
                work.farthest[octant] = squared[slot]
    return found


@inlined
def _descend(
    tree: Tree,
    rule: Rule,
    at: tuple[float, float, float],
    known: Codes,
    cell_of: Rows,
    work: _Work,
    sites: Rows,
    squared: Floats,
    found: int,
) -> int:
    """Merge a tree's nearest sites into the `found` so far. With no `known`, all are."""
    x, y, z = at
    stack, points, quota = work.stack, tree.points, rule.per_octant
    bound = squared[found - 1] if found == len(sites) else rule.limit
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        if to_box(tree.boxes[node], x, y, z) >= bound:
            continue
        if quota and not wanted_by_octant(tree.boxes[node], x, y, z, work.farthest):
            continue
        if 2 * node < len(tree.spans):
            low, high = tree.boxes[2 * node], tree.boxes[2 * node + 1]
            nearer = 2 * node + int(to_box(high, x, y, z) < to_box(low, x, y, z))
            stack[depth], stack[depth + 1] = nearer ^ 1, nearer
            depth += 2
            continue
        for p in range(tree.spans[node, 0], tree.spans[node, 1]):
            dx, dy, dz = points[p, 0] - x, points[p, 1] - y, points[p, 2] - z
            distance, site = dx * dx + dy * dy + dz * dz, tree.rows[p]
            if distance >= bound or (len(known) and not known[cell_of[site]]):
                continue
            octant = octant_of(dx, dy, dz)
            if distance < work.farthest[octant]:
                found = _insert(site, distance, octant, quota, work, sites, squared, found)
                bound = squared[found - 1] if found == len(sites) else rule.limit
    return found


@inlined
def _serve(
    rule: Rule,
    lattice: Lattice,
    trees: tuple[Tree, Tree],
    covered: bool,
    at: Floats,
    node: int,
    known: Codes,
    work: _Work,
    sites: Rows,
    squared: Floats,
) -> bool:
    """Find one node's neighbors, unless that takes a tree of nodes that is not `covered`."""
    first, slots, origin = 0, rule.node_slots, rule.origin
    found = _scan(lattice, known, node, sites[:slots], squared)
    short = found < slots and not lattice.complete
    if short and not covered:
        return False
    for t in range(0 if short else 1, 2 if len(trees[1].rows) else 1):
        if t == 1 and rule.apart:
            first, slots = found, rule.sample_slots
        if t == 0 or rule.apart or not short:
            for octant in range(8):
                work.held[octant], work.farthest[octant] = 0, np.inf
        found = first + _descend(
            trees[t],
            rule,
            warped(rule.warp, at[0] - origin[0], at[1] - origin[1], at[2] - origin[2]),
            known[: 0 if t else len(known)],
            lattice.cell_of,
            work,
            sites[first : first + slots],
            squared[first:],
            found - first if t else 0,
        )
    for slot in range(found, len(sites)):
        sites[slot], squared[slot] = -1, np.inf
    known[lattice.cell_of[node]] = 1
    return True


@kernel
def _find(
    rule: Rule,
    lattice: Lattice,
    trees: tuple[Tree, Tree],
    covered: bool,
    xyz: Floats,
    visits: Rows,
    known: Codes,
    work: _Work,
    sites: Rows,
    squared: Floats,
) -> int:
    """Returns how many visits it served."""
    for v, n in enumerate(visits):
        if not _serve(rule, lattice, trees, covered, xyz[n], n, known, work, sites[v], squared[v]):
            return v
    return len(visits)
