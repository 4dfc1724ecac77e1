"""The `reconstruction` job. Parts take whole runs, and each run is fitted on its own."""

import math
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats, Integers
from orestat.core.drillholes.cutting import find_runs
from orestat.core.drillholes.intervals import Intervals
from orestat.core.progress import KeepAlive, ReportProgress
from orestat.core.reconstruction.gaps import pair_sums
from orestat.core.reconstruction.logs import Log
from orestat.services.data.geometry import Span
from orestat.services.data.writer import ColumnWriter, NewTable
from orestat.services.jobs.codec import Array
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.reconstruction import summary
from orestat.services.jobs.reconstruction.check import check_reconstruction, reconstruction_writer
from orestat.services.jobs.reconstruction.curves import METHODS, Curve, Run
from orestat.services.jobs.reconstruction.layout import Gaps, Layout
from orestat.services.jobs.reconstruction.result import (
    HoleStretch,
    ReconstructionResult,
    ReconstructionSummary,
    RunModel,
)
from orestat.services.jobs.reconstruction.source import Source
from orestat.services.jobs.reconstruction.spec import ReconstructionSpec
from orestat.services.modeling.division import divide
from orestat.services.runtime.costs import expect

_SECONDS_PER_ASSAY, _ASSAYS_PER_RUN = 1e-4, 40
"""The time that a fit and a round of tests take, and the fixed part of it for a run."""
_ENOUGH_ASSAYS, _MOST_ROUNDS = 2000, 6
"""With fewer assays than that, stretches are hidden in several rounds."""
_MOST_LAGS = 20


@dataclass(frozen=True, kw_only=True)
class ResolvedReconstruction:
    spec: ReconstructionSpec
    source: Source
    gaps: Gaps
    layout: Layout
    writer: ColumnWriter

    @cached_property
    def new_values(self) -> Floats:
        return self.layout.carry(self.source.values)

    @cached_property
    def new_totals(self) -> Floats:
        if self.spec.at_most:
            return self.layout.carry(self.source.totals)
        return np.ones(len(self.layout.rows))

    @cached_property
    def rounds(self) -> int:
        return min(math.ceil(_ENOUGH_ASSAYS / max(int(self.gaps.assays.sum()), 1)), _MOST_ROUNDS)

    @cached_property
    def _spans(self) -> Intervals:
        return find_runs(self.gaps.rows, self.gaps.runs)[0]

    def stretch(self, run: int) -> HoleStretch:
        spans = self._spans
        hole = self.source.names[spans.holes[run]]
        return HoleStretch(hole=hole, top=spans.tops[run], bottom=spans.bottoms[run])


@dataclass(frozen=True, slots=True)
class FitRuns:
    runs: Span


@dataclass(frozen=True, slots=True, kw_only=True)
class RunsTally:
    models: list[RunModel]
    errors: Array
    pairs_before: Array
    pairs_after: Array


class Reconstruction(JobKind[ReconstructionSpec, ResolvedReconstruction, FitRuns, RunsTally]):
    result_type = ReconstructionResult

    def check(self, spec: ReconstructionSpec) -> ReconstructionSpec:
        table = self.catalog.dataset(spec.dataset)
        slower = 5 if spec.stop == "target_error" else 1
        expect(seconds=max(table.rows, _ENOUGH_ASSAYS) * _SECONDS_PER_ASSAY * slower)
        return check_reconstruction(spec, table, self.settings)

    def resolve(self, spec: ReconstructionSpec) -> ResolvedReconstruction:
        source = Source(spec, self.catalog.dataset(spec.dataset))
        gaps, writer = Gaps(source), reconstruction_writer(spec, source.table)
        return ResolvedReconstruction(
            spec=spec, source=source, gaps=gaps, layout=Layout(gaps), writer=writer
        )

    def plan(self, job: ResolvedReconstruction) -> Plan[FitRuns]:
        spec, assays = job.spec, job.gaps.assays
        fixed = _ASSAYS_PER_RUN + (spec.densify or 0) // 3
        work = np.cumsum(np.where(assays >= spec.min_assays, assays + fixed, 1))
        slower = job.rounds * (5 if spec.stop == "target_error" else 1)
        starts = [span.start for span in divide(int(work[-1]), _SECONDS_PER_ASSAY * slower)]
        edges = np.unique([0, *work.searchsorted(starts, "right"), len(work)]).tolist()
        return Plan([FitRuns(Span(*pair)) for pair in pairwise(edges)], job.writer.columns.values())

    def run_part(
        self, job: ResolvedReconstruction, part: FitRuns, report_progress: ReportProgress
    ) -> Output[RunsTally]:
        layout, span = job.layout, Span(*job.layout.runs.searchsorted(part.runs).tolist())
        runs, fill = layout.runs[span.slice], layout.fill[span.slice]
        depths, totals = layout.rows[span.slice].middles, job.new_totals[span.slice]
        assayed = job.new_values[span.slice]
        values, models, errors = assayed.copy(), [], [np.empty((len(METHODS), 0))]
        for done, number in enumerate(range(*part.runs)):
            if job.gaps.assays[number] < job.spec.min_assays:
                continue
            run = _run(job, number, partial(report_progress, done / part.runs.size))
            run.keep_alive()
            curve, rows = run.fit(job.spec.method), _rows_of(runs, number)
            rows = rows[fill[rows]]
            values[rows] = curve(depths[rows]) * totals[rows]
            models.append(_model(job, number, run, curve))
            errors.append(run.errors(job.gaps.sizes, job.rounds))
        tally = RunsTally(
            models=models,
            errors=summary.error_sums(np.hstack(errors)),
            pairs_before=_pairs(job, span, assayed),
            pairs_after=_pairs(job, span, values),
        )
        columns = zip(job.writer.names, (values, fill), strict=True)
        kept = {name: _with_old_values(job, name, new, span) for name, new in columns}
        return Output(tally, job.writer.write(span.start, kept), span.start)

    def finish(self, job: ResolvedReconstruction, tallies: Sequence[RunsTally]) -> Outcome:
        def total(name: str) -> Any:
            return np.sum([getattr(tally, name) for tally in tallies], axis=0)

        spec, source, layout, table = job.spec, job.source, job.layout, _new_table(job)
        models = [model for tally in tallies for model in tally.models]
        unfilled, assayed = job.gaps.unfilled(), source.rows.lengths[source.assayed]
        rebuilt = layout.rows.lengths[layout.fill]
        values = self.catalog.draft(spec.columns[0], Span(0, len(layout.rows)))
        before, after = (v[layout.selected & ~np.isnan(v)] for v in (job.new_values, values))
        mean_rebuilt = np.average(values[layout.fill], weights=rebuilt) if len(rebuilt) else None
        result = ReconstructionResult(
            dataset=table.heading.id,
            summary=ReconstructionSummary(
                assays=len(assayed),
                reconstructed=len(rebuilt),
                assayed_length=assayed.sum(),
                reconstructed_length=rebuilt.sum(),
                unfilled_length=sum(gap.bottom - gap.top for gap in unfilled),
                mean_assayed=np.average(source.values[source.assayed], weights=assayed),
                mean_reconstructed=mean_rebuilt,
                stopped=Counter(model.stopped for model in models if model.stopped),
            ),
            held_out=summary.held_out(total("errors")),
            variograms=summary.variograms(
                (before, total("pairs_before")), (after, total("pairs_after")), source.usual_length
            ),
            models=models,
            unfilled=unfilled,
        )
        summary.warn_of_short_runs(spec, list(map(job.stretch, job.gaps.short_runs())))
        summary.warn_of_result(spec, result, source.table.length_unit)
        return Outcome(result, table)

    def memory(self, job: ResolvedReconstruction) -> int:
        return 150 * job.source.table.rows + 80 * len(job.layout.rows)


def _run(job: ResolvedReconstruction, number: int, keep_alive: KeepAlive) -> Run:
    gaps, source = job.gaps, job.source
    rows = _rows_of(gaps.runs, number)
    rows = gaps.origins[rows[gaps.usable[rows]]]
    assays, (runs, wanted) = source.rows[rows], gaps.wanted
    log = Log(assays.middles, source.modeled[rows], wanted[_rows_of(runs, number)])
    key = zlib.crc32(f"{source.names[assays.holes[0]]} {assays.tops[0]}".encode())
    return Run(job.spec, assays, log, source.totals[rows], source.values[rows], key, keep_alive)


def _model(job: ResolvedReconstruction, number: int, run: Run, curve: Curve) -> RunModel:
    domain, code = job.source.domain, None
    if domain is not None:
        value = domain.values[job.gaps.above[job.gaps.runs.searchsorted(number)]]
        code = float(value) if domain.labels is None else domain.labels[value]
    return RunModel(
        **dict(job.stretch(number)),
        domain=code,
        assays=len(run.log),
        mean_absolute_error=abs(curve(run.log.depths) - run.log.values).mean(),
        **curve.numbers(),
    )


def _pairs(job: ResolvedReconstruction, span: Span, values: Floats) -> Floats:
    """The sums of a downhole variogram, whose lags reach half way along the longest run."""
    layout, size = job.layout, job.source.usual_length
    count = int(np.clip(job.gaps.assays.max() // 2, 3, _MOST_LAGS))
    known = np.flatnonzero(~np.isnan(values) & layout.selected[span.slice])
    # Rows far shorter than a lag add many pairs and nothing else.
    known = known[:: max(int(size / (job.spec.step or size) / 4), 1)]
    rows = span.start + known
    return pair_sums(layout.runs[rows], layout.rows[rows].middles, values[known], size, count)


def _with_old_values(
    job: ResolvedReconstruction, name: str, new: NDArray[Any], span: Span
) -> NDArray[Any]:
    """Those of an overwritten column, carried to the new rows that are not selected."""
    if name not in job.source.table.columns:
        return new
    old = job.layout.code(job.source.read(name))[span.slice]
    return np.where(~job.layout.selected[span.slice] & ~np.isnan(old), old, new)


def _new_table(job: ResolvedReconstruction) -> NewTable:
    old = job.source.table
    table = job.writer.new_table(job.spec.name or f"{old.name} reconstructed")
    if job.layout.unchanged:
        return table
    # The parent gives the order of the columns and the surveys. All its columns are replaced.
    return replace(
        table,
        heading=replace(table.heading, rows=len(job.layout.rows)),
        values={n: rows for n, rows in job.layout.columns().items() if n not in table.made},
        meanings={name: column.meaning for name, column in old.columns.items()},
    )


def _rows_of(runs: Integers, run: int) -> Integers:
    return np.arange(*runs.searchsorted([run, run + 1]))


KIND = Reconstruction
