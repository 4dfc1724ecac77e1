"""A simulation's tallies, and the summary that they add up to."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from orestat.core.simulation.grades import Singles
from orestat.core.simulation.reproduction import choose_lags, gammas
from orestat.core.simulation.simulator import Run
from orestat.services.jobs.kind import ReportProgress
from orestat.services.jobs.simulation.inputs import WHOLE, Inputs
from orestat.services.jobs.simulation.probe import DETAILED, Probe, band, plain
from orestat.services.jobs.simulation.realize import realize
from orestat.services.jobs.simulation.results import (
    Curve,
    DomainReproduction,
    RejectionCounts,
    SimulationSummary,
    VariogramReproduction,
)
from orestat.services.jobs.simulation.zones import Zone, Zoning

Tally = dict[str, Any]


def rejection_counts(counts: Counter[str], nodes: int, left_out: int = 0) -> dict[str, Any]:
    """The fields of `RejectionCounts`, for this many nodes in all realizations together."""
    return RejectionCounts(
        rejections=counts["rejections"],
        rejections_per_node=counts["rejections"] / max(nodes, 1),
        skipped=counts["skipped"],
        resimulated=counts["resimulated"],
        kept_closest=counts["kept_closest"],
        unsimulated=counts["exhausted"] + left_out,
    ).model_dump()


def add_counts(tallies: Sequence[Tally], domain: str | None = None) -> Counter[str]:
    total = Counter[str]()
    for name, counts in (item for tally in tallies for item in tally["counts"].items()):
        if domain in (None, name):
            total.update(counts)
    return total


class Monitor:
    """Draws realizations and measures each alone, so that batching changes no figure."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.zoning = inputs, Zoning(inputs)
        zones = self.zoning.zones
        self._probes = {WHOLE: Probe(zones, swaths=True)} if zones else {}
        if inputs.spec.domains:
            self._probes |= {zone.domain.name: Probe([zone], swaths=False) for zone in zones}
        self._lags = {z.domain.name: choose_lags(z.nodes, z.simulator.variogram) for z in zones}

    def draw(self, numbers: range, report_progress: ReportProgress) -> tuple[Singles, Tally]:
        variograms: dict[str, list[Curve]] = defaultdict(list)

        def watch(zone: Zone, run: Run) -> None:
            if numbers[run.among][0] < DETAILED:
                name = zone.domain.name
                variograms[name] += map(plain, gammas(run.field, self._lags[name]))

        values, counts = realize(self.inputs, self.zoning.zones, numbers, report_progress, watch)
        trend = self.inputs.spec.trend
        for zone in self.zoning.zones if trend and trend.type == "residual" else ():
            low, high = (
                (zone.transform.low, zone.transform.high) if zone.transform else (None, None)
            )
            for own in (row.take(zone.nodes.rows) for row in values):
                at_limits = sum(np.count_nonzero(own == end) for end in {low, high} - {None})
                negative = np.count_nonzero(own < 0)
                counts[zone.domain.name].update(at_limits=int(at_limits), negative=int(negative))
        measures = {
            name: list(map(probe.measure, values, numbers)) for name, probe in self._probes.items()
        }
        return values, {"counts": counts, "measures": measures, "variograms": variograms}

    def summarize(self, tallies: Sequence[Tally]) -> SimulationSummary:
        inputs, zones, draws = self.inputs, self.zoning.zones, self.inputs.spec.realizations
        measures = {
            name: [m for tally in tallies for m in tally["measures"][name]] for name in self._probes
        }
        counts, whole = add_counts(tallies), self._probes.get(WHOLE)
        left_out = {reason: rows * draws for reason, rows in self.zoning.left_out.items()}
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
                    **rejection_counts(add_counts(tallies, name), len(zone.nodes) * draws),
                    nodes=zone.rows,
                    samples=len(zone.data.weights),
                    histogram=self._probes[name].histogram(measures[name]),
                    trend=self._probes[name].trend(measures[name]),
                )
                for zone in zones
                if (name := zone.domain.name) != WHOLE
            },
        )

    def _variograms(self, zone: Zone, tallies: Sequence[Tally]) -> Iterator[VariogramReproduction]:
        name = zone.domain.name
        rows = [row for tally in tallies for row in tally["variograms"].get(name, ())][:DETAILED]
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
