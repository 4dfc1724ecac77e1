"""Which rows of one block model overlap which of another, and by how much volume."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.geometry.overlap import shared_area, shared_length
from orestat.core.progress import KeepAlive
from orestat.services.data.geometry import Blocks, Span
from orestat.services.data.selection import Chunk
from orestat.services.data.siblings import RUN

_PAIRS = 300_000
"""How many are held at once."""
_SLIVER = 1e-7
"""Of a block. Faces that are one on paper differ by round-off."""


class Overlaps(NamedTuple):
    """Pairs of a row of a chunk of the source and a row of the target's, with their volume."""

    sources: Integers
    targets: Integers
    volumes: Floats


class TargetRows:
    """A run of the target's rows. Lengths here are along its grid's axes, in its parents."""

    def __init__(self, chunk: Chunk) -> None:
        blocks = chunk.table.blocks
        self._grid, self._parents = blocks.grid, blocks.parents(chunk.span)
        self._low, self._high = blocks.bounds(chunk.span)
        self._first, self._stop = np.floor(self._low.min(axis=0)), np.ceil(self._high.max(axis=0))

    def source_runs(self, source: Blocks) -> Iterator[Span]:
        """Rows of the source among which are all that overlap these."""
        corners = np.array(list(product(*zip(self._first, self._stop, strict=True))))
        reach, count = source.grid.position(self._grid.world(corners)), source.grid.count
        first = np.clip(np.floor(reach.min(axis=0) + _SLIVER), 0, count).astype(int).tolist()
        stop = np.clip(np.ceil(reach.max(axis=0) - _SLIVER), 0, count).astype(int).tolist()
        if any(a >= b for a, b in zip(first, stop, strict=True)):
            return
        nx, ny = count[:2]
        layers = range(first[2], stop[2]) if len(count) == 3 else range(1)
        lines = [Span((k * ny + first[1]) * nx, (k * ny + stop[1]) * nx) for k in layers]
        for parents in (
            [Span(lines[0].start, lines[-1].stop)] if stop[1] - first[1] == ny else lines
        ):
            yield from source.rows_in(parents).runs(RUN)

    def overlaps(self, chunk: Chunk, keep_alive: KeepAlive) -> Iterator[Overlaps]:
        """With the selected rows of a chunk of the source."""
        source, rows = chunk.table.blocks, np.flatnonzero(chunk.selected)
        low, high = (corner[rows] for corner in source.bounds(chunk.span))
        is_turned = (source.grid.azimuth - self._grid.azimuth) % 90 != 0
        rings = self._rings(source.grid, low, high) if is_turned else None
        ends = [self._position(source.grid, corner) for corner in (low, high)]
        low, high = np.minimum(*ends), np.maximum(*ends)
        if rings is not None:
            low[:, :2], high[:, :2] = rings.min(axis=1), rings.max(axis=1)
        for ours, theirs in self._pairs(low, high):
            keep_alive()
            bounds = self._low[theirs], self._high[theirs]
            lengths = shared_length(low[ours], high[ours], *bounds)
            touches = (lengths > _SLIVER).all(axis=1)
            shared = lengths.prod(axis=1)
            if rings is not None:
                area = shared_area(rings[ours], bounds[0][:, :2], bounds[1][:, :2])
                shared = area * lengths[:, 2:].prod(axis=1)
                touches &= area > _SLIVER**2
            volumes = shared[touches] * self._grid.block_volume
            yield Overlaps(rows[ours[touches]], theirs[touches], volumes)

    def _position(self, grid: Grid, position: Floats) -> Floats:
        """Through a nearby origin, since UTM coordinates would cost digits."""
        shifted = replace(grid, origin=tuple(np.subtract(grid.origin, self._grid.origin)))
        return replace(self._grid, origin=(0.0,) * grid.dimensions).position(
            shifted.world(position)
        )

    def _rings(self, grid: Grid, low: Floats, high: Floats) -> Floats:
        """(rows, 4, 2): their corners in plan, counterclockwise."""
        southeast, northwest = low.copy(), low.copy()
        southeast[:, 0], northwest[:, 1] = high[:, 0], high[:, 1]
        corners = low, southeast, high, northwest
        return np.stack([self._position(grid, corner)[:, :2] for corner in corners], axis=1)

    def _pairs(self, low: Floats, high: Floats) -> Iterator[tuple[Integers, Integers]]:
        """Each of some boxes, with every row in the parents that it reaches."""
        first = np.maximum(np.floor(low + _SLIVER), self._first).astype(np.int64)
        across = np.maximum(np.minimum(np.ceil(high - _SLIVER), self._stop) - first, 0).astype(
            np.int64
        )
        for boxes, rank in _in_batches(across.prod(axis=1)):
            cells = first[boxes]
            for axis in range(cells.shape[1]):
                rank, step = np.divmod(rank, across[boxes, axis])
                cells[:, axis] += step
            parents = self._grid.block_numbers(cells)
            start, stop = (
                np.searchsorted(self._parents, parents, side) for side in ("left", "right")
            )
            for pairs, offset in _in_batches(stop - start):
                yield boxes[pairs], start[pairs] + offset


def _in_batches(counts: Integers) -> Iterator[tuple[Integers, Integers]]:
    """Each position as often as its count, with which time it is; a batch at a time."""
    ends = np.cumsum(counts)
    for batch in Span(0, int(counts.sum())).runs(_PAIRS):
        entries = np.arange(*batch)
        owners = np.searchsorted(ends, entries, "right")
        yield owners, entries - (ends - counts)[owners]
