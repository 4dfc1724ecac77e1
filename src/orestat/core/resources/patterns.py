"""Regular patterns of vertical holes, and the kriging variance of blocks among them.

It depends on where the samples are and not on their grades, so it is known before drilling.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.estimator import Estimates, Estimator
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples
from orestat.core.geometry.ellipsoid import Ellipsoid, transformed
from orestat.core.geometry.grid import Grid, grid_axes
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.core.variography.model import Variogram

_MOST_POSITIONS = 32
_MOST_SAMPLES = 1_000_000
_MOST_EACH_WAY = 60


@dataclass(frozen=True, slots=True, kw_only=True)
class Block:
    """A block's edges and discretization, with two entries each in 2-D."""

    size: tuple[float, ...]
    split: tuple[int, ...]
    azimuth: float = 0.0

    @property
    def support(self) -> Floats:
        ones = (1,) * len(self.size)
        return Grid(origin=ones, size=self.size, count=ones, azimuth=self.azimuth).discretize(
            self.split
        )

    def divided(self, split: Sequence[int]) -> "Block":
        """With two counts, it is flat."""
        return replace(self, size=self.size[: len(split)], split=tuple(split))

    def in_world(self, xy: Floats) -> Floats:
        """(n, 2) places along the block's axes, as (n, 3) east, north and 0."""
        return transformed(np.column_stack([xy, 0 * xy[:, 0]]), grid_axes(self.azimuth).T)


@dataclass(frozen=True, slots=True)
class Pattern:
    """Holes `x` apart on lines that are `y` apart. One is on the corner of a block."""

    x: float
    y: float
    staggered: bool = False
    """Whether every other line is shifted by half."""

    @classmethod
    def triangular(cls, side: float) -> "Pattern":
        return cls(side, side * math.sqrt(3) / 2, staggered=True)

    @property
    def area(self) -> float:
        """For each hole."""
        return self.x * self.y

    def holes(self, rings: int) -> Floats:
        """(n, 2) collars around the cell from (0, 0) to (x, y)."""
        j, i = np.mgrid[1 - rings : rings + 1, 1 - rings : rings + 1].reshape(2, -1)
        return np.column_stack([(i + self.staggered * (j % 2) / 2) * self.x, j * self.y])

    def centroids(self, size: Sequence[float]) -> Floats:
        """(n, 2): every place in that cell at which a block's centroid comes to lie."""
        x, y = np.meshgrid(_positions(self.x, size[0]), _positions(self.y, size[1]))
        return np.column_stack([x.ravel(), y.ravel()])


def _positions(spacing: float, edge: float) -> Floats:
    """Blocks and holes fall in step after p blocks and q holes; if not soon, anywhere will do."""
    ratio = Fraction(spacing / edge).limit_denominator(8)
    p, q = ratio.numerator, ratio.denominator
    if p > _MOST_POSITIONS or abs(ratio * edge / spacing - 1) > 0.005:
        p, q = _MOST_POSITIONS // 2, 1
    return (np.arange(p) + 0.5) * q / p % 1 * spacing


def _krige(
    collars: Floats,
    heights: Floats,
    targets: Floats,
    method: KrigingMethod,
    passes: Sequence[Search | None],
    block: Block,
    report_progress: ReportProgress = ignore_progress,
) -> Estimates:
    xyz = (collars[:, None] + heights[:, None] * (0, 0, 1)).reshape(-1, 3)
    holes = np.repeat(np.arange(len(collars)), len(heights))
    pool = DomainSamples(xyz, values=np.zeros(len(xyz)), holes=holes)
    return Estimator(pool, method, passes, block.support).estimate(
        targets, report_progress=report_progress
    )


def krige_pattern(
    pattern: Pattern,
    heights: Floats,
    block: Block,
    variogram: Variogram,
    passes: Sequence[Search],
    report_progress: ReportProgress = ignore_progress,
) -> Estimates:
    """Ordinary kriging of a block at each of `pattern.centroids`, in a pattern without end.

    `heights` are those of a hole's samples above the centroids.
    """
    most = max(search.max_samples for search in passes)
    collars = block.in_world(pattern.holes(min(most, 150) + 2))
    center = block.in_world(np.array([[pattern.x, pattern.y]]) / 2)
    # The samples found can be in no more holes than their number, and those are among the nearest.
    wanted = min(4 * most + 32, max(_MOST_SAMPLES // len(heights), 64))
    near = [_nearest(collars - center, search.ellipsoid)[:wanted] for search in passes]
    targets = block.in_world(pattern.centroids(block.size))
    method = KrigingMethod(variogram=variogram)
    return _krige(
        collars[np.unique(near)], heights, targets, method, passes, block, report_progress
    )


def _nearest(lags: Floats, ellipsoid: Ellipsoid) -> Integers:
    """Vertical lines through `lags`, in order of their least distance in the ellipsoid."""
    warped, up = transformed(lags, ellipsoid.warp), ellipsoid.warp[:, 2]
    if up.any():
        warped -= (warped * up).sum(axis=1, keepdims=True) * up / (up @ up)
    return np.lexsort(((lags**2).sum(axis=1), (warped**2).sum(axis=1).round(12)))


def square_corners(side: float, block: Block) -> Floats:
    """(4, 3), around 0 and along the block's axes."""
    return block.in_world(np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) * (side / 2))


def square_variance(
    side: float,
    block: Block,
    variogram: Variogram,
    *,
    simple: bool = False,
    sample_length: float | None = None,
    search: Search | None = None,
) -> float:
    """The kriging variance of a block at the center of four samples on a square, or in 3-D of four
    endless holes, of whose samples `search` takes some. The square follows the block's axes."""
    collars = square_corners(side, block)
    method = KrigingMethod(variogram=variogram, mean=0.0 if simple else None)
    heights, passes = np.zeros(1), list[Search | None]([None])
    if len(block.size) == 3:
        each_way = _MOST_EACH_WAY if search is None else min(search.max_samples, _MOST_EACH_WAY)
        heights = (np.arange(-each_way, each_way) + 0.5) * (sample_length or block.size[2])
        if search is not None:
            search = replace(search, min_samples=1, min_holes=1, high_grade=None)
            passes = [search, replace(search, bounded=False)]
    return float(_krige(collars, heights, np.zeros((1, 3)), method, passes, block).variance[0])
