"""Stopes the slow way: polygons clipped against each block, and every set of shapes tried."""

from itertools import product

import numpy as np


def best_by_search(value, walls, least, most, pillar, start=-np.inf):
    """The greatest sum of `value(low, high)`, over every set of stopes between these walls."""
    return max(
        [0.0]
        + [
            value(low, high) + best_by_search(value, walls, least, most, pillar, high + pillar)
            for low, high in product(walls, walls)
            if low >= start - 1e-9
            and least - 1e-9 <= high - low <= most + 1e-9
            and value(low, high) > 0
        ]
    )


def _clipped(ring, axis, at, side):
    kept = []
    for a, b in zip(ring, ring[1:] + ring[:1], strict=True):
        if side * (a[axis] - at) >= 0:
            kept.append(a)
        if (a[axis] - at) * (b[axis] - at) < 0:
            t = (at - a[axis]) / (b[axis] - a[axis])
            kept.append((a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])))
    return kept


def shared_volumes(walls, along, up, lean, lows, highs):
    """Of a stope with each block. Coordinates are across, along and up, and `walls` are at half
    its height."""
    shift = lean * (up[1] - up[0]) / 2
    outline = [
        (walls[0] - shift, up[0]),
        (walls[1] - shift, up[0]),
        (walls[1] + shift, up[1]),
        (walls[0] + shift, up[1]),
    ]
    lengths = np.minimum(highs[:, 1], along[1]) - np.maximum(lows[:, 1], along[0])
    volumes = np.zeros(len(lows))
    for block in np.flatnonzero((lengths > 0) & (lows[:, 2] < up[1]) & (highs[:, 2] > up[0])):
        ring, low, high = outline, lows[block, ::2].tolist(), highs[block, ::2].tolist()
        for axis in (0, 1):
            ring = _clipped(_clipped(ring, axis, low[axis], 1), axis, high[axis], -1)
        pairs = zip(ring, ring[1:] + ring[:1], strict=True)
        volumes[block] = lengths[block] * sum(a[0] * b[1] - a[1] * b[0] for a, b in pairs) / 2
    return volumes


def intervals(extent, size):
    """The levels or the sections of a frame."""
    return [(start, min(start + size, extent)) for start in np.arange(0, extent - 1e-9, size)]
