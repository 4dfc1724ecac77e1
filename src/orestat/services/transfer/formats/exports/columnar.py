"""Parquet and Arrow, which keep each column's type, with nulls for missing values."""

import io
import json
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from orestat.services.transfer.formats.exports.source import LARGEST_BATCH_BYTES, Source

_GROUP_BYTES = LARGEST_BATCH_BYTES
"""Parquet's footer grows with the row groups times the columns, and is held until the end."""


class _Outlet(io.RawIOBase):
    """A file that keeps what is written only until it is taken."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(self._pieces[-1])

    def take(self) -> Iterator[bytes]:
        """In pieces of about a megabyte: a writer makes many tiny ones."""
        pieces, self._pieces = self._pieces[::-1], []
        while pieces:
            run = bytearray()
            while pieces and len(run) < 1 << 20:
                run += pieces.pop()
            yield bytes(run)


def write_parquet(source: Source) -> Iterator[bytes]:
    import pyarrow.parquet as pq

    # A dictionary only slows down measurements, which seldom repeat.
    coded = [name for name, field in source.fields.items() if field.dtype.kind != "f"]
    repeating = [*source.places, *coded] if source.grid else coded
    return _write(
        source, lambda outlet, schema: pq.ParquetWriter(outlet, schema, use_dictionary=repeating)
    )


def write_arrow(source: Source) -> Iterator[bytes]:
    return _write(source, pa.ipc.new_stream)


def _write(source: Source, open_writer: Callable[[_Outlet, pa.Schema], Any]) -> Iterator[bytes]:
    grid = asdict(source.grid) if source.grid else None
    about: dict[str, Any] = {"name": source.name, "length_unit": source.length_unit, "grid": grid}
    about |= {"subblocks": source.subblocks} if source.subblocks else {}
    types = {
        name: pa.from_numpy_dtype(field.dtype) if field.labels is None else pa.string()
        for name, field in source.fields.items()
    }
    schema = pa.schema(types, metadata={"orestat": json.dumps(about)})
    labels = [
        None if field.labels is None else pa.array(field.labels, pa.string())
        for field in source.fields.values()
    ]
    outlet = _Outlet()
    with open_writer(outlet, schema) as writer:
        for _, batch in source.batches(list(source.fields), _GROUP_BYTES):
            values = [pa.array(series.values, mask=series.missing) for series in batch]
            values = [v if t is None else t.take(v) for v, t in zip(values, labels, strict=True)]
            writer.write_batch(pa.record_batch(values, schema=schema))
            del batch, values  # or two batches would be held while the next is read
            yield from outlet.take()
    yield from outlet.take()
