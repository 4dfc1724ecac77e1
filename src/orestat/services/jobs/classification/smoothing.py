"""Smoothing categories, a slab of the grid at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Codes
from orestat.core.geometry.grid import Grid
from orestat.core.resources.categories import smooth
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN


@dataclass(frozen=True, slots=True)
class Slab:
    """Whole layers, or whole lines of one layer."""

    layers: Span
    lines: Span

    def first_block(self, grid: Grid) -> int:
        return (self.layers.start * grid.count[1] + self.lines.start) * grid.count[0]


def slabs(grid: Grid) -> list[Slab]:
    nx, ny, nz = grid.solid().count
    layers = max(2 * RUN // (nx * ny), 1)
    lines = ny if layers > 1 else max(RUN // nx, 1)
    return [Slab(z, y) for z in Span(0, nz).runs(layers) for y in Span(0, ny).runs(lines)]


def smooth_slab(
    slab: Slab, grid: Grid, reach: int, read: Callable[[Span], Codes]
) -> tuple[Codes, Codes]:
    """Its categories before and after. It is read with a margin on every side."""
    (nx, ny, nz), margin = grid.solid().count, reach + 2
    z = Span(max(slab.layers.start - margin, 0), min(slab.layers.stop + margin, nz))
    y = Span(max(slab.lines.start - margin, 0), min(slab.lines.stop + margin, ny))
    spans = [Span((k * ny + y.start) * nx, (k * ny + y.stop) * nx) for k in range(*z)]
    if y.size == ny:
        spans = [Span(spans[0].start, spans[-1].stop)]
    raw = np.concatenate([read(span) for span in spans]).reshape(z.size, y.size, nx)
    own_layers = slice(slab.layers.start - z.start, slab.layers.stop - z.start)
    own_lines = slice(slab.lines.start - y.start, slab.lines.stop - y.start)
    smoothed = smooth(raw, reach, (z.start + y.start) % 2)
    return raw[own_layers, own_lines].ravel(), smoothed[own_layers, own_lines].ravel()
