"""Each domain's nodes and data as the core takes them, and the rows that get no node."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.progress import KeepAlive, ReportProgress, ignore_progress
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.models import Uncertainty
from orestat.core.simulation.nodes import Nodes
from orestat.core.simulation.reproduction import watched_rows
from orestat.core.simulation.runs import Run
from orestat.core.simulation.scoring import Data, Transform
from orestat.core.simulation.simulator import Simulator
from orestat.core.simulation.smooth_histogram import smooth_histogram
from orestat.core.simulation.spectral_simulator import Places, SpectralSimulator
from orestat.core.simulation.trends import Trend
from orestat.core.variography.model import Variogram
from orestat.services.data.geometry import Span
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.simulation.distributions import build_transform, weighted
from orestat.services.modeling.simulation.inputs import SimulationDomain, SimulationInputs
from orestat.services.modeling.simulation.node_reader import NodeReader
from orestat.services.modeling.variograms import fitted
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import filled
from orestat.services.specs.simulation import SimulationSearch

MOST_HELD = 2_000_000
"""The spectral method reads a grid of more nodes again for each batch, and holds only a sample."""
_FIRST_HELD = 1000
"""So many of a domain's first nodes are held too, since a sample could miss a small domain."""


@dataclass(frozen=True, kw_only=True)
class Zone:
    """A domain that has nodes."""

    inputs: SimulationInputs
    reader: NodeReader
    domain: SimulationDomain
    stream: int
    """The domain's code."""
    nodes: Nodes
    """Those that are held."""
    probes: Integers | None
    """If not all are held: those among them that are an even sample of all."""
    corners: Floats
    """Of a box around all its nodes."""
    rows: int
    """How many rows of the target it has in a realization."""
    reference: Floats | None
    copies: tuple[Integers, Integers]
    """Rows of the target that repeat an earlier point, and that point's row."""

    def places(self, span: Span, numbers: range) -> Iterator[tuple[Rows, Floats]]:
        """The rows and coordinates of its nodes in a run of the target, a piece at a time."""
        if self.probes is None:
            own = slice(*np.searchsorted(self.nodes.rows, span))
            yield self.nodes.rows[own], self.nodes.xyz[own]
            return
        for chunk in self.inputs.chunks(span):
            found = self.reader.read(chunk, Flagged(), numbers)
            if len(rows := np.flatnonzero(found.members.get(self.stream, ()))):
                yield (chunk.span.start + rows).astype(np.int32), found.xyz[rows]

    def _distances(self, xyz: Floats) -> Floats:
        """From each point to the nearest node."""
        nearest = self.nodes.distances(xyz)
        if self.probes is None:
            return nearest
        every = range(self.inputs.setup.realizations)
        for rows, nodes in self.places(self.inputs.target.table.span, every):
            gaps = np.linalg.norm(xyz - xyz.clip(nodes.min(axis=0), nodes.max(axis=0)), axis=1)
            if (nearer := gaps < nearest).any():
                found = Nodes(xyz=nodes, rows=rows).distances(xyz[nearer])
                nearest[nearer] = np.minimum(nearest[nearer], found)
        return nearest

    @cached_property
    def data(self) -> Data:
        inputs, domain = self.inputs, self.domain
        if not domain.samples:
            return Data.none()
        weights = np.ones(len(domain.merged))
        if domain.transform and domain.transform.of_samples:
            _, weights = weighted(domain.transform, domain.samples, domain.field("transform"))
        with silenced():
            samples = domain.soft_by_domain(self._distances)
        world = samples.world_xyz() if inputs.heights else samples.xyz
        return Data(
            xyz=samples.xyz,
            world=world,
            values=samples.values,
            weights=weights,
            holes=samples.holes,
        )

    @cached_property
    def trend(self) -> Trend | None:
        spec = self.inputs.setup.trend
        return spec.build(filled(self.reference), self.domain.name) if spec else None

    @cached_property
    def transform(self) -> Transform | None:
        if (spec := self.domain.transform) is None:
            return None
        field, residual = self.domain.field("transform"), self.inputs.trend_type == "residual"
        transform = build_transform(spec, self.inputs.catalog, field, residual=residual)
        if not self.inputs.is_learned(self.domain):
            return transform
        high = min((end for end in (spec.max, self.domain.cap) if end is not None), default=None)
        if not self.inputs.borrows_histogram(self.domain):
            return replace(transform, high=high, is_smooth=True)
        every = self.inputs.samples
        table = smooth_histogram(every.values, every.xyz, None, None).table
        values = np.clip(table.values, transform.low, high)
        return Transform(table=replace(table, values=values, low=values[0], high=values[-1]))

    @property
    def uncertainty(self) -> Uncertainty | None:
        inputs, transform = self.inputs, self.domain.transform
        if inputs.is_learned(self.domain):
            return Uncertainty(histogram="learned", is_2d=inputs.is_2d)
        if inputs.setup.parameters != "uncertain" or not np.ptp(self.domain.merged.values):
            return None
        is_own = transform is not None and transform.of_samples
        return Uncertainty(histogram="varied" if is_own else "fixed", is_2d=inputs.is_2d)

    @cached_property
    def simulator(self) -> Simulator | SpectralSimulator:
        variogram = fitted(self.domain.variogram)
        return self.simulator_of(self.data, variogram, self.domain.search, self.transform)

    def runs(
        self, draws: Draws, report_progress: ReportProgress, places: Places
    ) -> Iterator[tuple["Zone", Run]]:
        """Each with the zone of the variable that it is of."""
        return ((self, run) for run in self.simulator.runs(draws, report_progress, places))

    def simulator_of(
        self,
        data: Data,
        variogram: Variogram,
        search: SimulationSearch,
        transform: Transform | None,
    ) -> Simulator | SpectralSimulator:
        spec, given = self.inputs.setup, (self.nodes, variogram, data)
        if self.inputs.is_spectral:
            return SpectralSimulator(
                *given,
                transform=transform,
                corners=self.corners,
                search=search.build(),
                uncertainty=self.uncertainty,
            )
        return Simulator(
            *given,
            neighborhood=search.neighborhood(),
            transform=transform,
            trend=self.trend,
            ordinary=spec.kriging == "ordinary",
            multigrid=filled(spec.multigrid),
            assign_to_nodes=bool(spec.assign_to_nodes),
            uncertainty=self.uncertainty,
        )


@dataclass(slots=True)
class _Gathered:
    """One domain's nodes so far."""

    held: list[tuple[Integers, Floats, Floats]] = field(default_factory=list)
    corners: list[list[float]] = field(default_factory=list)
    rows: float = 0.0


class Zoning:
    """The target's selected rows, shared out among the domains."""

    def __init__(self, inputs: SimulationInputs, keep_alive: KeepAlive = ignore_progress) -> None:
        self._inputs, self._reader = inputs, NodeReader(inputs)
        self.left_out = Flagged()
        """The selected rows that are not simulated, by reason."""
        self._probes, watched = self._sample_of_rows()
        gathered: dict[int, _Gathered] = defaultdict(_Gathered)
        for chunk in inputs.chunks():
            keep_alive()
            found = self._reader.read(chunk, self.left_out, range(inputs.setup.realizations))
            is_held = np.full(len(chunk), watched is None)
            if watched is not None:
                is_held[
                    watched[slice(*np.searchsorted(watched, chunk.span))] - chunk.span.start
                ] = 1
            for code, is_own in found.members.items():
                if not len(rows := np.flatnonzero(is_own)):
                    continue
                own, xyz = gathered[code], found.xyz if is_own.all() else found.xyz[rows]
                own.corners += [[f(xyz[:, axis]) for axis in range(3)] for f in (np.min, np.max)]
                kept = is_held[rows]
                kept[: 0 if own.held else _FIRST_HELD] = True
                own.held.append(
                    (chunk.span.start + rows[kept], xyz[kept], found.reference[rows[kept]])
                )
                own.rows += found.shares[code]
        self.zones = [self._zone(code, gathered[code]) for code in sorted(gathered)]

    def _sample_of_rows(self) -> tuple[Integers | None, Integers | None]:
        """If not all nodes are to be held: an even sample of the rows, and all rows to hold."""
        inputs, grid = self._inputs, self._inputs.target.table.grid
        if not (grid and inputs.is_spectral and inputs.setup.is_stored):
            return None, None
        if inputs.selected <= MOST_HELD:
            return None, None
        probes, tails = watched_rows(grid, inputs.selected)
        plan = grid.in_plan() if inputs.is_2d else grid
        cells = np.floor(plan.position(inputs.samples.world_xyz())).astype(np.int64)
        sampled = plan.block_numbers(cells[((cells >= 0) & (cells < plan.count)).all(axis=1)])
        return probes, np.unique(np.concatenate([probes, tails, sampled]))

    def _zone(self, code: int, found: _Gathered) -> Zone:
        inputs, grid = self._inputs, self._inputs.target.table.grid
        rows, xyz, reference = map(np.concatenate, zip(*found.held, strict=True))
        found.held.clear()
        copies, probes = (rows[:0], rows[:0]), None
        if grid is None:
            first = first_at_location(xyz)
            repeated = first != np.arange(len(first))
            copies = rows[repeated], rows[first[repeated]]
            rows, xyz, reference = rows[~repeated], xyz[~repeated], reference[~repeated]
        if grid and inputs.is_2d:  # it may be a single layer, whose thickness plays no role
            grid = grid.in_plan()
        if self._probes is not None:
            probes = np.flatnonzero(np.isin(rows, self._probes))
            probes = probes if len(probes) else np.arange(len(rows))
        regular = grid is not None and not inputs.heights
        return Zone(
            inputs=inputs,
            reader=self._reader,
            domain=list(inputs.domains)[code],
            stream=code,
            nodes=Nodes(xyz=xyz, rows=rows.astype(np.int32), grid=grid, regular=regular),
            probes=probes,
            corners=np.array([np.min(found.corners, axis=0), np.max(found.corners, axis=0)]),
            rows=math.ceil(found.rows),
            reference=reference if inputs.setup.trend else None,
            copies=copies,
        )
