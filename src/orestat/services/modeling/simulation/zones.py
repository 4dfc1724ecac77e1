"""Each domain's nodes and data as the core takes them, and the rows that get no node."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.estimation.search import SampleIndex
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.simulation.nodes import Nodes
from orestat.core.simulation.scoring import Data, Transform
from orestat.core.simulation.simulator import Simulator
from orestat.core.simulation.trends import Trend
from orestat.services.data.selection import Chunk
from orestat.services.modeling.domains import NO_DOMAIN
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.simulation.distributions import build_transform, weighted
from orestat.services.modeling.simulation.inputs import SimulationDomain, SimulationInputs
from orestat.services.modeling.variograms import fitted
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import filled


@dataclass(frozen=True)
class Zone:
    """A domain that has nodes."""

    inputs: SimulationInputs
    domain: SimulationDomain
    stream: int
    nodes: Nodes
    reference: Floats | None
    copies: tuple[Integers, Integers]
    """Rows of the target that repeat an earlier point, and that point's row."""

    @property
    def rows(self) -> int:
        return len(self.nodes) + len(self.copies[0])

    @cached_property
    def data(self) -> Data:
        inputs, domain = self.inputs, self.domain
        if not domain.samples:
            return Data.none()
        weights = np.ones(len(domain.merged))
        if domain.transform and domain.transform.of_samples:
            _, weights = weighted(domain.transform, domain.samples, domain.field("transform"))
        with silenced():
            samples = domain.soft_by_domain(self.nodes.distances)
        world = samples.world_xyz() if inputs.heights else samples.xyz
        return Data(xyz=samples.xyz, world=world, values=samples.values, weights=weights)

    @cached_property
    def trend(self) -> Trend | None:
        spec = self.inputs.setup.trend
        return spec.build(filled(self.reference), self.domain.name) if spec else None

    @cached_property
    def transform(self) -> Transform | None:
        if (spec := self.domain.transform) is None:
            return None
        field, residual = self.domain.field("transform"), self.inputs.trend_type == "residual"
        return build_transform(spec, self.inputs.catalog, field, residual=residual)

    @cached_property
    def simulator(self) -> Simulator:
        spec, domain = self.inputs.setup, self.domain
        return Simulator(
            self.nodes,
            fitted(domain.variogram),
            self.data,
            neighborhood=domain.search.neighborhood(),
            transform=self.transform,
            trend=self.trend,
            ordinary=spec.kriging == "ordinary",
            multigrid=spec.multigrid,
            assign_to_nodes=spec.assign_to_nodes,
        )


class Zoning:
    """The target's selected rows, shared out among the domains."""

    def __init__(self, inputs: SimulationInputs) -> None:
        self._inputs, self._domains = inputs, list(inputs.domains)
        self.left_out = Flagged()
        """The selected rows that are not simulated, by reason."""
        self._indexes = {
            code: SampleIndex(
                domain.merged.xyz, replace(search.build(), max_samples=search.min_samples)
            )
            for code, domain in enumerate(self._domains)
            if domain.samples and (search := domain.search).min_samples > 1 and search.angles
        }
        pieces: list[list[tuple[Integers, Floats, Floats]]] = [[] for _ in self._domains]
        for chunk in inputs.chunks():
            xyz, codes, reference = self._read(chunk)
            for code, own in enumerate(pieces):
                rows = np.flatnonzero(codes == code)
                pick = slice(None) if len(rows) == len(chunk) else rows
                own.append((chunk.span.start + rows, xyz[pick], reference[pick]))
        self.zones = [
            self._zone(code, *map(np.concatenate, zip(*own, strict=True)))
            for code, own in enumerate(pieces)
            if any(len(rows) for rows, _, _ in own)
        ]

    def _read(self, chunk: Chunk) -> tuple[Floats, Integers, Floats]:
        """Its coordinates, domains and reference. A row that is not simulated is in no domain."""
        inputs, wanted = self._inputs, chunk.selected.copy()
        xyz, codes = inputs.locate(chunk), inputs.domains.codes(chunk)
        reference = inputs.reference(chunk) if inputs.setup.trend else np.zeros(len(chunk))

        def leave_out(reason: str, lost: Flags) -> None:
            self.left_out.note(reason, lost & wanted, chunk.place)
            wanted[lost] = False

        if inputs.setup.domains:
            leave_out("no_domain", codes == NO_DOMAIN)
            leave_out("no_samples_in_domain", codes < 0)
        if inputs.heights:
            leave_out("off_surface", np.isnan(xyz[:, 2]))
        if inputs.trend_type not in (None, "none"):
            leave_out("no_reference", np.isnan(reference))
        for code, index in self._indexes.items():
            few = wanted & (codes == code)
            few[few] = index.find(xyz[few]).found < self._domains[code].search.min_samples
            leave_out("too_few_samples", few)
        codes[~wanted] = NO_DOMAIN
        return xyz, codes, reference

    def _zone(self, code: int, rows: Integers, xyz: Floats, reference: Floats) -> Zone:
        inputs, grid = self._inputs, self._inputs.target.table.grid
        copies = rows[:0], rows[:0]
        if grid is None:
            first = first_at_location(xyz)
            repeated = first != np.arange(len(first))
            copies = rows[repeated], rows[first[repeated]]
            rows, xyz, reference = rows[~repeated], xyz[~repeated], reference[~repeated]
        if grid and inputs.is_2d:  # it may be a single layer, whose thickness plays no role
            grid = grid.in_plan()
        regular = grid is not None and not inputs.heights
        nodes = Nodes(xyz=xyz, rows=rows.astype(np.int32), grid=grid, regular=regular)
        trend = reference if inputs.setup.trend else None
        return Zone(inputs, self._domains[code], code, nodes, trend, copies)
