"""Wavefront OBJ."""

import re

import numpy as np

from orestat.services.errors import quoted
from orestat.services.transfer.formats.meshes.faces import (
    Faces,
    damaged,
    point,
    text_of,
    triangulate,
)

_STATEMENT = re.compile(
    rb"(v(\s+([-+.\d][-+.,\deE]*|nan|inf)){3,7}\s*(#|$)|(v[ntp]|[fgosl]|mtllib|usemtl)\b)"
)


def is_obj(head: bytes) -> bool:
    lines = [line.strip() for line in head.splitlines()[:-1]]
    statements = [line for line in lines if line and not line.startswith(b"#")][:4]
    return all(map(_STATEMENT.match, statements)) and any(
        line[:2] in (b"v ", b"v\t") and _STATEMENT.match(line) for line in lines
    )


def read(data: bytes) -> Faces:
    vertices: list[tuple[float, float, float]] = []
    polygons, layers, layer = [], [], ""
    for number, line in enumerate(text_of(data, "OBJ").replace("\\\n", " ").split("\n"), 1):
        word, *cells = line.partition("#")[0].split() or [""]
        if word == "v":
            vertices.append(point([cell.replace(",", ".") for cell in cells[:3]], "OBJ", number))
        elif word in ("o", "g"):
            layer = " ".join(cells)
        elif word == "f":
            try:
                given = [int(cell.partition("/")[0]) for cell in cells]
            except ValueError:
                raise damaged("OBJ", f"line {number} is {quoted(line)}") from None
            # A negative number counts back from the latest vertex.
            polygons.append([n + len(vertices) if n < 0 else n - 1 for n in given])
            layers.append(layer)
    for number, polygon in enumerate(polygons, 1):
        if polygon and not 0 <= min(polygon) <= max(polygon) < len(vertices):
            cause = f"face {number} names a vertex that is not among its {len(vertices):,}"
            raise damaged("OBJ", cause)
    corners, owners = triangulate(np.array(vertices).reshape(-1, 3), polygons, "OBJ")
    return Faces(format="OBJ", corners=corners, layers=[layers[owner] for owner in owners])
