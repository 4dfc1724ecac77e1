"""The slopes of a `pit` spec, and whether the model is small enough to search with them."""

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.grid import Grid
from orestat.core.pits.closure import peak_bytes
from orestat.core.pits.precedence import Precedence, shape_of
from orestat.core.pits.slopes import Slope, reach, sight_lines, steepening
from orestat.core.progress import KeepAlive
from orestat.services.data.selection import Selection
from orestat.services.data.siblings import RUN, grade_column
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.pit.spec import PitSpec, SlopeSpec
from orestat.services.jobs.pit.worth import Valuer
from orestat.services.modeling.room import WORKER_BYTES, available_bytes, coarser, use_blocks_of
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.base import filled

_MOST_IN_CONE, _MOST_IN_CONES = 2_000_000, 20_000_000
"""Blocks in the box around one cone, and around all the cones of a column."""
_STEEPER, _UNUSUAL = 3.0, 10.0
"""In degrees."""
_MOST_BENCHES_ADVISED = 60


def angle_range(slope: SlopeSpec, model: Table) -> tuple[float, float]:
    """The flattest and the steepest."""
    if isinstance(slope, str):
        return filled(model.columns[slope].min), filled(model.columns[slope].max)
    angles = _slope(slope).angles
    return min(angles), max(angles)


def describe(slope: SlopeSpec, model: Table) -> str:
    angles = " to ".join(dict.fromkeys(f"{angle:.4g}°" for angle in angle_range(slope, model)))
    return f"a pit with slopes of {angles}"


def _slope(given: SlopeSpec) -> Slope:
    """Of a spec that names no column."""
    if not isinstance(given, list):
        return Slope.of(float(given))
    walls = {wall.azimuth % 360: wall.angle for wall in given}
    return Slope(tuple(walls), tuple(walls.values()))


def check_walls(spec: PitSpec, model: Table, settings: Settings) -> PitSpec:
    if isinstance(spec.slope, str):
        spec = spec.replace(slope=_slope_column(model, spec.slope))
    grid, (flattest, _) = model.blocks.grid, angle_range(spec.slope, model)
    if flattest < _UNUSUAL:
        detail = f"A slope of {flattest:.4g}° is unusually flat. It is in degrees from the"
        warn("slope_unusual", f"{detail} horizontal, and no ratio or radians.")
    x, y, levels = extent = reach(grid, flattest, spec.benches)
    if (around := (2 * x + 1) * (2 * y + 1) * levels) > _MOST_IN_CONE:
        raise Invalid(
            f"At {flattest:.4g}° over {counted(levels, 'level')}, each cone spans {around:,}"
            f" blocks, above the limit of {_MOST_IN_CONE:,}. Use fewer benches, a steeper slope or"
            " wider blocks.",
            "benches" if spec.benches > 8 else "slope",
        )
    _check_memory(grid, flattest, spec, settings)
    if not isinstance(spec.slope, str):
        _warn_of_steepening(grid, [_slope(spec.slope)], spec.benches)
        return spec
    seen = [chunk.numbers(spec.slope) for chunk in Selection(model).glance()]
    angles = np.unique(np.concatenate([[flattest], *seen]))
    angles = angles[~np.isnan(angles)]
    cones = len(np.unique(np.searchsorted(np.unique(sight_lines(grid, extent)[0]), angles)))
    if cones * around > _MOST_IN_CONES:
        raise Invalid(
            f"{quoted(spec.slope)} gives {cones:,} different cones, of which"
            f" {_MOST_IN_CONES // around:,} fit. Round it in a calculation, or use fewer benches.",
            "slope",
        )
    some = angles[:: len(angles) // 20 + 1].tolist()
    _warn_of_steepening(grid, list(map(Slope.of, some)), spec.benches)
    return spec


def _slope_column(model: Table, name: str) -> str:
    column = model.columns[grade_column(model, name, "slope")]
    if not 0 < filled(column.min) <= filled(column.max) <= 90:
        raise Invalid(
            f"{quoted(column.name)} runs from {column.min:g} to {column.max:g}, and a slope is"
            " above 0° and at most 90°. Give degrees from the horizontal, and upload missing codes"
            " as such.",
            "slope",
        )
    if column.missing:
        detail = (
            f"{quoted(column.name)} is missing in {counted(column.missing, 'block')}. Any rock"
            f" there took its flattest angle, {column.min:.4g}°. Fill it with a calculation."
        )
        warn("slope_assumed", detail, column.missing)
    return column.name


def _check_memory(grid: Grid, flattest: float, spec: PitSpec, settings: Settings) -> None:
    def needed(grid: Grid) -> int:
        own_slopes = 4 * grid.blocks * isinstance(spec.slope, str)
        return peak_bytes(shape_of(grid), reach(grid, flattest, spec.benches)[::-1]) + own_slopes

    room = available_bytes(settings)
    if (times := needed(grid) / room) <= 1:
        return
    while needed(coarser(grid, times)) > room:
        times *= 1.1
    raise Invalid(
        f"A pit in {grid.blocks:,} blocks needs about {(needed(grid) + WORKER_BYTES) / 1e6:,.0f} MB"
        f" of memory, above {limit('max_memory_mb', settings.max_memory_mb)}."
        f" {use_blocks_of(coarser(grid, times))}. A reblocking job makes such a model.",
        "block_model",
    )


def _warn_of_steepening(grid: Grid, slopes: list[Slope], benches: int) -> None:
    def worst(benches: int) -> float:
        return max(steepening(grid, slope, benches) for slope in slopes)

    if benches >= grid.layers - 1 or (excess := worst(benches)) <= _STEEPER:
        return
    more = range(benches + 1, _MOST_BENCHES_ADVISED)
    enough = next((n for n in more if n == grid.layers - 1 or worst(n) <= _STEEPER), None)
    remedy = f"Set benches to {enough}" if enough else "Raise benches, or use narrower blocks"
    detail = (
        f"With cones of {counted(benches, 'level')} of these blocks, a wall is up to {excess:.0f}°"
        f" steeper than its slope, so it takes too little waste. {remedy}."
    )
    warn("walls_too_steep", detail)


def precedence(valuer: Valuer, keep_alive: KeepAlive) -> Precedence:
    spec, grid = valuer.spec, valuer.contents.blocks.table.blocks.grid
    if isinstance(spec.slope, str):
        slopes = _parents_slopes(valuer, spec.slope, keep_alive)
        return Precedence.of_blocks(grid, slopes, spec.benches, keep_alive)
    return Precedence.of_slope(grid, _slope(spec.slope), spec.benches)


def _parents_slopes(valuer: Valuer, name: str, keep_alive: KeepAlive) -> Floats:
    """The flattest of each one's rows. Air without a slope takes the steepest, which asks least."""
    model = valuer.contents.blocks.table
    flattest, steepest = angle_range(name, model)
    slopes = np.full(model.blocks.grid.blocks, steepest)
    for chunk in valuer.contents.blocks.chunks(rows=RUN):
        keep_alive()
        angles = chunk.numbers(name)
        if np.isnan(angles).any():
            assumed = np.where(valuer.rock(chunk).tonnes > 0, flattest, steepest)
            angles = np.where(np.isnan(angles), assumed, angles)
        np.minimum.at(slopes, model.blocks.parents(chunk.span), angles)
    return slopes
