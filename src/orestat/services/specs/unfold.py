"""Flattening a folded deposit, by measuring heights from a surface that follows it."""

from collections.abc import Callable
from uuid import UUID

from orestat.core.arrays import Floats
from orestat.core.meshes.rays import Rays
from orestat.services.data.catalog import Catalog, is_flat
from orestat.services.data.surfaces import check_unit, find_surface, load_mesh
from orestat.services.errors import Invalid
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.base import Spec


class UnfoldSpec(Spec, title="Unfold"):
    """Replace z with the height above a surface, so that distances follow a folded layer."""

    surface: UUID
    """The id of the surface, such as a seam's floor. Where it has several elevations, as a solid
    does, the highest counts."""

    def check(self, catalog: Catalog, samples: Table, field: str) -> None:
        """At submission. `field` is the path of this spec, such as "unfold"."""
        surface = find_surface(catalog, self.surface, f"{field}.surface")
        check_unit(surface, samples, f"{field}.surface")
        if is_flat(samples):
            raise Invalid(
                "The samples are 2-D, and have no height above a surface. Remove this, or upload"
                " them again with their elevation named in options.columns.z.",
                field,
            )

    def open(self, catalog: Catalog) -> Callable[[Floats], Floats]:
        """A function from (n, 3) points to their (n,) heights; NaN beyond the surface's edge."""
        return Rays(load_mesh(catalog, catalog.table("dataset", self.surface))).heights
