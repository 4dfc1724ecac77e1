"""The tables of a set as they were understood, before they were cut and desurveyed.

They are stored beside the dataset, so that a later upload can add to them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from orestat.core.arrays import Integers
from orestat.core.drillholes.intervals import Intervals
from orestat.core.series import NO_LABEL, Series

_ROLE, _COLUMN = "role:", "column:"


def attachment_of(table: str) -> str:
    return f"records:{table}"


@dataclass(frozen=True, slots=True)
class Records:
    """The usable rows of one table, in the dataset's length unit and with dips negative down."""

    roles: dict[str, NDArray[Any]]
    """The numbers of each role. A `hole` is a position among the dataset's sorted names."""
    columns: dict[str, Series]

    def __len__(self) -> int:
        return len(next(iter(self.roles.values())))

    @property
    def intervals(self) -> Intervals:
        """Of a log."""
        return Intervals(self.roles["hole"], self.roles["from"], self.roles["to"])

    def at(self, rows: Integers) -> "Records":
        return Records(
            {role: values[rows] for role, values in self.roles.items()},
            {name: column[rows] for name, column in self.columns.items()},
        )

    def pack(self) -> Series:
        """As the bytes of a compressed Arrow stream."""
        arrays = {_ROLE + role: pa.array(values) for role, values in self.roles.items()}
        for name, column in self.columns.items():
            arrays[_COLUMN + name] = pa.array(column.values)
            if column.labels is not None:
                codes = pa.array(column.values, mask=column.missing)
                labels = pa.array(column.labels, pa.large_string())
                arrays[_COLUMN + name] = pa.DictionaryArray.from_arrays(codes, labels)
        batch, sink = pa.record_batch(arrays), pa.BufferOutputStream()
        settings = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
        with pa.ipc.new_stream(sink, batch.schema, options=settings) as writer:
            writer.write_batch(batch)
        return Series(np.frombuffer(sink.getvalue(), np.uint8))

    @classmethod
    def unpack(cls, packed: Series) -> "Records":
        batch = pa.ipc.open_stream(packed.values.tobytes()).read_next_batch()
        found = cls({}, {})
        for name, array in zip(batch.schema.names, batch.columns, strict=True):
            if name.startswith(_ROLE):
                found.roles[name.removeprefix(_ROLE)] = array.to_numpy()
            elif pa.types.is_dictionary(array.type):
                codes, labels = array.indices.fill_null(NO_LABEL), array.dictionary.to_pylist()
                found.columns[name.removeprefix(_COLUMN)] = Series(codes.to_numpy(), labels)
            else:
                found.columns[name.removeprefix(_COLUMN)] = Series(array.to_numpy())
        return found
