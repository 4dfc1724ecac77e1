"""Drawing a batch of realizations over all domains."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from orestat.core.progress import ReportProgress, stage
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.simulator import Draws, Run
from orestat.services.modeling.simulation.counts import EventCounts
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.zones import Zone
from orestat.services.specs.base import filled


def realize(
    inputs: SimulationInputs,
    zones: list[Zone],
    numbers: range,
    report_progress: ReportProgress,
    watch: Callable[[Zone, Run], None] = lambda zone, run: None,
) -> tuple[Singles, EventCounts]:
    """(realizations, the target's rows) with NaN where there is no value, and each domain's counts
    of events. `watch` sees the scores before they are let go."""
    spec, nodes = inputs.setup, sum(zone.rows for zone in zones)
    values = np.empty((len(numbers), inputs.target.table.rows), np.float32)
    if nodes < values.shape[1]:
        values.fill(np.nan)
    counts, done = {zone.domain.name: Counter[str]() for zone in zones}, 0
    for zone in zones:
        report = stage(report_progress, done / nodes, zone.rows / nodes)
        draws = Draws(filled(spec.seed), numbers, filled(spec.realizations_per_path), zone.stream)
        for run in zone.simulator.runs(draws, report):
            zone.simulator.write(run.field, values[run.among], zone.nodes.rows)
            counts[zone.domain.name].update(run.counts)
            watch(zone, run)
            del run  # or two runs would be held at once
        copies, originals = zone.copies
        values[:, copies] = values[:, originals]
        done += zone.rows
    return values, counts
