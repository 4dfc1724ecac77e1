"""Placing the rows of a file of sub-blocks in their parents."""

from dataclasses import dataclass, replace

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.geometry.grid import Grid, grid_axes
from orestat.core.geometry.lattice import TOLERANCE
from orestat.core.geometry.nesting import SLACK, as_boxes, fewest_divisions, infer_parents, nest
from orestat.core.geometry.subblocks import Boxes
from orestat.core.series import Series
from orestat.services.data.geometry import check_size
from orestat.services.data.names import AXES, EDGES, free_name
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import place, warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.grid import MOST_DIVISIONS, GridSpec
from orestat.services.transfer.ingest.points import Points
from orestat.services.transfer.ingest.roles import key

_FIELD = "options.grid"
_SIZES = (
    "{}inc",
    "dim{}",
    "{}dim",
    "size{}",
    "{}size",
    "{}siz",
    "{}length",
    "d{}",
    "{}len",
    "{}width",
)
_DATAMINE = "{}morig", "n{}"
_REMEDY = "Give the parent blocks' grid: its size, and its origin and azimuth too if need be."


@dataclass(frozen=True, slots=True)
class SubBlocked:
    grid: Grid
    divisions: tuple[int, ...]
    boxes: Boxes
    """In the order of their parents."""
    columns: dict[str, Series]
    """In that order too, and without those of the sizes."""


def _named(points: Points, pattern: str) -> list[str]:
    """The columns of numbers that are so named, one for each axis; or none."""
    numeric = {key(name): name for name, c in points.columns.items() if c.labels is None}
    names = [numeric.get(pattern.format(axis), "") for axis in AXES if axis in points.roles]
    return names if all(names) else []


def stated_sizes(points: Points) -> tuple[list[str], Floats]:
    """Columns such as XINC or dim_x, if there are any, and the (rows, axes) sizes in them."""
    for pattern in _SIZES:
        names = _named(points, pattern)
        if not names and not points.xyz[:, 2].any():  # a 2-D model, written with z = 0
            names = _named(replace(points, roles={"x": "", "y": ""}), pattern)
        if names:
            sizes = np.column_stack([points.columns[name].values for name in names])
            if ((sizes >= 1e-6) & (sizes <= 1e9)).all():
                return names, sizes
    return [], np.empty((len(points.xyz), 0))


def read_subblocks(points: Points, given: GridSpec | None, settings: Settings) -> SubBlocked | None:
    """None if the rows are the whole blocks of a regular grid."""
    names, sizes = stated_sizes(points)
    if not names or not _are_subblocks(points, sizes, given):
        return None
    grid = check_size(_parent_grid(points, sizes, given), settings, _FIELD)
    cells, low, high, fits = nest(grid, points.xyz, sizes)
    if len(rows := np.flatnonzero(~fits)):
        raise Invalid(
            f"Row {points.lines[rows[0]]}, a sub-block of {place(sizes[rows[0]])} at"
            f" {place(points.xyz[rows[0]])}, lies in no single block of the grid. {_REMEDY}",
            _FIELD,
        )
    divisions = _divisions(grid, low, high)
    order = np.argsort(parents := grid.block_numbers(cells), kind="stable")
    boxes = as_boxes(parents, low, high, divisions).at(order)
    _refuse_overlaps(boxes, divisions, points.lines[order])
    kept = {name: column[order] for name, column in points.columns.items() if name not in names}
    for name in set(EDGES) & set(kept):
        kept[stored := free_name(name, {*kept})] = kept.pop(name)
        detail = (
            f"The column {quoted(name)} is not a sub-block's size, so it is now {quoted(stored)}."
        )
        warn("columns_renamed", detail, 1, [stored])
    detail = (
        f"Read sub-blocks, with their sizes from {listed(names)}, in parents of {place(grid.size)}"
        f" from {place(grid.origin)}. If the parents are others, set options.grid."
    )
    if not (given and given.origin):
        warn("subblocks_inferred", detail, len(order))
    return SubBlocked(grid, divisions, boxes, kept)


def _are_subblocks(points: Points, sizes: Floats, given: GridSpec | None) -> bool:
    differ = bool((abs(sizes / sizes[0] - 1) > TOLERANCE).any())
    if given is None:
        return differ
    if len(given.size) != sizes.shape[1]:
        return False
    ratios = sizes / given.size
    if np.allclose(ratios, np.rint(ratios), 0, TOLERANCE) and ratios.min() > 0.5:
        return differ  # if so, the grid is that of the smallest, and is refused
    steps = transformed(points.xyz - points.xyz[0], grid_axes(given.azimuth))
    steps = steps[:, : len(given.size)] / given.size
    return not np.allclose(steps, np.rint(steps), 0, 2 * TOLERANCE)  # or they are no sizes


def _parent_grid(points: Points, sizes: Floats, given: GridSpec | None) -> Grid:
    if given and given.origin:
        if given.count:
            return given.build()
        return Grid.covering(points.xyz, tuple(given.size), given.azimuth, tuple(given.origin))
    is_turned = given and "azimuth" in given.model_fields_set
    size, azimuth = (
        tuple(given.size) if given else None,
        given.azimuth if given and is_turned else None,
    )
    if (grid := infer_parents(points.xyz, sizes, size, azimuth)) is None:
        detail = "The blocks differ in size, and no grid was found that has each within one block."
        raise Invalid(f"{detail} {_REMEDY}", _FIELD)
    return _with_datamines_extent(grid, points, sizes)


def _with_datamines_extent(grid: Grid, points: Points, sizes: Floats) -> Grid:
    """Its files say where the grid starts and how many parents it has, but not their size."""
    stated = [
        [points.columns[n].values[0] for n in _named(points, pattern)] for pattern in _DATAMINE
    ]
    origin, count = np.array(stated[0]), np.array(stated[1])
    if grid.azimuth or not len(origin) == len(count) == grid.dimensions:
        return grid
    if not (np.isfinite(origin).all() and (count >= 1).all() and (count < 2**31).all()):
        return grid
    whole = replace(grid, origin=tuple(origin.tolist()), count=tuple(map(int, count)))
    return whole if nest(whole, points.xyz, sizes)[3].all() else grid


def _divisions(grid: Grid, low: Floats, high: Floats) -> tuple[int, ...]:
    found = [fewest_divisions(np.append(low[:, a], high[:, a])) for a in range(grid.dimensions)]
    if free := [axis for axis, divisions in zip(AXES, found, strict=False) if not divisions]:
        detail = (
            f"Along {listed(free)} the sub-blocks follow no regular division of their parents, so"
            f" their faces were rounded to 1/{MOST_DIVISIONS:,} of a parent."
        )
        warn("subblocks_rounded", detail, len(low))
    return tuple(divisions or MOST_DIVISIONS for divisions in found)


def _refuse_overlaps(boxes: Boxes, divisions: tuple[int, ...], lines: Integers) -> None:
    """They would count their tonnes twice."""
    holders = boxes.holding(boxes.parents, (boxes.low + boxes.high) // 2)
    clash = np.flatnonzero(
        (holders != np.arange(len(lines)))
        & (boxes.high - boxes.low > np.array(divisions) * SLACK).all(axis=1)
    )
    if len(clash):
        raise Invalid(
            f"The sub-blocks in rows {lines[holders[clash[0]]]} and {lines[clash[0]]} overlap."
            " Keep one row for each place."
        )
    parents, which = np.unique(boxes.parents, return_inverse=True)
    shares = np.bincount(which, ((boxes.high - boxes.low) / divisions).prod(axis=1), len(parents))
    if shares.max() > 1 + 3 * SLACK:
        rows = listed(lines[which == shares.argmax()].tolist(), 6)
        raise Invalid(f"The sub-blocks in rows {rows} overlap. Keep one row for each place.")
