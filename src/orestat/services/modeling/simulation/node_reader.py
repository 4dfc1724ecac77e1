"""Which rows of a simulation's target are nodes, and of which domain."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.estimation.search import Neighbors, SampleIndex
from orestat.core.estimation.selection import SelectiveIndex
from orestat.core.estimation.sites import DomainSamples, Sites
from orestat.services.data.selection import Chunk
from orestat.services.modeling.domains import NO_DOMAIN, OTHER_DOMAIN
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.simulation.inputs import SimulationDomain, SimulationInputs
from orestat.services.modeling.simulation.realized_domains import refuse_ungraded


class ChunkNodes(NamedTuple):
    xyz: Floats
    reference: Floats
    members: dict[int, Flags]
    """For the code of each domain, its rows. If the domains are realizations, those that it has in
    any of them."""
    shares: dict[int, float]
    """How many of those rows it has in a realization, on average."""


def _counter(domain: SimulationDomain) -> Callable[[Floats], Neighbors]:
    """Finds up to `min_samples` of the samples that a node may take."""
    given, samples = domain.search, domain.merged
    search = replace(given.build(), max_samples=given.min_samples, max_per_hole=given.max_per_hole)
    if not search.max_per_hole:
        return SampleIndex(samples.xyz, search).find
    pool = DomainSamples(xyz=samples.xyz, values=samples.values, holes=samples.holes)
    index = SelectiveIndex(pool, search)
    return lambda xyz: index.select(Sites(xyz=xyz))


class NodeReader:
    def __init__(self, inputs: SimulationInputs) -> None:
        self._inputs, self._domains = inputs, list(inputs.domains)
        self._counters = {
            code: _counter(domain)
            for code, domain in enumerate(self._domains)
            if domain.samples and (search := domain.search).min_samples > 1 and search.angles
        }

    def read(self, chunk: Chunk, left_out: Flagged, numbers: range = range(1)) -> ChunkNodes:
        """`left_out` gets the selected rows that the first of these realizations omits."""
        inputs, wanted = self._inputs, chunk.selected.copy()
        xyz, codes = inputs.locate(chunk), inputs.domain_codes(chunk, numbers[0])
        reference = inputs.reference(chunk) if inputs.setup.trend else np.zeros(len(chunk))
        reasons: dict[str, Flags] = {}
        if inputs.heights:
            reasons["off_surface"] = np.isnan(xyz[:, 2])
        if inputs.trend_type not in (None, "none"):
            reasons["no_reference"] = np.isnan(reference)
        is_placed = wanted & ~np.any(list(reasons.values()), axis=0) if reasons else wanted.copy()
        if inputs.setup.domains:
            reasons = {"no_domain": codes == NO_DOMAIN, "no_samples_in_domain": codes < 0} | reasons

        counts: dict[int, np.ndarray] = {}
        columns = inputs.domain_columns
        numbers = numbers[: max(len(columns), 1)]
        must_be_graded = bool(columns) and inputs.setup.is_upscaled
        for number in numbers:
            own = codes if number == numbers[0] else inputs.domain_codes(chunk, number)
            if must_be_graded and (is_ungraded := is_placed & (own == OTHER_DOMAIN)).any():
                refuse_ungraded(chunk.read(columns[number % len(columns)])[is_ungraded])
            for code in np.flatnonzero(np.bincount(own[is_placed & (own >= 0)])).tolist():
                counts[code] = counts.get(code, np.uint16(0)) + (own == code)
        members = {code: is_placed & (count > 0) for code, count in counts.items()}
        for code, rows in members.items():
            if code in self._counters:
                few = rows.copy()
                least = self._domains[code].search.min_samples
                few[rows] = self._counters[code](xyz[rows]).found < least
                reasons["too_few_samples"] = reasons.get("too_few_samples", False) | few
                rows[few] = False
        for reason, lost in reasons.items():
            left_out.note(reason, lost & wanted, chunk.place)
            wanted[lost] = False
        shares = {code: counts[code][rows].sum() / len(numbers) for code, rows in members.items()}
        return ChunkNodes(xyz, reference, members, shares)
