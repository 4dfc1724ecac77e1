"""Interpolation by radial basis functions, in time and memory that grow with the points.

Each of some overlapping patches gets a dense system, and their solutions are blended.
"""

import numpy as np

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.geometry.duplicates import average_duplicates, first_at_location
from orestat.core.geometry.patches import LEAF, Patches, PatchSize
from orestat.core.jit import kernel
from orestat.core.lanes import WIDTH, as_lanes, broadcast, lane, sqrt
from orestat.core.progress import ReportProgress, ignore_progress

_PATCHES = PatchSize(whole=900, own=260, others=140, overlap=0.1)
_SAME_PLACE = 1e-7
"""Points this near, as a share of the whole width, are averaged."""


@kernel
def _evaluate(
    links: Integers, numbers: Floats, terms: Floats, cubic: bool, xyz: Floats, out: Floats
) -> None:
    """A fork has links (axis, first half, second half) and numbers (start, end) of its overlap.
    A leaf has links (LEAF, first term, end of terms) and the numbers of its drift."""
    packed = as_lanes(terms)
    nodes, shares = np.empty(len(links), np.int64), np.empty(len(links))
    for row in range(len(xyz)):
        x, y, z = xyz[row, 0], xyz[row, 1], xyz[row, 2]
        nodes[0], shares[0], waiting, total = 0, 1.0, 1, 0.0
        while waiting:
            waiting -= 1
            node, share = nodes[waiting], shares[waiting]
            axis, own = links[node, 0], numbers[node]
            if axis != LEAF:
                t = min(max((xyz[row, axis] - own[0]) / (own[1] - own[0]), 0.0), 1.0)
                t = t * t * (3 - 2 * t)
                if t < 1:
                    nodes[waiting], shares[waiting] = links[node, 1], share * (1 - t)
                    waiting += 1
                if t > 0:
                    nodes[waiting], shares[waiting] = links[node, 2], share * t
                    waiting += 1
                continue
            sums = broadcast(0.0)
            for term in range(links[node, 1], links[node, 2]):
                dx, dy, dz = packed[term, 0] - x, packed[term, 1] - y, packed[term, 2] - z
                squared = dx * dx + dy * dy + dz * dz
                weight = packed[term, 3] * squared if cubic else packed[term, 3]
                sums += weight * sqrt(squared)
            value = own[0] + own[1] * x + own[2] * y + own[3] * z
            for position in range(WIDTH):
                value += lane(sums, position)
            total += share * value
        out[row] = total


class Interpolant:
    """A function through (n,) `values` at (n, 2) or (n, 3) points.

    Its terms are distances, which overshoot least, or their cubes, which bend most smoothly. Far
    from the points it levels off, unless it has a `slope`. Cubes always have one.
    """

    def __init__(
        self,
        points: Floats,
        values: Floats,
        *,
        cubic: bool = False,
        slope: bool = False,
        report_progress: ReportProgress = ignore_progress,
    ) -> None:
        self._cubic = cubic
        self._origin = points.min(axis=0)
        self._width = float(np.ptp(points, axis=0).max()) or 1.0
        xyz = self._scaled(points)
        kept, values = average_duplicates(first_at_location(np.rint(xyz / _SAME_PLACE)), values)
        xyz, patches = xyz[kept], Patches(xyz[kept], _PATCHES)
        links, terms, count = patches.links.copy(), [], 0
        numbers = np.column_stack([patches.overlaps, np.zeros((len(links), 2))])
        for patch, node in enumerate(np.flatnonzero(links[:, 0] == LEAF)):
            report_progress(patch / len(patches.rows))
            rows = patches.rows[links[node, 1]]
            own, numbers[node] = _solve(xyz[rows], values[rows], cubic, slope or cubic)
            links[node, 1:] = count, (count := count + len(own))
            terms.append(own)
        self._arrays = links, numbers, np.concatenate(terms)

    def _scaled(self, points: Floats) -> Floats:
        xyz = np.zeros((len(points), 3))
        xyz[:, : len(self._origin)] = (points - self._origin) / self._width
        return as_points(xyz)

    def __call__(self, points: Floats) -> Floats:
        """The value at a point has the same bits whatever other points are asked for."""
        out = np.empty(len(points))
        _evaluate(*self._arrays, self._cubic, self._scaled(points), out)
        return out

    def gradient(self, points: Floats, steps: Floats | float) -> Floats:
        """By differences over a step to either side, since a distance has a kink at its point."""
        dimensions, steps = points.shape[1], np.broadcast_to(steps, len(points))[:, None]
        shifts = steps[:, None] * np.eye(dimensions)
        ahead = self((points[:, None] + shifts).reshape(-1, dimensions))
        behind = self((points[:, None] - shifts).reshape(-1, dimensions))
        gradient: Floats = (ahead - behind).reshape(-1, dimensions) / (2 * steps)
        return gradient


def _solve(xyz: Floats, values: Floats, cubic: bool, slope: bool) -> tuple[Floats, Floats]:
    """The terms of one patch, packed into lanes, and the four numbers of its drift."""
    from scipy.linalg.lapack import dgesv
    from scipy.spatial.distance import cdist

    count = len(xyz)
    size = count + (4 if slope else 1)
    matrix, right = np.zeros((size, size)), np.zeros(size)
    distances = cdist(xyz, xyz)
    matrix[:count, :count] = distances * distances * distances if cubic else distances
    matrix[:count, count:] = np.column_stack([np.ones(count), xyz])[:, : size - count]
    matrix[count:, :count] = matrix[:count, count:].T
    # This leaves no slope across points that lie in a plane, or along a line.
    slopes = np.arange(count + 1, size)
    matrix[slopes, slopes] = -1e-12 if cubic else 1e-12
    right[:count] = values
    solution = dgesv(matrix.T, right, overwrite_a=True)[2]
    terms = np.zeros((-(-count // WIDTH) * WIDTH, 4))
    terms[:count, :3], terms[:count, 3] = xyz, solution[:count]
    packed = terms.reshape(-1, WIDTH, 4).transpose(0, 2, 1).copy()
    return packed, np.append(solution[count:], np.zeros(3))[:4]
