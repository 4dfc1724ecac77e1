"""Sections through a mesh with the holes beside them, and a surface in plan."""

from collections.abc import Callable, Sequence

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.rays import Rays
from orestat.core.meshes.sections import section
from orestat.core.series import Series
from orestat.services.data.table import Table
from orestat.services.reporting.figures.maps import axis_label, plan_axes, thinned
from orestat.services.reporting.figures.marks import Cells, Color, Line, Mark, Plot, Points

_PIXELS = 300


def strokes(segments: Floats, axis: int, label: str, color: Color) -> Line:
    """(n, 2 ends, 3) segments, seen along an axis."""
    apart = np.concatenate([segments, np.full((len(segments), 1, 3), np.nan)], axis=1)
    across, up = np.delete(apart.reshape(-1, 3), axis, axis=1).T
    return Line(across, up, label, color)


def mesh_section(
    table: Table, mesh: Mesh, axis: int, at: float, reach: float, data: Sequence[Mark]
) -> Plot:
    """The outline of a mesh across an axis, with the data that lie within `reach` of it."""
    outline = strokes(section(mesh, axis, at), axis, "Model", 0)
    x, y = (axis_label(table, side) for side in range(3) if side != axis)
    title = f"At {'xyz'[axis]} = {at:.10g}"
    title += f", with the data within {reach:.3g} {table.length_unit}" * bool(data)
    return Plot(x, y, [*data, outline], title, true_shape=True)


def _cells(mesh: Mesh, measure: Callable[[Floats], Floats]) -> Cells:
    """Of what is measured at (n, 3) points at z = 0, all over the mesh's plan."""
    low, sides = mesh.vertices[:, :2].min(axis=0), np.ptp(mesh.vertices[:, :2], axis=0)
    columns, rows = np.ceil(_PIXELS * sides / sides.max()).astype(int)
    j, i = np.indices((rows, columns)).reshape(2, -1) + 0.5
    places = low + np.column_stack([i / columns, j / rows]) * sides
    values = measure(np.column_stack([places, np.zeros(len(places))]))
    return Cells(Series(values.reshape(rows, columns)), tuple(low), tuple(sides))


def dots(places: Floats, label: str, color: Color) -> list[Mark]:
    """Of (n, 2) places, or of some if there are many."""
    across, up = places[thinned(np.arange(len(places)), 1000)].T
    return [Points(across, up, label, color)] if len(places) else []


def elevation_map(table: Table, mesh: Mesh, points: Floats) -> Plot:
    marks = [_cells(mesh, lambda xyz: -Rays(mesh).heights(xyz)), *dots(points[:, :2], "", "ink")]
    x, y = plan_axes(table.length_unit)
    return Plot(x, y, marks, true_shape=True, color_label=axis_label(table, 2))


def long_section(table: Table, mesh: Mesh, normal: Floats, hits: Floats) -> Plot:
    """A vein seen face on from its hanging wall, with its thickness and its (n, 3) intercepts."""
    level = np.hypot(*normal[:2])
    strike = np.array([-normal[1], normal[0], 0]) / level if level > 0.05 else np.eye(3)[0]
    up_dip = np.cross(normal, strike)
    axes, middle = np.array([np.cross(up_dip, normal), up_dip, normal]), mesh.vertices.mean(axis=0)
    facing = Mesh((mesh.vertices - middle) @ axes.T, mesh.triangles)
    from_behind = Mesh(facing.vertices * [1, 1, -1], mesh.triangles)
    cells = _cells(facing, lambda xyz: -Rays(facing).heights(xyz) - Rays(from_behind).heights(xyz))
    unit, azimuth = table.length_unit, np.degrees(np.arctan2(*strike[:2])) % 360
    return Plot(
        f"Along the plane toward azimuth {azimuth:.0f}° ({unit})",
        f"{'Up the dip' if level > 0.05 else 'Toward north'} ({unit})",
        [cells, *dots((hits - middle) @ axes[:2].T, "Intercepts", "ink")],
        true_shape=True,
        color_label=f"Thickness across the plane ({unit})",
        color_limits=(0, None),
    )
