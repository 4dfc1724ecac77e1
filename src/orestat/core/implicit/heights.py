"""Surfaces that have one height at each place: a topography, or the top or bottom of a unit."""

from collections.abc import Callable
from itertools import product

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.implicit.drilled import DrilledGround, hole_spacing
from orestat.core.implicit.rbf import Interpolant
from orestat.core.implicit.runs import Runs
from orestat.core.progress import KeepAlive, ReportProgress, ignore_progress

Height = Callable[[Floats], Floats]
"""From (n, 2) places to (n,) heights."""

_FEWEST_TO_COMPARE, _MOST_TO_COMPARE = 10, 20_000
_NARROWEST = 0.02
"""Points lie along a line if they spread across it by less than this share of along it."""


def fit_heights(
    places: Floats, heights: Floats, report_progress: ReportProgress = ignore_progress
) -> Height:
    """Through heights at (n, 2) places. A plane stays a plane.

    Cubes follow a smooth fold best, but swing far between two close points that disagree. So they
    are taken only if they predict left-out points clearly better. They also carry the slope of the
    last hillside on and on, so within a spacing of the edge they give way to distances.
    """
    slope = not in_line(places)
    plain = Interpolant(places, heights, slope=slope, report_progress=report_progress)
    if not (slope and _cubes_do_better(places, heights, lambda: report_progress(1))):
        return plain
    smooth, spacing = Interpolant(places, heights, cubic=True), plan_spacing(places)
    if spacing is None:
        return plain
    ground = DrilledGround(places, spacing)

    def blended(at: Floats) -> Floats:
        within, base = (ground.depth(at) / spacing + 0.5).clip(0, 1), plain(at)
        blend: Floats = base + (smooth(at) - base) * within * within * (3 - 2 * within)
        return blend

    return blended


def _cubes_do_better(places: Floats, heights: Floats, keep_alive: KeepAlive) -> bool:
    if not _FEWEST_TO_COMPARE <= (count := len(places)) <= _MOST_TO_COMPARE:
        return False
    folds, errors = np.random.default_rng(0).permutation(count) % 5, {True: 0.0, False: 0.0}
    for fold, cubic in product(range(5 if count < 1000 else 2), errors):
        keep_alive()
        held = folds == fold
        function = Interpolant(places[~held], heights[~held], cubic=cubic, slope=True)
        errors[cubic] += float(((function(places[held]) - heights[held]) ** 2).sum())
    return errors[True] < 0.8 * errors[False]


def in_line(points: Floats) -> bool:
    """Whether points are too nearly in a line to tell how a surface slopes across it."""
    spreads = np.sqrt(np.linalg.eigvalsh(np.cov(points.T, bias=True)).clip(0))
    return bool(spreads[-2] <= _NARROWEST * spreads[-1] + 1e-9)


def plan_spacing(places: Floats) -> float | None:
    """Of (n, 2) places, as if each were a hole."""
    xyz, rows = np.column_stack([places, np.zeros(len(places))]), np.arange(len(places))
    return hole_spacing(xyz, rows, rows, np.broadcast_to([0.0, 0.0, 1.0], xyz.shape))


def outermost(runs: Runs, side: int) -> tuple[Floats, Flags]:
    """Each hole's highest point inside, or with `side` -1 its lowest, and whether it is a contact.
    If it is not, the unit's top or bottom is only known to lie beyond it."""
    ends, is_contact = runs.ends()[runs.inside].reshape(-1, 3), runs.is_contact[runs.inside].ravel()
    holes = np.repeat(runs.holes[runs.inside], 2)
    order = np.lexsort((-side * ends[:, 2], holes))
    chosen = order[np.diff(holes[order], prepend=-1) > 0]
    return ends[chosen], is_contact[chosen]


def fit_beyond(
    xyz: Floats, exact: Flags, side: int, report_progress: ReportProgress = ignore_progress
) -> tuple[Height, Flags]:
    """A surface through the `exact` points, and above the others, or with `side` -1 below them.
    With it come the points that it passes through, which include the bounds that hold it."""
    through = exact.copy()
    for _ in range(4):
        function = fit_heights(xyz[through, :2], xyz[through, 2], report_progress)
        passed = ~through & (side * (xyz[:, 2] - function(xyz[:, :2])) > 0)
        if not passed.any():
            return function, through
        through |= passed
    return fit_heights(xyz[through, :2], xyz[through, 2], report_progress), through
