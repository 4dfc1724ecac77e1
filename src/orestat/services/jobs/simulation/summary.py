"""A simulation's tallies, and the summary that they add up to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from orestat.core.progress import ReportProgress
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.reproduction import choose_lags, gammas
from orestat.core.simulation.simulator import Run
from orestat.services.jobs.simulation.node_sample import DETAILED, Measures, NodeSample, band
from orestat.services.jobs.simulation.result import (
    DomainReproduction,
    SimulationSummary,
    VariogramReproduction,
)
from orestat.services.modeling.domains import WHOLE
from orestat.services.modeling.simulation.counts import EventCounts, over_domains, rejection_counts
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.realize import realize
from orestat.services.modeling.simulation.zones import Zone, Zoning


@dataclass(frozen=True, slots=True)
class BatchTally:
    """Each field is by domain, and has an entry for each realization unless it counts."""

    events: EventCounts
    measures: dict[str, list[Measures]]
    variograms: dict[str, list[list[float]]]


class Monitor:
    """Draws realizations and measures each alone, so that batching changes no figure."""

    def __init__(self, inputs: SimulationInputs) -> None:
        self.inputs, self.zoning = inputs, Zoning(inputs)
        zones = self.zoning.zones
        self._samples = {WHOLE: NodeSample(zones, swaths=True)} if zones else {}
        if inputs.setup.domains:
            self._samples |= {zone.domain.name: NodeSample([zone], swaths=False) for zone in zones}
        self._lags = {z.domain.name: choose_lags(z.nodes, z.simulator.variogram) for z in zones}

    def draw(self, numbers: range, report_progress: ReportProgress) -> tuple[Singles, BatchTally]:
        variograms: dict[str, list[list[float]]] = {name: [] for name in self._lags}

        def watch(zone: Zone, run: Run) -> None:
            if numbers[run.among][0] < DETAILED:
                variograms[zone.domain.name] += gammas(
                    run.field, self._lags[zone.domain.name]
                ).tolist()

        values, events = realize(self.inputs, self.zoning.zones, numbers, report_progress, watch)
        for zone in self.zoning.zones if self.inputs.trend_type == "residual" else ():
            limits = {zone.transform.low, zone.transform.high} - {None} if zone.transform else set()
            for own in (row.take(zone.nodes.rows) for row in values):
                at_limits = sum(np.count_nonzero(own == end) for end in limits)
                negative = np.count_nonzero(own < 0)
                events[zone.domain.name].update(at_limits=int(at_limits), negative=int(negative))
        measures = {
            name: list(map(s.measure, values, numbers)) for name, s in self._samples.items()
        }
        return values, BatchTally(events, measures, variograms)

    def summarize(self, tallies: Sequence[BatchTally], events: EventCounts) -> SimulationSummary:
        inputs, zones, draws = self.inputs, self.zoning.zones, self.inputs.setup.realizations
        measures = {name: [m for t in tallies for m in t.measures[name]] for name in self._samples}
        counts, whole = over_domains(events.values()), self._samples.get(WHOLE)
        left_out = {reason: rows * draws for reason, rows in self.zoning.left_out.counts.items()}
        reasons = left_out | ({"rejected": counts["exhausted"]} if counts["exhausted"] else {})
        nodes = sum(len(zone.nodes) for zone in zones)
        return SimulationSummary(
            **rejection_counts(counts, nodes * draws, sum(left_out.values())),
            realizations=draws,
            nodes=inputs.selected,
            not_selected=inputs.target.table.rows - inputs.selected,
            samples=sum(len(zone.data.weights) for zone in zones),
            unsimulated_by_reason=reasons,
            histogram=whole and whole.histogram(measures[WHOLE]),
            variogram=[curve for zone in zones for curve in self._variograms(zone, tallies)],
            swaths=list(whole.swaths(measures[WHOLE])) if whole else [],
            trend=whole and whole.trend(measures[WHOLE]),
            domains={
                name: DomainReproduction(
                    **rejection_counts(events[name], len(zone.nodes) * draws),
                    nodes=zone.rows,
                    samples=len(zone.data.weights),
                    histogram=self._samples[name].histogram(measures[name]),
                    trend=self._samples[name].trend(measures[name]),
                )
                for zone in zones
                if (name := zone.domain.name) != WHOLE
            },
        )

    def _variograms(
        self, zone: Zone, tallies: Sequence[BatchTally]
    ) -> Iterator[VariogramReproduction]:
        name = zone.domain.name
        rows = [row for tally in tallies for row in tally.variograms[name]][:DETAILED]
        for direction, group in groupby(
            enumerate(self._lags[name]), lambda pair: pair[1].direction
        ):
            places, lags = zip(*group, strict=True)
            simulated, p10, _, p90 = band([row[places[0] : places[-1] + 1] for row in rows])
            yield VariogramReproduction(
                domain=name or None,
                direction=direction,
                distance=[lag.distance for lag in lags],
                model=[lag.model for lag in lags],
                simulated=simulated,
                p10=p10,
                p90=p90,
            )
