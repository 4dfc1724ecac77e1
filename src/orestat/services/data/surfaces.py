"""A stored surface or solid that a spec names."""

from collections.abc import Callable
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.rays import Rays
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, Path, quoted

Heights = Callable[[Floats], Floats]
"""From (n, 3) points to their (n,) heights above a surface; NaN beyond its edge."""

NEGLIGIBLE_OVERLAP = 1e-4
"""A mesh that takes up less than this share of itself twice is treated as if it took up none."""


def attach(mesh: Mesh) -> dict[str, Series]:
    """The attachments that `load_mesh` reads."""
    triangles = mesh.triangles.astype(np.int32)
    return {"vertices": Series(mesh.vertices.ravel()), "triangles": Series(triangles.ravel())}


def load_mesh(table: Table, prefix: str = "") -> Mesh:
    """The mesh as repaired on upload: a solid faces outward, and a surface upward. With a
    `prefix`, another mesh that is attached to it."""
    vertices = table.attachment(f"{prefix}vertices").values.reshape(-1, 3)
    triangles = table.attachment(f"{prefix}triangles").values.reshape(-1, 3)
    return Mesh(vertices, triangles.astype(np.int64))


def find_surface(catalog: Catalog, id: UUID, field: Path) -> Table:
    table = catalog.dataset(id, field)
    if table.kind != "surface":
        raise Invalid(
            f"The dataset {quoted(table.name)} holds {table.kind}, not triangles. Upload a DXF,"
            " STL, OBJ or Surpac file, and give its id.",
            field,
        )
    return table


def heights_above(surface: Table) -> Heights:
    return Rays(load_mesh(surface)).heights
