"""The `composite` job: the intervals of drillholes averaged over a common support.

Parts take whole holes. Where there are several, a first round counts their composites, so that
each knows in the second at which row to write.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.drillholes.intervals import Intervals
from orestat.core.series import Series
from orestat.services.data.holes import Holes, load_holes, require_drillholes
from orestat.services.errors import Invalid
from orestat.services.jobs.composite.batch import Batch
from orestat.services.jobs.composite.columns import PLACES, Columns, length_of
from orestat.services.jobs.composite.spec import CompositeSpec
from orestat.services.jobs.composite.summary import (
    CompositeSummary,
    MetalBalance,
    Tally,
    balances,
    summarize,
    warn,
)
from orestat.services.jobs.kind import (
    JobKind,
    NewTable,
    Outcome,
    Output,
    Plan,
    ReportProgress,
    Result,
)
from orestat.services.runtime.notices import Notice, notice
from orestat.services.runtime.settings import limit
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.runtime.store.tables import Heading, Table
from orestat.services.specs.where import resolve_where, select

_CELLS_PER_PART = 4_000_000
"""Intervals and composites, times their columns: about half a second and 100 MB."""
_BYTES_PER_CELL = 40


class CompositeResult(Result):
    """The composites, with `length`, each variable V and its sampled V_length. Other columns of
    text or codes have the value that fills most of the composite."""

    dataset: UUID
    """The id of the dataset made."""
    summary: CompositeSummary
    """Counts of holes, intervals and composites."""
    metal: dict[str, MetalBalance]
    """For each variable, the metal in and out."""


class Composite(JobKind[CompositeSpec]):
    spec_type, result_type = CompositeSpec, CompositeResult

    def resolve(self, warnings: list[Notice]) -> CompositeSpec:
        table = self._table
        require_drillholes(table)
        where = resolve_where(self.spec.where, self.catalog, table, "where", warnings)
        if where and not any(
            select(where, self._reader(start, stop), stop - start).any()
            for start, stop in self._chunks()
        ):
            raise Invalid("No row of the dataset meets these conditions. Widen them.", "where")
        self.spec = Columns(self.spec, self.catalog, table).resolve(warnings).replace(where=where)
        if not self.spec.length and not self.spec.bench:
            self.spec = self.spec.replace(length=self._commonest_length(warnings))
        self._check_size()
        return self.spec

    def _commonest_length(self, warnings: list[Notice]) -> float:
        head = self._columns.head
        lengths = head("to").values - head("from").values
        sampled = np.zeros(len(lengths), bool)
        for name in self.spec.variables or ():
            sampled |= ~head(name).missing
        lengths = lengths[sampled] if sampled.any() else lengths
        distinct, counts = np.unique(lengths.round(3).clip(1e-3), return_counts=True)
        length = float(distinct[counts.argmax()])
        detail = (
            f"Took the commonest length of a sample, {length:g} {self._table.length_unit}. For"
            " another, set length or bench."
        )
        warnings.append(notice("length_assumed", detail))
        return length

    def _check_size(self) -> None:
        settings, step = self.settings, self.spec.step
        field = "bench.height" if self.spec.bench else "length"
        if (count := self._table.details.get("drilled_length", 0) / step) > settings.max_rows:
            most = limit("max_rows", settings.max_rows)
            raise Invalid(f"It could make {count:,.0f} composites, above {most}. Raise it.", field)
        deepest = self._table.columns["to"].max or 0
        if deepest / step * self._width * _BYTES_PER_CELL > settings.max_memory_mb << 20:
            raise Invalid(
                f"The deepest hole, of {deepest:.10g}, would have more composites than fit in"
                f" {limit('max_memory_mb', settings.max_memory_mb)}. Raise it.",
                field,
            )

    def plan(self) -> Plan:
        starts, work = self._work_by_hole()
        parts = np.cumsum(work) * self._width // _CELLS_PER_PART
        edges = [*starts[np.diff(parts, prepend=-1) > 0].tolist(), self._table.rows]
        if len(edges) == 2:
            return Plan([[*edges, 0]], self._layout())
        return Plan([[*rows, None] for rows in pairwise(edges)], later=len(edges) - 1)

    def _work_by_hole(self) -> tuple[Integers, Floats]:
        """The first row of each hole, and about how many intervals and composites it has."""
        starts, work = [], []
        for start, stop in self._chunks():
            read = self._reader(max(start - 1, 0), stop)
            rows = Intervals(*(read(name).values for name in ("hole", "from", "to")))
            new, steps = np.diff(rows.holes), np.diff(rows.bottoms)
            if (new < 0).any() or (np.diff(rows.tops)[new == 0] <= 0).any():
                detail = "Its rows are not in order down each hole. Composite the uploaded holes."
                raise Invalid(detail, "dataset")
            advance = np.where(new > 0, rows.lengths[1:], steps)
            if not start:
                new, advance = np.append(1, new), np.append(rows.lengths[0], advance)
            starts.append(start + np.flatnonzero(new))
            work.append((1 + advance / self.spec.step).astype(np.float32))
        first = np.concatenate(starts)
        return first, np.add.reduceat(np.concatenate(work), first).astype(np.float64)

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        (start, stop, row), weight = share, self.spec.weight
        usual = self._table.columns[weight].mean if weight else None
        read, sampled = self._reader(start, stop), self._columns.sampled
        batch = Batch(self.spec, read, self._holes, sampled, usual or 1)
        report_progress(0.5)
        tally = {"share": share, "tally": batch.tally().model_dump()}
        return Output(tally) if row is None else Output(tally, row, batch.columns(self._carried))

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome | Plan:
        written = [entry for entry in tallies if entry["share"][2] is not None]
        found = [Tally.model_validate(entry["tally"]) for entry in written or tallies]
        if not any(tally.composites for tally in found):
            raise Invalid(
                "No composite is left: each is a dropped residual, or has too little of any"
                " variable. Shorten length, lower min_coverage, or keep the residuals."
            )
        if not written:
            rows = accumulate((tally.composites for tally in found), initial=0)
            shares = [[*e["share"][:2], row] for e, row in zip(tallies, rows, strict=False)]
            return Plan(shares, self._layout())
        summary, metal = summarize(found), balances(self.spec, found)
        warn(found, metal, warnings)
        heading = self._heading(summary)
        stations = {} if self.spec.length == "hole" else self._holes.stations
        table = NewTable(heading, made=list(self._layout()), attachments=stations)
        return Outcome(CompositeResult(dataset=heading.id, summary=summary, metal=metal), table)

    def _heading(self, summary: CompositeSummary) -> Heading:
        old, is_2d = self._table, self.spec.length == "hole"
        collar = [name for name in self._columns.origin("collar") if name in self._carried]
        return Heading(
            collection="dataset",
            kind="points" if is_2d else "drillholes",
            name=self.spec.name or f"{old.name} composites"[:200],
            rows=summary.composites,
            length_unit=old.length_unit,
            roles={role: name for role, name in old.roles.items() if not (is_2d and role == "z")},
            details={
                "holes": summary.holes,
                "drilled_length": old.details.get("drilled_length", 0),
                "composited": self.spec.variables,
                "tables": {"collar": {"columns": collar}},
            },
        )

    def _layout(self) -> dict[str, Series]:
        variables = [name for v in self.spec.variables or () for name in (v, length_of(v))]
        numbers = dict.fromkeys([*PLACES, *self._columns.sizes, *variables], Series(np.empty(0)))
        return numbers | {name: self._reader(0, 1)(name)[:0] for name in ("hole", *self._carried)}

    def _chunks(self) -> list[tuple[int, int]]:
        return list(pairwise([*range(0, self._table.rows, CHUNK_ROWS), self._table.rows]))

    def _reader(self, start: int, stop: int) -> Callable[[str], Series]:
        return lambda name: self.catalog.read(self._table, name, start, stop)

    @property
    def _width(self) -> int:
        return 10 + 2 * len(self.spec.variables or ()) + len(self._carried)

    @cached_property
    def _table(self) -> Table:
        return self.catalog.table("dataset", self.spec.dataset, "dataset")

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self.spec, self.catalog, self._table)

    @cached_property
    def _carried(self) -> list[str]:
        return self._columns.carried()

    @cached_property
    def _holes(self) -> Holes:
        return load_holes(self.catalog, self._table)


KIND = Composite
