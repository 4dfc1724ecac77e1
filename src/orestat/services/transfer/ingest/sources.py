"""From an uploaded file to its table, or from a workbook to its drillhole tables."""

from collections.abc import Callable, Iterable

from orestat.services.data.names import match_name
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.reader import open_file, tidy_name
from orestat.services.transfer.formats.workbook import Workbook
from orestat.services.transfer.ingest.drillholes.roles import is_depth_name, possible_tables
from orestat.services.transfer.ingest.options import TABLES, Sheets, TableOptions
from orestat.services.transfer.ingest.roles import has_coordinates, is_role_name

_FIELD = "options.sheet"


def _name_test(options: TableOptions) -> Callable[[str], bool]:
    """Whether a cell names a column that is sought, which marks the header."""
    every = options.columns, *(getattr(options.columns, table) for table in TABLES)
    named = {tidy_name(n).casefold() for roles in every for n in roles.given().values() if n}
    return lambda cell: cell.casefold() in named or is_role_name(cell) or is_depth_name(cell)


def open_source(data: bytes, options: TableOptions, settings: Settings) -> RawTable | Workbook:
    element = options.sheet if isinstance(options.sheet, str) else None
    return open_file(data, options.encoding, element, _name_test(options), settings)


def read_sheet(book: Workbook, sheet: str, options: TableOptions) -> RawTable:
    return book.table(sheet, _name_test(options), options.decimal)


def _headers(book: Workbook, options: TableOptions) -> dict[str, list[str]]:
    headers = {sheet: book.header(sheet, _name_test(options)) for sheet in book.visible}
    return {sheet: names for sheet, names in headers.items() if names}


def _note_skipped(sheets: Iterable[str]) -> None:
    if skipped := list(sheets):
        detail = f"Skipped {counted(len(skipped), 'sheet')}. To read another, set {_FIELD}."
        warn("sheets_skipped", detail, len(skipped), map(quoted, skipped))


def points_sheet(book: Workbook, options: TableOptions) -> str:
    """The sheet that the options name, or else the only one with coordinates."""
    if isinstance(options.sheet, str):
        return match_name(options.sheet, book.names, _FIELD)
    if len(book.names) == 1:
        return book.names[0]
    headers = _headers(book, options)
    x = tidy_name(options.columns.x or "").casefold()
    located = [
        sheet
        for sheet, names in headers.items()
        if (x in (tidy_name(name).casefold() for name in names) if x else has_coordinates(names))
    ]
    if len(choices := located or list(headers)) != 1:
        detail = f"The workbook has the sheets {listed(choices or book.names)}. Name one to read."
        raise Invalid(detail, _FIELD)
    _note_skipped(sheet for sheet in book.names if sheet != choices[0])
    return choices[0]


def table_sheet(book: Workbook, table: str, options: TableOptions) -> str:
    """The sheet to read in a workbook that was sent as one table of a drillhole set."""
    given = options.sheet
    if named := getattr(given, table) if isinstance(given, Sheets) else given:
        return match_name(named, book.names, _FIELD)
    if len(book.names) == 1:
        return book.names[0]
    headers = _headers(book, options)
    sheet = next(iter(headers)) if len(headers) == 1 else _fitting(table, headers, options)
    if sheet is None:
        detail = f"None of the sheets {listed(book.names)} looks like it. Name the right one."
        raise Invalid(detail, f"{_FIELD}.{table}")
    _note_skipped(other for other in book.names if other != sheet)
    return sheet


def hole_sheets(book: Workbook, options: TableOptions, *, whole: bool = True) -> dict[str, str]:
    """The sheet of each drillhole table, or nothing if the workbook is no set of drillholes.
    One that extends a dataset need not be a `whole` set."""
    if isinstance(options.sheet, str) or len(book.names) < 2:
        return {}
    given = options.sheet.model_dump(exclude_unset=True) if options.sheet else {}
    found = {t: match_name(s, book.names, f"{_FIELD}.{t}") for t, s in given.items() if s}
    headers = {s: n for s, n in _headers(book, options).items() if s not in found.values()}
    kinds = {t for s, names in headers.items() for t in possible_tables(s, names, options.columns)}
    is_set = "collar" in kinds and kinds & {"assay", "lithology"}
    if not given and not (is_set if whole else kinds):
        return {}
    for titled in (True, False):  # the sheets that say what they are come first
        for table in (t for t in TABLES if t not in given and t not in found):
            if sheet := _fitting(table, headers, options, titled=titled):
                found[table] = sheet
                del headers[sheet]
    if not found or (whole and not ("collar" in found and found.keys() & {"assay", "lithology"})):
        detail = f"Name a collar sheet, and an assay or lithology sheet, of {listed(book.names)}."
        raise Invalid(detail, _FIELD)
    if len(given) < len(TABLES):
        _note_skipped(sheet for sheet in book.names if sheet not in found.values())
    return {table: found[table] for table in TABLES if table in found}


def _fitting(
    table: str, headers: dict[str, list[str]], options: TableOptions, *, titled: bool = False
) -> str | None:
    fits = {
        s: possible_tables(s, names, options.columns).get(table) for s, names in headers.items()
    }
    sheets = [sheet for sheet, fit in fits.items() if fit]
    if not titled:
        sheets = sheets or [sheet for sheet, fit in fits.items() if fit is not None]
    if len(sheets) > 1:
        raise Invalid(
            f"The {table} table could be any of the sheets {listed(sheets)}. Name the right one, as"
            f' in {{"sheet": {{"{table}": "..."}}}}, or give null for none.',
            f"{_FIELD}.{table}",
        )
    return sheets[0] if sheets else None
