"""Drawing a batch of realizations over all domains."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from orestat.core.simulation.grades import Singles
from orestat.core.simulation.simulator import Draws, Run
from orestat.services.jobs.kind import ReportProgress
from orestat.services.jobs.simulation.inputs import Inputs
from orestat.services.jobs.simulation.zones import Zone


def realize(
    inputs: Inputs,
    zones: list[Zone],
    numbers: range,
    report_progress: ReportProgress,
    watch: Callable[[Zone, Run], None] = lambda zone, run: None,
) -> tuple[Singles, dict[str, Counter[str]]]:
    """(realizations, the target's rows) with NaN where there is no value, and each domain's counts
    of events. `watch` sees the scores before they are let go."""
    spec, nodes = inputs.spec, sum(zone.rows for zone in zones)
    assert spec.seed is not None and spec.realizations_per_path, "resolve the spec first"
    values = np.empty((len(numbers), inputs.target.table.rows), np.float32)
    if nodes < values.shape[1]:
        values.fill(np.nan)
    counts, done = {zone.domain.name: Counter[str]() for zone in zones}, 0
    for zone in zones:

        def report_share(share: float, done: int = done, own: int = zone.rows) -> None:
            report_progress((done + share * own) / nodes)

        draws = Draws(spec.seed, numbers, spec.realizations_per_path, zone.stream)
        for run in zone.simulator.runs(draws, report_share):
            zone.simulator.write(run.field, values[run.among], zone.nodes.rows)
            counts[zone.domain.name].update(run.counts)
            watch(zone, run)
            del run  # or two runs would be held at once
        copies, originals = zone.copies
        values[:, copies] = values[:, originals]
        done += zone.rows
    return values, counts
