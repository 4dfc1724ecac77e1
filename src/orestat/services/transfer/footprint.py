"""How much memory reading an upload will take, told before it is read."""

import io
import os
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from typing import BinaryIO

import pyarrow as pa

from orestat.services.transfer.formats.omf import OMF
from orestat.services.transfer.formats.parquet import PARQUET

_BYTES_PER_BYTE = 7
"""Of a table as text."""
_BYTES_PER_JSON_BYTE = 15
_USUAL_COMPRESSION = 5
_BYTES_PER_STORED_CELL = 48
"""It is read, joined to the new ones, cut and written again."""


def reading_bytes(file: BinaryIO) -> int:
    """The file is left at its start."""
    try:
        file.seek(0)
        head = file.read(4)
        if head.startswith((b"{", b"[")):
            return _BYTES_PER_JSON_BYTE * file.seek(0, os.SEEK_END)
        return _BYTES_PER_BYTE * _unpacked_size(file, head)
    finally:
        file.seek(0)


def extending_bytes(cells: int, files: Iterable[bytes]) -> int:
    """To add some files to a dataset of so many cells."""
    return _BYTES_PER_STORED_CELL * cells + sum(reading_bytes(io.BytesIO(file)) for file in files)


def _unpacked_size(file: BinaryIO, head: bytes) -> int:
    """As the file states it. Its reader refuses one that is damaged."""
    size = file.seek(0, os.SEEK_END)
    if head.startswith(b"\x1f\x8b") and size > 4:
        file.seek(-4, os.SEEK_END)
        return max(int.from_bytes(file.read(), "little"), size)
    if head.startswith(b"PK"):
        with suppress(zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
            return sum(member.file_size for member in zipfile.ZipFile(file).infolist())
    if head == PARQUET:
        with suppress(pa.ArrowException, OSError, ValueError, LookupError):
            return max(_parquet_size(file), size)
    return size * _USUAL_COMPRESSION if head == OMF else size


def _parquet_size(file: BinaryIO) -> int:
    import pyarrow.parquet as pq

    layout = pq.read_metadata(file)
    stated = sum(layout.row_group(n).total_byte_size for n in range(layout.num_row_groups))
    return int(max(stated, 8 * layout.num_rows * layout.num_columns))
