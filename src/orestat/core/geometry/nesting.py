"""Recovering the parent grid of sub-blocks from their centroids and sizes."""

from contextlib import suppress
from itertools import product

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.geometry.grid import Grid, grid_axes
from orestat.core.geometry.lattice import TOLERANCE, infer_azimuth
from orestat.core.geometry.subblocks import Boxes

SLACK = 2e-3
"""How far a written face may lie from the true one, in parents: files round coordinates."""
_MOST_BOXES_IN_PARENT = 200
_FEW = 5


def infer_parents(
    xyz: Floats,
    sizes: Floats,
    size: tuple[float, ...] | None = None,
    azimuth: float | None = None,
) -> Grid | None:
    """A grid in which every box lies within one block. By default its blocks are as large as the
    largest boxes. `sizes` are (n, dimensions), along the grid's axes."""
    turns = _azimuths(xyz, sizes) if azimuth is None else [azimuth]
    for most, turn in product((1, _MOST_BOXES_IN_PARENT), turns):
        axes, dimensions = grid_axes(turn), sizes.shape[1]
        centers = transformed(xyz - xyz[0], axes)[:, :dimensions]
        fits = [
            _fit_axis(centers[:, a], sizes[:, a], size[a] if size else None, most)
            for a in range(dimensions)
        ]
        if all(fits):
            starts, edges, counts = zip(*filter(None, fits), strict=True)
            origin = xyz[0, :dimensions] + np.array(starts) @ axes[:dimensions, :dimensions]
            corner = tuple((origin.round(6) + 0.0).tolist())
            return Grid(origin=corner, size=edges, count=counts, azimuth=turn)
    return None


def _azimuths(xyz: Floats, sizes: Floats) -> list[float]:
    """Those to try. The largest boxes, or else the smallest, show how the grid is turned."""
    areas, found = sizes[:, :2].prod(axis=1), [0.0]
    for area in (areas.max(), areas.min()):
        with suppress(ValueError):
            turn = infer_azimuth(xyz[np.isclose(areas, area, TOLERANCE)])
            found += [turn, turn + 90]
    return list(dict.fromkeys(found))


def _fit_axis(
    centers: Floats, lengths: Floats, given: float | None, most: int
) -> tuple[float, float, int] | None:
    """Where the parents start, their edge, and their number. If no parent was left whole, the edge
    is longer than any box: up to `most` times the shortest."""
    low, high = centers - lengths / 2, centers + lengths / 2
    longest, shortest = float(lengths.max()), float(lengths.min())
    multiples = (n * shortest for n in range(2, most + 1))
    edges = [given] if given else [longest, *(edge for edge in multiples if edge > longest)]
    faces = np.unique(low + 1j * high)
    for edge, face in product(edges, (low[lengths.argmax()], low.min())):
        first = np.floor((faces.real - face) / edge + SLACK)
        if ((faces.imag - face) / edge - SLACK <= first + 1).all():
            return float(face + first.min() * edge), round(edge, 9), int(np.ptp(first)) + 1
    return None


def nest(grid: Grid, xyz: Floats, sizes: Floats) -> tuple[Integers, Floats, Floats, Flags]:
    """The indices of each box's parent; its lower and upper corner in there, from 0 to 1; and
    whether it fits."""
    centers, halves = grid.position(xyz), sizes / grid.size / 2
    cells = np.floor(centers).astype(np.int64)
    low, high = centers - halves - cells, centers + halves - cells
    fits = (low >= -SLACK) & (high <= 1 + SLACK) & (cells >= 0) & (cells < grid.count)
    return cells, low, high, np.asarray(fits.all(axis=1))


def fewest_divisions(faces: Floats) -> int | None:
    """Of a parent, so that all these shares of its edge fall on a division."""
    distinct = np.unique(faces.round(7))
    for most, slack in ((1000, 1e-6), (100, SLACK)):
        for divisions in range(1, most + 1):
            cells = distinct[:: len(distinct) // 10_000 + 1] * divisions
            if np.abs(cells - np.rint(cells)).max() <= min(slack * divisions, 0.05):
                return divisions
    return None


def as_boxes(parents: Integers, low: Floats, high: Floats, divisions: tuple[int, ...]) -> Boxes:
    """Snapped to cells. A sliver keeps one."""
    first = np.clip(np.rint(low * divisions), 0, np.subtract(divisions, 1)).astype(np.int64)
    return Boxes(
        parents, first, np.clip(np.rint(high * divisions).astype(np.int64), first + 1, divisions)
    )


def is_too_fine(grid: Grid, numbers: Integers) -> bool:
    """Whether these blocks of a grid are more likely the centroids of larger boxes.

    Halved boxes leave no two centroids adjacent along an axis. Boxes that are divided in three
    leave each undivided one alone, at the same place in a coarser grid.
    """
    cells, has_neighbor = grid.cells(numbers), np.zeros(len(numbers), bool)
    strides = np.cumprod([1, *grid.count[:-1]])

    def occupied(axis: int, step: int) -> Flags:
        beside = cells[:, axis] + step
        is_taken = np.isin(numbers + step * strides[axis], numbers)
        return (beside >= 0) & (beside < grid.count[axis]) & is_taken

    for axis in range(grid.dimensions):
        adjacent = occupied(axis, 1) | occupied(axis, -1)
        if not adjacent.any() and occupied(axis, 2).sum() >= _FEW:
            return True
        has_neighbor |= adjacent
    alone = cells[~has_neighbor]
    alike = ((alone % times == alone[:1] % times).all(axis=0).sum() for times in (3, 5, 7))
    return len(alone) >= _FEW and len(alone) < len(cells) and any(axes >= 2 for axes in alike)
