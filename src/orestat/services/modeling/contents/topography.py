"""How much of each block lies below the ground."""

from functools import cached_property
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.fractions import Region, boxes, under_and_over
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk
from orestat.services.data.siblings import RUN
from orestat.services.data.surfaces import NEGLIGIBLE_OVERLAP, find_surface, load_mesh
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import place

_FIELD = "topography"
_SOUNDINGS = np.array([((n + 0.5) / 55, (n * 34 % 55 + 0.5) / 55, 0) for n in range(55)])
"""A Fibonacci lattice on the floor of a unit box."""
_ROWS_AT_ONCE = 4096


def check_topography(catalog: Catalog, id: UUID, model: Table) -> None:
    surface = find_surface(catalog, id, _FIELD)
    surface.check_unit(model, _FIELD)
    if model.is_2d:
        raise Invalid("The model is 2-D, so its blocks have no elevation. Remove it.", _FIELD)
    if surface.details["closed"]:
        detail = f"{quoted(surface.name)} is a closed solid. Give the ground as an open surface."
        raise Invalid(detail, _FIELD)
    grid, vertices = model.blocks.grid, load_mesh(surface).vertices
    plan = grid.position(vertices)[:, :2]
    if (plan.max(axis=0) <= 0).any() or (plan.min(axis=0) >= grid.count[:2]).any():
        raise Invalid(
            f"{quoted(surface.name)} lies from {place(vertices.min(axis=0))} to"
            f" {place(vertices.max(axis=0))}, and over none of the model, which starts at"
            f" {place(grid.origin)}. Check that both have the same coordinates.",
            _FIELD,
        )


class Topography:
    def __init__(self, surface: Table, model: Table) -> None:
        self._surface, self._grid = surface, model.blocks.grid

    @cached_property
    def _region(self) -> Region:
        is_tangled = self._surface.details["overlap"] > NEGLIGIBLE_OVERLAP
        return Region(load_mesh(self._surface), self._grid, tangled=is_tangled)

    def rock_share(self, chunk: Chunk) -> Floats:
        """The share of each row that is rock, from 0 to 1. It is NaN beyond the surface's edge, and
        a row that the edge cuts takes the share of the part that is covered."""
        blocks, shares, covers = chunk.table.blocks, [], []
        parents = blocks.parents(chunk.span)
        for own in np.split(parents, np.flatnonzero(np.diff(parents // RUN)) + 1):
            run = boxes(self._grid, int(own[0]), int(own[-1]) + 1)
            under, over = np.hstack([under_and_over(self._region, box) for box in run])
            covers.append((under + over)[own - own[0]])
            shares.append(under[own - own[0]])
        cover = np.concatenate(covers)
        share: Floats = np.concatenate(shares) / np.where(cover > 0, cover, np.nan)
        if (sizes := chunk.shares) is not None:
            is_cut = ((share > 0) & (share < 1)) | ((cover > 0) & (cover < 1))
            rows = np.flatnonzero(is_cut & (sizes < 1))
            low, high = blocks.bounds(chunk.span)
            for start in range(0, len(rows), _ROWS_AT_ONCE):
                some = rows[start : start + _ROWS_AT_ONCE]
                share[some] = self._sounded(low[some], high[some])
        return share

    def _sounded(self, low: Floats, high: Floats) -> Floats:
        """The shares of boxes between positions in the grid, by vertical lines through each."""
        floors = low[:, None] + (high - low)[:, None] * _SOUNDINGS
        depths = -self._region.rays.heights(floors.reshape(-1, 3)).reshape(len(low), -1)
        shares = np.clip(depths / (high - low)[:, 2:], 0, 1)
        covered = (~np.isnan(shares)).sum(axis=1)
        means: Floats = np.nansum(shares, axis=1) / np.where(covered > 0, covered, np.nan)
        return means
