"""Drawing a batch of realizations over all domains."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from orestat.core.arrays import Floats, Rows
from orestat.core.progress import ReportProgress, stage
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.runs import Run
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN
from orestat.services.modeling.simulation.counts import EventCounts
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.zones import Zone
from orestat.services.specs.base import filled


def draw_runs(
    zones: Sequence[Zone],
    numbers: range,
    span: Span,
    report_progress: ReportProgress,
    *,
    with_held: bool = False,
    needed: Rows | None = None,
) -> Iterator[tuple[Zone, Run]]:
    """At the nodes in a span of the target, and perhaps at the zones' held nodes beyond it too.
    If only some rows are `needed`, the rest may be left out. The sequential method draws all."""
    total, done = sum(zone.rows for zone in zones), 0
    for zone in zones:
        spec = zone.inputs.setup
        report = stage(report_progress, done / total, zone.rows / total)
        draws = Draws(filled(spec.seed), numbers, spec.realizations_per_path or 1, zone.stream)
        places = partial(_places, zone, span, numbers, with_held, needed)
        with threadpool_limits(1):  # the last bits of a product depend on the number of threads
            for own, run in zone.runs(draws, report, places):
                if zone.inputs.domain_columns:
                    _keep_to_domain(zone, run)
                yield own, run
        done += zone.rows


def _places(
    zone: Zone, span: Span, numbers: range, with_held: bool, needed: Rows | None
) -> Iterator[tuple[Rows, Floats]]:
    for rows, xyz in zone.places(span, numbers):
        own = slice(None) if needed is None else np.isin(rows, needed)
        yield rows[own], xyz[own]
    if with_held:
        rows = zone.nodes.rows
        is_beyond = (rows < span.start) | (rows >= span.stop)
        yield rows[is_beyond], zone.nodes.xyz[is_beyond]


def _keep_to_domain(zone: Zone, run: Run) -> None:
    """Remove the values where that realization of the domains has another."""
    inputs = zone.inputs
    for nodes in np.split(np.arange(len(run.rows)), np.flatnonzero(np.diff(run.rows // RUN)) + 1):
        rows = run.rows[nodes]
        chunk = inputs.target.chunk(Span(int(rows[0]), int(rows[-1]) + 1))
        for values, number in zip(run.values, run.numbers, strict=True):
            is_other = inputs.domain_codes(chunk, number)[rows - rows[0]] != zone.stream
            values[nodes[is_other]] = np.nan


class NodeValues:
    """Some realizations in a span of the target's rows, with NaN where there is no value."""

    def __init__(self, numbers: range, span: Span) -> None:
        self._numbers, self._span = numbers, span
        self.values = np.full((len(numbers), span.size), np.nan, np.float32)

    def add(self, zone: Zone, run: Run) -> None:
        own = slice(*np.searchsorted(run.rows, self._span))
        rows, values = run.rows[own] - self._span.start, run.values[:, own]
        into = self.values[run.among(self._numbers)]
        if zone.inputs.domain_columns:
            values = np.where(np.isnan(values), into[:, rows], values)
        is_unbroken = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        into[:, slice(rows[0], rows[-1] + 1) if is_unbroken else rows] = values
        copies, originals = zone.copies  # only points have any, and their span is never divided
        if len(copies):
            is_own = ~np.isnan(into[:, originals])
            into[:, copies] = np.where(is_own, into[:, originals], into[:, copies])


def realize(
    inputs: SimulationInputs, zones: list[Zone], numbers: range, report_progress: ReportProgress
) -> tuple[Singles, EventCounts]:
    """(realizations, the target's rows), and each domain's counts of events."""
    span = inputs.target.table.span
    found, counts = NodeValues(numbers, span), {zone.domain.name: Counter[str]() for zone in zones}
    for zone, run in draw_runs(zones, numbers, span, report_progress):
        found.add(zone, run)
        counts[zone.domain.name].update(run.counts)
    return found.values, counts
