"""Cell declustering: each cell that holds samples gets one share, which its samples divide."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orestat.core.arrays import Floats, Rows, as_points
from orestat.core.geometry.patches import coarseness
from orestat.core.jit import inlined, kernel
from orestat.core.progress import ReportProgress, ignore_progress

SCAN_OFFSETS = 5
"""With one origin, the best of many sizes would be the luckiest one."""
_SCAN_SIZES = np.geomspace(1 / 256, 1 / 2, 29)
"""As fractions of the longest side of the data's box."""
_EDGE = 1e-7
"""Of a cell. It keeps a sample on an edge in the upper cell, whatever the rounding."""
_SPREAD, _PLACES = 100, 4000
_ODD = 0x2545F4914F6CDD1D


class CellScan(NamedTuple):
    cell: float
    """The size chosen."""
    sizes: Floats
    means: Floats
    """The declustered mean with each of `sizes`."""
    lowest: bool
    """Whether the clusters are high grade, so that the lowest mean was taken."""


def cell_weights(
    xyz: Floats, cell: ArrayLike, origin: Sequence[float] | None = None, offsets: int = 1
) -> Floats:
    """Weights (n,) that add up to 1, for (n, 3) points in cells of one size or one for each axis.

    Two sizes leave z undivided. `origin` is a corner of a cell; by default it is the lower corner
    of the data, and an axis that fits in one cell is not divided. The weights are the average over
    `offsets` origins, at equal steps down a cell's diagonal.
    """
    return _weights(_from_corner(xyz, origin), _edges(cell), offsets, anchored=origin is not None)


def choose_cell(
    xyz: Floats,
    values: Floats,
    origin: Sequence[float] | None = None,
    offsets: int = SCAN_OFFSETS,
    report_progress: ReportProgress = ignore_progress,
) -> CellScan:
    """The cube that gives the lowest mean, or the highest where the clusters are low grade.

    They are low grade if declustering raises the mean on average over the sizes scanned.
    """
    return choose_cells(xyz, [values], origin, offsets, report_progress)[0]


def choose_cells(
    xyz: Floats,
    variables: Sequence[Floats],
    origin: Sequence[float] | None = None,
    offsets: int = SCAN_OFFSETS,
    report_progress: ReportProgress = ignore_progress,
) -> list[CellScan]:
    """Likewise for several variables at the same points, which share the weights."""
    axes = _from_corner(xyz, origin)
    extent = float(np.ptp(axes, axis=1).max())
    if extent * _SCAN_SIZES[0] < 1e-9:  # the samples are as good as at one place
        extent = 1.0
    sizes = np.array([float(f"{size:.2g}") for size in extent * _SCAN_SIZES])
    means = np.empty((len(variables), len(sizes)))
    for i, size in enumerate(sizes):
        report_progress(i / len(sizes))
        weights = _weights(axes, _edges(size), offsets, anchored=origin is not None)
        means[:, i] = [(weights * values).sum() for values in variables]
    return [_best_of(sizes, own, values) for own, values in zip(means, variables, strict=True)]


def _best_of(sizes: Floats, means: Floats, values: Floats) -> CellScan:
    lowest = bool(means.mean() <= values.mean())
    return CellScan(
        float(sizes[means.argmin() if lowest else means.argmax()]), sizes, means, lowest
    )


def _edges(cell: ArrayLike) -> Floats:
    edges = np.atleast_1d(np.asarray(cell, np.float64))
    if edges.shape not in ((1,), (2,), (3,)) or not (edges > 0).all():
        raise ValueError(f"a cell needs one, two or three positive sizes, got {edges}")
    return np.repeat(edges, 3) if len(edges) == 1 else edges


def _from_corner(xyz: Floats, origin: Sequence[float] | None) -> Floats:
    """The points as (3, n), measured from the origin of the cells."""
    axes = as_points(xyz).T.copy()
    if not axes.size:
        raise ValueError("declustering needs at least one sample")
    corner = axes.min(axis=1)
    if origin is not None:
        corner[: len(origin)] = origin
    axes -= corner[:, None]
    return axes


def _weights(axes: Floats, edges: Floats, offsets: int, *, anchored: bool) -> Floats:
    if offsets < 1:
        raise ValueError(f"offsets must be positive, got {offsets}")
    scaled = np.zeros_like(axes)
    for axis, edge in enumerate(edges):
        if anchored or axes[axis].max() / edge + _EDGE >= 1:
            scaled[axis] = axes[axis] / edge + _EDGE
    samples = axes.shape[1]
    weights, slots = np.zeros(samples), np.empty(2 << samples.bit_length(), np.int32)
    _add_shares(scaled, offsets, slots, np.empty((2, samples), np.int32), weights)
    return weights


@kernel
def _add_shares(scaled: Floats, offsets: int, slots: Rows, work: Rows, weights: Floats) -> None:
    """`scaled` is (3, n), in cells. `slots`, a power of 2 long, is a hash table of the first
    sample in each cell, so the time does not depend on how many cells are empty."""
    firsts, counts, last = work[0], work[1], len(slots) - 1
    for step in range(offsets):
        shift, cells, before = step / offsets, 0, (np.nan, np.nan, np.nan)
        slots.fill(-1)
        counts.fill(0)
        first = 0
        for i in range(len(weights)):
            cell = _cell(scaled, i, shift)
            if cell != before:  # down a hole, most samples share the cell of the one before
                slot = np.uint32(_hash(*cell) & last)
                while slots[slot] >= 0 and _cell(scaled, np.uint32(slots[slot]), shift) != cell:
                    slot = np.uint32((slot + 1) & last)
                if slots[slot] < 0:
                    slots[slot], cells = i, cells + 1
                first, before = slots[slot], cell
            firsts[i] = first
            counts[np.uint32(first)] += 1
        for i in range(len(weights)):
            weights[i] += 1 / (counts[np.uint32(firsts[i])] * (cells * offsets))


@inlined
def _cell(scaled: Floats, i: int | np.uint32, shift: float) -> tuple[float, float, float]:
    x, y, z = scaled[0, i] + shift, scaled[1, i] + shift, scaled[2, i] + shift
    return np.floor(x), np.floor(y), np.floor(z)


@inlined
def _hash(x: float, y: float, z: float) -> int:
    mixed = np.int64(0)
    for index in (x, y, z):  # the bits of a whole float are high, so each round folds them down
        mixed = (mixed ^ np.float64(index).view(np.int64)) * _ODD
        mixed ^= mixed >> 32
    return int(mixed * _ODD >> 32)


def drill_spacing(xyz: Floats) -> float:
    """The spacing of the sparser drilling among (n, 3) samples, which is the cell that weighs them
    best: one that gives the lowest mean overcorrects. It is 0 for samples at one place.

    It is measured at places between the samples. On a square pattern, three quarters of those lie
    within half a spacing of a hole.
    """
    from scipy.spatial import KDTree

    xyz = xyz[np.lexsort(xyz.T)]
    spread = xyz[np.argsort(-coarseness(xyz), kind="stable")[:_SPREAD]]
    rng = np.random.default_rng(0)
    ends, shares = spread[rng.integers(len(spread), size=(2, _PLACES))], rng.random((_PLACES, 1))
    distances = KDTree(xyz).query(ends[0] + shares * (ends[1] - ends[0]))[0]
    return float(f"{2 * np.quantile(distances, 0.75):.3g}")
