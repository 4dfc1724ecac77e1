"""Splitting the rows below a header into cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from orestat.core.arrays import Flags, Integers
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats.problem_rows import list_rows, phrase
from orestat.services.transfer.formats.raw import RawTable, as_flags

SPACES = " "
"""The separator of a file whose cells are set apart by any run of spaces and tabs."""

_BLOCK = 1 << 22
_TOLERATED = 0.1
"""The share of malformed rows above which the layout, not a few rows, is at fault."""
_FEW = 3
"""So many are tolerated in a short table too, if they are under half of it."""


def records(text: str, separator: str) -> Iterator[list[str]]:
    """The trimmed cells of each row of a short text."""
    text, separator = _plain(text, separator)
    try:
        for cells in csv.reader(io.StringIO(text), delimiter=separator):
            yield [cell.strip() for cell in cells]
    except csv.Error:  # a cell of over 128 kB
        return


def _plain(text: str, separator: str) -> tuple[str, str]:
    """The text as RFC 4180 would have it, and the one character that then separates cells."""
    if separator == SPACES:
        if '"' not in text:
            return "\n".join("\t".join(line.split()) for line in text.split("\n")), "\t"
        lines = (re.findall(r'(?:"[^"]*"|\S)+', line) for line in text.split("\n"))
        return "\n".join(map("\t".join, lines)), "\t"
    if ' "' in text:  # a quote counts only at the very start of a cell
        cell = rf'(?:^|(?<=[{separator}\n])) *("[^"]*+(?:""[^"]*+)*+")'
        text = re.sub(cell, r"\1", text)
    return text, separator


def split_rows(
    body: str, separator: str, names: list[str], width: int, first_line: int
) -> RawTable:
    """The rows of `body`, most of which have `width` cells, under `names`."""
    body, mark = _plain(body, separator)
    data = body.encode(errors="replace") or b"\n"
    del body  # each copy of a large file counts
    cells, lines, counts = _parse(data, mark, width, len(names), first_line)
    del data
    _refuse_open_quote(cells, lines, mark)
    filled = [as_flags(column.is_valid()) for column in cells]
    used = np.logical_or.reduce(filled)
    named = len(names) - next(i for i, name in enumerate([*names[::-1], "?"]) if name)
    short = used & (counts < named)
    # Between spaces an empty cell leaves no trace, so nobody can tell which one a short row lacks.
    malformed = filled[-1] | (short & (separator == SPACES))

    def examples(rows: Flags) -> Iterator[str]:
        return (f"row {lines[i]} has {counted(counts[i], 'cell')}" for i in np.flatnonzero(rows))

    def report(code: str, rows: Flags, detail: str) -> None:
        warn(code, detail, int(rows.sum()), examples(rows))
        expected = f" cells under {counted(len(names), 'name')}"
        list_rows(code, np.flatnonzero(rows), lines, lambda some: phrase(counts[some], expected))

    if malformed.any():
        problem = f"The header has {counted(len(names), 'name')}, but {next(examples(malformed))}."
        remedy = "Quote any cell that holds the separator, and write a code for a missing value."
        if malformed.sum() > max(_TOLERATED * used.sum(), min(_FEW, (used.sum() - 1) / 2)):
            raise Invalid(f"{problem} {remedy}")
        detail = f"Skipped {counted(malformed.sum(), 'malformed row')}. {problem} {remedy}"
        report("malformed_rows_skipped", malformed, detail)
    if (short := short & ~malformed).any():
        detail = (
            f"Read the cells that {counted(short.sum(), 'short row')} lacked as empty last cells."
        )
        report("short_rows_padded", short, detail)
    if (kept := used & ~malformed).all():
        return RawTable(names, cells[:-1], lines)
    return RawTable(names, [cells.pop(0).filter(kept) for _ in names], lines[kept])


def _parse(
    data: bytes, mark: str, width: int, columns: int, first_line: int
) -> tuple[list[pa.Array], Integers, Integers]:
    """`columns` arrays and one more for any cell beyond them; each row's line and cell count."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = next(records(row.text, mark), [row.text])
        return "skip"

    regular = _read_columns(data, mark, width, set_aside)
    size = len(regular[0])
    regular += [pa.nulls(size, pa.string())] * (columns + 1 - width)
    regular[columns:] = [pc.coalesce(*regular[columns:])]
    rows = np.arange(size + len(odd))
    counts = np.full(len(rows), width)
    if not odd:
        return regular, rows + first_line, counts
    counts[list(odd)] = [len(cells) for cells in odd.values()]
    padded = [[*(c + [""] * columns)[:columns], "".join(c[columns:])] for c in odd.values()]
    order = np.argsort(np.append(np.delete(rows, list(odd)), list(odd)))
    merged = [
        pa.concat_arrays([column, trimmed(pa.array(extra, pa.string()))]).take(order)
        for column, extra in zip(regular, zip(*padded, strict=True), strict=True)
    ]
    return merged, rows + first_line, counts


def _read_columns(
    data: bytes, mark: str, width: int, set_aside: Callable[[Any], str]
) -> list[pa.Array]:
    """The rows that have `width` cells. Read a block at a time, to save memory."""
    keys = [str(i) for i in range(width)]
    pieces = [[pa.array([], pa.string())] for _ in keys]
    try:
        for batch in pyarrow.csv.open_csv(
            pa.BufferReader(data),
            # With threads, the number of a row is unknown.
            pyarrow.csv.ReadOptions(use_threads=False, block_size=_BLOCK, column_names=keys),
            pyarrow.csv.ParseOptions(
                delimiter=mark,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        ):
            for column, cells in zip(pieces, batch.columns, strict=True):
                column.append(trimmed(cells))
    except pa.ArrowInvalid as error:
        raise Invalid(
            f"The rows can't be read ({quoted(str(error))}). Look for a quote that is never closed."
        ) from None
    columns = []
    while pieces:
        columns.append(pa.concat_arrays(pieces.pop(0)))
        if len(data) > _BLOCK:
            pa.default_memory_pool().release_unused()
    return columns


def trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _refuse_open_quote(cells: list[pa.Array], lines: Integers, mark: str) -> None:
    """A stray quote swallows the following rows into one cell, and they would vanish unseen."""
    whole_row = rf"\n(?:[^\n{mark}]*[{mark}]){{{min(max(len(cells) - 2, 1), 50)}}}"
    for column in cells:
        if pc.any(pc.match_substring(column, "\n")).as_py():
            swallowed = as_flags(pc.match_substring_regex(column, whole_row))
            if swallowed.any():
                raise Invalid(
                    f"A quote opens in row {lines[swallowed][0]} and runs on over the next rows."
                    " Close it or remove it."
                )
