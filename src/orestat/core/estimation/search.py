"""The nearest samples in an ellipsoid, found for a tile of targets in one walk of the tree.

Each lane keeps its candidates as a sorted list of keys. A key is a squared distance whose low
bits hold the sample's row, so one comparison orders by distance and then by row, and an insertion
is a run of minima and maxima with no branch. Distances that agree to 8 digits are thereby tied,
which lets the earlier row win a geometric tie whatever the round-off of a rotation.

With one ellipsoid for all targets, the tree holds the samples warped by it. Where each target has
its own turn, the tree is not warped, and each lane warps its own lags.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows, as_points
from orestat.core.estimation.turns import as_turns, compose, load_turns
from orestat.core.geometry.ellipsoid import Ellipsoid, transformed
from orestat.core.geometry.tree import Tree, build_tree
from orestat.core.geometry.vectors import load_tile, warped
from orestat.core.jit import inlined, kernel
from orestat.core.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    any_lane,
    as_lanes,
    bits_add,
    bits_and,
    bits_or,
    broadcast,
    lane,
    maximum,
    minimum,
    scratch,
)

NO_ROW = (1 << 25) - 1
MAX_SAMPLES = NO_ROW
TIE_MARGIN = 1 - 2.0**-25  # a box this much farther than a key may still hold a tie with it
_TINY = 1e-18  # ties the squared distances that are 0 but for round-off, among samples of extent 1


class HighGrade(NamedTuple):
    """Samples at or above the threshold count only inside this ellipsoid."""

    threshold: float
    ellipsoid: Ellipsoid


@dataclass(frozen=True, slots=True, kw_only=True)
class Search:
    """The nearest `max_samples` by distance in the ellipsoid, from inside it if `bounded`.

    `SampleIndex` knows no more than that; an `Estimator` applies the other rules too.
    """

    ellipsoid: Ellipsoid
    max_samples: int
    min_samples: int = 1
    bounded: bool = True
    max_per_octant: int | None = None
    """The octants lie between the ellipsoid's axes."""
    max_per_hole: int | None = None
    min_holes: int = 1
    high_grade: HighGrade | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.min_samples <= self.max_samples:
            raise ValueError(f"need 1 <= min_samples <= max_samples, got {self}")


class Neighbors(NamedTuple):
    rows: Rows
    """(targets, slots), nearest first."""
    found: Rows
    """How many slots each target fills."""
    nearest: Floats
    """The distance to the nearest one in units of the ellipsoid; meaningless with none found."""


class Turning(NamedTuple):
    """What a kernel needs if each target has a turn. Given None, it compiles without the steps."""

    turns: Floats
    shape: Floats
    """From a turned lag in the tree's units to one in which the ellipsoid is a sphere."""
    turn: Floats
    """(3, 3) lanes: those of the tile."""
    warp: Floats
    """(3, 3) lanes: the turn and then the shape."""
    spread: Floats
    """(3, 3) lanes: the warp without its signs, which takes half a box to half its bounds."""


Vector = tuple[Lanes, Lanes, Lanes]


class SampleIndex:
    """Samples arranged for one search, which is `turned` if each target will bring a turn."""

    def __init__(self, xyz: Floats, search: Search, *, turned: bool = False) -> None:
        xyz = as_points(xyz)
        if not 0 < len(xyz) <= MAX_SAMPLES:
            raise ValueError(f"can search 1 to {MAX_SAMPLES} samples, got {len(xyz)}")
        self.slots = min(search.max_samples, len(xyz))
        self._origin = xyz[0].copy()
        warp, shortest = search.ellipsoid.warp, min(search.ellipsoid.radii)
        self._shape = warp * shortest if turned else None
        if turned:
            warp = np.eye(3) / shortest
        points = transformed(xyz - self._origin, warp)
        self._zoom = 2.0 ** -math.frexp(np.abs(points).max())[1]  # a power of 2 changes no digit
        self._limit = self._zoom**2 if search.bounded else 1e300
        self._warp = warp * self._zoom
        self._tree = build_tree(points * self._zoom)

    def _turning(self, turns: Floats | None, targets: int) -> Turning | None:
        if turns is None and self._shape is None:
            return None
        if turns is None or self._shape is None:
            raise ValueError("a turned index needs turns, and no other takes them")
        return Turning(as_turns(turns, targets), self._shape, *scratch(3, 3, 3))

    def find(self, targets: Floats, turns: Floats | None = None) -> Neighbors:
        """The neighbors of (m, 3) targets. It is fastest with the targets in an order of tiles."""
        local = as_points(targets) - self._origin
        m = len(local)
        out = Neighbors(np.empty((m, self.slots), np.int32), np.empty(m, np.int32), np.empty(m))
        keys, stack = scratch(self.slots), np.empty(64, np.int64)
        work = scratch(3), keys, keys.view(np.int64), stack
        _find(self._tree, self._warp, self._limit, local, self._turning(turns, m), *work, out)
        return out._replace(nearest=out.nearest / self._zoom)


@inlined
def key_of(squared: Lanes, row: int) -> Lanes:
    """Round to nearest, so that a round number such as 1 lies in the middle of its class."""
    return bits_or(bits_and(bits_add(squared, NO_ROW // 2 + 1), ~NO_ROW), row)


@inlined
def turn_tile(turning: Turning | None, first: int) -> None:
    if turning is not None:
        load_turns(turning.turns, first, turning.turn)
        warp, spread = as_lanes(turning.warp), as_lanes(turning.spread)
        compose(turning.shape, as_lanes(turning.turn), warp)
        for i in range(3):
            for j in range(3):
                spread[i, j] = maximum(warp[i, j], 0.0 - warp[i, j])


@inlined
def lag_to(tree: Tree, p: int, x: Lanes, y: Lanes, z: Lanes, turning: Turning | None) -> Vector:
    """From each target to a sample, on the axes of its ellipsoid and with that made a sphere."""
    dx, dy, dz = tree.points[p, 0] - x, tree.points[p, 1] - y, tree.points[p, 2] - z
    if turning is not None:
        return warped(as_lanes(turning.warp), dx, dy, dz)
    return dx, dy, dz


@inlined
def lags_to_box(
    boxes: Floats, node: int, x: Lanes, y: Lanes, z: Lanes, turning: Turning | None
) -> tuple[Vector, Vector]:
    """The lowest and the highest that `lag_to` can be within a box."""
    x0, y0, z0 = boxes[node, 0, 0], boxes[node, 0, 1], boxes[node, 0, 2]
    x1, y1, z1 = boxes[node, 1, 0], boxes[node, 1, 1], boxes[node, 1, 2]
    if turning is not None:
        warp, spread = as_lanes(turning.warp), as_lanes(turning.spread)
        u, v, w = warped(warp, (x0 + x1) / 2 - x, (y0 + y1) / 2 - y, (z0 + z1) / 2 - z)
        a, b, c = warped(spread, (x1 - x0) / 2, (y1 - y0) / 2, (z1 - z0) / 2)
        return (u - a, v - b, w - c), (u + a, v + b, w + c)
    return (x0 - x, y0 - y, z0 - z), (x1 - x, y1 - y, z1 - z)


@inlined
def squared_to_box(
    boxes: Floats, node: int, x: Lanes, y: Lanes, z: Lanes, turning: Turning | None
) -> Lanes:
    """No sample in the box is nearer."""
    if turning is not None:
        low, high = lags_to_box(boxes, node, x, y, z, turning)
        u = minimum(maximum(low[0], 0.0), high[0])
        v = minimum(maximum(low[1], 0.0), high[1])
        w = minimum(maximum(low[2], 0.0), high[2])
        return u * u + v * v + w * w
    dx = x - minimum(maximum(x, boxes[node, 0, 0]), boxes[node, 1, 0])
    dy = y - minimum(maximum(y, boxes[node, 0, 1]), boxes[node, 1, 1])
    dz = z - minimum(maximum(z, boxes[node, 0, 2]), boxes[node, 1, 2])
    return dx * dx + dy * dy + dz * dz


@inlined
def key_to(tree: Tree, p: int, x: Lanes, y: Lanes, z: Lanes, turning: Turning | None) -> Lanes:
    dx, dy, dz = lag_to(tree, p, x, y, z, turning)
    return key_of(_TINY + dx * dx + dy * dy + dz * dz, tree.rows[p])


@inlined
def insert(keys: LaneArray, key: Lanes, slots: int) -> None:
    """No slot waits for another. With AVX2, a search takes 2.3 times as long if the displaced key
    is passed along, and 1.8 times with `range` in place of `while`."""
    slot, held = slots - 1, keys[slots - 1]
    while slot:
        before = keys[slot - 1]
        keys[slot] = minimum(held, maximum(before, key))
        slot, held = slot - 1, before
    keys[0] = minimum(held, key)


@inlined
def push_children(
    tree: Tree, node: int, x: Lanes, y: Lanes, z: Lanes, stack: Integers, depth: int
) -> int:
    """The child nearer to the middle lane goes on top. Returns the new depth.

    The bounds of a turned box are too loose to rank by, so this measures in the tree's own space.
    """
    low = lane(squared_to_box(tree.boxes, 2 * node, x, y, z, None), WIDTH // 2)
    high = lane(squared_to_box(tree.boxes, 2 * node + 1, x, y, z, None), WIDTH // 2)
    nearer = 2 * node + int(high < low)
    stack[depth], stack[depth + 1] = nearer ^ 1, nearer
    return depth + 2


@inlined
def _walk(
    tree: Tree,
    x: Lanes,
    y: Lanes,
    z: Lanes,
    turning: Turning | None,
    keys: LaneArray,
    stack: Integers,
) -> None:
    """Insert every sample that some lane wants, entering only the boxes that may hold one."""
    last, touched = len(keys) - 1, 0
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        least = squared_to_box(tree.boxes, node, x, y, z, turning)
        if not any_lane(least * TIE_MARGIN <= keys[last]):
            continue
        if 2 * node < len(tree.spans):
            depth = push_children(tree, node, x, y, z, stack, depth)
            continue
        for p in range(tree.spans[node, 0], tree.spans[node, 1]):
            key = key_to(tree, p, x, y, z, turning)
            if any_lane(key < keys[last]):
                touched = min(touched + 1, len(keys))
                insert(keys, key, touched)


@kernel
def _find(
    tree: Tree,
    warp: Floats,
    limit: float,
    targets: Floats,
    turning: Turning | None,
    tile_memory: Floats,
    key_memory: Floats,
    key_bits: Integers,
    stack: Integers,
    out: Neighbors,
) -> None:
    keys = as_lanes(key_memory)
    for first in range(0, len(targets), WIDTH):
        x, y, z = load_tile(targets, first, tile_memory)
        x, y, z = warped(warp, x, y, z)
        turn_tile(turning, first)
        for slot in range(len(keys)):
            keys[slot] = key_of(broadcast(limit), NO_ROW)
        _walk(tree, x, y, z, turning, keys, stack)
        for n in range(min(WIDTH, len(targets) - first)):
            found = 0
            for slot in range(len(keys)):
                row = key_bits[slot, n] & NO_ROW
                out.rows[first + n, slot] = -1 if row == NO_ROW else row
                found += row != NO_ROW
            out.found[first + n], out.nearest[first + n] = found, np.sqrt(key_memory[0, n])
