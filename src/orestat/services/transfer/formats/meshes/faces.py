"""What the mesh readers return, and the steps that they share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import silenced
from orestat.services.transfer.formats.text import decode

FARTHEST = 1e12
_MOST_CORNERS = 5000


class StatedUnit(NamedTuple):
    name: str
    size: float
    base: str
    """Which of m and ft the `size` is in."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Faces:
    format: str
    corners: Floats
    """(n, 3 corners, 3 axes)."""
    layers: Sequence[str] | None = None
    """For each triangle, the layer or object that the file puts it in."""
    unit: StatedUnit | None = None
    """The length unit that the file states."""


def damaged(format: str, cause: str) -> Invalid:
    return Invalid(f"The {format} file is damaged: {cause}. Export it again.")


def text_of(data: bytes, format: str) -> str:
    try:
        with silenced():
            return decode(data, None)
    except Invalid:
        raise damaged(format, "it holds bytes that are not text") from None


def point(cells: Sequence[str], format: str, line: int) -> tuple[float, float, float]:
    try:
        x, y, z = map(float, cells)
    except ValueError:
        cause = f"line {line} needs three coordinates, and has {quoted(' '.join(cells))}"
        raise damaged(format, cause) from None
    return x, y, z


def check_coordinates(xyz: Floats, format: str) -> None:
    if len(wild := xyz[~(np.abs(xyz) <= FARTHEST)]):
        raise damaged(format, f"a vertex has the coordinate {wild[0]:g}")


def triangulate(
    vertices: Floats, polygons: Sequence[Sequence[int]], format: str
) -> tuple[Floats, Integers]:
    """The corners of the polygons' triangles, in order, and the polygon that each came from."""
    check_coordinates(vertices, format)
    by_size = defaultdict(list)
    for number, polygon in enumerate(polygons):
        by_size[len(polygon)].append(number)
    corners, owners = [np.empty((0, 3, 3))], [np.empty(0, np.int64)]
    for size, numbers in by_size.items():
        if not 3 <= size <= _MOST_CORNERS:
            raise damaged(format, f"face {numbers[0] + 1} has {size:,} corners")
        rings = vertices[np.array([polygons[number] for number in numbers])]
        fans = rings[:, [(0, c, c + 1) for c in range(1, size - 1)]]
        normals = np.cross(fans[:, :, 1] - fans[:, :, 0], fans[:, :, 2] - fans[:, :, 0])
        facing = normals.sum(axis=1, keepdims=True)
        concave = ((normals * facing).sum(axis=2) < 0).any(axis=1)
        corners.append(fans[~concave].reshape(-1, 3, 3))
        owners.append(np.repeat(np.array(numbers)[~concave], size - 2))
        for face in np.flatnonzero(concave):
            corners.append(_clip_ears(rings[face], facing[face, 0]))
            owners.append(np.full(len(corners[-1]), numbers[face]))
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    return np.concatenate(corners)[order], owner[order]


def _clip_ears(ring: Floats, normal: Floats) -> Floats:
    """The triangles of a polygon that a fan would spill out of."""
    from ezdxf.math.triangulation import mapbox_earcut_2d

    flat = np.delete(ring - ring[0], np.abs(normal).argmax(), axis=1).tolist()
    numbers = {tuple(xy): number for number, xy in enumerate(flat)}
    ears = [[numbers[corner.x, corner.y] for corner in ear] for ear in mapbox_earcut_2d(flat)]
    # Corners in the ring's order keep its winding.
    return ring[np.sort(np.array(ears, np.int64).reshape(-1, 3), axis=1)]
