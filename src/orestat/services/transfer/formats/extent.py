"""Refusing text that is past a limit before it is parsed, which would multiply its size."""

import re

import numpy as np

from orestat.services.errors import Invalid, TooLarge
from orestat.services.runtime.notices import counted
from orestat.services.runtime.settings import Settings, limit

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NO_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))
_BYTES_PER_VALUE, _BYTES_PER_STRING, _BYTES_PER_CONTAINER = 40, 60, 200
"""What Python's objects take."""
_HEADER_LINES = 300
_BYTES_PER_ADDED_CELL = 40
ORDINARY_TEXT = 32
"""So many bytes for each cell are no more than the cell itself costs."""
_TEXT_SHARE = 16
"""Repeated text may take this part of the memory, since it is copied several times on its way."""


def check_json(data: bytes, settings: Settings, field: str = "") -> None:
    needed = _BYTES_PER_VALUE * data.count(b",") + _BYTES_PER_STRING * data.count(b'"') // 2
    if needed <= (room := settings.max_memory_mb << 20):
        brackets = _STRING.sub(b"", data).translate(_STEPS, _NO_BRACKETS)
        needed += _BYTES_PER_CONTAINER * len(brackets) // 2
        steps = np.frombuffer(brackets, np.int8)[: room // _BYTES_PER_CONTAINER * 2]
        if (depth := steps.cumsum(dtype=np.int32).max(initial=0)) > settings.max_json_depth:
            raise Invalid(
                f"The JSON is nested to a depth of {depth:,}, above"
                f" {limit('max_json_depth', settings.max_json_depth)}. Flatten it.",
                field or (),
            )
    if needed > room:
        raise TooLarge(
            "Reading this JSON would take more megabytes than"
            f" {limit('max_memory_mb', settings.max_memory_mb)}. Send a table as CSV or Parquet."
        )


def check_lines(text: str, settings: Settings) -> None:
    """The exact number of rows is checked once the header has been found."""
    if (lines := text.count("\n")) > settings.max_rows + settings.max_columns + _HEADER_LINES:
        check_count("row", lines, settings.max_rows)


def check_repeated_text(size: int, cells: int, settings: Settings) -> None:
    """For a format that stores a text once, however many `cells` have it. `size` is their sum."""
    if _TEXT_SHARE * (size - ORDINARY_TEXT * cells) > settings.max_memory_mb << 20:
        raise TooLarge(
            f"The file's cells repeat long texts, {size >> 20:,} MB in all, which needs more memory"
            f" than {limit('max_memory_mb', settings.max_memory_mb)}. Shorten the texts, or leave"
            " out their columns."
        )


def check_filling(
    rows: int, columns: int, sent: int, settings: Settings, cell_bytes: int = _BYTES_PER_ADDED_CELL
) -> None:
    """For a table that is filled out to a rectangle from at most `sent` cells."""
    if cell_bytes * (rows * columns - sent) > settings.max_memory_mb << 20:
        raise TooLarge(
            f"Filling {counted(rows, 'row')} of {counted(columns, 'column')} needs more memory than"
            f" {limit('max_memory_mb', settings.max_memory_mb)}. Leave out the columns or rows that"
            " are not needed."
        )


def check_count(noun: str, size: int, most: int) -> None:
    if size > most:
        raise Invalid(f"{counted(size, noun)} are above {limit(f'max_{noun}s', most)}. Send fewer.")
