"""The `simulation` job. Its first round draws batches of realizations; its second reads them back,
some rows at a time, for the statistics of each block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.core.simulation.ensemble import describe
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.upscaling import BlockMeans
from orestat.services.data.geometry import Span
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.simulation.checks import warn_of_disagreements
from orestat.services.jobs.simulation.outputs import Outputs
from orestat.services.jobs.simulation.result import SimulationResult
from orestat.services.jobs.simulation.spec import SimulationSpec
from orestat.services.jobs.simulation.summary import BatchTally, BatchWatch, Monitor
from orestat.services.modeling.collars import with_collars
from orestat.services.modeling.simulation.budget import Budget, budget_of
from orestat.services.modeling.simulation.check import check_simulation
from orestat.services.modeling.simulation.complete import complete_simulation
from orestat.services.modeling.simulation.counts import add_events, over_domains
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.omissions import warn_of_omissions
from orestat.services.modeling.simulation.realize import NodeValues, draw_runs


@dataclass(frozen=True, kw_only=True)
class ResolvedSimulation:
    name: str
    inputs: SimulationInputs
    budget: Budget
    outputs: Outputs
    quantiles: list[float]
    cutoffs: list[float]

    @cached_property
    def monitor(self) -> Monitor:
        return Monitor(self.inputs)

    @property
    def rows(self) -> int:
        return self.outputs.writer.target.table.rows

    @property
    def chunks(self) -> list[Span]:
        return self.budget.chunks(self.rows, len(self.quantiles) + len(self.cutoffs) + 2)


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
    drawn: BatchTally | None
    described: bool


class Simulation(JobKind[SimulationSpec, ResolvedSimulation, Draw | Describe, PartTally]):
    result_type = SimulationResult

    def check(self, spec: SimulationSpec) -> SimulationSpec:
        if spec.quantiles and 0 < max(spec.quantiles) < 1:
            detail = "These are percentiles, from 0 to 100. Write 10 for P10, and not 0.1."
            raise Invalid(detail, "quantiles")
        spec, inputs = check_simulation(spec, self.catalog, self.settings)
        output = spec.output or spec.variable or "value"
        spec = spec.replace(
            output=output,
            cutoffs=list(dict.fromkeys(spec.cutoffs)),
            quantiles=list(dict.fromkeys(spec.quantiles)),
        )
        outputs = Outputs.of(spec, inputs.target, inputs.sources)
        outputs.check(output, spec.overwrite)
        return spec.replace(upscale=outputs.upscaling and list(outputs.upscaling.factors))

    def complete(self, spec: SimulationSpec, report_progress: ReportProgress) -> SimulationSpec:
        load = partial(SimulationInputs.load, spec, self.catalog, self.settings)
        return complete_simulation(spec, load, report_progress, {})

    def resolve(self, spec: SimulationSpec) -> ResolvedSimulation:
        inputs = SimulationInputs.load(spec, self.catalog, self.settings)
        return ResolvedSimulation(
            name=spec.name or f"{spec.output} simulation",
            inputs=inputs,
            budget=budget_of(inputs),
            outputs=Outputs.of(spec, inputs.target, inputs.sources),
            quantiles=spec.quantiles,
            cutoffs=spec.cutoffs,
        )

    def plan(self, job: ResolvedSimulation) -> Plan[Draw | Describe]:
        batches, columns = job.budget.batches(), job.outputs.writer.columns.values()
        upscaling = job.outputs.upscaling
        spans = job.budget.spans(job.rows, upscaling.slab if upscaling else 1)
        if len(batches) == len(spans) == len(job.chunks) == 1:
            return Plan([Draw(batches[0], spans[0], describe=True)], columns)
        draws = [Draw(batch, rows, describe=False) for batch in batches for rows in spans]
        return Plan(draws, columns, len(job.chunks))

    def run_part(
        self, job: ResolvedSimulation, part: Draw | Describe, report_progress: ReportProgress
    ) -> Output[PartTally]:
        outputs = job.outputs
        if isinstance(part, Describe):
            values = np.empty((len(outputs.realizations), part.rows.size), np.float32)
            for number, name in enumerate(outputs.realizations):
                report_progress(number / len(values))
                values[number] = self.catalog.draft(name, part.rows)
            columns = _statistics(job, values)
            return Output(
                PartTally(None, described=True),
                outputs.writer.write(part.rows.start, columns),
                part.rows.start,
            )
        values, fraction, tally = _draw(job, part, report_progress)
        columns = dict(zip(outputs.realizations[part.realizations.slice], values, strict=True))
        if outputs.fraction and part.realizations.start == 0:
            columns[outputs.fraction] = fraction
        if part.describe:
            columns |= _statistics(job, values)
        written = outputs.writer.write(part.rows.start, columns)
        return Output(PartTally(tally, part.describe), written, part.rows.start)

    def finish(
        self, job: ResolvedSimulation, tallies: Sequence[PartTally]
    ) -> Outcome | Plan[Draw | Describe]:
        if not tallies[-1].described:
            return Plan([Describe(rows) for rows in job.chunks])
        batches, zoning = [tally.drawn for tally in tallies if tally.drawn], job.monitor.zoning
        events = add_events(batch.events for batch in batches)
        summary = job.monitor.summarize(batches, events)
        warn_of_omissions(zoning, over_domains(events.values()), job.inputs.target.noun)
        warn_of_disagreements(summary, zoning.zones)
        table = job.outputs.writer.new_table(job.name)
        table = with_collars(table, job.outputs.realizations[0], job.inputs.samples.table)
        return Outcome(
            SimulationResult(summary=summary, uncertainty=job.inputs.sources, **table.reference),
            table,
        )

    def memory(self, job: ResolvedSimulation) -> int:
        return job.budget.peak


def _draw(
    job: ResolvedSimulation, part: Draw, report_progress: ReportProgress
) -> tuple[Singles, Floats, BatchTally]:
    """(realizations, rows) values; if they are upscaled, the share of each row that has nodes."""
    numbers, zones, is_first = (
        range(*part.realizations),
        job.monitor.zoning.zones,
        not part.rows.start,
    )
    watch, upscaling = BatchWatch(job.monitor, numbers, measures=is_first), job.outputs.upscaling
    span = Span(*upscaling.nodes_around(*part.rows)) if upscaling else part.rows
    runs = draw_runs(zones, numbers, span, report_progress, with_held=is_first)
    if upscaling is None:
        nodes = NodeValues(numbers, span)
        for zone, run in runs:
            watch.add(zone, run)
            nodes.add(zone, run)
        return nodes.values, np.empty(0), watch.tally()
    blocks, filled = BlockMeans(len(numbers), part.rows.size), np.zeros(part.rows.size)
    for zone, run in runs:
        watch.add(zone, run)
        own = upscaling.blocks_of(run.rows) - part.rows.start
        blocks.add(run.among(numbers), own, run.values)
        if run.numbers.start == 0:
            is_counted = (own >= 0) & (own < len(filled))
            if job.inputs.domain_columns:  # a node is then drawn in several domains
                is_counted &= ~np.isnan(run.values[0])
            np.add.at(filled, own[is_counted], 1)
    return blocks.means(), filled / math.prod(upscaling.factors), watch.tally()


def _statistics(job: ResolvedSimulation, values: Singles) -> dict[str, NDArray[Any]]:
    found = describe(values, job.quantiles, job.cutoffs)
    columns: list[NDArray[Any]] = [found.mean, found.variance, *found.quantiles, *found.above]
    return dict(zip(job.outputs.statistics, columns, strict=True))


KIND = Simulation
