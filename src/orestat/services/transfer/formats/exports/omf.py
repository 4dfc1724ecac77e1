"""A block model in Open Mining Format 1: a header, arrays as zlib streams, then a JSON index.

The header says where the index starts. The streams are therefore stored, not compressed: their
sizes are then known beforehand, and the file can be sent as it is made.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from tempfile import SpooledTemporaryFile
from typing import Any
from uuid import UUID, uuid4

import numpy as np
from numpy.typing import NDArray

from orestat.core.geometry.grid import Grid, grid_axes
from orestat.services.transfer.formats.exports.source import Source

_HEADER = struct.Struct("<4s32s16sQ")
HEADER_BYTES = _HEADER.size
_STORED = struct.Struct("<?HH")
_STORED_VALUES = 4096
"""A stored block of zlib holds less than 64 KB."""
RUN = 256 * _STORED_VALUES
"""How many blocks are put in order at a time."""


class Index:
    """Every object of a file under its id. The last is its project."""

    def __init__(self) -> None:
        self._objects: dict[str, Any] = {}
        self._now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"

    def add(self, kind: str, **fields: Any) -> str:
        id, dates = str(uuid4()), {"date_created": self._now, "date_modified": self._now}
        self._objects[id] = {"__class__": kind, **dates, **fields}
        return id

    def named(self, kind: str, name: str, **fields: Any) -> str:
        return self.add(kind, name=name, description="", **fields)

    def project(self, kind: str, name: str, unit: str, **fields: Any) -> None:
        """Of one element, which has these fields."""
        look = {"subtype": kind.lower(), "color": [128, 128, 128]}
        element = self.named(f"{kind}Element", name, **fields, **look)
        about = {"author": "", "revision": "", "units": unit, "origin": [0.0] * 3}
        self.named("Project", name, elements=[element], **about)

    def header(self, index_start: int) -> bytes:
        project = UUID(next(reversed(self._objects)))
        return _HEADER.pack(b"\x84\x83\x82\x81", b"OMF-v0.9.0", project.bytes, index_start)

    def encode(self) -> bytes:
        return json.dumps(self._objects).encode()


def write_omf(source: Source) -> Iterator[bytes]:
    grid = source.solid_grid()
    length = 2 + 8 * source.rows + _STORED.size * (-(-source.rows // _STORED_VALUES) + 1) + 4
    index = _index(source, grid, length)
    yield index.header(HEADER_BYTES + length * len(source.variables))
    for name in source.variables:
        yield from _stored(_z_fastest(source, name, grid))
    yield index.encode()


def _dtype(source: Source, name: str) -> str:
    return "<f8" if source.fields[name].dtype.kind == "f" else "<i8"


def _index(source: Source, grid: Grid, length: int) -> Index:
    """Text is codes, -1 if missing, and a key."""
    index = Index()
    add, named = index.add, index.named
    data = []
    for position, name in enumerate(source.variables):
        where = {"start": HEADER_BYTES + position * length, "length": length}
        array = add("ScalarArray", array={**where, "dtype": _dtype(source, name)})
        if (labels := source.fields[name].labels) is None:
            data.append(named("ScalarData", name, array=array, location="cells"))
        else:
            key = named("Legend", name, values=add("StringArray", array=list(labels)))
            data.append(named("MappedData", name, array=array, location="cells", legends=[key]))
    shape: dict[str, Any] = {"origin": grid.origin}
    for letter, axis, size, count in zip(
        "uvw", grid_axes(grid.azimuth).tolist(), grid.size, grid.count, strict=True
    ):
        shape |= {f"axis_{letter}": axis, f"tensor_{letter}": [size] * count}
    geometry = add("VolumeGridGeometry", **shape)
    index.project("Volume", source.name, source.length_unit, geometry=geometry, data=data)
    return index


def _z_fastest(source: Source, name: str, grid: Grid) -> Iterator[NDArray[Any]]:
    """A column in OMF's order, a run at a time.

    Every run draws on the whole column. So one pass deals each value, with its place, to its
    run's stretch of a temporary file, and a second puts each stretch in order.
    """
    record = np.dtype([("place", "<u4"), ("value", source.fields[name].dtype)])
    ends = np.arange(0, source.rows, RUN)
    with SpooledTemporaryFile(RUN * record.itemsize) as spool:
        if len(ends) > 1:
            spool.rollover()  # before a seek past the end fills memory with zeros
        for start, (series,) in source.batches([name]):
            k, j, i = np.unravel_index(np.arange(start, start + len(series)), grid.count[::-1])
            runs, places = np.divmod(np.ravel_multi_index((i, j, k), grid.count), RUN)
            order = np.argsort(runs.astype(np.uint16), kind="stable")
            records = np.empty(len(series), record)
            records["place"], records["value"] = places[order], series.values[order]
            counts = np.bincount(runs)
            for run, dealt in enumerate(np.split(records, np.cumsum(counts)[:-1])):
                spool.seek(int(ends[run]) * record.itemsize)
                spool.write(dealt.tobytes())
                ends[run] += len(dealt)
        spool.seek(0)
        for _ in ends:
            records = np.frombuffer(spool.read(RUN * record.itemsize), record)
            values = np.empty(len(records), _dtype(source, name))
            values[records["place"]] = records["value"]
            yield values


def _stored(runs: Iterator[NDArray[Any]]) -> Iterator[bytes]:
    """A zlib stream (RFC 1950) of stored blocks (RFC 1951), the last of which is empty."""
    opening, checksum = b"\x78\x01", zlib.adler32(b"")
    for values in runs:
        pieces, opening = [opening], b""
        for start in range(0, len(values), _STORED_VALUES):
            block = values[start : start + _STORED_VALUES].tobytes()
            pieces += [_STORED.pack(False, len(block), len(block) ^ 0xFFFF), block]
            checksum = zlib.adler32(block, checksum)
        yield b"".join(pieces)
    yield _STORED.pack(True, 0, 0xFFFF) + checksum.to_bytes(4)
