"""A stored surface or solid that a spec names."""

from collections.abc import Sequence
from uuid import UUID

import numpy as np

from orestat.core.meshes.mesh import Mesh
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.store.tables import Table

NEGLIGIBLE_OVERLAP = 1e-4
"""A mesh that takes up less than this share of itself twice is treated as if it took up none."""


def attach(mesh: Mesh) -> dict[str, Series]:
    """The attachments that `load_mesh` reads."""
    triangles = mesh.triangles.astype(np.int32)
    return {"vertices": Series(mesh.vertices.ravel()), "triangles": Series(triangles.ravel())}


def load_mesh(catalog: Catalog, table: Table) -> Mesh:
    """The mesh as repaired on upload: a solid faces outward, and a surface upward."""
    vertices = catalog.attachment(table, "vertices").values.reshape(-1, 3)
    triangles = catalog.attachment(table, "triangles").values.reshape(-1, 3)
    return Mesh(vertices, triangles.astype(np.int64))


def find_surface(catalog: Catalog, id: UUID, field: str | Sequence[str]) -> Table:
    table = catalog.table("dataset", id, field if isinstance(field, str) else ".".join(field))
    if table.kind != "surface":
        raise Invalid(
            f"The dataset {quoted(table.name)} holds {table.kind}, not triangles. Upload a DXF,"
            " STL, OBJ or Surpac file, and give its id.",
            field,
        )
    return table


def check_unit(surface: Table, other: Table, field: str | Sequence[str]) -> None:
    if surface.length_unit != other.length_unit:
        raise Invalid(
            f"{quoted(surface.name)} is in {surface.length_unit} and {quoted(other.name)} is in"
            f" {other.length_unit}. Upload one again with the right options.length_unit.",
            field,
        )
