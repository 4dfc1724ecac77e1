"""The direction across a layer, from the surface, vein or solid that a spec names."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Self
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.tiles import tile_points
from orestat.core.orientation.normals import Normals, cut_into_patches
from orestat.core.orientation.solids import Sheet, sheet_of_solid
from orestat.services.data.catalog import Catalog
from orestat.services.data.surfaces import MIDDLE, find_surface, load_mesh
from orestat.services.data.table import Table
from orestat.services.errors import quoted
from orestat.services.runtime.notices import warn

_MOST_SHAPELESS = 0.2


@dataclass(frozen=True)
class GuideSurface:
    id: UUID
    table: Table = field(compare=False)

    @classmethod
    def find(cls, catalog: Catalog, id: UUID, samples: Table, path: str) -> Self:
        table = find_surface(catalog, id, path)
        table.check_unit(samples, path)
        return cls(id, table)

    @cached_property
    def _sheet(self) -> Sheet:
        table = self.table
        if f"{MIDDLE}triangles" in table.attachments:
            return Sheet(cut_into_patches(load_mesh(table, MIDDLE)), 0.0)
        if table.details["closed"]:
            return _sheet_of_solid(self)
        return Sheet(cut_into_patches(load_mesh(table)), 0.0)

    @cached_property
    def normals(self) -> Normals:
        return Normals(self._sheet.patches)

    def normals_at(self, xyz: Floats) -> Floats:
        """For (n, 3) points in any order."""
        order, normals = tile_points(xyz), np.empty_like(xyz)
        normals[order] = self.normals.at(xyz[order])
        return normals

    def warn_if_unfit(self, xyz: Floats) -> None:
        """If it cannot tell how the deposit lies at these samples."""
        name, places = quoted(self.table.name), self._sheet.patches.xyz
        if (share := self._sheet.shapeless) > _MOST_SHAPELESS:
            detail = (
                f"Over {share:.0%} of its area, the solid {name} is as thick as it is wide, so the"
                " direction across it is a guess there. Give an open surface that follows the"
                " layering."
            )
            warn("solid_not_a_layer", detail)
        low, high = places.min(axis=0), places.max(axis=0)
        gap = float(np.median(np.linalg.norm(xyz - np.clip(xyz, low, high), axis=1)))
        if gap > np.linalg.norm(high - low):
            detail = (
                f"Most samples lie {gap:,.0f} {self.table.length_unit} or more from {name}, which"
                " is more than its own size. They take the orientation of its nearest part. Check"
                " that both are in the same coordinates."
            )
            warn("surface_far_from_samples", detail)


@lru_cache(maxsize=16)
def _sheet_of_solid(solid: GuideSurface) -> Sheet:
    """It is small and slow to make, and each candidate and each step of a job asks for it."""
    return sheet_of_solid(load_mesh(solid.table))
