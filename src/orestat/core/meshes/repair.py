"""From loose triangles, as files have them, to a surface or to a solid that holds water."""

from dataclasses import dataclass, replace

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.meshes.mesh import Edges, Mesh, components, distinct_rows
from orestat.core.meshes.rays import Crossings, Rays
from orestat.core.meshes.winding import face_outward

LARGEST_GAPS = 0.1
"""A mesh is a solid if patching its holes adds at most this share to its area."""
WELD = 0.002
"""Vertices of open edges this near are one: files are often rounded to three decimals."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Repaired:
    """A solid faces outward, and a surface upward. Triangles are named by their given numbers."""

    mesh: Mesh
    vertices: int
    area: float
    welded: int
    collapsed: Integers
    repeated: Integers
    open_edges: Floats
    """Their midpoints, before any patching."""
    overlap: float = 0.0
    """The share of a solid's volume, or of a surface's plan, that it takes up more than once."""
    volume: float | None = None
    patched_area: float = 0.0
    flipped: Integers | None = None
    shells: int = 0
    cavities: int = 0


def repair(corners: Floats) -> Repaired:
    """The mesh of (n, 3 corners, 3 axes) triangles."""
    first, numbers = distinct_rows(corners.reshape(-1, 3))
    exact = Mesh(corners.reshape(-1, 3)[first], numbers.reshape(-1, 3))
    whole = _weld(exact)
    collapsed = (whole.triangles == whole.triangles[:, [1, 2, 0]]).any(axis=1)
    if collapsed.all() or not whole.area() > 0:
        raise ValueError("no triangle has an area")
    proper = np.flatnonzero(~collapsed)
    kept = proper[_without_repeats(whole.triangles[proper])]
    mesh = Mesh(whole.vertices, whole.triangles[kept])
    edges = Edges(mesh.triangles)
    rim = edges.ends[edges.uses % 2 == 1]
    found = Repaired(
        mesh=mesh,
        vertices=len(mesh.vertices),
        area=mesh.area(),
        welded=len(exact.vertices) - len(mesh.vertices),
        collapsed=np.flatnonzero(collapsed),
        repeated=np.setdiff1d(proper, kept, assume_unique=True),
        open_edges=mesh.vertices[rim].mean(axis=1),
    )
    return _as_solid(found, rim, kept) or _as_surface(found)


def sound_surface(mesh: Mesh) -> Repaired:
    """Of one that is known to be open, to face upward, and to have one elevation at a place."""
    edges, none = Edges(mesh.triangles), np.empty(0, np.int64)
    return Repaired(
        mesh=mesh,
        vertices=len(mesh.vertices),
        area=mesh.area(),
        welded=0,
        collapsed=none,
        repeated=none,
        open_edges=mesh.vertices[edges.ends[edges.uses == 1]].mean(axis=1),
    )


def sound_solid(mesh: Mesh, *, shells: int, area: float, volume: float) -> Repaired:
    """Of closed shells that face outward and do not overlap. Those that touch stay apart."""
    none = np.empty(0, np.int64)
    return Repaired(
        mesh=mesh,
        vertices=len(mesh.vertices),
        area=area,
        welded=0,
        collapsed=none,
        repeated=none,
        open_edges=np.empty((0, 3)),
        volume=volume,
        shells=shells,
    )


def _weld(mesh: Mesh) -> Mesh:
    from scipy.spatial import KDTree

    edges = Edges(mesh.triangles)
    loose = np.unique(edges.ends[edges.uses == 1])
    if not len(loose):
        return mesh
    reach = min(WELD, 1e-4 * float(np.ptp(mesh.vertices, axis=0).max()))
    points = mesh.vertices[loose]
    near = np.asarray(KDTree(points).query(points, 8, distance_upper_bound=reach)[1])
    one, rank = np.nonzero(near < len(loose))
    groups = components(len(mesh.vertices), loose[one], loose[near[one, rank]])
    return Mesh(mesh.vertices[np.unique(groups, return_index=True)[1]], groups[mesh.triangles])


def _without_repeats(triangles: Integers) -> Integers:
    """One of each triangle, but none of a fin, or of a wall that two touching solids both have.

    Those come in pairs, and branch off where more than two triangles meet.
    """
    first, numbers = distinct_rows(np.sort(triangles, axis=1))
    if len(first) == len(triangles):
        return np.arange(len(triangles))
    edges = Edges(triangles[first])
    patches, uses = components(len(first), *edges.neighbors()[:2]), edges.uses_by_side()
    copies, bodies = np.bincount(numbers), edges.bodies()
    exports = np.zeros(bodies.max() + 1, np.int64)  # a file may hold a whole body several times
    np.gcd.at(exports, bodies, copies)
    single, branching = copies // exports[bodies] % 2, (uses > 2).any(axis=1)
    wall = (np.bincount(patches, single) == 0) & (np.bincount(patches, branching) > 0)
    return np.sort(first[~wall[patches]])


def _patches(mesh: Mesh, rim: Integers) -> Mesh:
    """A fan of triangles over each hole, from a new vertex in its middle."""
    holes = components(len(mesh.vertices), rim[:, 0], rim[:, 1])[rim[:, 0]]
    _, holes, sizes = np.unique(holes, return_inverse=True, return_counts=True)
    hubs = np.zeros((len(sizes), 3))
    np.add.at(hubs, holes, mesh.vertices[rim].mean(axis=1))
    fans = np.column_stack([rim, len(mesh.vertices) + holes])
    return Mesh(np.vstack([mesh.vertices, hubs / sizes[:, None]]), fans)


def _as_solid(found: Repaired, rim: Integers, kept: Integers) -> Repaired | None:
    patches = _patches(found.mesh, rim)
    if (patched := patches.area()) > LARGEST_GAPS * found.area:
        return None
    mesh = Mesh(patches.vertices, np.vstack([found.mesh.triangles, patches.triangles]))
    if (facing := face_outward(mesh)) is None:
        return None
    flip, shells, cavities = facing
    mesh = mesh.flipped(flip)
    # Where shells overlap the sum of cones counts twice, and rays measure by how much.
    summed, (counted, filled) = float(mesh.cones().sum()), _sound(mesh)
    volume = summed if np.isclose(counted, filled, rtol=1e-9, atol=0) else summed + filled - counted
    if not volume > 1e-9 * found.area**1.5:
        return None
    return replace(
        found,
        mesh=mesh,
        volume=volume,
        overlap=abs(summed - volume) / volume,
        patched_area=patched,
        flipped=kept[flip[: len(kept)]],
        shells=shells,
        cavities=cavities,
    )


def _as_surface(found: Repaired) -> Repaired:
    mesh = found.mesh.flipped(found.mesh.normals()[:, 2] < 0)
    layers = np.bincount(_soundings(mesh)[0].ray)
    overlap = (layers > 1).sum() / max((layers > 0).sum(), 1)
    return replace(found, mesh=mesh, overlap=float(overlap))


def _soundings(mesh: Mesh) -> tuple[Crossings, float]:
    """Rays spread over the mesh's plan by the golden ratio, and the area that each stands for."""
    count = (rays := Rays(mesh)).batch
    low, span = mesh.vertices[:, :2].min(axis=0), np.ptp(mesh.vertices[:, :2], axis=0)
    steps = np.arange(count) + 0.5
    unit = np.column_stack([steps / count, steps * (np.sqrt(5) - 1) / 2 % 1])
    return rays.cross(low + unit * span), float(span.prod()) / count


def _sound(mesh: Mesh) -> tuple[float, float]:
    """The volume by rays: as often as the mesh winds around it, and once."""
    hits, area = _soundings(mesh)
    order = np.lexsort((-hits.z, hits.ray))
    winding, drop = np.cumsum(hits.sign[order])[:-1], -np.diff(hits.z[order])
    drop[np.diff(hits.ray[order]) != 0] = 0
    return area * float((winding * drop).sum()), area * float(drop[winding != 0].sum())
