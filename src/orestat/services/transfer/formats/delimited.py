"""CSV and its relatives: finding the separator and the header."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.comments import (
    commented_names,
    has_bare_mark,
    is_numbers,
    leading_comments,
)
from orestat.services.transfer.formats.extent import check_count, check_filling
from orestat.services.transfer.formats.numbers import looks_numeric
from orestat.services.transfer.formats.problem_rows import list_lines
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.records import SPACES, records, split_rows
from orestat.services.transfer.formats.vulcan import without_variable_lines

_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # on a tie, the earlier one is the less likely accident
_SAMPLE_LINES, _SAMPLE_CELLS = 300, 2000
_MOST_COMMENTS = 5000
_TOTAL = re.compile(r"(?i)(?:grand )?(?:total(?:e?s)?|suma?|average|mean|promedio):?")


class _Layout(NamedTuple):
    score: tuple[bool, bool, float]
    separator: str
    names: list[str] | None
    top: int
    """The number of lines above the header, or above the first row if there is no header."""
    body: int
    width: int


def read_delimited(text: str, is_name: Callable[[str], bool], settings: Settings) -> RawTable:
    """`is_name` says whether a cell names a column that is sought, which marks the header."""
    head = text[:2_000_000].split("\n", _MOST_COMMENTS + _SAMPLE_LINES)
    del head[len(leading_comments(head[:_MOST_COMMENTS])) + _SAMPLE_LINES :]
    layouts = filter(None, (_layout(head, separator, is_name) for separator in _SEPARATORS))
    if (layout := max(layouts, key=lambda layout: layout.score, default=None)) is None:
        raise Invalid(
            f"Found no table in the file, which begins {quoted(text.lstrip()[:60])}. It needs a"
            " header row, and columns set apart by commas, semicolons, tabs or spaces."
        )
    check_count("column", max(layout.width, len(layout.names or ())), settings.max_columns)
    note_titles(head[: layout.top])
    start = sum(len(line) + 1 for line in head[: layout.body])
    names = layout.names or [f"column_{i + 1}" for i in range(layout.width)]
    check_filling(text.count("\n"), max(layout.width, len(names)), len(text), settings)
    table = split_rows(text[start:], layout.separator, names, layout.width, layout.body + 1)
    return without_trimmings(table)


def note_titles(lines: list[str]) -> None:
    above = [line for line in lines if line.strip(' \t,;"|')]
    if above := [line for line in above if not re.fullmatch(r'"?sep=."?', line)]:
        detail = f"Skipped {counted(len(above), 'line')} above the table."
        warn("title_rows_skipped", detail, len(above), map(quoted, above))


def _layout(lines: list[str], separator: str, is_name: Callable[[str], bool]) -> _Layout | None:
    rows = [next(records(line, separator), []) for line in lines]
    comments = leading_comments(lines)
    body, below = len(comments), rows[len(comments) :]
    if any(comments) and below and is_numbers(below[0]):
        width, last = len(below[0]), max(i for i, comment in enumerate(comments) if comment)
        is_header = len(rows[last]) == width and has_bare_mark(lines[last])
        names = commented_names(comments, separator, width, is_name)
        if names and not is_header:
            even = sum(len(row) == width for row in below) / sum(map(any, below))
            titles = 0 if sum(map(bool, comments)) == 1 else body  # a lone one is the header
            return _Layout((True, True, even), separator, names, titles, body, width)
        is_header |= len(next(records(comments[last], separator), [])) == width
        rows[:body] = [rows[i] if is_header and i == last else [] for i in range(body)]
    widths = Counter(len(row) for row in rows if any(row) and any(map(looks_numeric, row)))
    widths = widths or Counter(len(row) for row in rows if any(row))
    if not widths or (width := max(widths, key=lambda w: (w > 1, widths[w], w))) < 2:
        return None
    top = find_header([row[:_SAMPLE_CELLS] for row in rows], is_name)
    if top is None:
        first = next(i for i, row in enumerate(rows) if len(row) == width and any(row))
        return _Layout(
            (False, False, widths[width] / widths.total()), separator, None, first, first, width
        )
    # A quoted name may hold line breaks.
    ends = (end for end in range(top + 1, top + 30) if "".join(lines[top:end]).count('"') % 2 == 0)
    body = next(ends, top + 1)
    header = re.sub(r"^# +", "", "\n".join(lines[top:body]))  # NumPy writes it as a comment
    names = next(records(header, separator), [])
    if separator == SPACES and len(names) != width:  # names of several words, in aligned columns
        spaced = re.split(r"\s{2,}|\t", header.strip())
        names = spaced if len(spaced) == width else names
    # Cut at its space, "hole,Sample depth,Cu" has two known names too, but no row is cut alike.
    is_cut = sum(len(row) > 1 for row in rows[body:]) >= sum(map(any, rows[body:])) / 2
    score = (
        is_cut and sum(map(is_name, names[:_SAMPLE_CELLS])) >= 2,
        len(names) == width,
        widths[width] / widths.total(),
    )
    return _Layout(score, separator, names, top, body, width)


def find_header(rows: list[list[str]], is_name: Callable[[str], bool]) -> int | None:
    """Of the rows above the numbers: the one with most known names, then the fullest, then the
    first."""
    scores = {}
    for i, row in enumerate(rows):
        filled, known = sum(map(bool, row)), sum(map(is_name, row))
        numbers = sum(map(looks_numeric, row))
        if known >= 2 or (filled >= 2 and not numbers):
            scores[i] = known, filled, -i
        elif numbers >= 2 and any(known >= 2 for known, _, _ in scores.values()):
            break
    if any(known >= 2 for known, _, _ in scores.values()):
        return max(scores, key=scores.__getitem__)
    data = next((i for i, row in enumerate(rows) if sum(map(looks_numeric, row)) >= 2), len(rows))
    return max((i for i in scores if i < data), key=scores.__getitem__, default=None)


def without_trimmings(table: RawTable) -> RawTable:
    """The table without what spreadsheets have above and below their data."""
    return _without_totals(_without_unit_row(without_variable_lines(table)))


def _without_totals(table: RawTable) -> RawTable:
    def is_total(row: int) -> bool:
        return any(_TOTAL.fullmatch(str(c[row].as_py())) and c[row] != c[0] for c in table.cells)

    last = range(len(table) - 1, max(len(table) - 8, 0), -1)
    totals = list(takewhile(is_total, last))
    if not totals or len(totals) == 7:  # so many are data
        return table
    detail = f"Skipped {counted(len(totals), 'row')} of totals or statistics below the table."
    examples = (f"row {table.lines[row]}" for row in reversed(totals))
    warn("total_rows_skipped", detail, len(totals), examples)
    list_lines("total_rows_skipped", table.lines[totals[::-1]], [detail] * len(totals))
    return table.keep(np.arange(len(table)) < totals[-1])


def _without_unit_row(table: RawTable) -> RawTable:
    """Take a first row that has no number, above rows that do, for the units of the columns."""
    if len(table) < 2:
        return table
    first, second = ([str(column[row].as_py() or "") for column in table.cells] for row in (0, 1))
    if any(map(looks_numeric, first)) or not any(map(looks_numeric, second)):
        return table
    detail = f"Took row {table.lines[0]}, which has no number, for a row of units."
    warn("unit_row_skipped", detail, 1, [quoted(", ".join(first))])
    list_lines("unit_row_skipped", table.lines[:1], [detail])
    return replace(table.keep(np.arange(len(table)) > 0), units=dict(enumerate(first)))
