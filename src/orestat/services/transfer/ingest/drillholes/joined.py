"""The files of one table, end to end, for faults that only show when they are put together."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Flags, Integers
from orestat.services.errors import quoted
from orestat.services.transfer.formats.problem_rows import Describe, phrase
from orestat.services.transfer.ingest.drillholes.table import HoleTable, Rows

NO_ROW = -1
"""In place of a row's number, for what is in none of the files, such as an earlier hole."""


class JoinedTable(Rows):
    """Its rows are numbered on from one file to the next. It may have no file at all."""

    def __init__(self, name: str, files: Sequence[HoleTable]) -> None:
        self.name, self.files = name, files
        self.starts = np.cumsum([0, *(len(file.raw) for file in files)])

    def __len__(self) -> int:
        return int(self.starts[-1])

    def usable_rows(self) -> Integers:
        return np.flatnonzero(np.concatenate([[], *(file.usable for file in self.files)]))

    def file_of(self, rows: Integers) -> Integers:
        return np.searchsorted(self.starts, rows, "right") - 1

    def _by_file(self, rows: Integers) -> Iterator[tuple[HoleTable, Flags, int]]:
        numbers = self.file_of(rows)
        for number in np.unique(numbers).tolist():
            yield self.files[number], numbers == number, int(self.starts[number])

    def _describe(self, rows: Integers, how: Callable[[HoleTable, Integers], pa.Array]) -> pa.Array:
        texts = [how(file, rows[own] - start) for file, own, start in self._by_file(rows)]
        order = np.argsort(self.file_of(rows), kind="stable")
        return pa.concat_arrays(texts).take(np.argsort(order))

    def where(self, rows: Integers) -> pa.Array:
        return self._describe(rows, lambda file, own: phrase(file.where(own), _of(file)))

    def lines(self, rows: Integers) -> pa.Array:
        return self._describe(rows, lambda file, own: phrase(file.raw.lines[own], _of(file)))

    def cells(self, *roles: str) -> Describe:
        return lambda rows: self._describe(rows, lambda file, own: file.cells(*roles)(own))

    def list_rows(self, code: str, rows: Integers, detail: Describe | str) -> None:
        for file, own, start in self._by_file(rows):
            shown = detail if isinstance(detail, str) else _shifted(detail, start)
            file.list_rows(code, rows[own] - start, shown)

    def strike(self, code: str, rows: Integers, detail: str, show: Describe) -> None:
        """Leave out rows that another file has made needless."""
        self.report(code, rows, detail, show)
        for file, own, start in self._by_file(rows):
            file.usable[rows[own] - start] = False


def _of(file: HoleTable) -> str:
    return f" of {quoted(file.file)}" if file.file else ""


def _shifted(show: Describe, start: int) -> Describe:
    return lambda rows: show(rows + start)
