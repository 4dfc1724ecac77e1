"""The one way in for tables: any supported file to named columns of cells."""

import re
from collections.abc import Callable
from dataclasses import replace

from orestat.services.data.names import free_name
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.delimited import read_delimited
from orestat.services.transfer.formats.extent import check_count, check_json, check_lines
from orestat.services.transfer.formats.geoeas import read_geoeas
from orestat.services.transfer.formats.json_table import read_json
from orestat.services.transfer.formats.omf import OMF, read_omf
from orestat.services.transfer.formats.parquet import PARQUET, read_parquet
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.text import decode, decompress
from orestat.services.transfer.formats.workbook import ZIP, Workbook

_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_LONGEST_NAME = 160
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def open_file(
    data: bytes,
    encoding: str | None,
    element: str | None,
    is_name: Callable[[str], bool],
    settings: Settings,
) -> RawTable | Workbook:
    """The format is told from the content, never from the file's name. `element` names one of
    an OMF file's point sets."""
    data = decompress(data, settings)
    if data.startswith(ZIP):
        return Workbook(data, settings)
    if data.startswith(PARQUET) and b"\x00" in data:
        return read_parquet(data, settings)
    if data.startswith(OMF):
        return read_omf(data, element, settings)
    if data.startswith(_OLD_WORKBOOK):
        raise Invalid(
            "This is an old xls workbook, or one with a password. Save it as xlsx with none."
        )
    text = decode(data, encoding)
    if not text or text.isspace():
        raise Invalid("The file is empty. Send a table with a header and at least one row.")
    if _JSON_START.match(text):
        check_json(text.encode(errors="replace"), settings)
        return read_json(text, settings)
    check_lines(text, settings)
    table = read_geoeas(text, is_name, settings)
    return read_delimited(text, is_name, settings) if table is None else table


def tidy_table(table: RawTable, settings: Settings) -> RawTable:
    """A table within the limits, in which each column has a usable name of its own."""
    if not len(table):
        raise Invalid("The table has no rows. Send a header and at least one row below it.")
    check_count("row", len(table), settings.max_rows)
    check_count("column", len(table.names), settings.max_columns)
    given = [tidy_name(name) for name in table.names]
    kept = [i for i, name in enumerate(given) if name or table.cells[i].null_count < len(table)]
    names: list[str] = []
    for i in kept:
        taken = {*names, *given} if given[i] in names or not given[i] else set()
        names.append(free_name(given[i] or f"column_{i + 1}", taken))
    renamed = [
        f"column {i + 1}, {quoted(given[i])}, is now {quoted(name)}"
        for i, name in zip(kept, names, strict=True)
        if name != given[i]
    ]
    if renamed:
        detail = f"Renamed {counted(len(renamed), 'column')} whose name was empty or repeated."
        warn("columns_renamed", detail, len(renamed), renamed)
    return replace(table.at(kept), names=names)


def tidy_name(name: str) -> str:
    """One line of printable text."""
    printable = "".join(c if c.isprintable() else " " for c in name[: 4 * _LONGEST_NAME])
    return " ".join(printable.split())[:_LONGEST_NAME]
