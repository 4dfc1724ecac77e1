"""A candidate's realizations at the true values."""

import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Integers
from orestat.core.progress import ReportProgress, stage
from orestat.core.simulation.grades import Singles
from orestat.services.modeling.simulation.counts import EventCounts
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.realize import draw_runs
from orestat.services.modeling.simulation.zones import Zoning


class Layout(NamedTuple):
    """One candidate's nodes."""

    inputs: SimulationInputs
    zoning: Zoning
    rows: Integers
    """For each true value, the row of its node in the simulated target; -1 with none."""
    zones: Integers
    """Likewise, its zone."""


def draw_at_truths(
    layout: Layout, numbers: range, report_progress: ReportProgress
) -> tuple[Singles, EventCounts, dict[str, float]]:
    """(realizations, true values), and each domain's events and seconds."""
    rows, node_of_truth = np.unique(layout.rows.astype(np.int32), return_inverse=True)
    values = np.full((len(numbers), len(rows)), np.nan, np.float32)
    span, zones = layout.inputs.target.table.span, layout.zoning.zones
    events: EventCounts = {zone.domain.name: Counter() for zone in zones}
    seconds = {}
    for code, zone in enumerate(zones):
        began, report = (
            time.thread_time(),
            stage(report_progress, code / len(zones), 1 / len(zones)),
        )
        for _, run in draw_runs([zone], numbers, span, report, needed=rows):
            (found, nodes), into = run.find(rows), values[run.among(numbers)]
            drawn = run.values[:, nodes]  # with realizations of domains, zones share nodes
            into[:, found] = np.where(np.isnan(drawn), into[:, found], drawn)
            events[zone.domain.name].update(run.counts)
        seconds[zone.domain.name] = time.thread_time() - began
    return values[:, node_of_truth], events, seconds
