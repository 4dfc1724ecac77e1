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
from orestat.services.transfer.formats.meshes.faces import Faces, damaged, text_of, triangulate

BINARY = b"AutoCAD Binary DXF"
_START = re.compile(rb"\s*(999[ \t]*(\r*\n|\r)[^\r\n]*[\r\n]\s*)*0\s+SECTION\s+2\s")
_UNITS = {2: "ft", 21: "ft"}
"""Meters are left out, since ezdxf also gives them for a file that names no unit."""
_DEEPEST = 16
_MOST_COPIES = 500_000

# It remarks on every odd style or table of a drawing, which would flood the service's log.
logging.getLogger("ezdxf").setLevel(logging.CRITICAL)


def is_dxf(head: bytes) -> bool:
    return head.startswith(BINARY) or bool(_START.match(head))


def read(data: bytes) -> Faces:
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
    elif kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        mesh = MeshBuilder.from_polyface(entity)
    else:
        return None
    return list(mesh.faces_as_vertices())
