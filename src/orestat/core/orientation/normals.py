"""The direction across a layer at any place, from a surface that follows it.

A normal has no sign here, so that steep and overturned surfaces need no case of their own.
"""

import math
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Rows, as_points
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.jit import kernel
from orestat.core.meshes.mesh import Mesh

_PATCHES = 5000
"""A surface is cut into at least so many, so that the nearest is on about the nearest triangle."""
_NEAREST = Search(ellipsoid=Ellipsoid((1.0, 1.0, 1.0)), max_samples=5, bounded=False)


class Patches(NamedTuple):
    """Small pieces of a surface, by their middles."""

    xyz: Floats
    normals: Floats
    """Each as long as its patch is large."""


def cut_into_patches(mesh: Mesh, count: int = _PATCHES) -> Patches:
    """Halve the longest sides of large triangles. Those without an area are left out."""
    corners, normals = mesh.corners, mesh.normals()
    areas = np.linalg.norm(normals, axis=1)
    corners, normals = corners[areas > 0], normals[areas > 0]
    longest, done = 2 * math.sqrt(areas.sum() / count), []
    spare = 8 * count  # or else long slivers could be halved into millions
    while len(corners):
        sides = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2)
        is_large = sides.max(axis=1) > longest
        if (spare := spare - int(is_large.sum())) < 0:
            is_large[:] = False
        done.append((corners[~is_large].mean(axis=1), normals[~is_large]))
        order = (sides[is_large].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(corners[is_large], order[..., None], axis=1).swapaxes(0, 1)
        middle = (a + b) / 2
        corners = np.concatenate([np.stack([end, middle, c], axis=1) for end in (a, b)])
        normals = np.tile(normals[is_large] / 2, (2, 1))
    return Patches(*map(np.concatenate, zip(*done, strict=True)))


class Normals:
    """A blend of the nearest patches' normals, at any distance and beyond the edges too."""

    def __init__(self, patches: Patches) -> None:
        self._patches = Patches(*map(as_points, patches))
        self._index = SampleIndex(patches.xyz, _NEAREST)

    def at(self, xyz: Floats) -> Floats:
        """Unit normals at (n, 3) points. It is fastest with the points in an order of tiles."""
        xyz = as_points(xyz)
        out = np.empty_like(xyz)
        _blend(self._patches, xyz, self._index.find(xyz).rows, out)
        return out


@kernel
def _blend(patches: Patches, xyz: Floats, rows: Rows, out: Floats) -> None:
    """The weights fall to 0 at the last of `rows`, so that no patch comes or goes with a jump."""
    places, normals = patches
    for t in range(len(xyz)):
        nearest, edge, east, north, up = rows[t, 0], 0.0, 0.0, 0.0, 0.0
        for slot in range(rows.shape[1] - 1, -1, -1):
            row, squared, agreement = rows[t, slot], 0.0, 0.0
            for axis in range(3):
                squared += (places[row, axis] - xyz[t, axis]) ** 2
                agreement += normals[row, axis] * normals[nearest, axis]
            edge = max(edge, squared)
            weight = math.copysign(edge - squared + 1e-9 * edge + 1e-30, agreement)
            east += weight * normals[row, 0]
            north += weight * normals[row, 1]
            up += weight * normals[row, 2]
        length = math.sqrt(east * east + north * north + up * up)
        out[t, 0], out[t, 1], out[t, 2] = east / length, north / length, up / length
