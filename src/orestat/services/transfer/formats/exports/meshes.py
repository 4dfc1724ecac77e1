"""A surface or solid as DXF, OBJ, STL or OMF 1. Each keeps every digit of every vertex."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.meshes.mesh import Mesh
from orestat.services.runtime.notices import warn
from orestat.services.transfer.formats.exports.omf import HEADER_BYTES, Index

_BATCH = 10_000
_DXF_UNITS = {"m": 6, "ft": 2}
_DXF_CORNERS = "".join(f"{axis}{corner}\n%r\n" for corner in range(4) for axis in "123")
_STL_FACET = (
    "facet normal %.6g %.6g %.6g\nouter loop\n" + "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"
)


@dataclass(frozen=True, slots=True)
class MeshSource:
    name: str
    length_unit: str
    mesh: Mesh

    @property
    def plain_name(self) -> str:
        """One that the oldest reader of layers takes."""
        return re.sub(r"[^A-Za-z0-9_-]+", "_", self.name)[:31].strip("_") or "mesh"

    def pieces(self) -> Iterator[Mesh]:
        for start in range(0, len(self.mesh.triangles), _BATCH):
            yield Mesh(self.mesh.vertices, self.mesh.triangles[start : start + _BATCH])


def _filled(template: str, rows: NDArray[Any]) -> Iterator[bytes]:
    """The template once for each row, with its numbers."""
    for start in range(0, len(rows), _BATCH):
        batch = rows[start : start + _BATCH]
        yield (template * len(batch) % tuple(batch.ravel().tolist())).encode()


def _warn_of_feet(source: MeshSource, format: str) -> None:
    if source.length_unit == "ft":
        detail = f"{format} has no unit, and this mesh is in feet. Say so where it is imported."
        warn("unit_not_stated", detail)


def write_dxf(source: MeshSource) -> Iterator[bytes]:
    """3DFACE entities of release 12, which every mining package reads."""
    header = f"9\n$ACADVER\n1\nAC1009\n9\n$INSUNITS\n70\n{_DXF_UNITS[source.length_unit]}\n"
    yield f"0\nSECTION\n2\nHEADER\n{header}0\nENDSEC\n0\nSECTION\n2\nENTITIES\n".encode()
    face = f"0\n3DFACE\n8\n{source.plain_name}\n{_DXF_CORNERS}"
    for piece in source.pieces():
        yield from _filled(face, piece.corners[:, [0, 1, 2, 2]])
    yield b"0\nENDSEC\n0\nEOF\n"


def write_obj(source: MeshSource) -> Iterator[bytes]:
    _warn_of_feet(source, "OBJ")
    yield f"o {source.plain_name}\n".encode()
    yield from _filled("v %r %r %r\n", source.mesh.vertices)
    for piece in source.pieces():
        yield from _filled("f %d %d %d\n", piece.triangles + 1)


def write_stl(source: MeshSource) -> Iterator[bytes]:
    """As text: the binary form would round a UTM northing to half a meter, and close a vein."""
    _warn_of_feet(source, "STL")
    yield f"solid {source.plain_name}\n".encode()
    for piece in source.pieces():
        normals = piece.normals()
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
        yield from _filled(_STL_FACET, np.hstack([normals, piece.corners.reshape(-1, 9)]))
    yield f"endsolid {source.plain_name}\n".encode()


def write_omf_surface(source: MeshSource) -> Iterator[bytes]:
    index, start, arrays, streams = Index(), HEADER_BYTES, {}, []
    for name, kind, dtype, values in (
        ("vertices", "Vector3Array", "<f8", source.mesh.vertices),
        ("triangles", "Int3Array", "<i8", source.mesh.triangles),
    ):
        streams.append(stream := zlib.compress(values.astype(dtype).tobytes(), 1))
        arrays[name] = index.add(
            kind, array={"start": start, "length": len(stream), "dtype": dtype}
        )
        start += len(stream)
    geometry = index.add("SurfaceGeometry", origin=[0.0] * 3, **arrays)
    index.project(
        "Surface", source.name, source.length_unit, geometry=geometry, data=[], textures=[]
    )
    yield index.header(start)
    yield from streams
    yield index.encode()
