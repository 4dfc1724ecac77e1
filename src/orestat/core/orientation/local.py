"""Local orientations: the turn at each target, from a surface or from the target's own angles.

Each has a `reference`: three axes as rows, which are those of one ellipsoid as it is written. A
turn lays them along the local axes, and takes every other ellipsoid along with them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import Sites
from orestat.core.geometry.conventions import axes_of
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.jit import kernel
from orestat.core.orientation.normals import Normals
from orestat.core.variography.model import Variogram


def leading_ellipsoid(
    variogram: Variogram | None, passes: Iterable[Search | None]
) -> Ellipsoid | None:
    """The variogram's longest that is no sphere, or else the first search's that has a direction.

    With none, a turn changes nothing.
    """
    structures = variogram.structures if variogram else ()
    if ranges := [s.ranges for s in structures if s.sill > 0 and has_direction(s.ranges)]:
        return max(ranges, key=lambda one: max(filter(math.isfinite, one.radii)))
    searches = [search for search in passes if search]
    shapes = [search.ellipsoid for search in searches]
    shapes += [search.high_grade.ellipsoid for search in searches if search.high_grade]
    by_octant = (search.ellipsoid for search in searches if search.max_per_octant)
    return next(filter(has_direction, shapes), None) or next(by_octant, None)


def has_direction(ellipsoid: Ellipsoid) -> bool:
    return len(set(ellipsoid.radii)) > 1


def layer_order(ellipsoid: Ellipsoid) -> list[int]:
    """Its axes with the shortest last, since that is the one to lie across a layer."""
    across = 2 - int(np.argmin(ellipsoid.radii[::-1]))
    return [*(axis for axis in range(3) if axis != across), across]


def layer_axes(ellipsoid: Ellipsoid) -> Floats:
    major, _, minor = ellipsoid.axes[layer_order(ellipsoid)]
    return np.array([major, np.cross(minor, major), minor])


@dataclass(frozen=True, slots=True)
class ByAngles:
    """The reference's axes take the angles of each target."""

    reference: Floats
    convention: str
    axes: Sequence[int]

    def turns(self, targets: Sites) -> Floats:
        assert targets.angles is not None
        local = np.ascontiguousarray(axes_of(self.convention, targets.angles, self.axes))
        return self.reference.T @ local


@dataclass(frozen=True, slots=True)
class AlongSurface:
    """The minor axis lies along the normal, and the major axis as near to its own as it can."""

    reference: Floats
    normals: Normals

    def turns(self, targets: Sites) -> Floats:
        return turns_to_normals(self.reference, self.normals.at(targets.xyz))


def turns_to_normals(reference: Floats, normals: Floats) -> Floats:
    """(n, 3, 3) for (n, 3) unit normals."""
    if reference.shape != (3, 3) or normals.shape[1:] != (3,):
        raise ValueError(f"need (3, 3) and (n, 3), got {reference.shape, normals.shape}")
    out = np.empty((len(normals), 3, 3))
    _turns_to_normals(np.ascontiguousarray(reference), np.ascontiguousarray(normals), out)
    return out


@kernel
def _turns_to_normals(reference: Floats, normals: Floats, out: Floats) -> None:
    major, semi, minor = reference[0], reference[1], reference[2]
    for t in range(len(normals)):
        x, y, z = normals[t, 0], normals[t, 1], normals[t, 2]
        if x * minor[0] + y * minor[1] + z * minor[2] < -1e-12:  # the lesser of the two turns
            x, y, z = -x, -y, -z
        a, b, c = (
            y * major[2] - z * major[1],
            z * major[0] - x * major[2],
            x * major[1] - y * major[0],
        )
        length = math.sqrt(a * a + b * b + c * c)
        if length < 1e-8:  # the major axis points across the layer, so the semi-major stays
            a, b, c, length = semi[0], semi[1], semi[2], 1.0
        a, b, c = a / length, b / length, c / length
        d, e, f = b * z - c * y, c * x - a * z, a * y - b * x
        for i in range(3):
            out[t, i, 0] = major[i] * d + semi[i] * a + minor[i] * x
            out[t, i, 1] = major[i] * e + semi[i] * b + minor[i] * y
            out[t, i, 2] = major[i] * f + semi[i] * c + minor[i] * z
