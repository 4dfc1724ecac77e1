"""The tables of a report as an Excel workbook. Text is only ever written as text."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from orestat.services.reporting.kind import Sheet

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LONGEST_NAME = 31
_NARROWEST, _WIDEST = 11, 60
_LINE = 15
"""In points."""


def write_workbook(sheets: Sequence[Sheet]) -> bytes:
    """A worksheet for each: its title, any caution, the table, and its notes."""
    from xlsxwriter import Workbook

    book = Workbook(file := io.BytesIO(), {"in_memory": True})
    styles = _Styles(book)
    for sheet, name in zip(sheets, _names(sheet.title for sheet in sheets), strict=True):
        _fill(book.add_worksheet(name), sheet, styles)
    book.close()
    return file.getvalue()


class _Styles:
    def __init__(self, book: Any) -> None:
        self._book, self._known = book, dict[tuple[Any, ...], Any]()

    def __call__(self, **properties: Any) -> Any:
        if (key := tuple(properties.items())) not in self._known:
            self._known[key] = self._book.add_format(properties)
        return self._known[key]


def _names(titles: Iterable[str]) -> Iterable[str]:
    """Excel wants them short, distinct, and without some signs. The number sees to the second."""
    for number, title in enumerate(titles, 1):
        words = re.sub(r"[^\w%.()-]+", " ", re.split("[,:]", title)[0])
        name = f"{number} {words}".encode("utf-16-le")[: 2 * _LONGEST_NAME]
        yield name.decode("utf-16-le", "ignore").strip()


def _fill(page: Any, sheet: Sheet, style: _Styles) -> None:
    widths = []
    for column, name in enumerate(sheet.header):
        texts = (row[column] for row in sheet.rows if column < len(row))
        longest = max((len(text) for text in texts if isinstance(text, str)), default=0)
        widths.append(min(max(longest + 2, min(len(name) + 2, 18), _NARROWEST), _WIDEST))
        page.set_column(column, column, widths[-1])

    def paragraph(row: int, text: str, **look: Any) -> None:
        wrapped = style(num_format="@", text_wrap=True, valign="top", **look)
        if len(widths) > 1:
            page.merge_range(row, 0, row, len(widths) - 1, "", wrapped)
        page.set_row(row, _LINE * math.ceil(1.05 * len(text) / max(sum(widths), 1)))
        page.write_string(row, 0, text, wrapped)

    paragraph(0, sheet.title, bold=True)
    if sheet.caution:
        paragraph(1, sheet.caution, italic=True)
    top, totals = 2, set(sheet.totals)
    for column, name in enumerate(sheet.header):
        is_text = bool(sheet.rows) and isinstance(sheet.rows[0][column], str)
        side = "left" if is_text else "right"
        heading = style(num_format="@", bold=True, bottom=1, text_wrap=True, align=side)
        page.write_string(top, column, name, heading)
    page.freeze_panes(top + 1, 0)
    for n, cells in enumerate(sheet.rows):
        for column, cell in enumerate(cells):
            row, bold = top + 1 + n, n in totals
            if isinstance(cell, str):
                page.write_string(
                    row, column, cell, style(num_format="@", bold=bold, text_wrap=True)
                )
            elif cell is not None and math.isfinite(cell):
                shown = _number_format(cell, sheet.digits or 4)
                page.write_number(row, column, cell, style(num_format=shown, bold=bold))
    for n, note in enumerate(sheet.notes):
        paragraph(top + len(sheet.rows) + 2 + n, f"{n + 1}. {note}")
    page.set_landscape()
    page.fit_to_pages(1, 0)


def _number_format(value: float, digits: int) -> str:
    """It shows so many significant digits. The cell keeps all that it was given."""
    if isinstance(value, int) or not value:
        return "#,##0"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    if decimals > 9 or abs(value) >= 1e15:
        return "General"
    return f"#,##0.{'0' * decimals}" if decimals > 0 else "#,##0"
