"""A table as a file has it, before anything is made of its cells."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Flags, Integers
from orestat.core.geometry.grid import Grid
from orestat.services.errors import quoted
from orestat.services.runtime.notices import EXAMPLES, warn
from orestat.services.transfer.formats.problem_rows import Describe, list_rows, phrase, spelled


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
    defaults: dict[int, str] = field(default_factory=dict)
    """What the file says a cell holds if nobody has filled it, by column."""
    grid: Grid | None = None
    """The grid that the file says its rows fill, with X fastest."""
    single: frozenset[str] = frozenset()
    """The columns that the file holds in single precision."""
    holes: pa.Array | None = None
    """Each row's hole, once it is known which column that is."""

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, name: str) -> pa.Array:
        return self.cells[self.names.index(name)]

    def keep(self, rows: Flags) -> "RawTable":
        if rows.all():
            return self
        cells = [column.filter(rows) for column in self.cells]
        holes = None if self.holes is None else self.holes.filter(rows)
        return replace(self, cells=cells, lines=self.lines[rows], holes=holes)

    def only(self, *names: str) -> "RawTable":
        """These columns, which must be distinct, as those of a tidy table are."""
        old = [self.names.index(name) for name in names]
        return replace(self.at(old), names=list(names))

    def at(self, positions: list[int]) -> "RawTable":
        def moved(facts: dict[int, str]) -> dict[int, str]:
            return {new: facts[old] for new, old in enumerate(positions) if old in facts}

        return replace(
            self,
            names=[self.names[i] for i in positions],
            cells=[self.cells[i] for i in positions],
            units=moved(self.units),
            defaults=moved(self.defaults),
        )

    def showing(self, name: str) -> Describe:
        def spell(value: object) -> str:
            return "empty" if value is None else quoted(value)

        return lambda rows: phrase(f"{name} is ", spelled(self.column(name).take(rows), spell))

    def examples(self, rows: Flags, show: Describe) -> list[str]:
        first = np.flatnonzero(rows)[:EXAMPLES]
        return list(phrase("row ", self.lines[first], ": ", show(first)).to_pylist())

    def report(self, code: str, rows: Flags, detail: str, show: Describe) -> None:
        """Warn of some rows, and put them all on the list of problems."""
        warn(code, detail, int(rows.sum()), self.examples(rows, show))
        list_rows(code, np.flatnonzero(rows), self.lines, show, self.holes)


def as_flags(mask: pa.Array) -> Flags:
    """An Arrow mask for NumPy, with null as false."""
    flags: Flags = mask.fill_null(False).to_numpy(zero_copy_only=False, writable=True)
    return flags
