"""The steps of a `recoverable` job. If it localizes, a second round puts the units in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.progress import ReportProgress
from orestat.core.series import Series
from orestat.services.data.geometry import Span
from orestat.services.data.shares import refuse_stale_shares
from orestat.services.data.siblings import RUN, run_length
from orestat.services.data.writer import scratch_column
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.recoverable.check import check_recoverable, divisions, open_inputs
from orestat.services.jobs.recoverable.histograms import with_cells
from orestat.services.jobs.recoverable.kriging import as_estimation, check_kriging
from orestat.services.jobs.recoverable.panels import PanelTally, condition
from orestat.services.jobs.recoverable.resolved import ResolvedRecoverable, column_writer
from orestat.services.jobs.recoverable.result import RecoverableResult
from orestat.services.jobs.recoverable.spec import RecoverableSpec
from orestat.services.jobs.recoverable.summary import summarize
from orestat.services.jobs.recoverable.units import BY_PANEL, gather_units
from orestat.services.modeling.collars import with_collars
from orestat.services.modeling.division import divide
from orestat.services.modeling.estimation.cost import estimation_seconds
from orestat.services.runtime.costs import expect
from orestat.services.specs.base import filled

_SECONDS_TO_CONDITION = 1.5e-5
_COPIES = 16
"""Of a panel's value at each cutoff, while a part works on it."""


@dataclass(frozen=True, slots=True)
class Condition:
    panels: Span


@dataclass(frozen=True, slots=True)
class Gather:
    units: Span


@dataclass(frozen=True, slots=True)
class Nothing:
    """The one part of a job without panels, and the tally of a part that has none to give."""


Part = Condition | Gather | Nothing
Tally = PanelTally | Nothing


class Recoverable(JobKind[RecoverableSpec, ResolvedRecoverable, Part, Tally]):
    result_type = RecoverableResult

    def check(self, spec: RecoverableSpec) -> RecoverableSpec:
        inputs = open_inputs(spec, self.catalog, self.settings)
        spec, panels, targets = check_recoverable(spec, inputs), 0.0, 0.0
        if spec.target:
            writer = column_writer(spec, inputs)
            writer.check(spec.overwrite)
            refuse_stale_shares(writer.target.table, filled(spec.output), filled(spec.cutoffs))
            panels = inputs.target.rough_count()
            units = math.prod(divisions(spec, inputs.target.table.blocks.grid))
            targets = panels * (2 + units * spec.localize)
        points = math.prod(filled(spec.discretization))
        seconds = estimation_seconds(as_estimation(spec), inputs, targets, points)
        expect(seconds=seconds + panels * _SECONDS_TO_CONDITION)
        return spec

    def complete(self, spec: RecoverableSpec, report_progress: ReportProgress) -> RecoverableSpec:
        inputs = open_inputs(spec, self.catalog, self.settings)
        if as_estimation(spec).is_automatic:
            spec = check_kriging(spec, inputs, lambda: report_progress(0))
        return with_cells(spec, inputs.samples)

    def resolve(self, spec: RecoverableSpec) -> ResolvedRecoverable:
        return ResolvedRecoverable.of(spec, open_inputs(spec, self.catalog, self.settings))

    def plan(self, job: ResolvedRecoverable) -> Plan[Part]:
        if not job.spec.target:
            return Plan([Nothing()])
        units = job.units_in_panel * job.spec.localize
        seconds = _SECONDS_TO_CONDITION + (2 + units) * job.panels.seconds_per_target()
        most = min(run_length(_COPIES * len(job.cutoffs)), RUN // max(units, 1))
        spans = divide(job.inputs.target.table.rows, seconds)
        parts = [Condition(run) for span in spans for run in span.runs(most)]
        columns = [*job.writer.columns.values()]
        if not job.spec.localize:
            return Plan(parts, columns)
        return Plan(parts, [*columns, scratch_column(BY_PANEL, np.float64)], len(_gathering(job)))

    def run_part(
        self, job: ResolvedRecoverable, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        if isinstance(part, Nothing):
            return Output(part)
        if isinstance(part, Gather):
            start, grades = part.units.start, {job.writer.names[0]: gather_units(job, part.units)}
            return Output(Nothing(), job.writer.write(start, grades), start)
        start = part.panels.start
        tally, values = condition(job, job.inputs.target.chunk(part.panels), report_progress)
        if job.spec.localize:
            return Output(tally, {BY_PANEL: Series(values[0])}, start * job.units_in_panel)
        columns = dict(zip(job.writer.names, values, strict=True))
        return Output(tally, job.writer.write(start, columns), start)

    def finish(self, job: ResolvedRecoverable, tallies: Sequence[Tally]) -> Outcome | Plan[Part]:
        spec = job.spec
        if spec.localize and isinstance(tallies[-1], PanelTally):
            return Plan(_gathering(job))
        fields = summarize(job, of_type(PanelTally, tallies))
        if not spec.target:
            return Outcome(RecoverableResult.model_validate(fields))
        name = f"{spec.output} {'localized' if spec.localize else 'in panels'}"
        table = job.writer.new_table(spec.name or name)
        table = with_collars(table, job.writer.names[0], job.inputs.samples.table)
        return Outcome(RecoverableResult.model_validate(fields | table.reference), table)

    def memory(self, job: ResolvedRecoverable) -> int:
        return job.panels.memory() * (1 + job.spec.localize)


def _gathering(job: ResolvedRecoverable) -> list[Part]:
    return list(map(Gather, job.writer.target.table.span.runs(4 * RUN)))


KIND = Recoverable
