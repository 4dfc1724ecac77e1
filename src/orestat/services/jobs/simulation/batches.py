"""Drawing a batch of realizations of all variables, and adding up the tallies of the batches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.runs import Run
from orestat.core.simulation.upscaling import BlockMeans, Upscaling
from orestat.services.data.geometry import Span
from orestat.services.jobs.simulation import relations
from orestat.services.jobs.simulation.checks import warn_of_disagreements
from orestat.services.jobs.simulation.relations import RelationTally, RelationWatch
from orestat.services.jobs.simulation.resolved import ResolvedSimulation
from orestat.services.jobs.simulation.result import SimulationSummary
from orestat.services.jobs.simulation.summary import BatchTally, BatchWatch
from orestat.services.modeling.simulation.counts import EventCounts, add_events, over_domains
from orestat.services.modeling.simulation.omissions import warn_of_omissions
from orestat.services.modeling.simulation.realize import NodeValues, draw_runs
from orestat.services.modeling.simulation.variables import for_each_variable
from orestat.services.modeling.simulation.zones import Zone
from orestat.services.runtime.notices import counted, warn


@dataclass(frozen=True, slots=True)
class DrawnTally:
    variables: list[BatchTally]
    relations: RelationTally | None


class _Nodes(NodeValues):
    def result(self) -> tuple[Singles, Floats]:
        return self.values, np.empty(0)


class _Blocks:
    """Some realizations in a run of upscaled blocks."""

    def __init__(self, upscaling: Upscaling, numbers: range, rows: Span) -> None:
        self._upscaling, self._numbers, self._start = upscaling, numbers, rows.start
        self._means, self._filled = BlockMeans(len(numbers), rows.size), np.zeros(rows.size)

    def add(self, zone: Zone, run: Run) -> None:
        own = self._upscaling.blocks_of(run.rows) - self._start
        self._means.add(run.among(self._numbers), own, run.values)
        if run.numbers.start == 0:
            is_counted = (own >= 0) & (own < len(self._filled))
            if zone.inputs.domain_columns:  # a node is then drawn in several domains
                is_counted &= ~np.isnan(run.values[0])
            np.add.at(self._filled, own[is_counted], 1)

    def result(self) -> tuple[Singles, Floats]:
        return self._means.means(), self._filled / math.prod(self._upscaling.factors)


def draw_batch(
    job: ResolvedSimulation, numbers: range, rows: Span, report_progress: ReportProgress
) -> tuple[list[tuple[Singles, Floats]], DrawnTally]:
    """For each variable, (realizations, rows) values; and if they are upscaled, the share of each
    row that has nodes."""
    zones, upscaling, is_first = job.zoning.zones, job.outputs[0].upscaling, not rows.start
    names = [monitor.inputs.setup.variable for monitor in job.monitors]
    watches = [BatchWatch(monitor, numbers, measures=is_first) for monitor in job.monitors]
    values = [
        _Blocks(upscaling, numbers, rows) if upscaling else _Nodes(numbers, rows) for _ in names
    ]
    together = None
    if job.inputs.alone and is_first:
        together = RelationWatch(zones, list(job.inputs.alone), numbers)
    span = Span(*upscaling.nodes_around(*rows)) if upscaling else rows
    for zone, run in draw_runs(zones, numbers, span, report_progress, with_held=is_first):
        variable = names.index(zone.inputs.setup.variable)
        watches[variable].add(zone, run)
        values[variable].add(zone, run)
        if together:
            together.add(zone, run)
    tally = DrawnTally([watch.tally() for watch in watches], together.tally() if together else None)
    return [own.result() for own in values], tally


def summarize(job: ResolvedSimulation, tallies: Sequence[DrawnTally]) -> dict[str, Any]:
    """The fields of the result, other than its table. It gives the warnings too."""
    inputs, zones, summaries = job.inputs, job.zoning.zones, []
    counts: EventCounts = {}
    for position, monitor in enumerate(job.monitors):
        batches = [tally.variables[position] for tally in tallies]
        events = add_events(batch.events for batch in batches)
        summaries.append(monitor.summarize(batches, events))
        counts |= events  # a domain's events are the same for all its variables
    warn_of_omissions(job.zoning, over_domains(counts.values()), inputs.target.noun)
    if not inputs.alone:
        warn_of_disagreements(summaries[0], zones)
        return {"summary": summaries[0]}

    for_each_variable(
        (name, partial(_warn_of_variable, job, summary, monitor.zones))
        for name, summary, monitor in zip(inputs.alone, summaries, job.monitors, strict=True)
    )
    measured = [tally.relations for tally in tallies if tally.relations]
    pairs = list(relations.correlations(inputs, zones, measured))
    relations.warn_of_lost_relations(pairs, inputs.selected)
    return {
        "summary": summaries[0].model_copy(update={"correlations": pairs}),
        "variables": {
            name: own.model_copy(update={"correlations": [p for p in pairs if name in p.variables]})
            for name, own in zip(inputs.alone, summaries, strict=True)
        },
        "scatter": relations.scatter(inputs, zones, measured[0]),
    }


def _warn_of_variable(
    job: ResolvedSimulation, summary: SimulationSummary, zones: list[Zone]
) -> None:
    warn_of_disagreements(summary, zones)
    own = {zone.domain.name for zone in zones}
    if lacking := [zone for zone in job.zoning.zones if zone.domain.name not in own]:
        count = sum(zone.rows for zone in lacking)
        rows = counted(count, job.inputs.target.noun)
        detail = f"Did not simulate {rows} in domains where no sample has this variable."
        warn("no_samples_in_domain", detail, count, (zone.domain.name for zone in lacking))
