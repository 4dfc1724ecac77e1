"""STL, binary and text."""

import re

import numpy as np

from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats.meshes.faces import Faces, damaged, point, text_of
from orestat.services.transfer.formats.precision import as_typed, warn_if_coarse

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_CONTAINERS = (b"PK\x03\x04", b"PAR1", b"ARROW1", b"\x84\x83\x82\x81", b"\xd0\xcf\x11\xe0")
_TEXT = re.compile(rb"\s*solid\b[^\r\n]*[\r\n]\s*(facet\s+normal|endsolid)", re.I)


def _promised(head: bytes) -> int:
    return int.from_bytes(head[80:_HEADER], "little")


def is_binary(head: bytes, size: int) -> bool:
    """By its size; or, if it is longer or shorter than it says, by its first records."""
    if len(head) < _HEADER or head.startswith(_CONTAINERS):
        return False
    if size == _HEADER + _RECORD.itemsize * _promised(head):
        return True
    body = head[_HEADER:]
    if _opens_with_triangles(body, min(_promised(head), 20)):
        return True
    records = np.frombuffer(body, _RECORD, min(len(body) // _RECORD.itemsize, 20))
    return len(records) >= 4 and not records["attribute"].any() and any(body[:200])


def _opens_with_triangles(body: bytes, most: int) -> bool:
    """Text never spells normals whose length is 1 or exactly 0."""
    records = np.frombuffer(body, _RECORD, min(len(body) // _RECORD.itemsize, most))
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(records["normal"].astype(np.float64), axis=1)
        reach = np.abs(records["corners"]).max(initial=0)
        return bool(((lengths == 0) | (abs(lengths - 1) < 0.01)).all() and 1e-6 < reach < 1e12)


def is_text(head: bytes) -> bool:
    return bool(_TEXT.match(head))


def read_binary(data: bytes) -> Faces:
    count, held = _promised(data), (len(data) - _HEADER) // _RECORD.itemsize
    rest = data[_HEADER + _RECORD.itemsize * count :]
    if count > held or _opens_with_triangles(rest, 1):
        raise damaged("STL", f"it promises {count:,} triangles and holds {held:,}")
    if rest:
        detail = f"Skipped {counted(len(rest), 'byte')} after the last triangle."
        warn("trailing_bytes_skipped", detail, len(rest))
    with np.errstate(invalid="ignore"):
        corners = np.frombuffer(data, _RECORD, count, _HEADER)["corners"].astype(np.float64)
    if (typed := as_typed(corners.ravel())) is not None:
        corners = typed.reshape(corners.shape)
    warn_if_coarse(corners, count, "Binary STL", "DXF and OBJ keep them all.")
    return Faces(format="STL", corners=corners)


def read_text(data: bytes) -> Faces:
    vertices, facets, last = [], 0, ""
    for number, line in enumerate(text_of(data, "STL").lower().split("\n"), 1):
        if not (cells := line.replace(",", ".").split()):
            continue
        if (last := cells[0]) == "vertex":
            vertices.append(point(cells[1:], "STL", number))
        elif last == "endfacet" and len(vertices) != 3 * (facets := facets + 1):
            raise damaged("STL", f"the facet that ends on line {number} lacks three vertices")
    if last not in ("endsolid", "end") or len(vertices) != 3 * facets:
        raise damaged("STL", "it stops short of endsolid")
    return Faces(format="STL", corners=np.array(vertices).reshape(-1, 3, 3))
