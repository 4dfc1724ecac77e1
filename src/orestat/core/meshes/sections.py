"""Where a plane cuts a mesh."""

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.meshes.mesh import Mesh


def section(mesh: Mesh, axis: int, at: float) -> Floats:
    """The (n, 2 ends, 3) segments in which the plane across an axis cuts the triangles."""
    beyond = (mesh.vertices[:, axis] > at)[mesh.triangles]
    rows, corners = np.nonzero(beyond != np.roll(beyond, -1, axis=1))
    start, end = (mesh.vertices[mesh.triangles[rows, (corners + step) % 3]] for step in (0, 1))
    shares = (at - start[:, axis]) / (end - start)[:, axis]
    segments: Floats = (start + shares[:, None] * (end - start)).reshape(-1, 2, 3)
    return segments
