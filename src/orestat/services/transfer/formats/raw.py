"""A table as a file has it, before anything is made of its cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Flags, Integers
from orestat.services.errors import quoted
from orestat.services.runtime.notices import EXAMPLES


@dataclass(frozen=True, slots=True)
class RawTable:
    names: list[str]
    cells: list[pa.Array]
    """For each column, trimmed text or numbers, with null for an empty cell."""
    lines: Integers
    """Each row's number in the file, from 1, as a spreadsheet would show it."""
    units: dict[int, str] = field(default_factory=dict)
    """What a row of units says, by column."""
    roles: dict[str, str] = field(default_factory=dict)
    """The columns of x, y and z, where the format itself says which they are."""

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, name: str) -> pa.Array:
        return self.cells[self.names.index(name)]

    def keep(self, rows: Flags) -> "RawTable":
        if rows.all():
            return self
        return replace(self, cells=[c.filter(rows) for c in self.cells], lines=self.lines[rows])

    def examples(self, name: str, rows: Flags) -> Iterator[str]:
        for row in np.flatnonzero(rows)[:EXAMPLES]:
            value = self.column(name)[row].as_py()
            yield f"row {self.lines[row]}: {name} is {'empty' if value is None else quoted(value)}"


def as_flags(mask: pa.Array) -> Flags:
    """An Arrow mask for NumPy, with null as false."""
    flags: Flags = mask.fill_null(False).to_numpy(zero_copy_only=False, writable=True)
    return flags
