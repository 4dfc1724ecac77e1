"""Telling what the files of an upload are: a surface, drillholes or points."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from orestat.services.data.names import free_name
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.workbook import Workbook
from orestat.services.transfer.ingest.drillholes.earlier import FIELD, Earlier
from orestat.services.transfer.ingest.drillholes.flat import split_collars
from orestat.services.transfer.ingest.drillholes.merge import read_drillholes
from orestat.services.transfer.ingest.drillholes.opening import Source
from orestat.services.transfer.ingest.options import TABLES, TableOptions
from orestat.services.transfer.ingest.points import Points, locate_points, open_table
from orestat.services.transfer.ingest.sources import (
    hole_sheets,
    open_source,
    read_sheet,
    table_sheet,
)
from orestat.services.transfer.ingest.surfaces import read_surface


class File(NamedTuple):
    name: str
    content: bytes


Files = Mapping[str, Sequence[File]]
"""What was sent in each field of a form: `file`, or the drillhole tables."""


def read_dataset(
    files: Files, options: TableOptions, settings: Settings, earlier: Earlier | None = None
) -> Points:
    if "file" not in files:
        if not earlier:
            _check_tables(files)
        sources = {t: _sources(t, files[t], options, settings) for t in TABLES if t in files}
        return read_drillholes(sources, options, settings, earlier)
    if len(files) > 1:
        detail = "Send either a file or drillhole tables, not both. Each makes its own dataset."
        raise Invalid(detail, "file")
    contents = [file.content for file in files["file"]]
    if (surface := read_surface(contents, options, settings)) is not None:
        if earlier:
            raise _no_drillholes("a surface")
        return surface
    if len(files["file"]) > 1:
        raise Invalid(
            "Two files make a dataset only as a Surpac .str and .dtm. Send one, or send drillhole"
            " tables in the fields collar, survey, assay and lithology.",
            "file",
        )
    source = open_source(contents[0], options, settings)
    if isinstance(source, Workbook) and (sheets := hole_sheets(source, options, whole=not earlier)):
        sources = {t: [Source(partial(read_sheet, source, s, options))] for t, s in sheets.items()}
        return read_drillholes(sources, options, settings, earlier)
    return read_table(source, options, settings, earlier)


def read_table(
    source: RawTable | Workbook,
    options: TableOptions,
    settings: Settings,
    earlier: Earlier | None = None,
) -> Points:
    """One table is points, unless its rows repeat their collars."""
    table = open_table(source, options, settings)
    if flat := split_collars(table, options.columns, required=bool(earlier)):
        if earlier:  # and it can't be points, so nothing has said this yet
            detail = f"Took {listed(flat.collars.names[1:4])} for the collar of each hole."
            warn("flat_table", detail, len(table))
        sources = {"collar": [Source(lambda: flat.collars)], "assay": [Source(lambda: flat.assays)]}
        columns = options.columns.replace(hole=flat.hole)
        return read_drillholes(sources, options.replace(columns=columns), settings, earlier)
    if earlier:
        raise _no_drillholes("no table of intervals with their collars")
    return locate_points(table, options)


def _no_drillholes(what: str) -> Invalid:
    return Invalid(
        f"The file is {what}, and only drillholes extend a dataset. Send each table in its own"
        " field, as collar, survey, assay or lithology, or leave this out.",
        FIELD,
    )


def _sources(
    table: str, files: Sequence[File], options: TableOptions, settings: Settings
) -> list[Source]:
    """Each file once, under a name of its own."""
    names: dict[bytes, str] = {}
    for file in files:
        if file.content in names:
            first = quoted(names[file.content])
            warn("file_repeated", f"{table}: Skipped {quoted(file.name)}, a copy of {first}.")
        else:
            names[file.content] = free_name(file.name or table, set(names.values()))
    return [
        Source(partial(_table, table, content, options, settings), name if len(names) > 1 else None)
        for content, name in names.items()
    ]


def _check_tables(files: Files) -> None:
    if not files.keys() & {"assay", "lithology"}:
        raise Invalid(
            "Drillholes need an assay table, a lithology table or both. To upload the collars"
            " alone as points, send them as file.",
            "assay",
        )


def _table(name: str, data: bytes, options: TableOptions, settings: Settings) -> RawTable:
    source = open_source(data, options, settings)
    if isinstance(source, Workbook):
        return read_sheet(source, table_sheet(source, name, options), options)
    return source
