"""The nodes of a study, and their true grades in each repeat."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.geometry.grid import Grid
from orestat.core.geometry.lattice import infer_grid
from orestat.core.geometry.tiles import tile_points
from orestat.services.data.catalog import Catalog, is_flat
from orestat.services.jobs.kind import ReportProgress
from orestat.services.jobs.sampling_study.spec import DenseTruth, SimulatedTruth
from orestat.services.jobs.simulation.inputs import Inputs
from orestat.services.jobs.simulation.realize import realize
from orestat.services.jobs.simulation.zones import Zone, Zoning
from orestat.services.specs.target import Target


class Truths:
    """Nodes are distinct, and in an order of tiles."""

    def __init__(self, spec: SimulatedTruth | DenseTruth, catalog: Catalog) -> None:
        self.spec, self._catalog, self._inputs = spec, catalog, None
        if isinstance(spec, SimulatedTruth):
            self._inputs = Inputs(spec.simulation(), catalog)
            self.target, self.is_2d = self._inputs.target, self._inputs.is_2d
            return
        if spec.dataset:
            table = catalog.table("dataset", spec.dataset, "truth.dataset")
        else:
            assert spec.block_model is not None
            table = catalog.table("block_model", spec.block_model, "truth.block_model")
        self.target, self.is_2d = Target(catalog, table, spec.where), is_flat(table)

    @cached_property
    def _zones(self) -> list[Zone]:
        assert self._inputs is not None
        return Zoning(self._inputs).zones

    @cached_property
    def _known(self) -> Floats:
        column = self._catalog.read(self.target.table, str(self.spec.variable))
        return column.values.astype(np.float64)

    @cached_property
    def _nodes(self) -> tuple[Integers, Floats, int]:
        piece = self.target.piece(0, self.target.table.rows, is_2d=self.is_2d)
        if self._inputs:
            rows = np.concatenate([np.arange(0), *(zone.nodes.rows for zone in self._zones)])
        else:
            rows = np.flatnonzero(piece.selected & ~np.isnan(self._known))
            rows = rows[np.unique(first_at_location(piece.xyz[rows]))]
        rows = rows[tile_points(piece.xyz[rows])] if len(rows) else rows
        return rows, piece.xyz[rows], int(piece.selected.sum()) - len(rows)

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
        grid = self.target.grid
        if grid and self.is_2d:
            return replace(grid, origin=grid.origin[:2], size=grid.size[:2], count=grid.count[:2])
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
