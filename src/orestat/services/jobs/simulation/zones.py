"""Each domain's nodes and data as the core takes them, and the rows that get no node."""

from collections import Counter, defaultdict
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
from orestat.services.jobs.simulation.inputs import Domain, Inputs
from orestat.services.runtime.notices import EXAMPLES, place
from orestat.services.specs.domains import NO_DOMAIN, domain_codes
from orestat.services.specs.variogram import VariogramSpec


@dataclass(frozen=True)
class Zone:
    """A domain that has nodes."""

    inputs: Inputs
    domain: Domain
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
        if domain.samples is None:
            return Data.none()
        own, weights = domain.samples.merged([]), None
        if domain.transform and domain.transform.of_samples:
            given = inputs.catalog, inputs.source, domain.samples, domain.field("transform")
            weights = domain.transform.weigh(*given)
        pieces = [own]
        for boundary in inputs.spec.domains.soft if inputs.spec.domains else ():
            lenders = (d.samples for d in inputs.domains if d.name == boundary.source)
            if boundary.to == domain.name and (lent := next(lenders, None)):
                lent = lent.merged([])
                pieces.append(lent[self.nodes.distances(lent.xyz) <= boundary.distance])
        xyz = np.vstack([piece.xyz for piece in pieces])
        distinct = np.unique(first_at_location(xyz))
        world = xyz
        if inputs.spec.unfold:
            rows = np.concatenate([piece.rows for piece in pieces])
            world = inputs.catalog.coordinates(inputs.source)[rows]
        return Data(
            xyz=xyz[distinct],
            world=world[distinct],
            values=np.concatenate([piece.values for piece in pieces])[distinct],
            weights=np.ones(len(own)) if weights is None else weights,
        )

    @cached_property
    def trend(self) -> Trend | None:
        spec = self.inputs.spec.trend
        return spec.build(self.reference) if spec and self.reference is not None else None

    @cached_property
    def transform(self) -> Transform | None:
        spec, residual = self.domain.transform, bool(self.trend and self.trend.type == "residual")
        field = self.domain.field("transform")
        return spec.build(self.inputs.catalog, field, residual=residual) if spec else None

    @cached_property
    def simulator(self) -> Simulator:
        spec, domain = self.inputs.spec, self.domain
        assert isinstance(domain.variogram, VariogramSpec), "complete the spec first"
        return Simulator(
            self.nodes,
            domain.variogram.build(),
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

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.left_out = Counter[str]()
        """How many selected rows are not simulated, by reason."""
        self.examples: dict[str, list[str]] = defaultdict(list)
        self._indexes = {
            code: SampleIndex(domain.samples.merged([]).xyz, search)
            for code, domain in enumerate(inputs.domains)
            if domain.samples and domain.search.min_samples > 1 and domain.search.angles
            for search in [replace(domain.search.build(), max_samples=domain.search.min_samples)]
        }
        pieces: list[list[tuple[Integers, Floats, Floats]]] = [[] for _ in inputs.domains]
        for start, selected in inputs.selections():
            xyz, codes, reference = self._read(start, selected)
            for code, own in enumerate(pieces):
                rows = np.flatnonzero(selected & (codes == code))
                pick = slice(None) if len(rows) == len(selected) else rows
                own.append((start + rows, xyz[pick], reference[pick]))
        self.zones = [
            self._zone(code, *map(np.concatenate, zip(*own, strict=True)))
            for code, own in enumerate(pieces)
            if any(len(rows) for rows, _, _ in own)
        ]

    def _read(self, start: int, selected: Flags) -> tuple[Floats, Integers, Floats]:
        """A chunk's coordinates, domains and reference. It unselects what cannot be simulated."""
        inputs, stop = self._inputs, start + len(selected)
        spec, catalog, table = inputs.spec, inputs.catalog, inputs.target.table
        world = catalog.coordinates(table, start, stop)
        xyz = world.copy() if spec.unfold else world
        codes, reference = np.zeros(len(xyz), np.int64), np.zeros(len(xyz))

        def leave_out(reason: str, lost: Flags) -> None:
            if len(rows := np.flatnonzero(lost & selected)):
                self.left_out[reason] += len(rows)
                self.examples[reason] += map(place, world[rows[:EXAMPLES]])
                selected[rows] = False

        if inputs.is_2d:
            xyz[:, 2] = 0
        if spec.domains and spec.domains.target_column:
            column = catalog.read(table, spec.domains.target_column, start, stop)
            codes = domain_codes(column, [domain.name for domain in inputs.domains])
            leave_out("no_domain", codes == NO_DOMAIN)
            leave_out("no_samples_in_domain", codes < 0)
        if spec.unfold:
            xyz[selected, 2] = inputs.heights(world[selected])
            leave_out("off_surface", np.isnan(xyz[:, 2]))
        if spec.trend:
            reference = inputs.reference(start, stop)
            if spec.trend.type != "none":
                leave_out("no_reference", np.isnan(reference))
        for code, index in self._indexes.items():
            few = selected & (codes == code)
            few[few] = index.find(xyz[few]).found < inputs.domains[code].search.min_samples
            leave_out("too_few_samples", few)
        return xyz, codes, reference

    def _zone(self, code: int, rows: Integers, xyz: Floats, reference: Floats) -> Zone:
        inputs, grid = self._inputs, self._inputs.target.grid
        copies = rows[:0], rows[:0]
        if grid is None:
            first = first_at_location(xyz)
            repeated = first != np.arange(len(first))
            copies = rows[repeated], rows[first[repeated]]
            rows, xyz, reference = rows[~repeated], xyz[~repeated], reference[~repeated]
        if grid and inputs.is_2d:  # it may be a single layer, whose thickness plays no role
            grid = replace(grid, origin=grid.origin[:2], size=grid.size[:2], count=grid.count[:2])
        regular = grid is not None and not inputs.spec.unfold
        nodes = Nodes(xyz=xyz, rows=rows.astype(np.int32), grid=grid, regular=regular)
        trend = reference if inputs.spec.trend else None
        return Zone(inputs, inputs.domains[code], code, nodes, trend, copies)
