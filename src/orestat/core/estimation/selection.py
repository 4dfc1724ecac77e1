"""A search with rules: take samples nearest first, and pass over any that a rule refuses.

It runs in rounds on the tile walk of `search`. A round fetches the nearest samples beyond the last
round's that are not in a full octant or hole, and then offers them to each target in order.
"""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.estimation.search import (
    NO_ROW,
    TIE_MARGIN,
    Neighbors,
    SampleIndex,
    Search,
    Turning,
    Vector,
    insert,
    key_of,
    key_to,
    lag_to,
    lags_to_box,
    push_children,
    squared_to_box,
    turn_tile,
)
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.core.geometry.tree import Tree
from orestat.core.geometry.vectors import load_tile, warped
from orestat.core.jit import inlined, kernel
from orestat.core.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    Mask,
    any_lane,
    as_lanes,
    broadcast,
    maximum,
    scratch,
    where,
)

_EDGE = 1e-12
"""A sample this near the plane between two octants, among samples of extent 1, lies in it."""
_MARGIN = 1 + 1e-8
_X, _Y, _Z, _FOLD, _PASSED, _OPEN = range(6)
"""The rows of a tile: its targets, the last key offered, and 1 for each octant that is not full."""


class _Rules(NamedTuple):
    """Arrays follow the order of the tree's points."""

    xyz: Floats
    folds: Floats
    holes: Floats
    reach: Floats
    """Squared."""
    high: Floats
    """1 for a sample that counts only within the ellipsoid of `high_warp`."""
    high_warp: Floats
    position: Integers
    """Where each row is in that order."""
    per_octant: int
    per_hole: int


class _Work(NamedTuple):
    tile: Floats
    keys: Floats
    key_bits: Integers
    full_holes: Floats
    """(slots,): the holes that each target has enough of, then -1."""
    taken_holes: Floats
    counts: Integers
    """(lanes, 9): samples taken from each octant, then the number of full holes."""
    stack: Integers


def needs_rules(pool: DomainSamples, search: Search) -> bool:
    rules = search.max_per_octant, search.max_per_hole, search.high_grade, pool.reach, pool.folds
    return any(rule is not None for rule in rules)


class SelectiveIndex(SampleIndex):
    def __init__(self, pool: DomainSamples, search: Search, *, turned: bool = False) -> None:
        super().__init__(pool.xyz, search, turned=turned)
        order, n, high = self._tree.rows, len(pool), search.high_grade

        def ordered(values: Floats | Integers | None, default: Floats | float) -> Floats:
            return np.broadcast_to(default if values is None else values, n)[order].astype(float)

        self._rules = _Rules(
            xyz=pool.xyz[order] - self._origin,
            folds=ordered(pool.folds, -2),
            holes=ordered(pool.holes, np.arange(n, dtype=float)),
            reach=ordered(pool.reach, np.inf) ** 2 * _MARGIN,
            high=(pool.values[order] >= (high.threshold if high else np.inf)).astype(float),
            high_warp=high.ellipsoid.warp if high else np.eye(3),
            position=np.argsort(order),
            per_octant=search.max_per_octant or n + 1,
            per_hole=search.max_per_hole or n + 1,
        )

    def select(self, targets: Sites) -> Neighbors:
        local, m, slots = as_points(targets.xyz) - self._origin, len(targets), self.slots
        folds = np.full(m, -1.0) if targets.folds is None else targets.folds.astype(float)
        out = Neighbors(np.full((m, slots), -1, np.int32), np.zeros(m, np.int32), np.zeros(m))
        keys, counts = scratch(slots), np.empty((WIDTH, 9), np.int64)
        lists = keys, keys.view(np.int64), scratch(slots), scratch(slots)
        work = _Work(scratch(_OPEN + 8), *lists, counts, np.empty(64, np.int64))
        turning = self._turning(targets.turns, m)
        _select(self._tree, self._warp, self._limit, self._rules, local, folds, turning, work, out)
        return out._replace(nearest=out.nearest / self._zoom)


@inlined
def _either(low: Mask, high: Mask, below: Lanes, above: Lanes) -> Lanes:
    return maximum(where(low, below, 0.0), where(high, above, 0.0))


@inlined
def _reaches_open(low: Vector, high: Vector, o: LaneArray) -> Mask:
    """Whether the lags from `low` to `high` touch an octant that is not full."""
    back, front = low[0] < -_EDGE, high[0] >= -_EDGE
    right, left = low[1] <= _EDGE, high[1] > _EDGE
    under, over = low[2] < -_EDGE, high[2] >= -_EDGE
    a, b = _either(back, front, o[0], o[1]), _either(back, front, o[2], o[3])
    c, d = _either(back, front, o[4], o[5]), _either(back, front, o[6], o[7])
    return _either(under, over, _either(right, left, a, b), _either(right, left, c, d)) > 0


@inlined
def _admits(
    rules: _Rules, p: int, tile: LaneArray, full_holes: LaneArray, turning: Turning | None
) -> Mask:
    fold, hole = rules.folds[p], rules.holes[p]
    admitted = (tile[_FOLD] < fold) | (tile[_FOLD] > fold)
    for i in range(len(full_holes)):
        admitted = admitted & ((full_holes[i] < hole) | (full_holes[i] > hole))
    if rules.high[p] or rules.reach[p] < np.inf:
        x, y, z = tile[_X] - rules.xyz[p, 0], tile[_Y] - rules.xyz[p, 1], tile[_Z] - rules.xyz[p, 2]
        if turning is not None:
            x, y, z = warped(as_lanes(turning.turn), x, y, z)
        u, v, w = warped(rules.high_warp, x, y, z)
        near = rules.high[p] * (u * u + v * v + w * w) <= _MARGIN
        admitted = admitted & near & (x * x + y * y + z * z <= rules.reach[p])
    return admitted


@inlined
def _fetch(
    tree: Tree, rules: _Rules, x: Lanes, y: Lanes, z: Lanes, turning: Turning | None, work: _Work
) -> None:
    tile, keys, stack = as_lanes(work.tile), as_lanes(work.keys), work.stack
    most_full, closed = 0, False
    for n in range(WIDTH):
        most_full = max(most_full, work.counts[n, 8])
    for octant in range(8):
        closed |= any_lane(tile[_OPEN + octant] < 1)
    full_holes, octants = as_lanes(work.full_holes)[:most_full], tile[_OPEN:]
    stack[0], depth, touched, last = 1, 1, 0, len(keys) - 1
    while depth:
        depth -= 1
        node = stack[depth]
        wanted = squared_to_box(tree.boxes, node, x, y, z, turning) * TIE_MARGIN <= keys[last]
        if closed and any_lane(wanted):
            low, high = lags_to_box(tree.boxes, node, x, y, z, turning)
            wanted = wanted & _reaches_open(low, high, octants)
        if not any_lane(wanted):
            continue
        if 2 * node < len(tree.spans):
            depth = push_children(tree, node, x, y, z, stack, depth)
            continue
        for p in range(tree.spans[node, 0], tree.spans[node, 1]):
            key = key_to(tree, p, x, y, z, turning)
            wanted = (key < keys[last]) & (key > tile[_PASSED])
            if any_lane(wanted):
                wanted = wanted & _admits(rules, p, tile, full_holes, turning)
            if closed and any_lane(wanted):
                lag = lag_to(tree, p, x, y, z, turning)
                wanted = wanted & _reaches_open(lag, lag, octants)
            if any_lane(wanted):
                touched = min(touched + 1, len(keys))
                insert(keys, where(wanted, key, np.inf), touched)


@inlined
def _offer(
    tree: Tree,
    rules: _Rules,
    warp: Floats,
    turning: Turning | None,
    n: int,
    t: int,
    work: _Work,
    out: Neighbors,
) -> bool:
    """Offer lane `n`, target `t`, its candidates in order. Returns whether it wants more."""
    tile, counts, slots = work.tile, work.counts[n], len(work.keys)
    x, y, z = warped(warp, tile[_X, n], tile[_Y, n], tile[_Z, n])
    for slot in range(slots):
        row = work.key_bits[slot, n] & NO_ROW
        if row == NO_ROW:
            return False
        p, found = rules.position[row], out.found[t]
        point, hole, from_hole = tree.points[p], rules.holes[p], 0
        u, v, w = point[0] - x, point[1] - y, point[2] - z
        if turning is not None:
            u, v, w = warped(turning.warp[:, :, n], u, v, w)
        octant = (u >= -_EDGE) + 2 * (v > _EDGE) + 4 * (w >= -_EDGE)
        for i in range(found if rules.per_hole < slots else 0):
            from_hole += work.taken_holes[i, n] == hole
        if counts[octant] == rules.per_octant or from_hole == rules.per_hole:
            continue
        if not found:
            out.nearest[t] = np.sqrt(work.keys[slot, n])
        out.rows[t, found], work.taken_holes[found, n], out.found[t] = row, hole, found + 1
        if found + 1 == slots:
            return False
        counts[octant] += 1
        tile[_OPEN + octant, n] = counts[octant] < rules.per_octant
        if from_hole + 1 == rules.per_hole:
            work.full_holes[counts[8], n] = hole
            counts[8] += 1
    tile[_PASSED, n] = work.keys[slots - 1, n]
    return True


@kernel
def _select(
    tree: Tree,
    warp: Floats,
    limit: float,
    rules: _Rules,
    targets: Floats,
    folds: Floats,
    turning: Turning | None,
    work: _Work,
    out: Neighbors,
) -> None:
    tile, keys = as_lanes(work.tile), as_lanes(work.keys)
    for first in range(0, len(targets), WIDTH):
        x, y, z = load_tile(targets, first, work.tile)
        x, y, z = warped(warp, x, y, z)
        turn_tile(turning, first)
        for n in range(WIDTH):
            work.tile[_FOLD, n] = folds[min(first + n, len(targets) - 1)]
            work.tile[_PASSED, n] = -1.0 if first + n < len(targets) else np.inf
            for i in range(9):
                work.counts[n, i] = 0
        for octant in range(8):
            tile[_OPEN + octant] = broadcast(1.0)
        for slot in range(len(keys)):
            as_lanes(work.full_holes)[slot] = broadcast(-1.0)
        while any_lane(tile[_PASSED] < np.inf):
            busy = tile[_PASSED] < np.inf
            for slot in range(len(keys)):  # a lane that is done wants nothing
                keys[slot] = where(busy, key_of(broadcast(limit), NO_ROW), -1.0)
            _fetch(tree, rules, x, y, z, turning, work)
            for n in range(WIDTH):
                waiting = work.tile[_PASSED, n] < np.inf
                if waiting and not _offer(tree, rules, warp, turning, n, first + n, work, out):
                    work.tile[_PASSED, n] = np.inf
