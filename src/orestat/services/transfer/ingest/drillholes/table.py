"""One table of a drillhole set, whose faults are reported by hole and row."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.series import Series
from orestat.services.errors import Invalid, ServiceError, listed, quoted
from orestat.services.runtime.notices import (
    EXAMPLES,
    collecting,
    concerning,
    counted,
    pass_on,
    warn,
)
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.ingest.cells import CellReader
from orestat.services.transfer.ingest.drillholes.roles import table_roles
from orestat.services.transfer.ingest.options import TableOptions


@contextmanager
def in_table(name: str) -> Iterator[None]:
    """Say in any error or warning which table it is about."""
    try:
        with concerning(name):
            yield
    except ServiceError as error:
        path, detail = error.mistakes[0] if error.mistakes else ((), str(error))
        raise type(error)(f"In the {name} table: {detail}", path) from None


class HoleTable:
    """Rows keep their numbers throughout. Those found faulty are struck from `usable`."""

    def __init__(
        self, name: str, raw: RawTable, options: TableOptions, siblings: Iterable[RawTable]
    ) -> None:
        self.name, self.raw = name, raw
        self.roles = table_roles(name, raw.names, options.columns)
        self._reader = CellReader(raw, options, siblings)
        self.names = self._reader.text(self.roles["hole"], verbatim=True)
        self.usable: Flags = np.ones(len(raw), bool)
        self.scales: dict[str, float] = {}
        """What brings each depth to the unit of the coordinates."""
        self.skip("rows_without_hole", self.names.missing, "{} with no hole name")

    @property
    def others(self) -> list[str]:
        return [name for name in self.raw.names if name not in self.roles.values()]

    def numbers(self, role: str) -> Floats:
        """The column of a role, to which no missing code applies. NaN if there is none."""
        if role not in self.roles:
            return np.full(len(self.raw), np.nan)
        return self._reader.exact(self.roles[role]) * self.scales.get(role, 1)

    def values(self, texts: set[str]) -> dict[str, Series]:
        """The columns that have no role, in the usable rows. Their cells are let go."""
        reader, found = self._reader, {}
        for name in self.others:
            position = self.raw.names.index(name)
            reader.table = RawTable([name], [self.raw.cells[position]], self.raw.lines)
            reader.table = reader.table.keep(self.usable)
            found[name] = reader.text(name, verbatim=True) if name in texts else reader.values(name)
            self.raw.cells[position] = pa.nulls(len(self.raw))
        reader.table = self.raw
        pa.default_memory_pool().release_unused()
        return found

    def where(self, row: int) -> str:
        code, labels = self.names.values[row], self.names.labels or ()
        return f"{f'hole {quoted(labels[code])}, ' if code >= 0 else ''}row {self.raw.lines[row]}"

    def cells(self, *roles: str) -> Callable[[int], str]:
        """A way to show what a row has for these roles."""

        def show(row: int) -> str:
            found = (
                (n, self.raw.column(n)[row].as_py()) for r in roles if (n := self.roles.get(r))
            )
            return ", ".join(f"{n} {'empty' if v is None else str(v)[:40]}" for n, v in found)

        return show

    def report(
        self, code: str, rows: NDArray[Any], detail: str, show: Callable[[int], str] | None = None
    ) -> None:
        """Warn of some rows, given as flags or numbers. `detail` has {} where "3 rows" goes."""
        if len(rows := np.flatnonzero(rows) if rows.dtype == bool else rows):
            examples = (self.where(r) + (f": {show(r)}" if show else "") for r in rows[:EXAMPLES])
            detail = detail.replace("{}", counted(len(rows), "row"), 1)
            warn(code, detail, len(rows), examples)

    def skip(self, code: str, rows: Flags, what: str, *roles: str) -> None:
        """Leave rows out, and refuse the table if they were its last."""
        rows = rows & self.usable
        with collecting() as skipped:
            self.report(code, rows, f"Skipped {what}.", self.cells(*roles) if roles else None)
        self.usable = self.usable & ~rows
        if not self.usable.any():
            raise Invalid(
                f"No row can be used. {skipped[0].detail[:-1]} ({skipped[0].examples[0]})."
                f" Correct them, or name the right columns in options.columns.{self.name}."
            )
        pass_on(skipped)

    def match(self, collars: Mapping[str, int]) -> Integers:
        """The number of each row's hole. Rows whose hole has no collar are left out."""
        labels, folded = self.names.labels or (), dict[str, int]()
        for name, number in collars.items():
            folded[name.casefold()] = -1 if name.casefold() in folded else number
        exact = np.array([*(collars.get(label, -1) for label in labels), -1])
        alike = np.array([*(folded.get(label.casefold(), -1) for label in labels), -1])
        holes: Integers = np.where(exact >= 0, exact, alike)[self.names.values]
        detail = "Matched {} to a collar whose name differs in letter case."
        self.report("hole_case_differs", (exact < alike)[self.names.values] & self.usable, detail)
        lost = np.flatnonzero(self.usable & (holes < 0))
        if len(lost) == self.usable.sum():
            raise Invalid(
                f"None of its holes, such as {listed(labels[:3])}, is among the collars, such as"
                f" {listed(list(collars)[:3])}. Spell the names alike (007 is not 7), or name the"
                f" right column in options.columns.{self.name}.hole."
            )
        if len(lost):
            _, first, counts = np.unique(self.names.values[lost], True, return_counts=True)
            detail = (
                f"Skipped {counted(len(lost), 'row')} of {counted(len(first), 'hole')} with no"
                " usable collar. Names must match: 007 is not 7."
            )
            examples = (
                f"{self.where(lost[i])}: {counted(n, 'row')} in all"
                for i, n in zip(first, counts, strict=True)
            )
            warn("holes_without_collar", detail, len(first), examples)
            self.usable[lost] = False
        return holes
