"""Surpac's pair of text files: a .str of points, and a .dtm of the triangles between them."""

import re

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import warn
from orestat.services.transfer.formats.meshes.faces import (
    Faces,
    check_coordinates,
    damaged,
    point,
    text_of,
)

_AXIS = re.compile(rb"[^\r\n]*[\r\n]+\s*0\s*(,\s*[-+.\d]+\s*){3}")
_END = re.compile(rb"[\r\n]\s*0\s*(,\s*0\.?0*\s*){3},\s*END[\s,\x1a]*$")
_NAMES_STRINGS = re.compile(rb"[^\r\n,]*\.str\s*[,;\r\n]", re.I)
_TRISOLATION = re.compile(rb"[\r\n][ \t]*TRISOLATION\s*,")


def may_be(head: bytes) -> bool:
    return bool(_AXIS.match(head) or _NAMES_STRINGS.match(head) or _TRISOLATION.search(head))


def is_dtm(text: bytes) -> bool:
    return b"TRISOLATION" in text and bool(_TRISOLATION.search(text))


def is_str(text: bytes) -> bool:
    return bool(_END.search(text[-200:]))


def is_binary(head: bytes) -> bool:
    """A binary file keeps its first line as text."""
    return bool(_NAMES_STRINGS.match(head)) and b"\0\0\0\0" in head


def read(strings: bytes, dtm: bytes) -> Faces:
    records = _records(text_of(strings, ".str"))
    triangles, layers = _triangles(text_of(dtm, ".dtm"))
    return Faces(format="Surpac", corners=_join(records, triangles), layers=layers)


def _records(text: str) -> Floats:
    """x, y and z of each record after the two of the header; NaN where a segment ends."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if n > 1 and line.strip()]
    if not lines or "END" not in lines[-1][1]:
        raise damaged(".str", "it stops short of its END record")
    records = np.full((len(lines) - 1, 3), np.nan)
    for row, (number, line) in enumerate(lines[1:]):
        string, *cells = line.split(",")
        if string.strip() != "0":
            north, east, z = point(cells[:3], ".str", number)
            records[row] = east, north, z
    check_coordinates(records[~np.isnan(records).all(axis=1)], ".str")
    return records


def _triangles(text: str) -> tuple[Integers, list[str]]:
    triangles: list[list[int]] = []
    layers: list[str] = []
    name, listing = "", False
    for number, line in enumerate(text.split("\n"), 1):
        word, *cells = (cell.strip() for cell in line.split(","))
        if word == "OBJECT":
            name, listing = "".join(cells[:1]), False
        elif word == "TRISOLATION":
            listing = True
        elif word == "END" and listing:
            return np.array(triangles, np.int64).reshape(-1, 3), layers
        elif word and listing:
            if len(cells) < 3 or not all(c.isdecimal() and len(c) < 12 for c in cells[:3]):
                raise damaged(".dtm", f"line {number} is {quoted(line)}")
            triangles.append([int(cell) - 1 for cell in cells[:3]])
            layers.append(name)
    raise damaged(".dtm", "it stops short of END")


def _join(records: Floats, triangles: Integers) -> Floats:
    """Writers differ on whether the record that ends a segment has a number, so try both."""
    readings = [
        points[triangles]
        for points in (records, records[~np.isnan(records[:, 0])])
        if triangles.min(initial=0) >= 0 and triangles.max(initial=-1) < len(points)
    ]
    readings = [corners for corners in readings if not np.isnan(corners).any()]
    if not readings:
        raise Invalid(
            "The .dtm file names points that the .str file does not have. Send the two files that"
            " were saved together."
        )
    if not np.array_equal(readings[0], readings[-1]):
        readings.sort(key=lambda c: np.linalg.norm(c - c[:, [1, 2, 0]], axis=2).sum())
        detail = (
            "The .dtm file's point numbers fit both with and without the records that end segments."
            " Took the reading with the shorter edges. Check the area, or send a DXF file."
        )
        warn("point_numbering_assumed", detail)
    return readings[0]
