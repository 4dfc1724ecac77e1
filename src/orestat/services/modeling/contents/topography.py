"""How much of each block lies below the ground."""

from functools import cached_property
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.fractions import Region, boxes, under_and_over
from orestat.core.meshes.rays import Rays
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk
from orestat.services.data.surfaces import NEGLIGIBLE_OVERLAP, find_surface, load_mesh
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted

_FIELD = "topography"


def check_topography(catalog: Catalog, id: UUID, model: Table) -> None:
    surface = find_surface(catalog, id, _FIELD)
    surface.check_unit(model, _FIELD)
    if model.is_2d:
        raise Invalid("The model is 2-D, so its blocks have no elevation. Remove it.", _FIELD)
    if surface.details["closed"]:
        detail = f"{quoted(surface.name)} is a closed solid. Give the ground as an open surface."
        raise Invalid(detail, _FIELD)


class Topography:
    def __init__(self, surface: Table, model: Table) -> None:
        self._surface, self._grid = surface, model.blocks.grid

    @cached_property
    def _region(self) -> Region:
        is_tangled = self._surface.details["overlap"] > NEGLIGIBLE_OVERLAP
        return Region(load_mesh(self._surface), self._grid, tangled=is_tangled)

    @cached_property
    def _rays(self) -> Rays:
        return Rays(load_mesh(self._surface))

    def rock_share(self, chunk: Chunk) -> Floats:
        """The share of each row that is rock, from 0 to 1. It is NaN beyond the surface's edge."""
        if chunk.table.subblocks:
            heights = chunk.table.geometry.sizes(chunk.span)[:, 2]
            return np.clip(0.5 - self._rays.heights(chunk.xyz) / heights, 0, 1)
        run = boxes(self._grid, *chunk.span)
        under, over = np.hstack([under_and_over(self._region, box) for box in run])
        with np.errstate(invalid="ignore"):
            share: Floats = under / (under + over)
        return share
