"""Interpolation by radial basis functions, in time and memory that grow with the points.

A tree halves space, with an overlap, until a region has few points. Each region gets a dense
system of its own points and a sample of the others, which thins out with distance, so that it
nearly equals the one global system there. Across an overlap the two halves are blended by weights
that sum to 1, so the result is smooth and passes through every point.
"""

from dataclasses import dataclass, field

import numpy as np

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.geometry.duplicates import average_duplicates, first_at_location
from orestat.core.jit import kernel
from orestat.core.lanes import WIDTH, as_lanes, broadcast, lane, sqrt
from orestat.core.progress import ReportProgress, ignore_progress

_ONE_SYSTEM = 900
"""Up to so many points are not divided."""
_OWN, _OTHERS = 260, 140
"""The most points that a region has in it, and how many it takes from around it."""
_OVERLAP = 0.08
"""How far each half reaches into the other, as a share of their width."""
_SAME_PLACE = 1e-7
"""Points this near, as a share of the whole width, are averaged."""
_LEAF = -1


@kernel
def _evaluate(
    links: Integers, numbers: Floats, terms: Floats, cubic: bool, xyz: Floats, out: Floats
) -> None:
    """A fork has links (axis, first half, second half) and numbers (start, end) of its overlap.
    A leaf has links (_LEAF, first term, end of terms) and the numbers of its drift."""
    packed = as_lanes(terms)
    nodes, shares = np.empty(len(links), np.int64), np.empty(len(links))
    for row in range(len(xyz)):
        x, y, z = xyz[row, 0], xyz[row, 1], xyz[row, 2]
        nodes[0], shares[0], waiting, total = 0, 1.0, 1, 0.0
        while waiting:
            waiting -= 1
            node, share = nodes[waiting], shares[waiting]
            axis, own = links[node, 0], numbers[node]
            if axis != _LEAF:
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
        tree = _Tree(xyz[kept], values, cubic, slope or cubic, report_progress)
        tree.grow()
        self._arrays = np.array(tree.links), np.array(tree.numbers), np.concatenate(tree.terms)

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


def thinned(points: Floats, size: float) -> Integers:
    """The first of the points in each square or cube of this size, in order."""
    cells = np.floor((points - points.min(axis=0)) / size).astype(np.int64)
    keys = np.zeros(len(points), np.int64)
    for along in cells.T:
        keys = keys << 21 ^ along
    return np.sort(np.unique(keys, return_index=True)[1])


@dataclass
class _Tree:
    xyz: Floats
    values: Floats
    cubic: bool
    slope: bool
    report_progress: ReportProgress
    links: list[tuple[int, int, int]] = field(default_factory=list)
    numbers: list[Floats] = field(default_factory=list)
    terms: list[Floats] = field(default_factory=list)
    _term_count: int = 0
    _done: float = 0.0

    def grow(self) -> None:
        rows = np.arange(len(self.xyz))
        if len(rows) <= _ONE_SYSTEM:
            self._leaf(rows)
            return
        # A point's rank is the size of the largest cell that it stands for.
        self._ranks, standing = np.full(len(rows), 2.0**-15), rows
        for size in 2.0 ** np.arange(-14, 1):
            standing = standing[thinned(self.xyz[standing], size)]
            self._ranks[standing] = size
        self._region(rows, self.xyz.min(axis=0), self.xyz.max(axis=0), 1.0)

    def _region(self, rows: Integers, low: Floats, high: Floats, share: float) -> int:
        """Add the node for a box, from the points that its parent had, and return its number."""
        xyz = self.xyz[rows]
        away = np.linalg.norm(xyz - xyz.clip(low, high), axis=1)
        own = xyz[away == 0]
        if len(rows) > (most := len(own) + _OTHERS * (1 if len(own) <= _OWN else 3)):
            rows = rows[np.sort(np.argpartition(away / self._ranks[rows], most)[:most])]
        if len(own) <= _OWN:
            self._done += share
            self.report_progress(self._done)
            return self._leaf(rows)
        # Each half loses at least a tenth of the points, however they cluster.
        first, last = np.sort(own, axis=0)[[len(own) // 10, -1 - len(own) // 10]]
        axis = int((last - first).argmax())
        middle, reach = (first + last)[axis] / 2, _OVERLAP * (last - first)[axis]
        node, along = len(self.links), np.arange(3) == axis
        self.links.append((axis, 0, 0))
        self.numbers.append(np.array([middle - reach, middle + reach, 0, 0]))
        lower = self._region(rows, low, np.where(along, middle + reach, high), share / 2)
        upper = self._region(rows, np.where(along, middle - reach, low), high, share / 2)
        self.links[node] = axis, lower, upper
        return node

    def _leaf(self, rows: Integers) -> int:
        from scipy.linalg.lapack import dgesv
        from scipy.spatial.distance import cdist

        xyz, count = self.xyz[rows], len(rows)
        size = count + (4 if self.slope else 1)
        matrix, right = np.zeros((size, size)), np.zeros(size)
        distances = cdist(xyz, xyz)
        matrix[:count, :count] = distances * distances * distances if self.cubic else distances
        matrix[:count, count:] = np.column_stack([np.ones(count), xyz])[:, : size - count]
        matrix[count:, :count] = matrix[:count, count:].T
        # This leaves no slope across points that lie in a plane, or along a line.
        slopes = np.arange(count + 1, size)
        matrix[slopes, slopes] = -1e-12 if self.cubic else 1e-12
        right[:count] = self.values[rows]
        solution = dgesv(matrix.T, right, overwrite_a=True)[2]
        terms = np.zeros((-(-count // WIDTH) * WIDTH, 4))
        terms[:count, :3], terms[:count, 3] = xyz, solution[:count]
        self.terms.append(terms.reshape(-1, WIDTH, 4).transpose(0, 2, 1).copy())
        start, self._term_count = self._term_count, self._term_count + len(terms) // WIDTH
        self.links.append((_LEAF, start, self._term_count))
        self.numbers.append(np.append(solution[count:], np.zeros(3))[:4])
        return len(self.links) - 1
