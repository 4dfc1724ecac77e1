"""Excel workbooks, in which each sheet is a table."""

import datetime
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
from orestat.services.runtime.settings import Settings, limit
from orestat.services.transfer.formats.delimited import find_header, note_titles, without_trimmings
from orestat.services.transfer.formats.numbers import Decimal
from orestat.services.transfer.formats.raw import RawTable, as_flags
from orestat.services.transfer.formats.text import check_unpacked

ZIP = b"PK\x03\x04"

_HEAD_ROWS = 300
_BYTES_PER_CELL = 130
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>(?!</)"""
)
_ROW = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d+)["'][^<>]*(?<!/)>\s*<[\w:]*c>""")
_DECIMAL_COMMA = re.compile(r"[<>-]?[\d. ]+,\d+")


class Workbook:
    def __init__(self, data: bytes, settings: Settings) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        with _guarded():
            _check_archive(zipfile.ZipFile(io.BytesIO(data)), settings)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]

    def _rows(self, sheet: str, most: int | None = None) -> list[list[Any]]:
        """From the sheet's first row on, so that rows have the numbers that Excel shows."""
        with _guarded():
            cells = self._book.get_sheet_by_name(sheet)
            return list(islice(cells.iter_rows(), most)) if cells.start else []

    def header(self, sheet: str, is_name: Callable[[str], bool]) -> list[str]:
        head = [list(map(_spell, row)) for row in self._rows(sheet, _HEAD_ROWS)]
        return [] if (top := find_header(head, is_name)) is None else head[top]

    def table(
        self, sheet: str, is_name: Callable[[str], bool], decimal: Decimal | None
    ) -> RawTable:
        rows = self._rows(sheet)
        if not rows:
            raise Invalid(f"The sheet {quoted(sheet)} is empty. Choose another.", "options.sheet")
        head = [list(map(_spell, row)) for row in rows[:_HEAD_ROWS]]
        top = find_header(head, is_name)
        note_titles([" ".join(filter(None, row)) for row in head[: top or 0]])
        names = [f"column_{i + 1}" for i in range(len(head[0]))] if top is None else head[top]
        body = 0 if top is None else top + 1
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


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except (ServiceError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the reader is Rust, whose panics are no `Exception`
        detail = f"The workbook is damaged ({quoted(str(error))}). Save it again as xlsx or CSV."
        raise Invalid(detail) from None


def _check_archive(archive: zipfile.ZipFile, settings: Settings) -> None:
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
    for member in archive.infolist():
        with archive.open(member) as stream:
            rows, columns = _extent(stream)
        # The reader fills the whole rectangle, and aborts the process if memory runs out.
        if rows * columns * _BYTES_PER_CELL > settings.max_memory_mb << 20:
            raise TooLarge(
                f"A sheet reaches to row {rows:,} and column {columns:,}, which needs more memory"
                f" than {limit('max_memory_mb', settings.max_memory_mb)}. Delete any stray cells"
                " beyond the table, or save it as CSV."
            )


def _extent(xml: IO[bytes]) -> tuple[int, int]:
    """The last row and column that hold a value."""
    rows, letters, tail = 0, set(), b""
    while piece := xml.read(1 << 22):
        cells = _FILLED_CELL.findall(text := tail + piece)
        letters |= {letter for letter, _ in cells}
        numbers = {row for _, row in cells}.union(_ROW.findall(text))
        rows, tail = max([rows, *map(int, numbers)]), piece[-500:]
    columns = (sum((c - 64) * 26**i for i, c in enumerate(s.upper()[:9][::-1])) for s in letters)
    return rows, max(columns, default=1)


def _spell(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell).replace("\x00", "").strip()


def _cells(column: list[Any], decimal: Decimal, commas: bool) -> pa.Array:
    """Numbers if the column has nothing else. Otherwise text, in which a number can't be misread:
    beside decimal `commas`, 1.234 becomes 1.2340."""
    if all(type(cell) in (int, float) or cell == "" for cell in column):
        values = np.array([np.nan if cell == "" else cell for cell in column], np.float64)
        whole = not (abs(values) >= 1e15).any() and not np.nansum(values % 1)
        numbers = pa.array(values, from_pandas=True)
        return numbers.cast(pa.int64()) if whole else numbers

    def text(cell: Any) -> str | None:
        spelled = _spell(cell)
        if isinstance(cell, float):
            padding = "0" * (commas and spelled[-4:-3] == ".")
            return spelled.replace(".", decimal) + padding
        return spelled or None

    return pa.array(map(text, column), pa.string())
