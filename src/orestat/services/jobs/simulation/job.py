"""The `simulation` job. Its first round draws batches of realizations; its second reads them back,
some rows at a time, for the statistics of each block."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.progress import ReportProgress
from orestat.core.series import Series
from orestat.core.simulation.ensemble import describe
from orestat.core.simulation.grades import Singles
from orestat.services.data.geometry import Span
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.simulation.batches import DrawnTally, draw_batch, summarize
from orestat.services.jobs.simulation.outputs import Outputs, check_outputs, outputs_of
from orestat.services.jobs.simulation.resolved import ResolvedSimulation
from orestat.services.jobs.simulation.result import SimulationResult
from orestat.services.jobs.simulation.spec import SimulationSpec
from orestat.services.modeling.collars import with_collars
from orestat.services.modeling.simulation.budget import budget_of
from orestat.services.modeling.simulation.check import check_simulation
from orestat.services.modeling.simulation.complete import complete_simulation
from orestat.services.modeling.simulation.inputs import SimulationInputs


@dataclass(frozen=True, slots=True)
class Draw:
    realizations: Span
    rows: Span
    """Those of the result."""
    describe: bool
    """Whether these are all there are, and their statistics fit in memory beside them."""


@dataclass(frozen=True, slots=True)
class Describe:
    rows: Span


@dataclass(frozen=True, slots=True)
class PartTally:
    drawn: DrawnTally | None
    described: bool


class Simulation(JobKind[SimulationSpec, ResolvedSimulation, Draw | Describe, PartTally]):
    result_type = SimulationResult

    def check(self, spec: SimulationSpec) -> SimulationSpec:
        if spec.quantiles and 0 < max(spec.quantiles) < 1:
            detail = "These are percentiles, from 0 to 100. Write 10 for P10, and not 0.1."
            raise Invalid(detail, "quantiles")
        spec, inputs = check_simulation(spec, self.catalog, self.settings)
        spec = spec.with_outputs().replace(
            cutoffs=list(dict.fromkeys(spec.cutoffs)),
            quantiles=list(dict.fromkeys(spec.quantiles)),
        )
        upscaling = check_outputs(spec, inputs).upscaling
        return spec.replace(upscale=upscaling and list(upscaling.factors))

    def complete(self, spec: SimulationSpec, report_progress: ReportProgress) -> SimulationSpec:
        load = partial(SimulationInputs.load, spec, self.catalog, self.settings)
        return complete_simulation(spec, load, report_progress, {})

    def resolve(self, spec: SimulationSpec) -> ResolvedSimulation:
        inputs = SimulationInputs.load(spec, self.catalog, self.settings)
        return ResolvedSimulation(
            name=spec.name or f"{', '.join(spec.variables or [str(spec.output)])} simulation",
            inputs=inputs,
            budget=budget_of(inputs),
            outputs=outputs_of(spec, inputs),
            quantiles=spec.quantiles,
        )

    def plan(self, job: ResolvedSimulation) -> Plan[Draw | Describe]:
        batches, upscaling = job.budget.batches(), job.outputs[0].upscaling
        columns = [column for own in job.outputs for column in own.writer.columns.values()]
        spans = job.budget.spans(job.rows, upscaling.slab if upscaling else 1)
        if len(batches) == len(spans) == len(job.chunks) == 1:
            return Plan([Draw(batches[0], spans[0], describe=True)], columns)
        draws = [Draw(batch, rows, describe=False) for batch in batches for rows in spans]
        return Plan(draws, columns, len(job.chunks))

    def run_part(
        self, job: ResolvedSimulation, part: Draw | Describe, report_progress: ReportProgress
    ) -> Output[PartTally]:
        written: dict[str, Series] = {}
        start = part.rows.start
        if isinstance(part, Describe):
            values = np.empty((job.inputs.setup.realizations, part.rows.size), np.float32)
            for done, outputs in enumerate(job.outputs):
                for number, name in enumerate(outputs.realizations):
                    report_progress((done + number / len(values)) / len(job.outputs))
                    values[number] = self.catalog.draft(name, part.rows)
                written |= outputs.writer.write(start, _statistics(job, outputs, values))
            return Output(PartTally(None, described=True), written, start)
        drawn, tally = draw_batch(job, range(*part.realizations), part.rows, report_progress)
        for outputs, (values, fraction) in zip(job.outputs, drawn, strict=True):
            names = outputs.realizations[part.realizations.slice]
            columns: dict[str, NDArray[Any]] = dict(zip(names, values, strict=True))
            if outputs.fraction and part.realizations.start == 0:
                columns[outputs.fraction] = fraction
            if part.describe:
                columns |= _statistics(job, outputs, values)
            written |= outputs.writer.write(start, columns)
        return Output(PartTally(tally, part.describe), written, start)

    def finish(
        self, job: ResolvedSimulation, tallies: Sequence[PartTally]
    ) -> Outcome | Plan[Draw | Describe]:
        if not tallies[-1].described:
            return Plan([Describe(rows) for rows in job.chunks])
        found = summarize(job, [tally.drawn for tally in tallies if tally.drawn])
        made = [name for outputs in job.outputs for name in outputs.writer.names]
        table = replace(job.outputs[0].writer.new_table(job.name), made=made)
        for outputs in job.outputs:
            table = with_collars(table, outputs.realizations[0], job.inputs.samples.table)
        result = SimulationResult(**found, uncertainty=job.inputs.sources, **table.reference)
        return Outcome(result, table)

    def memory(self, job: ResolvedSimulation) -> int:
        return job.budget.peak


def _statistics(
    job: ResolvedSimulation, outputs: Outputs, values: Singles
) -> dict[str, NDArray[Any]]:
    found = describe(values, job.quantiles, outputs.cutoffs)
    columns: list[NDArray[Any]] = [found.mean, found.variance, *found.quantiles, *found.above]
    return dict(zip(outputs.statistics, columns, strict=True))


KIND = Simulation
