"""The `reconstruction` job. Parts take whole runs, and each run is fitted on its own."""

import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.drillholes.cutting import find_runs
from orestat.core.drillholes.intervals import Intervals
from orestat.core.reconstruction.gaps import pair_sums
from orestat.core.reconstruction.logs import Log
from orestat.core.series import Series
from orestat.services.jobs.kind import (
    JobKind,
    NewTable,
    Outcome,
    Output,
    Plan,
    ReportProgress,
    divide,
)
from orestat.services.jobs.reconstruction import summary
from orestat.services.jobs.reconstruction.curves import METHODS, Curve, Run
from orestat.services.jobs.reconstruction.layout import Gaps, Layout
from orestat.services.jobs.reconstruction.resolve import resolve
from orestat.services.jobs.reconstruction.result import (
    HoleStretch,
    ReconstructionResult,
    ReconstructionSummary,
    RunModel,
)
from orestat.services.jobs.reconstruction.source import Source
from orestat.services.jobs.reconstruction.spec import ReconstructionSpec
from orestat.services.runtime.notices import Notice
from orestat.services.specs.target import Target

_SECONDS_PER_ASSAY, _ASSAYS_PER_RUN = 1e-4, 40
"""The time that a fit and a round of tests take, and the fixed part of it for a run."""
_ENOUGH_ASSAYS, _MOST_ROUNDS = 2000, 6
"""With fewer assays than that, stretches are hidden in several rounds."""
_MOST_LAGS = 20


class Reconstruction(JobKind[ReconstructionSpec]):
    spec_type, result_type = ReconstructionSpec, ReconstructionResult

    def resolve(self, warnings: list[Notice]) -> ReconstructionSpec:
        return resolve(self.spec, self.catalog, self.settings, warnings)

    def plan(self) -> Plan:
        assays = self._gaps.assays
        fixed = _ASSAYS_PER_RUN + (self.spec.densify or 0) // 3
        work = np.cumsum(np.where(assays >= self.spec.min_assays, assays + fixed, 1))
        slower = self._rounds * (5 if self.spec.stop == "target_error" else 1)
        starts = [start for start, _ in divide(int(work[-1]), _SECONDS_PER_ASSAY * slower)]
        edges = np.unique([0, *work.searchsorted(starts, "right"), len(work)]).tolist()
        empty = Series(np.empty(0)), Series(np.empty(0, np.uint8))
        return Plan(list(pairwise(edges)), dict(zip(self.spec.columns, empty, strict=True)))

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        layout, (first, last) = self._layout, share
        start, stop = layout.runs.searchsorted(share).tolist()
        runs, fill = layout.runs[start:stop], layout.fill[start:stop]
        depths, totals = layout.rows[start:stop].middles, self._new_totals[start:stop]
        values, models, errors = (
            self._new_values[start:stop].copy(),
            [],
            [np.empty((len(METHODS), 0))],
        )
        for number in range(first, last):
            if self._gaps.assays[number] < self.spec.min_assays:
                continue
            run = self._run(number, partial(report_progress, (number - first) / (last - first)))
            run.report_progress()
            curve, rows = run.fit(self.spec.method), _rows_of(runs, number)
            rows = rows[fill[rows]]
            values[rows] = curve(depths[rows]) * totals[rows]
            models.append(self._model(number, run, curve).model_dump())
            errors.append(run.errors(self._gaps.sizes, self._rounds))
        tally = {
            "models": models,
            "errors": summary.error_sums(np.hstack(errors)).tolist(),
            "before": self._pairs(start, self._new_values[start:stop]).tolist(),
            "after": self._pairs(start, values).tolist(),
        }
        columns = zip(self.spec.columns, (values, fill.astype(np.uint8)), strict=True)
        return Output(tally, start, {n: self._keeping(n, new, start) for n, new in columns})

    def _run(self, number: int, report_progress: Callable[[], None]) -> Run:
        gaps, source = self._gaps, self._source
        rows = _rows_of(gaps.runs, number)
        rows = gaps.origins[rows[gaps.usable[rows]]]
        assays, (runs, wanted) = source.rows[rows], gaps.wanted
        log = Log(assays.middles, source.modeled[rows], wanted[_rows_of(runs, number)])
        key = zlib.crc32(f"{source.names[assays.holes[0]]} {assays.tops[0]}".encode())
        return Run(
            self.spec, assays, log, source.totals[rows], source.values[rows], key, report_progress
        )

    def _model(self, number: int, run: Run, curve: Curve) -> RunModel:
        domain, code = self._source.domain, None
        if domain is not None:
            value = domain.values[self._gaps.above[self._gaps.runs.searchsorted(number)]]
            code = float(value) if domain.labels is None else domain.labels[value]
        return RunModel(
            **dict(self._stretch(number)),
            domain=code,
            assays=len(run.log),
            mean_absolute_error=abs(curve(run.log.depths) - run.log.values).mean(),
            **curve.numbers(),
        )

    def _stretch(self, run: int) -> HoleStretch:
        spans = self._spans
        hole = self._source.names[spans.holes[run]]
        return HoleStretch(hole=hole, top=spans.tops[run], bottom=spans.bottoms[run])

    def _pairs(self, start: int, values: Floats) -> Floats:
        layout, (size, count) = self._layout, self._lags
        known = np.flatnonzero(~np.isnan(values) & layout.selected[start : start + len(values)])
        # Rows far shorter than a lag add many pairs and nothing else.
        known = known[:: max(int(size / (self.spec.step or size) / 4), 1)]
        rows = start + known
        return pair_sums(layout.runs[rows], layout.rows[rows].middles, values[known], size, count)

    def _keeping(self, name: str, new: Any, start: int) -> Series:
        """With the old values of an overwritten column in the rows that are not selected."""
        if name not in self._source.table.columns:
            return Series(new)
        rows = slice(start, start + len(new))
        old = self._layout.code(self._source.read(name))[rows]
        kept = ~self._layout.selected[rows] & ~np.isnan(old)
        return Series(np.where(kept, old, new).astype(new.dtype))

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        def total(name: str) -> Any:
            return np.sum([tally[name] for tally in tallies], axis=0)

        source, layout, gaps, table = self._source, self._layout, self._gaps, self._source.table
        name = self.spec.name or f"{table.name} reconstructed"[:200]
        heading = replace(Target(self.catalog, table, {}).heading(name), rows=len(layout.rows))
        models = [RunModel(**model) for tally in tallies for model in tally["models"]]
        unfilled, assayed = gaps.unfilled(), source.rows.lengths[source.assayed]
        rebuilt = layout.rows.lengths[layout.fill]
        filled = self.catalog.draft(self.spec.columns[0], 0, len(layout.rows)).values
        before, after = (v[layout.selected & ~np.isnan(v)] for v in (self._new_values, filled))
        result = ReconstructionResult(
            dataset=heading.id,
            summary=ReconstructionSummary(
                assays=len(assayed),
                reconstructed=len(rebuilt),
                assayed_length=assayed.sum(),
                reconstructed_length=rebuilt.sum(),
                unfilled_length=sum(gap.bottom - gap.top for gap in unfilled),
                mean_assayed=np.average(source.values[source.assayed], weights=assayed),
                mean_reconstructed=np.average(filled[layout.fill], weights=rebuilt)
                if len(rebuilt)
                else None,
                stopped=Counter(model.stopped for model in models if model.stopped),
            ),
            held_out=summary.held_out(total("errors")),
            variograms=summary.variograms(
                (before, total("before")), (after, total("after")), source.usual_length
            ),
            models=models,
            unfilled=unfilled,
        )
        summary.warn_of_short_runs(self.spec, list(map(self._stretch, gaps.short_runs())), warnings)
        summary.warn_of_result(self.spec, result, table.length_unit, warnings)
        made = self.spec.columns
        if layout.unchanged:
            return Outcome(result, NewTable(heading, table, made))
        columns = {name: column for name, column in layout.columns().items() if name not in made}
        # The parent gives the order of the columns and the surveys. All its columns are replaced.
        return Outcome(result, NewTable(heading, table, made, columns))

    def memory(self) -> int:
        return 150 * self._source.table.rows + 80 * len(self._layout.rows)

    @cached_property
    def _source(self) -> Source:
        return Source(self.spec, self.catalog)

    @cached_property
    def _gaps(self) -> Gaps:
        return Gaps(self._source)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._gaps)

    @cached_property
    def _spans(self) -> Intervals:
        return find_runs(self._gaps.rows, self._gaps.runs)[0]

    @cached_property
    def _new_values(self) -> Floats:
        return self._layout.carry(self._source.values)

    @cached_property
    def _new_totals(self) -> Floats:
        if self.spec.at_most:
            return self._layout.carry(self._source.totals)
        return np.ones(len(self._layout.rows))

    @cached_property
    def _rounds(self) -> int:
        return min(-(-_ENOUGH_ASSAYS // max(int(self._gaps.assays.sum()), 1)), _MOST_ROUNDS)

    @cached_property
    def _lags(self) -> tuple[float, int]:
        """They reach half way along the run with the most assays."""
        count = int(np.clip(self._gaps.assays.max() // 2, 3, _MOST_LAGS))
        return self._source.usual_length, count


def _rows_of(runs: Integers, run: int) -> Integers:
    return np.arange(*runs.searchsorted([run, run + 1]))


KIND = Reconstruction
