"""The share of each block that lies in each of some solids, or under a surface."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.meshes.clipping import Box, add_roofs, clip
from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.rays import Rays

_ROUNDING = 1e-7
_LATTICES = [(34, 21), (89, 55), (233, 144), (610, 377), (1597, 987), (4181, 2584)]
"""Fibonacci pairs. No two points of such a lattice share an x or a y, as a square one's do."""
_RAYS_IN_PLAN = 400_000


class Region:
    """What lies in a solid or under a surface, in a grid's units: blocks from its origin.

    A `tangled` mesh takes up some space more than once.
    """

    def __init__(self, mesh: Mesh, grid: Grid, *, tangled: bool) -> None:
        self.grid, self.tangled = grid, tangled
        self._mesh = Mesh(grid.position(mesh.vertices), mesh.triangles)
        self._corners = corners = self._mesh.corners
        self._low = np.minimum(np.minimum(corners[:, 0], corners[:, 1]), corners[:, 2]).T.copy()
        self._high = np.maximum(np.maximum(corners[:, 0], corners[:, 1]), corners[:, 2]).T.copy()

    @cached_property
    def rays(self) -> Rays:
        return Rays(self._mesh)

    @property
    def layer_below(self) -> int:
        return math.floor(float(self._low[2].min())) - 1

    def clip(self, box: Box) -> tuple[Floats, Flags]:
        over = self._high[2] >= box.low[2]
        for axis in (0, 1):
            over &= (self._high[axis] >= box.low[axis]) & (self._low[axis] < box.high[axis])
        return clip(self._corners[over], box)


def boxes(grid: Grid, start: int, stop: int) -> Iterator[Box]:
    """A run of blocks as at most five boxes, in order: of part of a line, lines, or layers."""
    nx, ny, _ = grid.count
    while start < stop:
        (k, j), i, left = divmod(start // nx, ny), start % nx, stop - start
        if i or left < nx:
            high = min(i + left, nx), j + 1, k + 1
        elif j or left < nx * ny:
            high = nx, min(j + left // nx, ny), k + 1
        else:
            high = nx, ny, k + left // (nx * ny)
        yield (box := Box((i, j, k), high))
        start += math.prod(box.shape)


def fractions(
    regions: Sequence[Region], box: Box, keep_alive: Callable[[], None] = lambda: None
) -> tuple[Floats, Floats]:
    """The (regions, blocks) shares, where space that several take goes to the first; and the
    shares that each would have alone."""
    alone, cut = np.empty((len(regions), *box.shape)), np.zeros(box.shape, np.int32)
    for number, region in enumerate(regions):
        alone[number], touched = region.clip(box)
        partial = _snap(alone[number])
        if region.tangled:
            _resample([region], box, touched | partial, alone[number : number + 1], keep_alive)
            partial = _snap(alone[number])
        cut += partial
        keep_alive()
    np.clip(alone, 0, 1, out=alone)
    shares = alone
    if len(regions) > 1:
        # Volumes cannot tell whether two solids that cut one block overlap there or only touch.
        shares, free = alone.copy(), np.ones(box.shape)
        _resample(regions, box, cut > 1, shares, keep_alive, untangled=True)
        for share, own in zip(shares, alone, strict=True):
            share[:] = np.where(own == 1, free, np.minimum(share, free))
            _snap(share)
            free = np.maximum(free - share, 0)
    return shares.reshape(len(regions), -1), alone.reshape(len(regions), -1)


def under_and_over(
    surface: Region, box: Box, keep_alive: Callable[[], None] = lambda: None
) -> tuple[Floats, Floats]:
    """The shares of blocks on each side of a surface. They sum to the share that it covers."""
    under, deep = fractions([surface], box, keep_alive)[0][0], surface.layer_below
    plan = Box((*box.low[:2], deep), (*box.high[:2], deep + 1))
    over = np.maximum(
        np.tile(fractions([surface], plan, keep_alive)[0][0], box.shape[0]) - under, 0
    )
    _snap(over)
    return under, over


def _snap(values: Floats) -> Flags:
    """Round those that are whole but for rounding, and return the others."""
    whole = np.rint(values) + 0.0
    partial: Flags = np.abs(values - whole) > _ROUNDING
    np.copyto(values, whole, where=~partial)
    return partial


def _resample(
    regions: Sequence[Region],
    box: Box,
    doubtful: Flags,
    shares: Floats,
    keep_alive: Callable[[], None],
    *,
    untangled: bool = False,
) -> None:
    """Scale `shares` by what rays find to be each region's own. Without overlap they stay exact.

    One ray serves a whole column of blocks. `untangled` shares count no space twice already.
    """
    columns = math.prod(regions[0].grid.count[:2])
    count, step = max(p for p in _LATTICES if p[0] <= max(_RAYS_IN_PLAN / columns, _LATTICES[0][0]))
    lattice = (np.column_stack([np.arange(count), np.arange(count) * step % count]) + 0.5) / count
    rows, lines = np.nonzero(doubtful.any(axis=0))
    if not len(rows):
        return
    size = max(min(region.rays.batch for region in regions) // count, 1)
    for first in range(0, len(rows), size):
        j, i = rows[first : first + size], lines[first : first + size]
        corners = np.column_stack([i + box.low[0], j + box.low[1]]).astype(np.float64)
        xy = (corners[:, None] + lattice).reshape(-1, 2)
        present = [n for n in range(len(regions)) if not untangled or shares[n][:, j, i].any()]
        measured = _measure([regions[n] for n in present], xy, count, box, untangled)
        for number, (counted, owned) in zip(present, measured, strict=True):
            exact = shares[number][:, j, i]
            scalable = (owned <= counted) & (counted > _ROUNDING) & (owned < 1 - _ROUNDING)
            scaled = np.where(scalable, exact * owned / np.maximum(counted, _ROUNDING), owned)
            differs = doubtful[:, j, i] & (np.abs(owned - counted) > _ROUNDING)
            shares[number][:, j, i] = np.where(differs, scaled, exact)
        keep_alive()


def _measure(
    regions: Sequence[Region], xy: Floats, count: int, box: Box, untangled: bool
) -> Iterator[tuple[Floats, Floats]]:
    """For each region, by (layer, column of `count` rays): the share of the rays that its volume
    has counted, and the share that is in it and in no earlier region."""
    hits = [region.rays.cross(xy) for region in regions]
    ray, z = np.concatenate([h.ray for h in hits]), np.concatenate([h.z for h in hits])
    order = np.lexsort((-z, ray))
    source = np.repeat(np.arange(len(hits)), [len(h.z) for h in hits])[order]
    ray, sign = ray[order], np.concatenate([h.sign for h in hits])[order]
    top, layers, columns = np.searchsorted(ray, ray), box.shape[0], len(xy) // count
    height = np.clip(z[order] - box.low[2], 0, layers)
    cell = height.astype(np.int64) * columns + ray // count

    def lengths(state: Integers | Flags) -> Floats:
        """`state` holds from each crossing down to the next."""
        change = np.where(top == np.arange(len(top)), state, np.diff(1.0 * state, prepend=0))
        own, roofs = (
            np.bincount(cell, weights, (layers + 1) * columns).reshape(-1, columns) / count
            for weights in (change * (height % 1), change)
        )
        return add_roofs(own[:-1], roofs)

    taken = np.zeros(len(ray), bool)
    for number in range(len(regions)):
        total = np.cumsum(steps := sign * (source == number))
        winding = total - (total - steps)[top]
        inside = winding != 0
        yield lengths(inside if untangled else winding), lengths(inside & ~taken)
        taken |= inside
