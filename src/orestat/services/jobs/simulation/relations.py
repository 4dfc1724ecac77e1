"""Measuring the relations between several variables in each realization, beside the samples'."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.multivariate.correlations import pair_counts, rank_correlations
from orestat.core.simulation.reproduction import some_of
from orestat.core.simulation.runs import Run
from orestat.services.jobs.codec import Array
from orestat.services.jobs.simulation.node_sample import DETAILED, some_nodes, spread_of
from orestat.services.jobs.simulation.result import CorrelationReproduction, RelationScatter
from orestat.services.modeling.results import nullable
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.zones import Zone
from orestat.services.runtime.notices import warn

_NODES, _SHOWN = 3000, 400
_ENOUGH, _MOST_GAP = 100, 0.2


@dataclass(frozen=True, slots=True)
class RelationTally:
    correlations: Array
    """(realizations, variables, variables)."""
    shown: Array
    """(nodes, variables): a few values of its first realization."""


class RelationWatch:
    """Gathers a batch's values at an even sample of the nodes."""

    def __init__(self, zones: Sequence[Zone], names: Sequence[str], numbers: range) -> None:
        nodes = sum(zone.rows for zone in zones)
        picks = [z.nodes.rows[some_nodes(z, -(-_NODES * z.rows // nodes))] for z in zones]
        rows = np.unique(np.concatenate([np.empty(0, np.int32), *picks]))
        self._rows, self._numbers, self._names = rows[some_of(len(rows), _NODES)], numbers, names
        self._values = np.full((len(numbers), len(self._rows), len(names)), np.nan, np.float32)

    def add(self, zone: Zone, run: Run) -> None:
        found, nodes = run.find(self._rows)
        column = self._names.index(str(zone.inputs.setup.variable))
        into, new = self._values[run.among(self._numbers), :, column], run.values[:, nodes]
        into[:, found] = np.where(np.isnan(new), into[:, found], new)

    def tally(self) -> RelationTally:
        size, detailed = len(self._names), self._values[: max(DETAILED - self._numbers.start, 0)]
        correlations = [rank_correlations(own.astype(np.float64)) for own in detailed]
        return RelationTally(np.reshape(correlations, (-1, size, size)), _few(self._values[0]))


def _few(values: Floats) -> Floats:
    values = values[~np.isnan(values).all(axis=1)]
    return values[some_of(len(values), _SHOWN)]


def _samples(inputs: SimulationInputs, zones: Sequence[Zone]) -> Floats:
    tables = (inputs.side_by_side(zone.domain) for zone in zones)
    return np.vstack([np.empty((0, len(inputs.alone))), *tables])


def correlations(
    inputs: SimulationInputs, zones: Sequence[Zone], tallies: Sequence[RelationTally]
) -> Iterator[CorrelationReproduction]:
    names, samples = list(inputs.alone), _samples(inputs, zones)
    measured, counts = nullable(rank_correlations(samples)), pair_counts(samples)
    simulated = np.concatenate([tally.correlations for tally in tallies])
    for a, b in combinations(range(len(names)), 2):
        yield CorrelationReproduction(
            variables=[names[a], names[b]],
            samples=int(counts[a, b]),
            input=measured[a][b],
            simulated=spread_of(simulated[:, a, b]),
        )


def scatter(
    inputs: SimulationInputs, zones: Sequence[Zone], first: RelationTally
) -> RelationScatter:
    def by_name(values: Floats) -> dict[str, list[float | None]]:
        rounded = np.array([[float(f"{value:.5g}") for value in own] for own in values.T])
        return dict(zip(inputs.alone, nullable(rounded), strict=True))

    return RelationScatter(
        samples=by_name(_few(_samples(inputs, zones))), simulated=by_name(first.shown)
    )


def warn_of_lost_relations(found: Sequence[CorrelationReproduction], nodes: int) -> None:
    lost = [
        f"{' and '.join(pair.variables)}: {simulated:.2f}, against {pair.input:.2f} in the samples"
        for pair in found
        if (simulated := pair.simulated.mean) is not None and pair.input is not None
        if min(nodes, pair.samples) >= _ENOUGH and abs(simulated - pair.input) > _MOST_GAP
    ]
    if lost:
        detail = (
            f"A rank correlation in the realizations is more than {_MOST_GAP:g} from the samples'."
            " That is to be expected only if the samples are clustered, or stand for other ground"
            " than the target. See summary.correlations."
        )
        warn("correlation_not_reproduced", detail, len(lost), lost)
