"""Every row that an upload's warnings concern, where a warning itself shows only a few.

Readers call `list_rows`, and whoever stores the dataset is `listing`. The rows become CSV at once,
in small compressed pieces, so that millions of them take little memory.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orestat.core.arrays import Integers
from orestat.services.errors import quoted
from orestat.services.transfer.formats.exports.spelling import csv_text, joined

HEADER = "code", "table", "row", "hole", "detail"
Describe = Callable[[Integers], pa.Array]
"""Gives a text for each of some rows of a table."""

_PIECE_ROWS = 1 << 14
_LONGEST_HOLE = 200
_pieces: ContextVar[list[bytes] | None] = ContextVar("problem_rows", default=None)
_table: ContextVar[str] = ContextVar("problem_table", default="file")
_file: ContextVar[str] = ContextVar("problem_file", default="")


@contextmanager
def listing() -> Iterator[list[bytes]]:
    """The pieces of the block, each of which `unpack` turns into lines of CSV."""
    pieces: list[bytes] = []
    token = _pieces.set(pieces)
    try:
        yield pieces
    finally:
        _pieces.reset(token)


@contextmanager
def rows_of(table: str | None, file: str | None = None) -> Iterator[None]:
    """The rows that the block lists are of this table, and of this one of its several files."""
    tokens = _table.set(table or _table.get()), _file.set(f"In {quoted(file)}: " if file else "")
    try:
        yield
    finally:
        _table.reset(tokens[0])
        _file.reset(tokens[1])


def list_rows(
    code: str,
    rows: Integers,
    lines: Integers,
    detail: Describe | str,
    holes: pa.Array | None = None,
) -> None:
    """`rows` are positions in `lines` and `holes`, which cover the whole table."""
    if (pieces := _pieces.get()) is None:
        return
    file = _file.get()

    def spell(text: str) -> str:
        return csv_text(file + text)

    for start in range(0, len(rows), _PIECE_ROWS):
        some = rows[start : start + _PIECE_ROWS]
        names = pa.nulls(len(some)) if holes is None else holes.take(some)
        names = pc.utf8_slice_codeunits(names.cast(pa.string()), 0, _LONGEST_HOLE)
        text = spell(detail) if isinstance(detail, str) else spelled(detail(some), spell)
        hole = spelled(names.fill_null(""), csv_text)
        csv = phrase(f"{code},{_table.get()},", lines[some], ",", hole, ",", text, "\n")
        pieces.append(pa.compress(joined(csv, ""), "zstd", asbytes=True))


def list_lines(code: str, lines: Iterable[int], details: Iterable[str]) -> None:
    """For rows that are in no table, having been set aside while the file was read."""
    if _pieces.get() is not None:
        numbers, texts = np.fromiter(lines, np.int64), pa.array(details, pa.string())
        list_rows(code, np.arange(len(numbers)), numbers, texts.take)


def unpack(piece: bytes) -> bytes:
    with pa.input_stream(pa.py_buffer(piece), compression="zstd") as stream:
        return bytes(stream.read())


def phrase(*parts: Any) -> pa.Array:
    """A text for each row, joined from fixed words and from columns of text or numbers."""

    def text(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            part = pa.array(part.round(6))
        return part if isinstance(part, str) else part.cast(pa.string())

    return pc.binary_join_element_wise(*map(text, parts), "")


def spelled(cells: pa.Array, spell: Callable[[Any], str]) -> pa.Array:
    """`spell` is called once for each distinct cell, with None for an empty one."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    return pa.array(map(spell, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)
