"""One file of a drillhole set, whose faults are reported by hole and row."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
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
from orestat.services.transfer.formats.problem_rows import (
    Describe,
    list_rows,
    phrase,
    rows_of,
    spelled,
)
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.ingest.cells import CellReader
from orestat.services.transfer.ingest.drillholes.hole_names import same_letters, same_number
from orestat.services.transfer.ingest.drillholes.roles import table_roles
from orestat.services.transfer.ingest.options import TableOptions


@contextmanager
def in_file(file: str | None) -> Iterator[None]:
    """Say in any warning which file of a table it is about."""
    with concerning(f"In {quoted(file)}") if file else nullcontext(), rows_of(None, file):
        yield


@contextmanager
def in_table(name: str, file: str | None = None) -> Iterator[None]:
    """Say in any error or warning which table it is about, and which of its several files."""
    try:
        with concerning(name), rows_of(name), in_file(file):
            yield
    except ServiceError as error:
        path, detail = error.mistakes[0] if error.mistakes else ((), str(error))
        place = f"{name} file {quoted(file)}" if file else f"{name} table"
        raise type(error)(f"In the {place}: {detail}", path) from None


class Rows(ABC):
    """Numbered rows that can be warned of."""

    @abstractmethod
    def where(self, rows: Integers) -> pa.Array:
        """How a user finds each of them."""

    @abstractmethod
    def list_rows(self, code: str, rows: Integers, detail: Describe | str) -> None:
        """Put them on the list of problems."""

    def examples(self, rows: Integers, show: Describe | None) -> list[str]:
        first = rows[:EXAMPLES]
        texts = phrase(self.where(first), ": ", show(first)) if show else self.where(first)
        return list(texts.to_pylist())

    def report(
        self, code: str, rows: NDArray[Any], detail: str, show: Describe | None = None
    ) -> None:
        """Warn of some rows, given as flags or numbers. `detail` has {} where "3 rows" goes.
        A number below 0 stands for something that is in no file, and is passed over."""
        if len(rows := np.flatnonzero(rows) if rows.dtype == bool else rows[rows >= 0]):
            detail = detail.replace("{}", counted(len(rows), "row"), 1)
            warn(code, detail, len(rows), self.examples(rows, show))
            self.list_rows(code, rows, show or detail)


class HoleTable(Rows):
    """Rows keep their numbers throughout. Those found faulty are struck from `usable`."""

    def __init__(
        self,
        name: str,
        file: str | None,
        raw: RawTable,
        options: TableOptions,
        siblings: Iterable[RawTable],
        settled: Mapping[str, str],
    ) -> None:
        """`file` is its name, if the table has several."""
        self.name, self.file, self.options = name, file, options
        self.roles = table_roles(name, raw, options.columns, settled)
        self.raw = replace(raw, holes=raw.column(self.roles["hole"]))
        self.reader = CellReader(self.raw, options, siblings)
        self.names = self.reader.text(self.roles["hole"], verbatim=True)
        self.usable: Flags = np.ones(len(raw), bool)
        self.scales: dict[str, float] = {}
        """What brings each depth and coordinate to the dataset's unit."""
        self.skip("rows_without_hole", self.names.missing, "{} with no hole name")

    @property
    def others(self) -> list[str]:
        return [name for name in self.raw.names if name not in self.roles.values()]

    def numbers(self, role: str) -> Floats:
        """The column of a role, to which no missing code applies. NaN if there is none."""
        if role not in self.roles:
            return np.full(len(self.raw), np.nan)
        return self.reader.exact(self.roles[role]) * self.scales.get(role, 1)

    def values(self, texts: set[str]) -> dict[str, Series]:
        """The columns that have no role, in the usable rows. Their cells are let go."""
        reader, found = self.reader, {}
        for name in self.others:
            reader.table = self.raw.only(name).keep(self.usable)
            found[name] = reader.column(name, as_text=name in texts)
            self.raw.cells[self.raw.names.index(name)] = pa.nulls(len(self.raw))
        reader.table = self.raw
        pa.default_memory_pool().release_unused()
        return found

    def where(self, rows: Integers) -> pa.Array:
        labels = self.names.labels or ()
        codes = pa.array(self.names.values[rows])
        holes = spelled(codes, lambda code: f"hole {quoted(labels[code])}, " if code >= 0 else "")
        return phrase(holes, "row ", self.raw.lines[rows])

    def cells(self, *roles: str) -> Describe:
        """A way to show what some rows have for these roles."""

        def show(rows: Integers) -> pa.Array:
            parts = []
            for name in filter(None, map(self.roles.get, roles)):
                cells = self.raw.column(name).take(rows).cast(pa.string()).fill_null("empty")
                parts += [", ", f"{name} ", pc.utf8_slice_codeunits(cells, 0, 40)]
            return phrase(*parts[1:])

        return show

    def list_rows(self, code: str, rows: Integers, detail: Describe | str) -> None:
        with rows_of(self.name, self.file):
            list_rows(code, rows, self.raw.lines, detail, self.raw.holes)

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
        labels, names = self.names.labels or (), pa.array(list(collars), pa.string())
        exact = np.array([*(collars.get(label, -1) for label in labels), -1])
        holes: Integers = exact[self.names.values]
        for code, alike, how in (
            ("hole_case_differs", same_letters, "differs in letter case"),
            ("hole_number_differs", same_number, "is the same number, written another way"),
        ):
            if (unmatched := self.usable & (holes < 0)).any():
                holes[unmatched] = alike(labels, collars)[self.names.values[unmatched]]
                self.report(
                    code,
                    unmatched & (holes >= 0),
                    f"Matched {{}} to a collar whose name {how}.",
                    lambda rows: phrase("as ", spelled(names.take(holes[rows]), quoted)),
                )
        lost = np.flatnonzero(self.usable & (holes < 0))
        if len(lost) == self.usable.sum():
            raise Invalid(
                f"None of its holes, such as {listed(labels[:3])}, is among the collars, such as"
                f" {listed(list(collars)[:3])}. Spell the names alike, or name the"
                f" right column in options.columns.{self.name}.hole."
            )
        if len(lost):
            _, first, counts = np.unique(self.names.values[lost], True, return_counts=True)
            detail = (
                f"Skipped {counted(len(lost), 'row')} of {counted(len(first), 'hole')} with no"
                " usable collar. Spell the names alike."
            )
            totals = pa.array([f"{counted(n, 'row')} in all" for n in counts[:EXAMPLES]])
            examples = self.examples(lost[first], lambda _: totals)
            warn("holes_without_collar", detail, len(first), examples)
            self.list_rows("holes_without_collar", lost, "Skipped: its hole has no usable collar.")
            self.usable[lost] = False
        return holes
