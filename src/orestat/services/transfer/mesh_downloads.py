"""A surface or solid as a mesh file. It is the repaired mesh, which jobs use."""

from collections.abc import Callable, Iterator
from typing import Literal, cast
from uuid import UUID

from orestat.services.data.catalog import Catalog
from orestat.services.data.surfaces import load_mesh
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.notices import collecting
from orestat.services.transfer.downloads import Download, TableFormat, download, started
from orestat.services.transfer.formats.exports import meshes
from orestat.services.transfer.formats.exports.meshes import MeshSource

DatasetFormat = Literal[TableFormat, "dxf", "obj", "stl", "omf"]

_WRITERS: dict[str, tuple[str, Callable[[MeshSource], Iterator[bytes]]]] = {
    "dxf": ("image/vnd.dxf", meshes.write_dxf),
    "obj": ("model/obj", meshes.write_obj),
    "stl": ("model/stl", meshes.write_stl),
    "omf": ("application/octet-stream", meshes.write_omf_surface),
}
MEDIA_TYPES = [media_type for media_type, _ in _WRITERS.values()]
_BYTES_PER_TRIANGLE = 150


def download_dataset(
    backend: Backend, id: UUID, format: DatasetFormat, columns: str | None
) -> Download:
    """As a mesh or as a table, by the format."""
    if format not in _WRITERS:
        return download(backend, "dataset", id, cast(TableFormat, format), columns)
    table = Catalog(backend.database).table("dataset", id)
    if table.kind != "surface":
        detail = f"{quoted(table.name)} holds {table.kind}, and {format} is for a surface or solid."
        raise Invalid(f"{detail} Choose csv, json, parquet, arrow or geoeas.", "format")
    if columns:
        raise Invalid("A mesh file has no columns. Remove it, or choose csv.", "columns")
    memory.claim(_BYTES_PER_TRIANGLE * table.rows, "download")
    media_type, write = _WRITERS[format]
    with collecting() as warnings:
        content = started(write(MeshSource(table.name, table.length_unit, load_mesh(table))))
    return Download(f"{table.name}.{format}", media_type, content, warnings)
