"""The `composite` job: the intervals of drillholes averaged over a common support.

Parts take whole holes, and each part's composites follow those of the one before.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.drillholes.intervals import Intervals
from orestat.core.progress import ReportProgress
from orestat.services.data.geometry import Span
from orestat.services.data.holes import Holes, load_holes, require_drillholes
from orestat.services.data.names import LONGEST_NAME
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.data.writer import NewTable
from orestat.services.errors import Invalid
from orestat.services.jobs.composite.batch import Batch
from orestat.services.jobs.composite.columns import Columns
from orestat.services.jobs.composite.result import CompositeResult, CompositeSummary
from orestat.services.jobs.composite.spec import CompositeSpec
from orestat.services.jobs.composite.summary import Tally, balances, summarize, warn_of_composites
from orestat.services.jobs.composite.thickness import Layer, check_layer, open_layer
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.modeling.flagged import Flagged
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import limit
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.runtime.store.tables import Heading
from orestat.services.specs.base import filled

_CELLS_PER_PART = 4_000_000
"""Intervals and composites, times their columns: about half a second and 100 MB."""
_BYTES_PER_CELL = 40


@dataclass(frozen=True, kw_only=True)
class ResolvedComposite:
    spec: CompositeSpec
    intervals: Selection
    holes: Holes
    columns: Columns
    carried: list[str]
    layer: Layer | None


class Composite(JobKind[CompositeSpec, ResolvedComposite, Span, Tally]):
    result_type = CompositeResult

    def check(self, spec: CompositeSpec) -> CompositeSpec:
        table = self.catalog.dataset(spec.dataset)
        require_drillholes(table)
        intervals = Selection.of(table, spec.where)
        if not intervals.count():
            raise Invalid("No row of the dataset meets these conditions. Widen them.", "where")
        spec = Columns(spec, table).check().replace(where=intervals.where)
        if not spec.length and not spec.bench:
            spec = spec.replace(length=_commonest_length(spec, table))
        if spec.layer:
            check_layer(spec.layer, self.catalog, intervals)
        self._check_size(spec, table)
        return spec

    def _check_size(self, spec: CompositeSpec, table: Table) -> None:
        settings, field = self.settings, "bench.height" if spec.bench else "length"
        if (count := table.details.get("drilled_length", 0) / spec.step) > settings.max_rows:
            most = limit("max_rows", settings.max_rows)
            raise Invalid(f"It could make {count:,.0f} composites, above {most}. Raise it.", field)
        deepest, width = table.columns["to"].max or 0, _width(spec, Columns(spec, table).carried())
        if deepest / spec.step * width * _BYTES_PER_CELL > settings.max_memory_mb << 20:
            raise Invalid(
                f"The deepest hole, of {deepest:.10g}, would have more composites than fit in"
                f" {limit('max_memory_mb', settings.max_memory_mb)}. Raise it.",
                field,
            )
        expect(
            seconds=(table.rows + count) * width / _CELLS_PER_PART, stored_bytes=8 * count * width
        )

    def resolve(self, spec: CompositeSpec) -> ResolvedComposite:
        table = self.catalog.dataset(spec.dataset)
        columns = Columns(spec, table)
        return ResolvedComposite(
            spec=spec,
            intervals=Selection(table, spec.where),
            holes=load_holes(table),
            columns=columns,
            carried=columns.carried(),
            layer=open_layer(spec.layer, self.catalog, table) if spec.layer else None,
        )

    def plan(self, job: ResolvedComposite) -> Plan[Span]:
        table = job.intervals.table
        starts, work = _work_by_hole(table, job.spec.step)
        parts = np.cumsum(work) * _width(job.spec, job.carried) // _CELLS_PER_PART
        edges = [*starts[np.diff(parts, prepend=-1) > 0].tolist(), table.rows]
        return Plan([Span(*pair) for pair in pairwise(edges)], job.columns.layout())

    def run_part(
        self, job: ResolvedComposite, part: Span, report_progress: ReportProgress
    ) -> Output[Tally]:
        batch = Batch(
            job.spec, job.intervals.chunk(part), job.holes, job.columns.sampled, job.layer
        )
        report_progress(0.5)
        return Output(batch.tally(), batch.columns(job.carried), start=None)

    def finish(self, job: ResolvedComposite, tallies: Sequence[Tally]) -> Outcome:
        if not any(tally.composites for tally in tallies):
            raise Invalid(
                "No composite is left: each is a dropped residual, or has too little of any"
                " variable. Shorten length, lower min_coverage, or keep the residuals."
            )
        summary, metal = summarize(tallies), balances(tallies)
        warn_of_composites(Flagged.total(tally.flagged for tally in tallies), metal)
        table = NewTable(
            _heading(job, summary),
            made=[column.name for column in job.columns.layout()],
            attachments={} if job.spec.length == "hole" else job.holes.stations,
        )
        return Outcome(
            CompositeResult(dataset=table.heading.id, summary=summary, metal=metal), table
        )


def _commonest_length(spec: CompositeSpec, table: Table) -> float:
    head = Columns(spec, table).head
    lengths = head("to").values - head("from").values
    sampled = np.zeros(len(lengths), bool)
    for name in filled(spec.variables):
        sampled |= ~head(name).missing
    lengths = lengths[sampled] if sampled.any() else lengths
    distinct, counts = np.unique(lengths.round(3).clip(1e-3), return_counts=True)
    length = float(distinct[counts.argmax()])
    detail = (
        f"Took the commonest length of a sample, {length:g} {table.length_unit}. For another,"
        " set length or bench."
    )
    warn("length_assumed", detail)
    return length


def _width(spec: CompositeSpec, carried: Sequence[str]) -> int:
    return 10 + 2 * len(filled(spec.variables)) + len(carried)


def _work_by_hole(table: Table, step: float) -> tuple[Integers, Floats]:
    """The first row of each hole, and about how many intervals and composites it has."""
    starts, work = [], []
    for start, stop in table.span.runs(CHUNK_ROWS):
        with_previous = Span(max(start - 1, 0), stop)
        rows = Intervals(
            *(table.read(name, with_previous).values for name in ("hole", "from", "to"))
        )
        new, steps = np.diff(rows.holes), np.diff(rows.bottoms)
        if (new < 0).any() or (np.diff(rows.tops)[new == 0] <= 0).any():
            detail = "Its rows are not in order down each hole. Composite the uploaded holes."
            raise Invalid(detail, "dataset")
        advance = np.where(new > 0, rows.lengths[1:], steps)
        if not start:
            new, advance = np.append(1, new), np.append(rows.lengths[0], advance)
        starts.append(start + np.flatnonzero(new))
        work.append((1 + advance / step).astype(np.float32))
    first = np.concatenate(starts)
    return first, np.add.reduceat(np.concatenate(work), first).astype(np.float64)


def _heading(job: ResolvedComposite, summary: CompositeSummary) -> Heading:
    old, is_2d = job.intervals.table, job.spec.length == "hole"
    collar = [name for name in job.columns.origin("collar") if name in job.carried]
    return Heading(
        collection="dataset",
        kind="points" if is_2d else "drillholes",
        name=job.spec.name or f"{old.name} composites"[:LONGEST_NAME],
        rows=summary.composites,
        length_unit=old.length_unit,
        roles={role: name for role, name in old.roles.items() if not (is_2d and role == "z")},
        details={
            "holes": summary.holes,
            "drilled_length": old.details.get("drilled_length", 0),
            "composited": job.spec.variables,
            "tables": {"collar": {"columns": collar}},
        },
    )


KIND = Composite
