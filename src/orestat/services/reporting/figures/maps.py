"""Plans and sections in true proportions, with north or up at the top."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.series import Series
from orestat.services.data.layers import Layer
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.reporting.figures.distributions import color_limits, some_values
from orestat.services.reporting.figures.marks import Cells, Chart, Mark, Plot, Points
from orestat.services.reporting.figures.words import caption

_MOST_CELLS = 1200
"""Along a side, which is about the picture's pixels."""
_MOST_POINTS = 20_000
_MOST_CODES = 8


class Located(NamedTuple):
    """Samples to draw on top."""

    xyz: Floats
    values: Floats


def plan_axes(unit: str) -> tuple[str, str]:
    return f"Easting ({unit})", f"Northing ({unit})"


def plan_cells(grid: Grid, values: Series) -> Cells:
    width, height = (grid.size[axis] * grid.count[axis] for axis in (0, 1))
    return Cells(values, (grid.origin[0], grid.origin[1]), (width, height), grid.azimuth)


def axis_label(table: Table, axis: int) -> str:
    """Of a coordinate, or of the distance along an axis of a grid that is turned."""
    unit, azimuth = table.length_unit, table.grid.azimuth % 360 if table.grid else 0
    if azimuth and axis < 2:
        return f"Distance toward azimuth {(azimuth + 90 * (1 - axis)) % 360:g}° ({unit})"
    return (*plan_axes(unit), f"Elevation ({unit})")[axis]


def section(layer: Layer, samples: Located | None = None, *, colored: bool = True) -> Plot:
    """The layer, with the samples that lie in it: on its scale if they are `colored`."""
    grid, unit, axis = layer.grid, layer.table.length_unit, layer.axis
    steps = [-(-count // _MOST_CELLS) for count in layer.count]
    values = layer.read(layer.blocks(range(0, layer.count[1], steps[1]), steps[0]))
    turned, letter = bool(grid.azimuth % 360), "xyz"[axis]
    if axis == 2:
        cells, (x, y) = plan_cells(grid, values), plan_axes(unit)
    else:
        start = 0.0 if turned else grid.origin[1 - axis]
        width, height = (grid.size[side] * grid.count[side] for side in layer.sides)
        cells = Cells(values, (start, grid.origin[2]), (width, height))
        x, y = (axis_label(layer.table, side) for side in layer.sides)
    marks: list[Mark] = [cells]
    if samples is not None:
        position = grid.position(samples.xyz * [1, 1, not layer.table.is_2d])
        rows = thinned(np.flatnonzero(np.floor(position[:, axis]) == layer.index))
        along = cells.corner + (position[rows] * grid.size)[:, layer.sides]
        across, up = (samples.xyz[rows, :2] if axis == 2 else along).T
        marks.append(Points(across, up, "", "ink", samples.values[rows] if colored else None))
    title, offset = caption(layer.column), (layer.index + 0.5) * grid.size[axis]
    if turned and axis != 2:
        title += f" at {offset:.10g} {unit} along the grid's {letter.upper()}"
    elif not (layer.table.is_2d and axis == 2):
        title += f" at {letter} = {grid.origin[axis] + offset:.10g}"
    title += "\nOne block in {} × {} is shown".format(*steps) * (max(steps) > 1)
    scale = layer.column if values.labels is None else ""
    return Plot(x, y, marks, title, true_shape=True, color_label=scale)


def thinned(rows: Integers, most: int = _MOST_POINTS) -> Integers:
    return rows[:: len(rows) // most + 1]


def point_map(table: Table, column: str, axis: int = 2) -> Plot:
    """A dataset's points, seen along an axis. High values lie on top."""
    xyz, series = table.coordinates(), table.read(column)
    rows = thinned(np.flatnonzero(~series.missing))
    rows = rows[np.argsort(series.values[rows], kind="stable")]
    across, up = np.delete(xyz[rows], axis, axis=1).T
    marks: Sequence[Mark] = [Points(across, up, values=series.values[rows])]
    if series.labels is not None:
        codes = series.values[rows]
        counts = np.bincount(codes)
        common = np.sort(np.argsort(-counts, kind="stable")[: min(_MOST_CODES, len(set(codes)))])
        others = ~np.isin(codes, common)
        marks = [Points(across[others], up[others], "Others", "gray")] * int(others.any()) + [
            Points(across[codes == code], up[codes == code], series.labels[code], color)
            for color, code in enumerate(common)
        ]
    x, y = (axis_label(table, side) for side in range(3) if side != axis)
    return Plot(x, y, marks, caption(column), true_shape=True, color_label=column)


def view(
    table: Table,
    column: str,
    axis: int = 2,
    samples: Located | None = None,
    *,
    colored: bool = True,
) -> Plot:
    """A telling layer of a block model, on a scale that suits the whole model too; or all points
    of a dataset."""
    if table.grid is None:
        return point_map(table, column, axis)
    grid = table.blocks.grid.solid()
    index = _richest(grid, axis, samples) if samples and grid.count[axis] > 1 else None
    if index is None:
        index = _fullest(table, column, axis)
    plot = section(Layer(table, column, axis, index), samples, colored=colored)
    if table.columns[column].text:
        return plot
    shown = cast(Cells, plot.marks[0]).values.values.ravel()
    pools = some_values(table, column), shown[~np.isnan(shown)]
    ends = [color_limits(pool) for pool in pools if len(pool)] or [(0, 1)]
    return replace(plot, color_limits=(float(np.min(ends)), float(np.max(ends))))


def sections(table: Table, column: str, samples: Located | None = None) -> Chart:
    """Both vertical views."""
    plots = [view(table, column, axis, samples) for axis in (1, 0)]
    return Chart(plots, columns=1)


def plan_and_section(table: Table, column: str) -> Chart:
    axes = (2,) if table.is_2d else (2, 1)
    return Chart([view(table, column, axis) for axis in axes], columns=1)


def _richest(grid: Grid, axis: int, samples: Located) -> int | None:
    """The layer with the most samples, counting high grades for more."""
    position = grid.position(samples.xyz)
    inside = ((position >= 0) & (position < grid.count)).all(axis=1)
    if not inside.any():
        return None
    ranks = 1.0 + np.argsort(np.argsort(samples.values[inside]))
    return int(np.bincount(position[inside, axis].astype(np.int64), ranks**2).argmax())


def _fullest(table: Table, column: str, axis: int) -> int:
    """The middle layer of the blocks that have a value, found a chunk at a time."""
    count = table.blocks.grid.solid().count
    if count[axis] == 1 or not (table.columns[column].missing or table.subblocks):
        return count[axis] // 2
    stride, filled = math.prod(count[:axis]), np.zeros(count[axis], np.int64)
    for chunk in Selection(table).chunks():
        known = table.blocks.parents(chunk.span)[~chunk.read(column).missing]
        layers = known // stride % count[axis]
        filled += np.bincount(layers, minlength=count[axis])
    return int(np.searchsorted(filled.cumsum(), filled.sum() / 2))
