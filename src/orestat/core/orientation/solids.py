"""The direction across a closed solid, whose own facets mislead on a rim or a stair step.

Around each place, a ball grows until it holds both walls. If the solid is thin, what the ball holds
is flat, and the normal is the direction in which that spreads least. If it is thick, the normal is
the one that most of the ball's walls have, once their steps are smoothed away. A rim is outvoted.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.mesh import Mesh
from orestat.core.orientation.normals import Patches, cut_into_patches

_PLACES = 2000
_GROWTH = 1.5
_BALANCED = 0.25
"""A ball holds both walls once their outward normals add up to less than this share of them."""
_FLAT = 0.12
"""The variance across over the lesser one along: a plate's, with a radius of 3.5 thicknesses."""
_LEAST_FACING = 0.1
"""The mean square of the smoothed normals, below which they have canceled each other."""
_CLEAR, _SHAPELESS = 0.3, 0.6
"""The doubts below which no larger ball is tried, and above which there is no layer."""
_AREA, _OUTWARD, _FIRST, _SECOND = 0, slice(1, 4), slice(4, 7), slice(7, 16)
"""The columns of moments: the area, and the sums by area of normals, places and their products."""


class Sheet(NamedTuple):
    patches: Patches
    shapeless: float
    """The share of the solid's surface around which it is like no layer."""


def sheet_of_solid(solid: Mesh) -> Sheet:
    """Patches that follow a solid which faces outward, as if it had no thickness."""
    origin = solid.vertices.mean(axis=0)
    xyz, outward = cut_into_patches(Mesh(solid.vertices - origin, solid.triangles), 6 * _PLACES)
    areas = np.linalg.norm(outward, axis=1)[:, None]
    moments = np.hstack([areas, outward, areas * xyz, areas * _products(xyz)])
    spacing = math.sqrt(areas.sum() / _PLACES)
    places = _pooled(moments, spacing)
    centers, count = _centers(places), len(places)

    normals, doubts = np.empty((count, 3)), np.empty(count)
    best, waiting = np.full(count, np.inf), np.arange(count)
    radius, widest = 2 * spacing, 2 * float(np.linalg.norm(np.ptp(xyz, axis=0)))
    while len(waiting) and radius < widest:
        moments = _pooled(moments, radius / 5)
        found, doubt = _across(moments, centers[waiting], radius)
        # A larger ball blurs a fold, so it has to be much clearer to be preferred.
        score = np.maximum(doubt, _CLEAR) * math.sqrt(radius)
        better = score < best[waiting]
        at = waiting[better]
        best[at], normals[at], doubts[at] = score[better], found[better], doubt[better]
        radius *= _GROWTH
        waiting = waiting[best[waiting] > _CLEAR * math.sqrt(radius)]
    shapeless = float(np.average(doubts > _SHAPELESS, weights=places[:, _AREA]))
    return Sheet(Patches(centers + origin, normals * places[:, :1]), shapeless)


def _across(moments: Floats, centers: Floats, radius: float) -> tuple[Floats, Floats]:
    """The normal in a ball at each center, and the doubt in it: from 0 for a plate to 1 for a
    sphere, and 2 if the ball holds one wall alone."""
    places = _centers(moments)
    middles = _centers(_balls(centers, places, radius) @ moments)  # away from a wall or a rim
    balls = _balls(middles, places, radius)
    held = balls @ moments
    mean = _centers(held)
    variances, spread_axes = np.linalg.eigh(
        (held[:, _SECOND] / held[:, :1] - _products(mean)).reshape(-1, 3, 3)
    )
    is_flat = variances[:, 0] < _FLAT * variances[:, 1]
    normals, doubt = spread_axes[:, :, 0], np.zeros(len(centers))
    has_both_walls = np.linalg.norm(held[:, _OUTWARD], axis=1) < _BALANCED * held[:, _AREA]
    if (is_thick := has_both_walls & ~is_flat).any():
        smoothed = _balls(places, places, radius / 3.5) @ moments[:, :4]
        facing = moments[:, :1] * _products(smoothed[:, _OUTWARD] / smoothed[:, :1])
        shares, axes = np.linalg.eigh((balls @ facing)[is_thick].reshape(-1, 3, 3))
        # Where the smoothing reaches from wall to wall they cancel, and what is left is noise.
        clear = np.maximum(shares[:, 2], 1e-300)
        noise = _LEAST_FACING * held[is_thick, _AREA]
        normals[is_thick] = axes[:, :, 2]
        doubt[is_thick] = np.minimum(np.maximum(shares[:, 1], noise) / clear, 1)
    return normals, np.where(has_both_walls, doubt, 2)


def _products(vectors: Floats) -> Floats:
    return (vectors[:, :, None] * vectors[:, None]).reshape(-1, 9)


def _centers(moments: Floats) -> Floats:
    return moments[:, _FIRST] / moments[:, :1]


def _pooled(moments: Floats, size: float) -> Floats:
    """Added up in cubes of this size."""
    cells = np.floor(_centers(moments) / size).astype(np.int64)
    cells -= cells.min(axis=0)
    keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
    which = np.unique(keys, return_inverse=True)[1]
    return np.column_stack([np.bincount(which, column) for column in moments.T])


def _balls(centers: Floats, places: Floats, radius: float) -> Any:
    """A sparse (centers, places) matrix of weights, which fade toward the radius."""
    from scipy.spatial import KDTree

    near = KDTree(centers).sparse_distance_matrix(KDTree(places), radius, output_type="coo_matrix")
    near.data = 1 - (near.data / radius) ** 2
    return near
