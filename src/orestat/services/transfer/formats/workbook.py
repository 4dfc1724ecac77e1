"""Excel workbooks, in which each sheet is a table."""

import datetime
import decimal as decimals
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa

from orestat.services.errors import Invalid, ServiceError, TooLarge, listed, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.transfer.formats.delimited import find_header, note_titles, without_trimmings
from orestat.services.transfer.formats.extent import ORDINARY_TEXT, check_repeated_text
from orestat.services.transfer.formats.numbers import Decimal
from orestat.services.transfer.formats.problem_rows import list_lines
from orestat.services.transfer.formats.raw import RawTable, as_flags
from orestat.services.transfer.formats.sheet_xml import (
    Cell,
    Marks,
    Package,
    cell_name,
    column_number,
)
from orestat.services.transfer.formats.text import check_unpacked

ZIP = b"PK\x03\x04"

_HEAD_ROWS = 300
_BYTES_PER_CELL = 130
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>(?!</)"""
)
_ROW = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d+)["'][^<>]*(?<!/)>\s*<[\w:]*c>""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_DECIMAL_COMMA = re.compile(r"[<>-]?[\d. ]+,\d+")


class _Percent(float):
    """The number that a cell shows before its percent sign."""


class Workbook:
    def __init__(self, data: bytes, settings: Settings) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        with _guarded():
            archive = zipfile.ZipFile(io.BytesIO(data))
            with_formulas = _check_archive(archive, settings)
            self._marks = _read_marks(archive, with_formulas, settings)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]

    def header(self, sheet: str, is_name: Callable[[str], bool]) -> list[str]:
        with _guarded():
            cells = self._book.get_sheet_by_name(sheet)
            rows = list(islice(cells.iter_rows(), _HEAD_ROWS)) if cells.start else []
        head = [list(map(_spell, row)) for row in rows]
        return [] if (top := find_header(head, is_name)) is None else head[top]

    def table(
        self, sheet: str, is_name: Callable[[str], bool], decimal: Decimal | None
    ) -> RawTable:
        with _guarded():
            found = self._book.get_sheet_by_name(sheet)
            # They run from the sheet's first row, but only from the first column that is used.
            rows = list(found.iter_rows()) if found.start else []
            left, merged = (found.start or (0, 0))[1], found.merged_cell_ranges or []
        if not rows:
            raise Invalid(f"The sheet {quoted(sheet)} is empty. Choose another.", "options.sheet")
        head = [list(map(_spell, row)) for row in rows[:_HEAD_ROWS]]
        top = find_header(head, is_name)
        note_titles([" ".join(filter(None, row)) for row in head[: top or 0]])
        names = [f"column_{i + 1}" for i in range(len(head[0]))] if top is None else head[top]
        body = 0 if top is None else top + 1
        marks = self._marks.get(sheet, Marks())
        _apply(marks, rows, left)
        _note_cells([cell for cell in marks.uncalculated if cell[0] >= body], merged, top or 0)
        columns = [[row[i] for row in islice(rows, body, None)] for i in range(len(names))]
        commas = any(
            isinstance(cell, str) and _DECIMAL_COMMA.fullmatch(cell.strip())
            for column in columns
            for cell in set(column)
        )
        cells = [_cells(column, decimal or ".", commas) for column in columns]
        table = RawTable(names, cells, np.arange(body, len(rows)) + 1)
        used = np.logical_or.reduce([as_flags(column.is_valid()) for column in cells])
        return without_trimmings(table.keep(used))


def _apply(marks: Marks, rows: list[list[Any]], left: int) -> None:
    def held(cells: list[Cell]) -> Iterator[tuple[list[Any], int]]:
        for row, column in cells:
            if 0 <= row < len(rows) and 0 <= column - left < len(rows[row]):
                yield rows[row], column - left

    for cells, i in held(marks.uncalculated):
        cells[i] = ""
    for cells, i in held(marks.percents):
        if type(cells[i]) in (int, float):  # in decimals, since 0.007 * 100 is not 0.7
            cells[i] = _Percent(decimals.Decimal(f"{cells[i]:.15g}").scaleb(2))


def _note_cells(uncalculated: list[Cell], merged: list[tuple[Cell, Cell]], top: int) -> None:
    def report(code: str, detail: str, places: list[tuple[int, str]]) -> None:
        if places:
            warn(code, detail, len(places), (f"row {row + 1}: {name}" for row, name in places))
            list_lines(code, (row + 1 for row, _ in places), (name for _, name in places))

    detail = (
        f"Read {counted(len(uncalculated), 'formula')} with no stored value as empty. Open the"
        " workbook in a spreadsheet, which calculates them, and save it again."
    )
    report("formulas_without_values", detail, [(c[0], cell_name(*c)) for c in uncalculated])
    ranges = [(a[0], f"{cell_name(*a)}:{cell_name(*b)}") for a, b in sorted(merged) if b[0] >= top]
    detail = (
        f"In {counted(len(ranges), 'range')} of merged cells, only the first cell has the value,"
        " and the others are empty. If it holds for them all, unmerge them and fill it in."
    )
    report("merged_cells", detail, ranges)


def _read_marks(
    archive: zipfile.ZipFile, with_formulas: set[str], settings: Settings
) -> dict[str, Marks]:
    """By sheet. The scan is slow, so it passes over sheets in which it could find nothing."""
    package = Package(archive)
    long_text = max(package.string_lengths, default=0) > ORDINARY_TEXT
    by_member = {
        member: package.marks(member)
        for member in set(package.sheets.values()) - {""}
        if long_text or package.percent_styles or member in with_formulas
    }
    marks = {sheet: by_member[m] for sheet, m in package.sheets.items() if m in by_member}
    # The reader copies a shared text into each cell that has it.
    size = sum(m.shared_characters for m in marks.values()) - sum(package.string_lengths)
    check_repeated_text(size, sum(m.shared_cells for m in marks.values()), settings)
    return marks


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except (ServiceError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the reader is Rust, whose panics are no `Exception`
        detail = f"The workbook is damaged ({quoted(str(error))}). Save it again as xlsx or CSV."
        raise Invalid(detail) from None


def _check_archive(archive: zipfile.ZipFile, settings: Settings) -> set[str]:
    """Returns the members that have formulas."""
    names = archive.namelist()
    if "index.json.gz" in names or "project.json" in names:
        raise Invalid(
            "This is an OMF 2 file, and only OMF version 1 can be read. Export the points as OMF"
            " version 1, or as CSV."
        )
    if "xl/workbook.xml" not in names:
        raise Invalid(
            f"This ZIP archive, which holds {listed(names, 4)}, is no xlsx workbook. Send the"
            " tables themselves, as xlsx, as CSV or in gzip."
        )
    # Reading every member to its end also proves these sizes, which the archive only claims.
    check_unpacked(sum(member.file_size for member in archive.infolist()), settings)
    with_formulas = set()
    for member in archive.infolist():
        with archive.open(member) as stream:
            rows, columns, formulas = _extent(stream)
        if formulas:
            with_formulas.add(member.filename)
        # The reader fills the whole rectangle, and aborts the process if memory runs out.
        if rows * columns * _BYTES_PER_CELL > settings.max_memory_mb << 20:
            raise TooLarge(
                f"A sheet reaches to row {rows:,} and column {columns:,}, which needs more memory"
                f" than {limit('max_memory_mb', settings.max_memory_mb)}. Delete any stray cells"
                " beyond the table, or save it as CSV."
            )
    return with_formulas


def _extent(xml: IO[bytes]) -> tuple[int, int, bool]:
    """The last row and column that hold a value, and whether any cell has a formula."""
    rows, letters, tail, formulas = 0, set(), b"", False
    while piece := xml.read(1 << 22):
        cells = _FILLED_CELL.findall(text := tail + piece)
        letters |= {letter for letter, _ in cells}
        numbers = {row for _, row in cells}.union(_ROW.findall(text))
        rows, tail = max([rows, *map(int, numbers)]), piece[-500:]
        formulas = formulas or bool(_FORMULA.search(text))
    return rows, max((column_number(found.decode()) for found in letters), default=1), formulas


def _spell(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell).replace("\x00", "").strip()


def _cells(column: list[Any], decimal: Decimal, commas: bool) -> pa.Array:
    """Numbers if the column has nothing else. Otherwise text, in which a number can't be misread:
    beside decimal `commas`, 1.234 becomes 1.2340. A percentage keeps its sign, as in CSV."""
    if all(type(cell) in (int, float) or cell == "" for cell in column):
        values = np.array([np.nan if cell == "" else cell for cell in column], np.float64)
        whole = not (abs(values) >= 1e15).any() and not np.nansum(values % 1)
        numbers = pa.array(values, from_pandas=True)
        return numbers.cast(pa.int64()) if whole else numbers

    def text(cell: Any) -> str | None:
        spelled = _spell(cell)
        if isinstance(cell, float):
            padding = "0" * (commas and spelled[-4:-3] == ".")
            return spelled.replace(".", decimal) + padding + "%" * isinstance(cell, _Percent)
        return spelled or None

    return pa.array(map(text, column), pa.string())
