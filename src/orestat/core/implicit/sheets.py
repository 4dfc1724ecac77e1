"""Triangles in a plane, whose vertices carry further numbers, and cutting them along a contour."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.patches import thinned
from orestat.core.meshes.mesh import Edges

_ROW = np.sqrt(3) / 2
"""The height of a row of equilateral triangles."""
_SNAP = 1e-7
"""A contour this near to a vertex, as a share of an edge, passes through it."""


def triangles_in(area: float, resolution: float) -> float:
    return float(2 * area / (_ROW * resolution**2))


@dataclass(frozen=True, slots=True)
class Sheet:
    values: Floats
    """A row for each vertex, which starts with its two coordinates."""
    triangles: Integers
    """Counterclockwise."""

    @classmethod
    def over(cls, box: Floats, resolution: float, points: Floats) -> Self:
        """A (low and high, 2) rectangle, with each of the (n, 2) points in it as a vertex."""
        from scipy.spatial import Delaunay, KDTree

        sides = box[1] - box[0]
        columns, rows = np.ceil(sides / (resolution, _ROW * resolution)).astype(np.int64)
        i, j = np.indices((columns + 1, rows + 1)).reshape(2, -1)
        on_edge = (i % columns == 0) | (j % rows == 0)
        shifts = np.where(i % columns == 0, 0, j % 2 / 2 - 0.25)
        nodes = np.column_stack([(i + shifts) / columns, j / rows]) * sides
        points = points[((points >= box[0]) & (points <= box[1])).all(axis=1)] - box[0]
        if len(points):
            points = points[thinned(points, 1e-6 * sides.max())]
            nodes = nodes[on_edge | (KDTree(points).query(nodes)[0] > 0.4 * resolution)]
        vertices = np.vstack([points, nodes])
        triangles = Delaunay(vertices).simplices.astype(np.int64)
        (ax, ay), (bx, by) = (vertices[triangles[:, 1:]] - vertices[triangles[:, :1]]).transpose(
            1, 2, 0
        )
        whole = cls((box[0] + vertices).clip(*box), triangles)
        return whole.only(ax * by - ay * bx > 1e-15 * sides.prod())

    def only(self, kept: Flags) -> Self:
        used, triangles = np.unique(self.triangles[kept], return_inverse=True)
        return type(self)(self.values[used], triangles.reshape(-1, 3))

    def with_columns(self, *columns: Floats) -> Self:
        return type(self)(np.column_stack([self.values, *columns]), self.triangles)

    def split(self, column: int) -> Self:
        """With edges along the contour where a column is 0, so that no triangle spans it."""
        values, triangles = self.values.copy(), self.triangles
        levels = values[:, column]
        steps = np.abs(levels[triangles] - levels[np.roll(triangles, -1, axis=1)]).max(axis=1)
        levels[triangles[np.abs(levels[triangles]) < _SNAP * steps[:, None]]] = 0

        def spanning(triangles: Integers, levels: Floats) -> tuple[Flags, Integers]:
            ahead = np.roll(triangles, -1, axis=1)
            keys = np.minimum(triangles, ahead) << 32 | np.maximum(triangles, ahead)
            return levels[triangles] * levels[ahead] < 0, keys

        spans, keys = spanning(triangles, levels)
        cut = np.unique(keys[spans])
        one, other = np.divmod(cut, 1 << 32)
        shares = (levels[one] / (levels[one] - levels[other]))[:, None]
        added = values[one] + shares * (values[other] - values[one])
        added[:, column] = 0
        count, values = len(values), np.vstack([values, added])
        for _ in range(2):  # a contour crosses two sides of a triangle at most
            spans, keys = spanning(triangles, values[:, column])
            rows = np.flatnonzero(spans.any(axis=1))
            side = spans[rows].argmax(axis=1)
            a, b, c = (triangles[rows, (side + turn) % 3] for turn in range(3))
            new = count + np.searchsorted(cut, keys[rows, side])
            halves = np.column_stack([a, new, c]), np.column_stack([new, b, c])
            triangles = np.vstack([np.delete(triangles, rows, axis=0), *halves])
        return type(self)(values, triangles)

    def is_positive(self, column: int) -> Flags:
        """For each triangle, once the sheet has been split by that column."""
        positive: Flags = self.values[self.triangles, column].sum(axis=1) > 0
        return positive

    def rim(self) -> Integers:
        """(n, 2) edges, each with the sheet on its left."""
        rows, corners = np.nonzero(Edges(self.triangles).uses_by_side() == 1)
        return np.column_stack(
            [self.triangles[rows, corners], self.triangles[rows, (corners + 1) % 3]]
        )
