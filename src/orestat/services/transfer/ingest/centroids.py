"""Coordinates for a table of blocks that has none: from its indices, or from its order."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Floats
from orestat.core.geometry.grid import Grid, grid_axes
from orestat.services.data.names import AXES, free_name
from orestat.services.errors import Invalid, listed
from orestat.services.runtime.notices import warn
from orestat.services.specs.grid import GridSpec
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.ingest.cells import plain_numbers
from orestat.services.transfer.ingest.options import BlockModelOptions, TableOptions
from orestat.services.transfer.ingest.roles import has_coordinates, key

_FIELD = "options.grid"
_WORDS = "i", "index", "idx", "ind", "indice", "block", "blk", "cell", "bloque"
_INDICES = [
    [pattern.format(letter) for letter in letters]
    for letters in ("xyz", "ijk")
    for word in (*_WORDS, *[""] * (letters == "ijk"))
    for pattern in (f"{word}{{}}", f"{{}}{word}")
]


def with_centroids(table: RawTable, options: TableOptions) -> RawTable:
    """The table with columns of centroids as its `roles`, if it needs them and they can be told.
    It keeps its own `grid` only if that is where they come from."""
    is_model = isinstance(options, BlockModelOptions)
    indices = _index_columns(table.names) if is_model else []
    if has_coordinates([name for name in table.names if name not in indices]):
        return replace(table, grid=None)
    given = options.grid if isinstance(options, BlockModelOptions) else None
    if not given and table.grid:
        given = GridSpec.of(table.grid)
    if isinstance(options, BlockModelOptions) and indices:
        xyz = _from_indices(table, indices, given, options.first_index)
    elif given and given.count:
        xyz = _from_order(table, given.build())
    else:
        return table
    roles = {axis: free_name(axis, set(table.names)) for axis in AXES[: xyz.shape[1]]}
    names, cells = [*table.names, *roles.values()], [*table.cells, *map(pa.array, xyz.T)]
    return replace(table, names=names, cells=cells, roles=roles)


def _index_columns(names: list[str]) -> list[str]:
    by_key = {key(name): name for name in names}
    for x, y, z in _INDICES:
        if x in by_key and y in by_key:
            return [by_key[index] for index in (x, y, z) if index in by_key]
    return []


def _from_order(table: RawTable, grid: Grid) -> Floats:
    if len(table) != grid.blocks:
        raise Invalid(
            f"The file has no coordinates, so it needs a row for each of the {grid.blocks:,} blocks"
            f" and has {len(table):,}. Correct the count, or name x and y in options.columns.",
            _FIELD,
        )
    detail = "The file has no coordinates. Took its rows to run along X fastest, then Y, then Z."
    if grid == table.grid:
        detail += " The grid is the one in its header."
    warn("block_order_assumed", detail, len(table))
    return grid.centroids(0, grid.blocks)[:, : grid.dimensions]


def _from_indices(
    table: RawTable, names: list[str], grid: GridSpec | None, first: int | None
) -> Floats:
    if grid is None or grid.origin is None:
        detail = f"{listed(names)} number the blocks. Give the grid's origin, size and count."
        raise Invalid(detail, _FIELD)
    axes = len(grid.size)
    if len(names) < axes and not (grid.count and grid.count[2] == 1):
        detail = f"The grid is 3-D, and the file has only the indices {listed(names)}."
        raise Invalid(f"{detail} Give a 2-D grid.", _FIELD)
    indices = np.column_stack([plain_numbers(table, name) for name in names[:axes]])
    for name, column in zip(names, indices.T, strict=False):
        if (faulty := ~((column >= 0) & (column < 1e9) & (column == column.round()))).any():
            example = table.examples(faulty, table.showing(name))[0]
            raise Invalid(f"A block's index must be a whole number from 0 ({example}). Correct it.")
    if first is None:
        first = _first_index(indices, grid)
        detail = (
            f"Placed the blocks by {listed(names[:axes])}, counted from {first} at the grid's"
            " origin. If wrong, set options.first_index."
        )
        warn("block_indices_used", detail, len(table))
    steps = np.zeros((len(table), axes))
    steps[:, : indices.shape[1]] = indices - first
    centroids: Floats = (
        grid.origin + (steps + 0.5) * grid.size @ grid_axes(grid.azimuth)[:axes, :axes]
    )
    return centroids


def _first_index(indices: Floats, grid: GridSpec) -> int:
    lowest, highest = indices.min(axis=0), indices.max(axis=0)
    if lowest.min() == 0:
        return 0
    if (lowest == 1).all() or (grid.count and (highest == grid.count[: len(highest)]).any()):
        return 1
    raise Invalid(
        "The indices reach neither end of the grid, so they may count from 0 or from 1. Say which.",
        "options.first_index",
    )
