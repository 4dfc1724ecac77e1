"""Telling what the files of an upload are: a surface, drillholes or points."""

from collections.abc import Mapping, Sequence
from functools import partial

from orestat.services.errors import Invalid
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.workbook import Workbook
from orestat.services.transfer.ingest.drillholes.flat import split_collars
from orestat.services.transfer.ingest.drillholes.merge import read_drillholes
from orestat.services.transfer.ingest.options import TABLES, TableOptions
from orestat.services.transfer.ingest.points import Points, locate_points, open_table
from orestat.services.transfer.ingest.sources import (
    hole_sheets,
    open_source,
    read_sheet,
    table_sheet,
)
from orestat.services.transfer.ingest.surfaces import read_surface

Files = Mapping[str, Sequence[bytes]]
"""What was sent in each field of a form: `file`, or the drillhole tables."""


def read_dataset(files: Files, options: TableOptions, settings: Settings) -> Points:
    if "file" not in files:
        _check_tables(files)
        sources = {
            t: partial(_table, t, files[t][0], options, settings) for t in TABLES if t in files
        }
        return read_drillholes(sources, options, settings)
    if len(files) > 1:
        detail = "Send either a file or drillhole tables, not both. Each makes its own dataset."
        raise Invalid(detail, "file")
    if (surface := read_surface(files["file"], options, settings)) is not None:
        return surface
    if len(files["file"]) > 1:
        raise Invalid(
            "Two files make a dataset only as a Surpac .str and .dtm. Send one, or send drillhole"
            " tables in the fields collar, survey, assay and lithology.",
            "file",
        )
    source = open_source(files["file"][0], options, settings)
    if isinstance(source, Workbook) and (sheets := hole_sheets(source, options)):
        sources = {t: partial(read_sheet, source, sheet, options) for t, sheet in sheets.items()}
        return read_drillholes(sources, options, settings)
    return read_table(source, options, settings)


def read_table(source: RawTable | Workbook, options: TableOptions, settings: Settings) -> Points:
    """One table is points, unless its rows repeat their collars."""
    table = open_table(source, options, settings)
    if flat := split_collars(table, options.columns):
        sources = {"collar": lambda: flat.collars, "assay": lambda: flat.assays}
        columns = options.columns.replace(hole=flat.hole)
        return read_drillholes(sources, options.replace(columns=columns), settings)
    return locate_points(table, options)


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
