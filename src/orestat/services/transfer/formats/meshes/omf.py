"""Surfaces in version 1 of the Open Mining Format: triangulated, or on a grid."""

import re
from collections.abc import Callable

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.services.errors import quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.meshes.faces import Faces, StatedUnit, damaged
from orestat.services.transfer.formats.omf import SURFACE, Node, Project, reading

_UNITS = {
    r"ft|f(oo|ee)t|.*survey.?f(oo|ee)?t|ft.?us|us.?ft": StatedUnit("feet", 1, "ft"),
    r"km|kilomet(er|re)s?": StatedUnit("kilometers", 1000, "m"),
    r"cm|centimet(er|re)s?": StatedUnit("centimeters", 0.01, "m"),
    r"mm|millimet(er|re)s?": StatedUnit("millimeters", 0.001, "m"),
}

CheckSize = Callable[[int], None]
"""Refuses so many triangles, before they are made."""


def read(data: bytes, name: str | None, check_size: CheckSize, settings: Settings) -> Faces | None:
    """The surface that is named, or the only one. None if the file is to be read as points."""
    with reading():
        project = Project(data, settings)
        if (element := project.choose(name))["__class__"] != SURFACE:
            return None
        project.warn_of_others(element, name)
        geometry = project.nodes[element["geometry"]]
        read_mesh = _grid if geometry["__class__"] == "SurfaceGridGeometry" else _triangulated
        vertices, triangles = read_mesh(project, geometry, check_size)
        if skipped := [str(project.nodes[id].get("name", "")) for id in element.get("data", [])]:
            detail = f"Skipped {counted(len(skipped), 'attribute')} of the surface."
            warn("columns_skipped", detail, len(skipped), map(quoted, skipped))
        words = project.units.strip().lower()
        unit = next((unit for names, unit in _UNITS.items() if re.fullmatch(names, words)), None)
        corners = (vertices + project.origin(geometry))[triangles]
        return Faces(format="OMF", corners=corners, unit=unit)


def _triangulated(project: Project, geometry: Node, check: CheckSize) -> tuple[Floats, Integers]:
    vertices = project.array(geometry["vertices"]).reshape(-1, 3)
    triangles = project.array(geometry["triangles"]).reshape(-1, 3)
    check(len(triangles))
    if len(triangles) and not 0 <= triangles.min() <= triangles.max() < len(vertices):
        raise damaged("OMF", f"a triangle names a vertex that is not among its {len(vertices):,}")
    return vertices, triangles.astype(np.int64)


def _grid(project: Project, geometry: Node, check: CheckSize) -> tuple[Floats, Integers]:
    """Nodes run along u fastest. A cell gives two triangles, less any that lacks an offset."""
    u, v = (np.cumsum([0.0, *geometry[f"tensor_{axis}"]]) for axis in "uv")
    check(2 * (len(u) - 1) * (len(v) - 1))
    across = np.array([geometry.get("axis_u", [1, 0, 0]), geometry.get("axis_v", [0, 1, 0])], float)
    local = np.column_stack([np.tile(u, len(v)), np.repeat(v, len(u)), np.zeros(len(u) * len(v))])
    if geometry.get("offset_w"):
        if len(offsets := project.array(geometry["offset_w"])) != len(local):
            raise damaged("OMF", f"a grid has {len(offsets):,} offsets for {len(local):,} nodes")
        local[:, 2] = offsets
    first = np.arange(len(local)).reshape(len(v), len(u))[:-1, :-1].reshape(-1, 1, 1)
    triangles = (first + np.array([[0, 1, len(u) + 1], [0, len(u) + 1, len(u)]])).reshape(-1, 3)
    if (lacking := np.isnan(local[:, 2])).any():
        detail = f"Left holes around {counted(int(lacking.sum()), 'node')} with no elevation."
        warn("nodes_missing", detail, int(lacking.sum()))
    vertices = local @ np.vstack([across, np.cross(*across)])
    return vertices, triangles[~lacking[triangles].any(axis=1)]
