"""Placing the rows of a file of centroids on a grid."""

from collections.abc import Iterator

import numpy as np

from orestat.core.arrays import Integers
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.geometry.grid import Grid, grid_axes
from orestat.core.geometry.lattice import TOLERANCE, infer_grid
from orestat.core.geometry.nesting import is_too_fine
from orestat.core.series import Series
from orestat.services.data.geometry import Span, check_size, covering_grid
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import counted, place, warn
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.specs.grid import GridSpec
from orestat.services.transfer.ingest.points import Points
from orestat.services.transfer.ingest.roles import key
from orestat.services.transfer.ingest.subblocks import stated_sizes

_FIELD = "options.grid"
_SIZE_COLUMNS = "If they are sub-blocks, add their sizes in the columns dx, dy and dz."


def find_grid(points: Points, given: GridSpec | None, settings: Settings) -> Grid:
    xyz = points.xyz
    if given is None:
        stated = stated_sizes(points)[1][0].tolist()
        grid = _infer(points, stated)
        if grid and (not stated or np.allclose(sorted(grid.size), sorted(stated), TOLERANCE)):
            detail = f"Inferred blocks of {place(grid.size)}. If wrong, set options.grid."
            warn("grid_inferred", detail, grid.blocks)
            return check_size(grid, settings, _FIELD)
        given = GridSpec(size=stated, azimuth=grid.azimuth if grid else 0)
    axes = len(given.size)
    if axes == 3 and "z" not in points.roles:
        raise Invalid("The grid is 3-D and the file has no z. Give a 2-D grid, or name z.", _FIELD)
    if axes == 2 and xyz[:, 2].any():
        warn("z_ignored", "The grid is 2-D, so the centroids' z was ignored.")
    if given.origin is None:
        turn = grid_axes(given.azimuth)
        corner = transformed(xyz, turn).min(axis=0)[:axes] - np.array(given.size) / 2
        given = given.replace(origin=(corner @ turn[:axes, :axes]).tolist())
    return covering_grid(given, xyz, settings, _FIELD)


def _infer(points: Points, stated: list[float]) -> Grid | None:
    """Sub-blocks' centroids may well lie on some finer grid, which would lose most of the rock."""
    try:
        grid = infer_grid(points.xyz, len(stated) or (3 if points.xyz[:, 2].any() else 2))
    except ValueError as error:
        if stated:
            return None
        detail = f"No grid can be inferred: {error}. Give its size, or its origin, size and count."
        raise Invalid(f"{detail} {_SIZE_COLUMNS}", _FIELD) from None
    if not stated and len(points.xyz) < grid.blocks:
        cells = np.floor(grid.position(points.xyz)).astype(np.int64)
        if is_too_fine(grid, grid.block_numbers(cells)):
            raise Invalid(
                f"The centroids fit blocks of {place(grid.size)}, but leave gaps as blocks of"
                f" several sizes would. {_SIZE_COLUMNS} If not, give the grid.",
                _FIELD,
            )
    return grid


def warn_if_local(points: Points) -> None:
    turns = [c for name, c in points.columns.items() if key(name) in ("angle1", "angle2", "angle3")]
    if key(points.roles["x"]) == "xc" and any(np.nansum(abs(turn.values)) for turn in turns):
        detail = (
            "In a rotated Datamine model XC, YC and ZC are local, so these blocks may not lie where"
            " the samples do. Export world coordinates, and name them in options.columns."
        )
        warn("local_coordinates", detail)


def block_numbers(points: Points, grid: Grid) -> Integers:
    """The block of each row. A row that is no centroid, or repeats one, is refused."""
    runs = Span(0, len(points.xyz)).runs(CHUNK_ROWS)
    numbers = np.concatenate([_numbers_in(points, run, grid) for run in runs])
    blocks, counts = np.unique(numbers, return_counts=True)
    if counts.max() > 1:
        first, second = points.lines[numbers == blocks[counts.argmax()]][:2]
        raise Invalid(f"Rows {first} and {second} are the same block. Keep one row for each block.")
    if absent := grid.blocks - len(numbers):
        detail = (
            f"The file has no row for {counted(absent, 'block')} of the grid. Their values are"
            " missing."
        )
        warn("blocks_absent", detail, absent)
    return numbers


def _numbers_in(points: Points, run: Span, grid: Grid) -> Integers:
    position = grid.position(points.xyz[run.slice])
    cells = np.floor(position).astype(np.int64)
    is_off_center = abs(position % 1 - 0.5) > 2 * TOLERANCE
    faults = {
        "lies outside the grid. Enlarge the grid": (cells < 0) | (cells >= grid.count),
        "is not the centroid of a block. Give the grid, whose origin is the lower corner of the"
        " first block. If they are sub-blocks, add their sizes in dx, dy and dz": is_off_center,
    }
    for fault, flags in faults.items():
        if len(rows := run.start + np.flatnonzero(flags.any(axis=1))):
            raise Invalid(
                f"Row {points.lines[rows[0]]}, at {place(points.xyz[rows[0]])}, {fault}.", _FIELD
            )
    return grid.block_numbers(cells)


def spread(
    columns: dict[str, Series], numbers: Integers, blocks: int
) -> Iterator[tuple[int, str, Series]]:
    """Each column over the whole grid, a chunk at a time, as (first block, name, values)."""
    order = np.argsort(numbers)
    ordered = numbers[order]
    for start in range(0, blocks, CHUNK_ROWS):
        stop = min(start + CHUNK_ROWS, blocks)
        rows = order[slice(*np.searchsorted(ordered, [start, stop]))]
        for name, column in columns.items():
            values = np.full(stop - start, column.blank, column.values.dtype)
            values[numbers[rows] - start] = column.values[rows]
            yield start, name, Series(values, column.labels)
