"""DXF, text and binary: 3DFACE, polyface and polygon meshes and MESH, in blocks too."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import warn
from orestat.services.transfer.formats.meshes.faces import (
    Faces,
    StatedUnit,
    damaged,
    text_of,
    triangulate,
)

BINARY = b"AutoCAD Binary DXF"
_START = re.compile(rb"\s*(999[ \t]*(\r*\n|\r)[^\r\n]*[\r\n]\s*)*0\s+SECTION\s+2\s")
_UNITS = {
    1: StatedUnit("inches", 1 / 12, "ft"),
    2: StatedUnit("feet", 1, "ft"),
    3: StatedUnit("miles", 5280, "ft"),
    4: StatedUnit("millimeters", 0.001, "m"),
    5: StatedUnit("centimeters", 0.01, "m"),
    7: StatedUnit("kilometers", 1000, "m"),
    8: StatedUnit("microinches", 1 / 12e6, "ft"),
    9: StatedUnit("mils", 1 / 12e3, "ft"),
    10: StatedUnit("yards", 3, "ft"),
    13: StatedUnit("microns", 1e-6, "m"),
    14: StatedUnit("decimeters", 0.1, "m"),
    15: StatedUnit("decameters", 10, "m"),
    16: StatedUnit("hectometers", 100, "m"),
    21: StatedUnit("feet", 1, "ft"),
    22: StatedUnit("inches", 1 / 12, "ft"),
    23: StatedUnit("yards", 3, "ft"),
    24: StatedUnit("miles", 5280, "ft"),
}
"""By $INSUNITS. Meters are left out, since ezdxf also gives them for a file that names no unit."""
_FITTED = 8
"""The flag of a vertex on a smoothed mesh, whose other vertices only steer it."""
_DEEPEST = 16
_MOST_COPIES = 500_000

# It remarks on every odd style or table of a drawing, which would flood the service's log.
logging.getLogger("ezdxf").setLevel(logging.CRITICAL)


def is_dxf(head: bytes) -> bool:
    return head.startswith(BINARY) or bool(_START.match(head))


def read(data: bytes, most_faces: int) -> Faces:
    vertices: list[tuple[float, ...]] = []
    polygons, layers = [], []
    others: Counter[str] = Counter()
    try:
        drawing = _load(data)
        for entity in _placed(drawing.modelspace(), 0, Counter()):
            if (rings := _rings(entity)) is None:
                others[_readable(entity.dxftype())] += 1
            for ring in rings or ():
                # A triangle is written with four corners, of which any may be the repeat.
                distinct = list(dict.fromkeys(corner.xyz for corner in ring))
                distinct += distinct[:1] * (3 - len(distinct))
                polygons.append(range(len(vertices), len(vertices) + len(distinct)))
                vertices += distinct
                layers.append(_readable(entity.dxf.layer))
            if len(polygons) > most_faces:  # a few lines can insert a large block many times
                raise Invalid(
                    f"The DXF file has over {most_faces:,} faces, which is all that"
                    " ORESTAT_MAX_MEMORY_MB allows. Simplify or divide it."
                )
        unit = _UNITS.get(drawing.header.get("$INSUNITS"))
    except Invalid:
        raise
    except Exception as error:  # ezdxf meets a damaged file with errors of any type
        raise damaged("DXF", quoted(str(error).strip() or type(error).__name__)) from None
    kinds = [f"{count:,} {kind}" for kind, count in others.most_common(5)]
    if not polygons:
        raise Invalid(
            f"The DXF file has no faces{', only ' if kinds else ''}{', '.join(kinds)}. Triangulate"
            " it, and export it as 3DFACE, polyface or MESH entities."
        )
    if others:
        detail = "Skipped the entities that are not faces, such as lines, text and ACIS solids."
        warn("entities_skipped", detail, others.total(), kinds)
    corners, owners = triangulate(np.array(vertices).reshape(-1, 3), polygons, "DXF")
    return Faces(format="DXF", corners=corners, layers=[layers[o] for o in owners], unit=unit)


def _load(data: bytes) -> Any:
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    if data.startswith(BINARY):
        return Drawing.load(binary_tags_loader(data))
    # Some programs pad their lines, and ezdxf would take "3DFACE " for an unknown entity.
    lines = io.StringIO(text_of(data, "DXF").strip())
    return Drawing.read(io.StringIO("".join(f"{line.strip()}\n" for line in lines)))


def _readable(name: object) -> str:
    """ezdxf keeps a byte that it cannot decode as a surrogate, which no JSON can hold."""
    return str(name).encode(errors="replace").decode()


def _placed(entities: Iterable[Any], depth: int, tally: Counter[str]) -> Iterator[Any]:
    """The entities, with those of each inserted block moved to their place."""
    for entity in entities:
        inserted = entity.dxftype() == "INSERT"
        tally["copies"] += entity.mcount if inserted else depth > 0
        if depth > _DEEPEST or tally["copies"] > _MOST_COPIES:
            raise Invalid("The DXF file's blocks are too many or too deeply nested. Explode them.")
        if not inserted:
            yield entity
            continue
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _placed(copy.virtual_entities(), depth + 1, tally)


def _rings(entity: Any) -> list[list[Any]] | None:
    """The corners of each face, or None for an entity that is not made of faces."""
    from ezdxf.render.mesh import MeshBuilder

    kind = entity.dxftype()
    if kind == "3DFACE":
        corners = [entity.dxf.get(f"vtx{c}") for c in range(4)]
        if any(corner is None for corner in corners[:3]):
            raise damaged("DXF", "a 3DFACE has fewer than three corners")
        return [[corner for corner in corners if corner is not None]]
    if kind == "MESH":
        mesh = MeshBuilder.from_mesh(entity)
    elif kind == "POLYLINE" and entity.is_polygon_mesh:
        return _quads(entity)
    elif kind == "POLYLINE" and entity.is_poly_face_mesh:
        mesh = MeshBuilder.from_polyface(entity)
    else:
        return None
    return list(mesh.faces_as_vertices())


def _quads(mesh: Any) -> list[list[Any]]:
    """Of M rows of N vertices. ezdxf leaves out the strip that closes either direction."""
    rows, columns = mesh.dxf.m_count, mesh.dxf.n_count
    vertices = mesh.vertices
    if fitted := [vertex for vertex in vertices if vertex.dxf.flags & _FITTED]:
        vertices, rows, columns = fitted, mesh.dxf.m_smooth_density, mesh.dxf.n_smooth_density
    if min(rows, columns) < 1 or rows * columns > len(vertices):
        cause = f"a polygon mesh of {rows} by {columns} has {len(vertices):,} vertices"
        raise damaged("DXF", cause)

    def corner(m: int, n: int) -> Any:
        return vertices[m % rows * columns + n % columns].dxf.location

    return [
        [corner(m, n), corner(m, n + 1), corner(m + 1, n + 1), corner(m + 1, n)]
        for m in range(rows if mesh.is_m_closed and rows > 2 else rows - 1)
        for n in range(columns if mesh.is_n_closed and columns > 2 else columns - 1)
    ]
