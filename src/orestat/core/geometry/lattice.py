"""Recovering a regular grid from the centroids of some of its blocks."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from orestat.core.arrays import Floats
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.geometry.grid import Grid, grid_axes

TOLERANCE = 0.02
"""How far a written centroid may lie from the true one, in blocks: files round coordinates."""


class _Axis(NamedTuple):
    first: float
    step: float
    blocks: int
    noise: float


def infer_grid(xyz: Floats, dimensions: int) -> Grid:
    """The coarsest grid with a block centered on each of (n, 3) points, in any order.

    A grid looks the same turned by 90°, so the azimuth comes out within 45° of north.
    """
    turned = None
    with suppress(ValueError):
        if azimuth := infer_azimuth(xyz):
            turned = _fit(xyz, dimensions, azimuth, TOLERANCE)
    try:
        straight = _fit(xyz, dimensions, 0.0, TOLERANCE)
    except ValueError:
        if turned is None:
            raise
        return turned
    return turned if turned and np.prod(turned.size) > 1.1 * np.prod(straight.size) else straight


def _fit(xyz: Floats, dimensions: int, azimuth: float, tolerance: float) -> Grid:
    axes = grid_axes(azimuth)
    local = (transformed(xyz - xyz[0], axes[a : a + 1])[:, 0] for a in range(dimensions))
    fitted = [_axis(along, "xyz"[a], tolerance) for a, along in enumerate(local)]
    size = [_tidy(axis.step, axis.noise / axis.blocks) for axis in fitted]
    corner = np.array([axis.first for axis in fitted]) - np.array(size) / 2
    origin = xyz[0, :dimensions] + corner @ axes[:dimensions, :dimensions]
    noise = max(axis.noise for axis in fitted) + 1e-14 * np.abs(origin).max()
    grid = Grid(
        origin=tuple(_tidy(value, noise) for value in origin),
        size=tuple(size),
        count=tuple(axis.blocks for axis in fitted),
        azimuth=azimuth,
    )
    if grid.blocks > 1000 * len(xyz):  # any rounded coordinates lie on some very fine grid
        raise ValueError("the points are not the centroids of equal blocks")
    return grid


def _axis(positions: Floats, name: str, tolerance: float) -> _Axis:
    positions = np.unique(positions)
    if positions[-1] - positions[0] < 1e-6:
        raise ValueError(f"all centroids have the same {name}, which gives no block size")
    gaps = np.diff(positions)
    ladder = np.sort(gaps)
    # The step is the smallest gap, or the smallest above a jump in size if all below is round-off.
    above_jump = ladder[1:][ladder[1:] * 2 * tolerance > ladder[:-1]]
    for floor in (*above_jump[::-1], ladder[0]):
        step = np.median(gaps[(gaps >= floor) & (gaps < 1.5 * floor)])
        index = np.append(0, np.cumsum(np.rint(gaps / step)))
        if index[-1] > 20 * len(np.unique(index)):
            continue
        step, first = np.polyfit(index, positions, 1)
        noise = np.abs(first + step * index - positions).max()
        if noise <= tolerance * step:
            return _Axis(first, step, int(index[-1]) + 1, noise + 1e-10 * step)
    raise ValueError(f"the centroids are not evenly spaced in {name}")


def infer_azimuth(xyz: Floats) -> float:
    """The direction from centroids to their nearest neighbors in plan, refined on all of them."""
    plan = np.unique((xyz[:, 0] - xyz[0, 0]) + 1j * (xyz[:, 1] - xyz[0, 1]))
    if len(plan) < 3:
        return 0.0
    flat = np.c_[plan.real, plan.imag, np.zeros(len(plan))]
    distance, nearest = map(np.asarray, cKDTree(flat).query(flat, [2]))
    adjacent = distance[:, 0] <= (1 + 2 * TOLERANCE) * np.quantile(distance, 0.25)
    lags = (plan[nearest[:, 0]] - plan)[adjacent]
    azimuth = -np.degrees(np.angle((lags**4).sum())) / 4  # the fourth power ignores right angles
    if abs(azimuth) < 1e-12:
        return 0.0
    # Turn the grid onto ever more of the points, so that no far one is counted into the wrong cell.
    from_one = np.abs(plan - plan[adjacent][0])
    for share in (0.01, 0.1, 1):
        near = flat[from_one <= np.quantile(from_one, min(1, max(share, 1000 / len(plan))))]
        rough = _fit(near, 2, azimuth, 5 * TOLERANCE)
        actual = rough.position(near)
        ideal, actual = ((cells * rough.size) @ [1, 1j] for cells in (np.floor(actual), actual))
        ideal, actual = ideal - ideal.mean(), actual - actual.mean()
        turn = np.angle(np.vdot(ideal, actual))
        azimuth -= np.degrees(turn)
    noise = np.abs(ideal * np.exp(1j * turn) - actual).max()
    return _tidy(azimuth, np.degrees(noise / np.abs(ideal).max() / 2) + 1e-10)


def _tidy(value: float, slack: float) -> float:
    """The value with as few decimals as `slack` allows."""
    rounded = (round(float(value), decimals) + 0.0 for decimals in range(13))
    return next((short for short in rounded if abs(short - value) <= slack), float(value))
