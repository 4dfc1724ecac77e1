"""Smoothing a model's categories: those of its parent blocks by tiles, and then its rows'."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Codes
from orestat.core.progress import ReportProgress
from orestat.core.resources.categories import UNCLASSIFIED
from orestat.core.resources.smoothing import influence, least_group, smooth
from orestat.core.series import Series
from orestat.services.data.geometry import Blocks, Span
from orestat.services.data.siblings import RUN
from orestat.services.data.writer import scratch_column

_CODES, _BEST, _BEFORE, _AFTER = "\tcodes", "\tbest", "\tparents before", "\tparents after"
SCRATCH = [scratch_column(name, np.uint8) for name in (_CODES, _BEST, _BEFORE, _AFTER)]
"""Under names that no user can give. The parents are stored tile after tile."""
_TILE_BLOCKS = 2_000_000


def unsmoothed(codes: Codes, best: Codes) -> dict[str, Series]:
    return {_CODES: Series(codes), _BEST: Series(best)}


@dataclass(frozen=True, slots=True)
class Tile:
    """Whole lines of parents. It is as high as it is wide, which keeps its margin small."""

    layers: Span
    lines: Span


@dataclass(frozen=True)
class Smoother:
    blocks: Blocks
    reach: int
    read: Callable[[str, Span], Codes]
    """Of a scratch column."""
    tile_blocks: int = _TILE_BLOCKS

    @property
    def _count(self) -> tuple[int, ...]:
        return self.blocks.grid.solid().count

    @property
    def tiles(self) -> list[Tile]:
        nx, ny, nz = self._count
        room = max(self.tile_blocks // nx, 1)
        layers = min(max(math.isqrt(room), room // ny), nz)
        return [
            Tile(z, y) for z in Span(0, nz).runs(layers) for y in Span(0, ny).runs(room // layers)
        ]

    def _place(self, tile: Tile) -> int:
        """Where its parents are stored."""
        nx, ny, _ = self._count
        return (tile.layers.start * ny + tile.lines.start * tile.layers.size) * nx

    def _parents(self, layer: int, lines: Span) -> Span:
        nx, ny, _ = self._count
        return Span((layer * ny + lines.start) * nx, (layer * ny + lines.stop) * nx)

    def _of_parents(self, parents: Span) -> Codes:
        """(2, parents): the category that fills most of each, and the best that its rows allow."""
        rows = self.blocks.rows_in(parents)
        if math.prod(self.blocks.divisions) == 1 and rows.size == parents.size:
            codes = np.minimum(self.read(_CODES, rows), UNCLASSIFIED)
            return np.array([codes, self.read(_BEST, rows)])
        volumes = np.zeros((parents.size, UNCLASSIFIED + 1))
        best = np.zeros(volumes.shape, np.uint8)
        for run in rows.runs(RUN):
            codes = np.minimum(self.read(_CODES, run), UNCLASSIFIED)
            at = self.blocks.parents(run) - parents.start, codes
            np.add.at(volumes, at, self.blocks.volumes(run) * (codes < UNCLASSIFIED))
            np.maximum.at(best, at, self.read(_BEST, run))
        commonest = UNCLASSIFIED - volumes[:, ::-1].argmax(axis=1)  # a tie goes to the less sure
        return np.array([commonest, best[np.arange(parents.size), commonest]], np.uint8)

    def smooth(self, tile: Tile, report_progress: ReportProgress) -> tuple[dict[str, Series], int]:
        """Scratch columns, and the row at which they go. It is read with a margin on every side."""
        nx, ny, nz = self._count
        margin = influence(self.reach, least := least_group(self._count))
        z = Span(max(tile.layers.start - margin, 0), min(tile.layers.stop + margin, nz))
        y = Span(max(tile.lines.start - margin, 0), min(tile.lines.stop + margin, ny))
        before, best = both = np.empty((2, z.size, y.size, nx), np.uint8)
        for done, layer in enumerate(range(*z)):
            report_progress(0.5 * done / z.size)
            both[:, done] = self._of_parents(self._parents(layer, y)).reshape(2, y.size, nx)
        after = smooth(before, best, self.reach, least)
        own = (
            slice(tile.layers.start - z.start, tile.layers.stop - z.start),
            slice(tile.lines.start - y.start, tile.lines.stop - y.start),
        )
        columns = {_BEFORE: Series(before[own].ravel()), _AFTER: Series(after[own].ravel())}
        return columns, self._place(tile)

    def outcome(self, rows: Span) -> tuple[Codes, Codes]:
        """Their codes before and after. Those that had their parent's category follow it, so that
        a vein does not take the category of the waste beside it."""
        codes, parents = self.read(_CODES, rows), self.blocks.parents(rows)
        smoothed = codes.copy()
        for tile in self.tiles:
            for offset, layer in enumerate(range(*tile.layers)):
                held = self._parents(layer, tile.lines)
                first, stop = np.searchsorted(parents, held)
                if first == stop:
                    continue
                at = parents[first:stop] - held.start + self._place(tile) + offset * held.size
                stored = Span(int(at[0]), int(at[-1]) + 1)
                before, after = (self.read(n, stored)[at - stored.start] for n in (_BEFORE, _AFTER))
                np.copyto(smoothed[first:stop], after, where=codes[first:stop] == before)
        return codes, smoothed
