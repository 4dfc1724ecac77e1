"""How far apart the holes are, and the ground that they can speak for."""

from itertools import product

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.patches import thinned
from orestat.core.meshes.mesh import distinct_rows

WIDEST_GAP = 5
"""In spacings. A wider gap between holes counts as undrilled."""
_CANDIDATES, _PROBES, _NEIGHBORS = 20_000, 100, 1500


def hole_spacing(xyz: Floats, holes: Integers, probes: Integers, along: Floats) -> float | None:
    """The median distance to the next hole, on the side where that is farthest. Between sections
    that is their distance, and twinned holes do not shorten it. None if no hole has a neighbor.

    `probes` are rows of the points, and `along` has the direction of the hole at each.
    """
    from scipy.spatial import KDTree

    some = _spread(xyz[probes])
    tree, found = KDTree(xyz, balanced_tree=False), []
    for probe, direction in zip(probes[some], along[some], strict=True):
        near = np.ravel(tree.query(xyz[probe], min(_NEIGHBORS, len(xyz)))[1])
        if not len(near := near[holes[near] != holes[probe]]):
            near = np.flatnonzero(holes != holes[probe])
        offsets = xyz[near] - xyz[probe]
        down = offsets @ direction
        across = offsets - down[:, None] * direction
        distances = np.linalg.norm(across, axis=1)
        if not (abreast := distances > np.abs(down) + 1e-6).any():
            continue
        across, distances = across[abreast], distances[abreast]
        ahead = across[distances.argmin()]
        angles = np.arctan2(across @ np.cross(direction, ahead), across @ ahead)
        found.append(_to_sides(angles, distances))
    if not found:
        return None
    farthest, second = np.transpose(found)
    # A wide fringe around close drilling must not fall apart into single holes.
    return float(max(np.median(farthest), np.quantile(second, 0.85) / 2.5))


def _to_sides(angles: Floats, distances: Floats) -> tuple[float, float]:
    """Of the next holes on four sides: the farthest, and the second nearest. The sides are turned
    to suit the pattern, and each is less than a quarter, so that it holds no square's diagonal."""
    middles = np.radians(np.arange(0, 360, 15)).reshape(4, -1, 1)
    on_side = np.abs((angles - middles + np.pi) % (2 * np.pi) - np.pi) < np.radians(40)
    nearest = np.sort(np.where(on_side, distances, np.inf).min(axis=2), axis=0)
    counts = np.isfinite(nearest).sum(axis=0)
    turns = np.flatnonzero(counts >= min(2, counts.max()))
    farthest = nearest[counts[turns] - 1, turns].min()
    return farthest, min(nearest[1].min(), farthest)


def _spread(xyz: Floats) -> Integers:
    """Some rows that are spread evenly in space, so that a closely drilled corner counts once."""
    rows = np.random.default_rng(0).permutation(len(xyz))[:_CANDIDATES]
    if len(rows) <= _PROBES:
        return rows
    size = float(np.ptp(xyz, axis=0).max()) + 1e-9
    for _ in range(30):
        if len(chosen := thinned(xyz[rows], size := size / 1.3)) >= _PROBES:
            break
    return rows[chosen]


class DrilledGround:
    """The space among (n, 2) or (n, 3) points, and half a spacing around it.

    What is among the points is what a ball as wide as `WIDEST_GAP` cannot reach without touching
    one. Unlike their convex hull, that leaves out bays, and the ground between two deposits.
    """

    def __init__(self, points: Floats, spacing: float) -> None:
        from scipy.spatial import KDTree

        self._radius = radius = WIDEST_GAP * spacing / 2
        origin, dimensions = points.min(axis=0), points.shape[1]
        # The ball dips between two neighbors, by as much as is added here. In space there are few
        # enough balls that the ridges between them make up for it.
        divisions, dip = (3, 0) if dimensions == 3 else (12, spacing**2 / (8 * radius))
        self._margin = spacing / 2 + dip
        cells = np.floor((points - origin) / radius)
        for axis in np.eye(dimensions):
            cells = cells[distinct_rows(cells)[0]]
            cells = np.vstack([cells + shift * axis for shift in range(-2, 3)])
        within = np.array(list(product(range(divisions), repeat=dimensions))) / divisions
        nodes = (cells[distinct_rows(cells)[0], None] + within).reshape(-1, dimensions)
        nodes = origin + radius * nodes
        farthest = radius * (1 + 1.2 / divisions)
        tree = KDTree(points, balanced_tree=False)
        distances, nearest = tree.query(nodes, distance_upper_bound=farthest)
        free = (distances >= radius) & np.isfinite(distances)
        touched = points[np.asarray(nearest)[free]]
        pull = radius / np.asarray(distances)[free, None]
        self._balls = KDTree(touched + (nodes[free] - touched) * pull)
        self._points = tree

    def depth(self, points: Floats) -> Floats:
        """How far within it the points are: negative outside, and infinite well inside."""
        reach = self._radius
        # Only the balls that touch a point are kept, and they say nothing of what lies beyond them.
        near = np.isfinite(self._points.query(points, distance_upper_bound=reach)[0])
        to_ball = np.zeros(len(points))
        to_ball[near] = self._balls.query(points[near], distance_upper_bound=reach)[0]
        return to_ball - reach + self._margin
