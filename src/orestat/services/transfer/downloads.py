"""The contents of a dataset or a block model, streamed."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.names import AXES, EDGES
from orestat.services.data.table import Table
from orestat.services.data.wildcards import expand_columns, split_list
from orestat.services.errors import quoted
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.notices import Notice, collecting, counted, warn
from orestat.services.runtime.store import columns as column_store
from orestat.services.runtime.store.database import Database
from orestat.services.runtime.store.tables import Collection
from orestat.services.transfer.formats.exports.columnar import write_arrow, write_parquet
from orestat.services.transfer.formats.exports.geoeas import write_geoeas
from orestat.services.transfer.formats.exports.omf import write_omf
from orestat.services.transfer.formats.exports.plain import write_csv, write_json
from orestat.services.transfer.formats.exports.source import Field, Source
from orestat.services.transfer.formats.exports.vendors import write_datamine, write_vulcan
from orestat.services.transfer.formats.exports.vtk import write_vtk

TableFormat = Literal["csv", "json", "parquet", "arrow", "geoeas"]
Format = Literal[TableFormat, "vtk", "omf", "vulcan", "datamine"]


class Writer(NamedTuple):
    ending: str
    media_type: str
    write: Callable[[Source], Iterator[bytes]]
    needs_regular_grid: bool = False


FORMATS: dict[Format, Writer] = {
    "csv": Writer("csv", "text/csv", write_csv),
    "json": Writer("json", "application/json", write_json),
    "parquet": Writer("parquet", "application/vnd.apache.parquet", write_parquet),
    "arrow": Writer("arrows", "application/vnd.apache.arrow.stream", write_arrow),
    "geoeas": Writer("dat", "text/plain", write_geoeas),
    "vtk": Writer("vti", "application/octet-stream", write_vtk, needs_regular_grid=True),
    "omf": Writer("omf", "application/octet-stream", write_omf, needs_regular_grid=True),
    "vulcan": Writer("vulcan.csv", "text/csv", write_vulcan),
    "datamine": Writer("datamine.csv", "text/csv", write_datamine),
}
BROKEN = b'"INCOMPLETE: this download broke off. Download it again.\n'
"""Rows that stop early still make a valid file. This, with its open quote, does not."""


class Download(NamedTuple):
    file_name: str
    media_type: str
    content: Iterator[bytes]
    warnings: Sequence[Notice] = ()


def download(
    backend: Backend, collection: Collection, id: UUID, format: Format, columns: str | None
) -> Download:
    """A mistake in the request is raised now; the content reads the database as it is consumed."""
    table = Catalog(backend.database).table(collection, id)
    writer = FORMATS[format]
    if writer.needs_regular_grid:
        table.refuse_subblocks(f"The format {format}", "format")
    with collecting() as warnings:
        source = open_source(backend.database, table, _choose(table, columns))
        memory.claim(source.sending_bytes, "download")
        content = started(writer.write(source))
    return Download(f"{table.name}.{writer.ending}", writer.media_type, content, warnings)


def started(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """The same pieces, the first made now, while a failure can still be answered as one."""
    first = next(pieces)

    def content() -> Iterator[bytes]:
        yield first
        try:
            yield from pieces
        except Exception:
            yield BROKEN
            raise  # which cuts the connection before the end of the response

    return content()


def _choose(table: Table, columns: str | None) -> list[str]:
    if entries := split_list(table, columns or ""):
        return [name for entry in entries for name in expand_columns(table, entry, "columns")]
    if left := [name for name, column in table.columns.items() if column.usage == "realization"]:
        detail = f"Left out {counted(len(left), 'realization')}. columns=* brings them too."
        warn("realizations_left_out", detail, len(left), map(quoted, left))
    return [name for name, column in table.columns.items() if column.usage != "realization"]


def open_source(database: Database, table: Table, names: Sequence[str]) -> Source:
    """The places and the named columns of a table."""
    fields = dict.fromkeys(table.places, Field(np.dtype(np.float64)))
    for name in dict.fromkeys(names):
        if name not in table.places:
            column, labels = table.columns[name], table.labels(name)
            fields[name] = Field(np.dtype(column.dtype), labels, column.min, column.missing)

    def read(names: Sequence[str], start: int, stop: int) -> list[NDArray[Any]]:
        span, made = Span(start, stop), dict[str, NDArray[Any]]()
        if table.grid and not set(AXES).isdisjoint(names):
            made |= dict(zip(AXES, table.geometry.centroids(span).T.copy(), strict=True))
        if table.subblocks and not set(EDGES).isdisjoint(names):
            made |= dict(zip(EDGES, table.geometry.sizes(span).T.copy(), strict=False))
        with database.reading() as tx:
            return [
                made[name]
                if name in made and name in table.places
                else column_store.read(tx, table.columns[name], start, stop)
                for name in names
            ]

    return Source(
        name=table.name,
        rows=table.rows,
        length_unit=table.length_unit,
        grid=table.grid,
        subblocks=table.subblocks,
        places=table.places,
        fields=fields,
        read=read,
    )
