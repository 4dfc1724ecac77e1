"""Swaths: the mean of the estimates and of the samples in slices along each axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.services.data.catalog import AXES
from orestat.services.jobs.kind import Result
from orestat.services.specs.recipe import Domain
from orestat.services.specs.target import Piece, Target

_MOST_SLICES = 40


class Swath(Result, title="EstimationSwath"):
    """Lists with an entry for each slice across one axis. A mean of nothing is null."""

    position: list[float]
    """The middle of the slice: a coordinate, or on a rotated grid a distance from the origin."""
    estimated: list[int]
    """How many blocks or points have an estimate."""
    mean_estimate: list[float | None]
    """Their mean."""
    nearest_neighbor_mean: list[float | None]
    """The mean of the sample nearest to each of them."""
    samples: list[int]
    """How many samples lie in the slice, within the target's extent."""
    sample_mean: list[float | None]
    """Their plain mean."""


class Swaths:
    def __init__(self, target: Target, is_2d: bool) -> None:
        self._grid, self._axes = target.grid, AXES[: 2 if is_2d else 3]
        if grid := self._grid:
            self._steps = [math.ceil(count / _MOST_SLICES) for count in grid.count]
            self._counts = [
                math.ceil(n / step) for n, step in zip(grid.count, self._steps, strict=True)
            ]
            self._widths = np.multiply(self._steps, grid.size)
            self._low = (
                np.array(grid.origin) * [not grid.azimuth, not grid.azimuth, 1][: grid.dimensions]
            )
        else:
            ends = np.array([(c.min, c.max) for c in map(target.table.columns.__getitem__, AXES)])
            self._counts = [20 if high > low else 1 for low, high in ends]
            self._low, self._widths = ends[:, 0], (ends[:, 1] - ends[:, 0]) / self._counts

    def _slices(self, xyz: Floats) -> Integers:
        """(axes, points), with -1 outside."""
        if self._grid:
            position = self._grid.position(xyz) / self._steps
        else:
            position = (xyz - self._low) / np.where(self._widths > 0, self._widths, 1)
        position, counts = position[:, : len(self._axes)], np.array(self._counts[: len(self._axes)])
        inside = ((position >= 0) & (position <= counts + 1e-9)).all(axis=1, keepdims=True)
        return np.where(inside, np.minimum(position, counts - 1), -1).astype(np.int64).T

    def _sums(self, slices: Sequence[Integers] | Integers, *series: Floats) -> list[Floats]:
        """For each axis, (series, slices)."""
        return [
            np.array([np.bincount(which, values, count) for values in series])
            for which, count in zip(slices, self._counts, strict=False)
        ]

    def tally(self, piece: Piece, estimate: Floats, nearest: Floats) -> list[Any]:
        done = ~np.isnan(estimate)
        series = [1.0 * done, *(np.where(done, values, 0) for values in (estimate, nearest))]
        if not self._grid:
            return [sums.tolist() for sums in self._sums(self._slices(piece.xyz), *series)]
        # Whole lines along X are added up first, which is several times quicker than by block.
        nx, ny = self._grid.count[:2]
        first, before = divmod(piece.start, nx)
        padding = before, -(before + len(done)) % nx
        tables = [np.pad(values, padding).reshape(-1, nx) for values in series]
        lines = first + np.arange(len(tables[0]))
        indices = np.arange(nx), lines % ny, lines // ny
        along = [[table.sum(axis=axis) for table in tables] for axis in (0, 1)]
        return [
            [
                np.bincount(indices[a] // self._steps[a], sums, self._counts[a]).tolist()
                for sums in along[a > 0]
            ]
            for a in range(len(self._axes))
        ]

    def merge(
        self, tallies: Sequence[Any], domains: Sequence[Domain], located: Floats
    ) -> dict[str, Swath]:
        """`located` has the coordinates of every row of the samples' dataset."""
        rows = np.concatenate([d.samples.rows[d.own] for d in domains])
        values = np.concatenate([d.samples.values[d.own] for d in domains])
        slices = self._slices(located[rows])
        inside = slices[0] >= 0
        sampled = self._sums(slices[:, inside], np.ones(inside.sum()), values[inside])

        def means(sums: Floats, counts: Floats) -> list[float | None]:
            return [float(s / n) if n else None for s, n in zip(sums, counts, strict=True)]

        swaths = {}
        for a, axis in enumerate(self._axes):
            counts, estimates, nearest = np.sum([tally[a] for tally in tallies], axis=0)
            middles = self._low[a] + (np.arange(self._counts[a]) + 0.5) * self._widths[a]
            swaths[axis] = Swath(
                position=middles.tolist(),
                estimated=counts.astype(int).tolist(),
                mean_estimate=means(estimates, counts),
                nearest_neighbor_mean=means(nearest, counts),
                samples=sampled[a][0].astype(int).tolist(),
                sample_mean=means(sampled[a][1], sampled[a][0]),
            )
        return swaths
