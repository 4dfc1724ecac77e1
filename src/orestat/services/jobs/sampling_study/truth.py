"""The nodes of a study, and their true grades in each repeat."""

from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.geometry.grid import Grid
from orestat.core.geometry.lattice import infer_grid
from orestat.core.geometry.tiles import tile_points
from orestat.core.progress import ReportProgress
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.jobs.sampling_study.spec import DenseTruth, SimulatedTruth
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.realize import realize
from orestat.services.modeling.simulation.zones import Zone, Zoning
from orestat.services.runtime.notices import silenced
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled


def dense_table(spec: DenseTruth, catalog: Catalog) -> Table:
    if spec.dataset:
        return catalog.dataset(spec.dataset, "truth.dataset")
    return catalog.block_model(filled(spec.block_model), "truth.block_model")


class Truths:
    """Nodes are distinct, and in an order of tiles."""

    def __init__(
        self, spec: SimulatedTruth | DenseTruth, catalog: Catalog, settings: Settings
    ) -> None:
        self.spec, self._inputs = spec, None
        self.target: Selection
        if isinstance(spec, SimulatedTruth):
            with silenced():
                self._inputs = SimulationInputs.load(spec.simulation(), catalog, settings)
            self.target = self._inputs.target
        else:
            table = dense_table(spec, catalog)
            table.refuse_subblocks("A sampling study", "truth.block_model")
            self.target = Selection(table, spec.where, table.is_2d)
        self.is_2d = self.target.is_2d

    @cached_property
    def _zones(self) -> list[Zone]:
        return Zoning(filled(self._inputs)).zones

    @cached_property
    def _known(self) -> Floats:
        return self.target.table.numbers(filled(self.spec.variable))

    @cached_property
    def _nodes(self) -> tuple[Integers, Floats, int]:
        chunk = self.target.chunk()
        if self._inputs:
            rows = np.concatenate([np.arange(0), *(zone.nodes.rows for zone in self._zones)])
        else:
            rows = np.flatnonzero(chunk.selected & ~np.isnan(self._known))
            rows = rows[np.unique(first_at_location(chunk.xyz[rows]))]
        rows = rows[tile_points(chunk.xyz[rows])] if len(rows) else rows
        return rows, chunk.xyz[rows], int(chunk.selected.sum()) - len(rows)

    @property
    def rows(self) -> Integers:
        return self._nodes[0]

    @property
    def xyz(self) -> Floats:
        return self._nodes[1]

    @property
    def skipped(self) -> int:
        """How many selected rows have no grade, or repeat a location."""
        return self._nodes[2]

    @cached_property
    def bounds(self) -> Floats:
        return np.array([self.xyz.min(axis=0), self.xyz.max(axis=0)])

    @cached_property
    def grid(self) -> Grid | None:
        grid = self.target.table.grid
        if grid and self.is_2d:
            return grid.in_plan()
        return grid or self._lattice()

    def _lattice(self) -> Grid | None:
        try:
            grid = infer_grid(self.xyz, 2 if self.is_2d else 3)
        except ValueError:
            return None
        # Scattered points with rounded coordinates also lie on a grid: a nearly empty one.
        return grid if grid.blocks <= 5 * len(self.xyz) else None

    @property
    def size(self) -> tuple[float, ...]:
        """Of the block that a node stands for."""
        if isinstance(self.spec, DenseTruth) and self.spec.size:
            return tuple(self.spec.size)
        if self.grid:
            return self.grid.size
        extent = np.ptp(self.bounds, axis=0)[: 2 if self.is_2d else 3]
        side = (extent[extent > 0].prod() / len(self.xyz)) ** (1 / (extent > 0).sum())
        return (float(f"{side:.4g}"),) * len(extent)

    def draw(self, repeat: int, report_progress: ReportProgress) -> Floats:
        if self._inputs:
            (drawn,), _ = realize(
                self._inputs, self._zones, range(repeat, repeat + 1), report_progress
            )
            known: Floats = drawn[self.rows].astype(np.float64)
        else:
            known = self._known[self.rows]
        return known if self.spec.cap is None else np.minimum(known, self.spec.cap)
