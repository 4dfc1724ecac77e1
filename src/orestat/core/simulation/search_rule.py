"""A simulation's search as kernels take it, and the geometry that they share."""

from typing import NamedTuple

from orestat.core.arrays import Floats
from orestat.core.jit import inlined


class Rule(NamedTuple):
    warp: Floats
    origin: Floats
    limit: float
    node_slots: int
    sample_slots: int
    apart: bool
    per_octant: int
    """0 for no limit."""


@inlined
def octant_of(dx: float, dy: float, dz: float) -> int:
    return int(dx >= 0) + 2 * int(dy >= 0) + 4 * int(dz >= 0)


@inlined
def to_box(box: Floats, x: float, y: float, z: float) -> float:
    dx = x - min(max(x, box[0, 0]), box[1, 0])
    dy = y - min(max(y, box[0, 1]), box[1, 1])
    dz = z - min(max(z, box[0, 2]), box[1, 2])
    return float(dx * dx + dy * dy + dz * dz)


@inlined
def wanted_by_octant(box: Floats, x: float, y: float, z: float, farthest: Floats) -> bool:
    """Whether the box reaches into an octant that would still take a point so far away."""
    low = int(box[0, 0] >= x) + 2 * int(box[0, 1] >= y) + 4 * int(box[0, 2] >= z)
    high = int(box[1, 0] >= x) + 2 * int(box[1, 1] >= y) + 4 * int(box[1, 2] >= z)
    squared = to_box(box, x, y, z)
    for octant in range(low, high + 1):
        if octant & low == low and octant | high == high and squared < farthest[octant]:
            return True
    return False
