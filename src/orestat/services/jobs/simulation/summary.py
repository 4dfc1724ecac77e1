"""A simulation's tallies, and the summary that they add up to."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from orestat.core.arrays import Integers
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.reproduction import choose_lags, gammas
from orestat.core.simulation.runs import Run
from orestat.services.jobs.simulation.node_sample import DETAILED, Measures, NodeSample, band
from orestat.services.jobs.simulation.result import (
    DomainReproduction,
    SimulationSummary,
    VariogramReproduction,
)
from orestat.services.modeling.domains import WHOLE
from orestat.services.modeling.simulation.counts import EventCounts, over_domains, rejection_counts
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.zones import Zone
from orestat.services.modeling.variograms import fitted


@dataclass(frozen=True, slots=True)
class BatchTally:
    """Each field is by domain, and has an entry for each realization unless it counts."""

    events: EventCounts
    measures: dict[str, list[Measures]]
    variograms: dict[str, list[list[float]]]


class Monitor:
    """Chooses the nodes at which each realization is measured."""

    def __init__(self, inputs: SimulationInputs, zones: list[Zone], left_out: Counter[str]) -> None:
        """Of one variable. `left_out` counts the selected rows that get no value, by reason."""
        self.inputs, self.zones, self._left_out = inputs, zones, left_out
        self.samples = {WHOLE: NodeSample(zones, swaths=True)} if zones else {}
        if inputs.setup.domains:
            self.samples |= {zone.domain.name: NodeSample([zone], swaths=False) for zone in zones}
        self.lags = {
            z.domain.name: choose_lags(z.nodes, fitted(z.domain.variogram), z.probes) for z in zones
        }
        self.watched = {zone.domain.name: self._watched(zone) for zone in zones}
        """For each domain, the nodes of its samples and its lags, ascending."""

    def _watched(self, zone: Zone) -> Integers:
        name = zone.domain.name
        is_watched = np.zeros(len(zone.nodes), bool)
        for sample in (self.samples[WHOLE], self.samples[name]):
            is_watched[sample.nodes[name]] = True
        for lag in self.lags[name]:
            is_watched[lag.heads] = is_watched[lag.tails] = True
        return np.flatnonzero(is_watched)

    def summarize(self, tallies: Sequence[BatchTally], events: EventCounts) -> SimulationSummary:
        inputs, zones, draws = self.inputs, self.zones, self.inputs.setup.realizations
        tallies = [tally for tally in tallies if tally.measures]
        measures = {name: [m for t in tallies for m in t.measures[name]] for name in self.samples}
        counts, whole = over_domains(events.values()), self.samples.get(WHOLE)
        left_out = {reason: rows * draws for reason, rows in self._left_out.items()}
        reasons = left_out | ({"rejected": counts["exhausted"]} if counts["exhausted"] else {})
        nodes = sum(zone.rows - len(zone.copies[0]) for zone in zones)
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
                    **rejection_counts(events[name], (zone.rows - len(zone.copies[0])) * draws),
                    nodes=zone.rows,
                    samples=len(zone.data.weights),
                    histogram=self.samples[name].histogram(measures[name]),
                    trend=self.samples[name].trend(measures[name]),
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
        for direction, group in groupby(enumerate(self.lags[name]), lambda pair: pair[1].direction):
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


class BatchWatch:
    """Gathers a batch's values at the watched nodes, and measures each realization alone, so that
    batching changes no figure. Without `measures`, it only counts events."""

    def __init__(self, monitor: Monitor, numbers: range, *, measures: bool) -> None:
        self._monitor, self._numbers, self._measures = monitor, numbers, measures
        self._events = {name: Counter[str]() for name in monitor.watched}
        self._values: dict[str, list[Singles]] = {name: [] for name in monitor.samples}
        self._variograms: dict[str, list[list[float]]] = {}
        self._zone: Zone | None = None

    def add(self, zone: Zone, run: Run) -> None:
        """The runs of a zone come together."""
        self._events[zone.domain.name].update(run.counts + _limit_counts(zone, run))
        if not self._measures:
            return
        if zone is not self._zone:
            self._close_zone()
            self._zone, self._rows = zone, zone.nodes.rows[self._monitor.watched[zone.domain.name]]
            self._held = np.full((len(self._numbers), len(self._rows)), np.nan, np.float32)
            self._scores = np.full(self._held.shape[::-1], np.nan, np.float32)
        found, nodes = run.find(self._rows)
        self._held[run.among(self._numbers), found] = run.values[:, nodes]
        self._scores[found, run.among(self._numbers)] = run.scores[nodes]

    def _close_zone(self) -> None:
        if self._zone is None:
            return
        monitor, name = self._monitor, self._zone.domain.name

        def at(nodes: Integers) -> Integers:
            return np.searchsorted(monitor.watched[name], nodes)

        for sample in {WHOLE, name}:
            self._values[sample].append(self._held[:, at(monitor.samples[sample].nodes[name])])
        lags = [
            lag._replace(heads=at(lag.heads), tails=at(lag.tails)) for lag in monitor.lags[name]
        ]
        detailed = max(DETAILED - self._numbers.start, 0)
        self._variograms[name] = gammas(self._scores[:, :detailed], lags).tolist()

    def tally(self) -> BatchTally:
        self._close_zone()
        measures = {}
        for name, sample in self._monitor.samples.items() if self._measures else ():
            values = np.hstack(self._values[name])
            measures[name] = list(map(sample.measure, values, self._numbers))
        return BatchTally(self._events, measures, self._variograms)


def _limit_counts(zone: Zone, run: Run) -> Counter[str]:
    """How often trend plus residual was held at a limit, or was negative."""
    if zone.inputs.trend_type != "residual":
        return Counter()
    limits = {zone.transform.low, zone.transform.high} - {None} if zone.transform else set()
    at_limits = sum(int(np.count_nonzero(run.values == end)) for end in limits)
    return Counter(at_limits=at_limits, negative=int(np.count_nonzero(run.values < 0)))
