"""A surface or solid as a dataset: a row for each triangle, and the repaired mesh attached."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.rays import Rays
from orestat.core.meshes.repair import Repaired
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.data.names import AXES, LONGEST_NAME
from orestat.services.data.table import Table
from orestat.services.data.writer import NewTable
from orestat.services.errors import Invalid, Path, quoted
from orestat.services.runtime.store.tables import Heading

Heights = Callable[[Floats], Floats]
"""From (n, 3) points to their (n,) heights above a surface; NaN beyond its edge."""

NEGLIGIBLE_OVERLAP = 1e-4
"""A mesh that takes up less than this share of itself twice is treated as if it took up none."""
MIDDLE = "middle_"
"""The prefix of the attachments that hold a vein's middle surface."""


def corner_columns(corners: Floats) -> dict[str, Series]:
    """x1 to z3, of (n, 3 corners, 3 axes) triangles."""
    return {
        f"{axis}{corner + 1}": Series(corners[:, corner, a])
        for corner in range(3)
        for a, axis in enumerate(AXES)
    }


def mesh_details(repaired: Repaired, triangles: int) -> dict[str, Any]:
    details = {
        "triangles": triangles,
        "vertices": repaired.vertices,
        "open_edges": len(repaired.open_edges),
        "closed": repaired.volume is not None,
        "area": repaired.area,
        "overlap": repaired.overlap,
    }
    solid = {"volume": repaired.volume, "shells": repaired.shells, "cavities": repaired.cavities}
    return details | solid if details["closed"] else details


def attach(mesh: Mesh, prefix: str = "") -> dict[str, Series]:
    """The attachments that `load_mesh` reads."""
    return {
        f"{prefix}vertices": Series(mesh.vertices.ravel()),
        f"{prefix}triangles": Series(mesh.triangles.astype(np.int32).ravel()),
    }


def mesh_table(
    repaired: Repaired, name: str, length_unit: str, details: dict[str, Any] | None = None
) -> NewTable:
    """A mesh that a job has made, stored like one that was uploaded."""
    corners = repaired.mesh.corners
    heading = Heading(
        collection="dataset",
        kind="surface",
        name=name[:LONGEST_NAME],
        rows=len(corners),
        length_unit=length_unit,
        roles={axis: axis for axis in AXES},
        details=mesh_details(repaired, len(corners)) | (details or {}),
    )
    centroids = dict(zip(AXES, map(Series, corners.mean(axis=1).T), strict=True))
    columns = centroids | corner_columns(corners)
    return NewTable(heading, values=columns, attachments=attach(repaired.mesh))


def load_mesh(table: Table, prefix: str = "") -> Mesh:
    """The mesh as repaired: a solid faces outward, and a surface upward. With a `prefix`, another
    mesh that is attached to it."""
    vertices = table.attachment(f"{prefix}vertices").values.reshape(-1, 3)
    triangles = table.attachment(f"{prefix}triangles").values.reshape(-1, 3)
    return Mesh(vertices, triangles.astype(np.int64))


def find_surface(catalog: Catalog, id: UUID, field: Path) -> Table:
    table = catalog.dataset(id, field)
    if table.kind != "surface":
        raise Invalid(
            f"The dataset {quoted(table.name)} holds {table.kind}, not triangles. Upload a DXF,"
            " STL, OBJ, OMF or Surpac file, or make one with modeling, and give its id.",
            field,
        )
    return table


def heights_above(surface: Table) -> Heights:
    return Rays(load_mesh(surface)).heights
