"""The floor and walls of a pit as a mesh."""

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.grid import Grid
from orestat.core.meshes.mesh import Mesh


def floor_levels(grid: Grid, mined: Flags) -> Floats:
    """(y, x): the elevation down to which each column of blocks is mined."""
    left = grid.layers - np.count_nonzero(mined.reshape(grid.count[::-1]), axis=0)
    floors: Floats = grid.origin[2] + grid.size[2] * left
    return floors


def pit_surface(grid: Grid, floors: Floats, ground: Floats) -> Mesh | None:
    """Through the floor of each column of blocks, under its centroid, and out to the (y, x)
    `ground` in the first column that is not dug. So it passes below every mined centroid, and has
    the blocks' volume. None if nothing is dug."""
    ground = np.minimum(ground, grid.origin[2] + grid.size[2] * grid.layers)
    # The outer columns go on level to the model's sides.
    is_dug, levels = (np.pad(a, 1, "edge") for a in (floors < ground, np.minimum(floors, ground)))
    j, i = np.nonzero(is_dug[:-1, :-1] | is_dug[:-1, 1:] | is_dug[1:, :-1] | is_dug[1:, 1:])
    if not len(j):
        return None
    width, levels = is_dug.shape[1], levels.ravel()
    squares = (j * width + i)[:, None] + [0, 1, width + 1, width]
    is_used = np.zeros(len(levels), bool)
    is_used[squares] = True
    rows, columns = np.divmod(np.flatnonzero(is_used), width)
    places = np.column_stack([columns - 0.5, rows - 0.5, 0 * rows]).clip(0, grid.count)
    vertices = grid.world(places)
    vertices[:, 2] = levels[is_used]
    triangles = squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Mesh(vertices, (np.cumsum(is_used) - 1)[triangles])
