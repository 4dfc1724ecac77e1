"""The mean of the estimates and of the samples in slices along each axis."""

import math
from collections.abc import Sequence

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.statistics.swaths import Slices, mean_of
from orestat.services.data.names import AXES
from orestat.services.data.selection import Chunk, Selection
from orestat.services.jobs.estimation.result import Swath
from orestat.services.modeling.results import nullable
from orestat.services.modeling.samples import SampleSet

_MOST_SLICES, _SLICES_OF_POINTS = 40, 20


class Swaths:
    """Positions along an axis are counted in slices. On a grid, each slice has whole blocks."""

    def __init__(self, target: Selection) -> None:
        self._grid, self._axes = target.table.grid, AXES[: 2 if target.is_2d else 3]
        if grid := self._grid:
            self._steps = [math.ceil(count / _MOST_SLICES) for count in grid.count]
            counts = np.ceil(np.divide(grid.count, self._steps))
            self._widths, self._low = (
                np.multiply(self._steps, grid.size),
                np.array(grid.origin, np.float64),
            )
            if grid.azimuth:
                self._low[:2] = 0
        else:
            columns = [target.table.columns[axis] for axis in AXES]
            self._low, high = np.array([(column.min, column.max) for column in columns]).T
            counts = np.where(high > self._low, _SLICES_OF_POINTS, 1)
            self._widths = (high - self._low) / counts
        self._slices = [Slices(np.arange(count + 1.0)) for count in counts[: len(self._axes)]]

    def _sums(self, xyz: Floats, series: Sequence[Floats]) -> list[Floats]:
        """For each axis (series, slices), over the points within the target's extent."""
        if self._grid:
            position = self._grid.position(xyz) / self._steps
        else:
            position = (xyz - self._low) / np.where(self._widths > 0, self._widths, 1)
        axes = list(zip(self._slices, position.T, strict=False))
        inside = np.logical_and.reduce([slices.contain(along) for slices, along in axes])
        series = [values[inside] for values in series]
        return [slices.sums(slices.index(along[inside]), series) for slices, along in axes]

    def tally(self, chunk: Chunk, estimate: Floats, nearest: Floats) -> list[Floats]:
        done = ~np.isnan(estimate)
        series = [1.0 * done, *(np.where(done, values, 0) for values in (estimate, nearest))]
        if chunk.shares is not None:
            return self._sums(chunk.xyz, [values * chunk.shares for values in series])
        if not self._grid:
            return self._sums(chunk.xyz, series)
        # Whole lines along X are added up first, which is several times quicker than by block.
        nx, ny = self._grid.count[:2]
        first_line, before = divmod(chunk.span.start, nx)
        padding = before, -(before + len(done)) % nx
        tables = [np.pad(values, padding).reshape(-1, nx) for values in series]
        lines = first_line + np.arange(len(tables[0]))
        by_x, by_line = ([table.sum(axis=axis) for table in tables] for axis in (0, 1))
        along = (np.arange(nx), by_x), (lines % ny, by_line), (lines // ny, by_line)
        return [
            slices.sums(blocks // step, sums)
            for slices, step, (blocks, sums) in zip(self._slices, self._steps, along, strict=False)
        ]

    def merge(self, tallies: Sequence[Sequence[Floats]], samples: SampleSet) -> dict[str, Swath]:
        sampled = self._sums(samples.world_xyz(), [np.ones(len(samples)), samples.values])
        swaths = {}
        for a, axis in enumerate(self._axes):
            counts, estimates, nearest = np.sum([tally[a] for tally in tallies], axis=0)
            sample_counts, sample_sums = sampled[a]
            swaths[axis] = Swath(
                position=(self._low[a] + self._slices[a].middles * self._widths[a]).tolist(),
                estimated=np.ceil(counts - 1e-6).astype(int).tolist(),
                mean_estimate=nullable(mean_of(estimates, counts)),
                nearest_neighbor_mean=nullable(mean_of(nearest, counts)),
                samples=sample_counts.astype(int).tolist(),
                sample_mean=nullable(mean_of(sample_sums, sample_counts)),
            )
        return swaths
