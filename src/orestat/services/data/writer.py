"""Adding columns to a table's rows, which makes a new table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self
from uuid import UUID

import numpy as np
from numpy.typing import DTypeLike, NDArray

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.subblocks import Boxes
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.geometry import Span
from orestat.services.data.names import EDGES, LONGEST_NAME, check_lengths, meaning_by_name
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.subblocks import BOX_COLUMNS, attach_boxes
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import warn
from orestat.services.runtime.store import columns as column_store
from orestat.services.runtime.store import tables
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.database import Transaction
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.runtime.store.tables import Heading


@dataclass(frozen=True, slots=True)
class NewTable:
    heading: Heading
    parent: Table | None = None
    """A table whose columns and attachments it shares or replaces."""
    made: Sequence[str] = ()
    """Columns that the job's parts have filled."""
    values: Mapping[str, Series] = field(default_factory=dict)
    """Further columns, given whole."""
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    """Of those, where their names do not tell."""
    attachments: Mapping[str, Series] = field(default_factory=dict)
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For some of the columns that were `made`, further settings, which no part needed."""

    @property
    def reference(self) -> dict[str, UUID]:
        """Its id, under the name that a result has for it."""
        return {self.heading.collection: self.heading.id}

    def with_code(self, name: str, values: Floats) -> Self:
        """With one more column of a dataset, which divides its rows into groups."""
        meanings = {**self.meanings, name: Meaning(name, "code", "point")}
        return replace(self, values={**self.values, name: Series(values)}, meanings=meanings)

    def with_settings(self, name: str, more: Mapping[str, Any]) -> Self:
        return replace(self, settings={**self.settings, name: more}) if more else self

    def store(self, tx: Transaction, job_id: UUID) -> None:
        made = {name: column_store.draft_id(job_id, name) for name in self.made}
        if self.parent is None:
            column_store.place(tx, list(made.values()))
        column_store.seal(tx, list(made.values()), self.heading.rows)
        for name, more in self.settings.items():
            column_store.add_settings(tx, made[name], more)
        meanings = {
            name: self.meanings.get(name) or meaning_by_name(name, series, self.heading)
            for name, series in self.values.items()
        }
        shown = made | column_store.add(tx, self.values, meanings)
        attached = column_store.attach(tx, self.attachments)
        if self.parent:
            shown = {name: old.id for name, old in self.parent.columns.items()} | shown
            attached = {name: old.id for name, old in self.parent.attachments.items()} | attached
        tables.insert(tx, self.heading, shown, attached, job_id)


def scratch_column(name: str, dtype: DTypeLike) -> NewColumn:
    """One that a job's parts leave for a later round, and that no table takes."""
    return NewColumn(name, Meaning(name, "value", "point"), dtype)


class ColumnWriter:
    """Some new columns of a target. One that replaces an old column keeps the old values in the
    rows that are not selected."""

    def __init__(self, target: Selection, columns: Iterable[NewColumn]) -> None:
        self.target = target
        self._given = {column.name: column for column in columns}
        self.names = list(self._given)

    def check(self, overwrite: bool, field: str = "output") -> None:
        """Refuse names that would hide a column by mistake, or that cannot be stored."""
        table = self.target.table
        width = sum(np.dtype(column.dtype).itemsize for column in self._given.values())
        expect(stored_bytes=table.rows * width)
        check_lengths(self.names, field)
        if placing := [name for name in self.names if name in table.places]:
            raise Invalid(f"{quoted(placing[0])} locates the rows. Choose another name.", field)
        taken = [name for name in self.names if name in table.columns]
        if taken and not overwrite:
            detail = f"The target already has {listed(taken)}."
            raise Invalid(f"{detail} Choose another name, or set overwrite.", field)
        for name in taken:
            old, new = table.columns[name], self._given[name]
            if old.meaning.role in ("hole", "depth"):
                raise Invalid(f"{quoted(name)} locates the rows. Choose another name.", field)
            # Only a new set of codes may take the place of a whole column of another type.
            may_differ = new.meaning.role == "code" and not self.target.where
            if old.text != (new.labels is not None) and not may_differ:
                raise Invalid(
                    f"{quoted(name)} holds {'text' if old.text else 'numbers'} and the new values"
                    " do not, so they cannot share a column. Choose another name.",
                    field,
                )

    @cached_property
    def columns(self) -> dict[str, NewColumn]:
        """As they are stored: wide enough for any old values, and with their labels too."""
        return {name: self._widened(column) for name, column in self._given.items()}

    def _keeps_old(self, name: str) -> bool:
        return bool(self.target.where) and name in self.target.table.columns

    def _widened(self, new: NewColumn) -> NewColumn:
        table = self.target.table
        if not self._keeps_old(new.name):
            return new
        if new.labels is None:
            return replace(new, dtype=np.promote_types(new.dtype, table.columns[new.name].dtype))
        labels = dict.fromkeys([*(table.labels(new.name) or ()), *new.labels])
        return replace(new, labels=list(labels))

    def write(self, start: int, values: Mapping[str, NDArray[Any]]) -> dict[str, Series]:
        """Some of the columns, from the row `start` on. Text is positions in its own labels."""
        chunk, written = None, {}
        for name, new in values.items():
            column = self.columns[name]
            if self._keeps_old(name):
                chunk = chunk or self.target.chunk(Span(start, start + len(new)))
                new = self._beside_old(name, new, chunk, slice(None))
            written[name] = Series(new.astype(column.dtype, copy=False), column.labels)
        return written

    def _beside_old(
        self, name: str, new: NDArray[Any], chunk: Chunk, rows: Integers | slice
    ) -> NDArray[Any]:
        """`new` has a value for each of these rows of the chunk."""
        old = chunk.read(name).values[rows]
        return np.where(chunk.selected[rows], self._recoded(name, new), old)

    def _recoded(self, name: str, codes: NDArray[Any]) -> NDArray[Any]:
        own, stored = self._given[name].labels, self.columns[name].labels
        if own is None or stored is None:
            return codes
        positions = {label: position for position, label in enumerate(stored)}
        recoded: NDArray[Any] = np.array([*(positions[label] for label in own), NO_LABEL])[codes]
        return recoded

    def new_table(self, name: str) -> NewTable:
        return NewTable(self._heading(name), self.target.table, self.names)

    def _heading(self, name: str) -> Heading:
        old = self.target.table
        return Heading(
            collection=old.collection,
            kind=old.kind,
            name=name[:LONGEST_NAME],
            rows=old.rows,
            length_unit=old.length_unit,
            grid=old.grid,
            subblocks=old.subblocks,
            roles=old.roles,
            details=old.details,
        )


class DividingWriter(ColumnWriter):
    """For a job that divides a model's rows into sub-blocks. The new table can share no column, so
    each piece gets a copy of the values of the row that it came from."""

    def __init__(
        self, target: Selection, columns: Iterable[NewColumn], divisions: Sequence[int]
    ) -> None:
        super().__init__(target, columns)
        self.divisions = tuple(divisions)

    @cached_property
    def every_column(self) -> dict[str, NewColumn]:
        table = self.target.table
        copies = {
            name: NewColumn(
                name, old.meaning, old.dtype, table.labels(name), old.usage, table.settings(name)
            )
            for name, old in table.columns.items()
            if name not in EDGES
        }
        return copies | self.columns | {column.name: column for column in BOX_COLUMNS}

    def check(self, overwrite: bool, field: str = "output") -> None:
        super().check(overwrite, field)
        check_lengths(self.names, field)
        if placing := [name for name in self.names if name in EDGES]:
            raise Invalid(
                f"{quoted(placing[0])} is a sub-block's size. Choose another name.", field
            )
        if stale := [name for name in EDGES if name in self.target.table.columns]:
            detail = f"Left out {listed(stale)}, since these names now give each sub-block's size."
            warn("columns_skipped", detail, len(stale), stale)

    def write_pieces(
        self, chunk: Chunk, rows: Integers, boxes: Boxes, values: Mapping[str, NDArray[Any]]
    ) -> dict[str, Series]:
        """`rows` are those of the chunk that the boxes came from."""
        written = attach_boxes(boxes)
        for name, new in values.items():
            column = self.columns[name]
            if self._keeps_old(name):
                new = self._beside_old(name, new, chunk, rows)
            written[name] = Series(new.astype(column.dtype, copy=False), column.labels)
        copied = (name for name in self.every_column if name not in written)
        return {name: chunk.read(name)[rows] for name in copied} | written

    def divided_table(self, name: str, rows: int) -> NewTable:
        heading = replace(
            self._heading(name), kind="subblocks", rows=rows, subblocks=self.divisions
        )
        return NewTable(heading, made=list(self.every_column))
