"""The closed mesh around where a function is positive, by marching cubes that follow it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.meshes.mesh import Mesh
from orestat.core.progress import ReportProgress

Field = Callable[[Floats], Floats]
"""From (n, 3) points to (n,) values, which are positive inside."""

_MOST_NODES = 2.0**60
"""So that one integer can name each edge of the lattice."""
_BRICK = 4
"""Cells are evaluated in cubes of so many a side."""
_BRICKS_AT_ONCE = 1000
_MOST_PROBES = 60_000
_CLEARANCE = 1e-3
"""A vertex keeps this share of a cell away from a node, so that no two fall together."""
_CORNERS = np.array(list(product((0, 1), repeat=3)))
_Edge = tuple[int, int]
"""Two corners of a cube, the lower first."""


class TooManyTriangles(ValueError):
    pass


@dataclass(frozen=True, slots=True)
class _Lattice:
    """Nodes 1 to `last` span the box. Those beyond are outside, which closes the mesh flat."""

    origin: Floats
    size: Floats
    last: Integers

    def values(self, field: Field, nodes: Integers) -> Floats:
        within = ((nodes >= 1) & (nodes <= self.last)).all(axis=-1)
        values = np.full(within.shape, -np.inf)
        values[within] = field(self.origin + nodes[within] * self.size)
        return values


def enclose(
    field: Field,
    box: Floats,
    resolution: Floats | float,
    seeds: Floats,
    most_triangles: int,
    report_progress: ReportProgress,
) -> Mesh:
    """The mesh within a (low and high, 3) box, on cells whose sides are at most the `resolution`.

    It has every shell that passes near one of the `seeds`, or that a coarse search finds. Progress
    is the share that it has made of the triangles allowed.
    """
    cells = np.ceil((box[1] - box[0]) / resolution - 1e-9).clip(2).astype(np.int64)
    if (cells + 3.0).prod() > _MOST_NODES:
        raise TooManyTriangles
    size = (box[1] - box[0]) / (cells + 2 * _CLEARANCE)
    lattice = _Lattice(box[0] - (1 - _CLEARANCE) * size, size, cells + 1)
    shape = tuple(lattice.last // _BRICK + 1)
    near = np.floor((seeds - lattice.origin) / size / _BRICK).astype(np.int64)
    waiting = _numbers(np.vstack([near, _probe(field, lattice)]), shape)
    seen, count, found = set(waiting), 0, [np.empty((0, 3), np.int64)]
    while waiting:
        batch, waiting = waiting[:_BRICKS_AT_ONCE], waiting[_BRICKS_AT_ONCE:]
        bricks = np.column_stack(np.unravel_index(batch, shape))
        nodes = _BRICK * bricks[:, None, None, None] + np.moveaxis(
            np.indices([_BRICK + 1] * 3), 0, 3
        )
        inside = lattice.values(field, nodes) > 0
        found.append(_triangles(inside, bricks, lattice))
        if (count := count + len(found[-1])) > most_triangles:
            raise TooManyTriangles
        report_progress(count / most_triangles)
        entered = _numbers(np.vstack(list(_entered(inside, bricks))), shape)
        waiting += [brick for brick in entered if brick not in seen]
        seen.update(entered)
    edges, triangles = np.unique(np.vstack(found), return_inverse=True)
    return Mesh(_crossings(field, lattice, edges), triangles.reshape(-1, 3))


def _numbers(bricks: Integers, shape: tuple[int, ...]) -> list[int]:
    within = bricks[((bricks >= 0) & (bricks < shape)).all(axis=1)]
    numbers: list[int] = np.unique(np.ravel_multi_index(tuple(within.T), shape)).tolist()
    return numbers


def _probe(field: Field, lattice: _Lattice) -> Integers:
    """The bricks in which some vertical lines through the box change sides."""
    counts = lattice.last // _BRICK + 2
    stride = int(np.ceil(np.sqrt(counts.prod(dtype=float) / _MOST_PROBES)))
    lines = (np.arange(1, count, stride) for count in counts[:2])
    bricks = np.stack(np.meshgrid(*lines, np.arange(counts[2]), indexing="ij"), axis=-1)
    inside = lattice.values(field, _BRICK * bricks) > 0
    crossed: Integers = bricks[:, :, :-1][inside[:, :, :-1] != inside[:, :, 1:]]
    return crossed


def _entered(inside: Flags, bricks: Integers) -> Iterator[Integers]:
    """The neighbors into which the surface goes on."""
    for axis, (side, step) in product(range(3), ((0, -1), (_BRICK, 1))):
        face = np.moveaxis(inside, axis + 1, 0)[side]
        crossed = face.any(axis=(1, 2)) & ~face.all(axis=(1, 2))
        yield bricks[crossed] + step * (np.arange(3) == axis)


def _triangles(inside: Flags, bricks: Integers, lattice: _Lattice) -> Integers:
    """(n, 3) edges of the lattice, each named by 3 times its lower node's number plus its axis."""
    cases = np.zeros((len(bricks), _BRICK, _BRICK, _BRICK), np.uint8)
    for bit, (i, j, k) in enumerate(_CORNERS):
        corner = inside[:, i : i + _BRICK, j : j + _BRICK, k : k + _BRICK]
        cases |= corner.astype(np.uint8) << np.uint8(bit)
    brick, *within = np.nonzero((cases > 0) & (cases < 255))
    cells = _BRICK * bricks[brick] + np.column_stack(within)
    table = _table()[cases[brick, *within]]
    cell, slot = np.nonzero(table[:, :, 0, 0] >= 0)
    corners, axes = np.moveaxis(table[cell, slot], 2, 0)
    nodes = np.moveaxis(cells[cell, None] + _CORNERS[corners], 2, 0)
    edges: Integers = 3 * np.ravel_multi_index(tuple(nodes), tuple(lattice.last + 2)) + axes
    return edges


def _crossings(field: Field, lattice: _Lattice, edges: Integers) -> Floats:
    """Where the field is 0 on each edge, by two steps of false position."""
    starts = np.column_stack(np.unravel_index(edges // 3, tuple(lattice.last + 2)))
    steps = np.eye(3, dtype=np.int64)[edges % 3]
    first, last = lattice.values(field, starts), lattice.values(field, starts + steps)
    shares = np.where(np.isinf(first), 1.0, 0.0)
    rows = np.flatnonzero(np.isfinite(first + last))
    first, last = first[rows], last[rows]
    guess = first / (first - last)
    there = field(lattice.origin + (starts[rows] + guess[:, None] * steps[rows]) * lattice.size)
    beyond = (there > 0) == (first > 0)
    end, value = beyond.astype(np.float64), np.where(beyond, last, first)
    shares[rows] = guess + (end - guess) * there / (there - value)
    shares = shares.clip(_CLEARANCE, 1 - _CLEARANCE)
    vertices: Floats = lattice.origin + (starts + shares[:, None] * steps) * lattice.size
    return vertices


@cache
def _table() -> Integers:
    """For each set of corners that are inside, up to 5 triangles of 3 (corner, axis), or -1."""
    table = np.full((256, 5, 3, 2), -1)
    for case in range(256):
        triangles = [triangle for loop in _loops(case) for triangle in _fan(loop)]
        for slot, triangle in enumerate(triangles):
            table[case, slot] = [(low, (4, 2, 1).index(high - low)) for low, high in triangle]
    return table


_FACES = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
"""The corners of each, counterclockwise as seen from outside the cube."""


def _loops(case: int) -> Iterator[list[_Edge]]:
    """The outlines of the surface on a cube's faces. Inside corners that lie diagonally on a face
    are kept apart, and since both cubes of a face do so, the mesh has no hole."""
    following: dict[_Edge, _Edge] = {}
    for face in _FACES:
        sides = list(zip(face, face[1:] + face[:1], strict=True))
        crossed = [(a, b) for a, b in sides if (case >> a & 1) != (case >> b & 1)]
        for (a, b), (c, d) in zip(crossed, crossed[1:] + crossed[:1], strict=True):
            if case >> b & 1:
                following[min(a, b), max(a, b)] = min(c, d), max(c, d)
    while following:
        loop = [next(iter(following))]
        while (edge := following.pop(loop[-1])) != loop[0]:
            loop.append(edge)
        yield loop


def _fan(loop: list[_Edge]) -> list[tuple[_Edge, _Edge, _Edge]]:
    """A loop's triangles. No diagonal lies in a face, where the next cube might have it too."""
    for start in range(len(loop)):
        hub, *rim = loop[start:] + loop[:start]
        if not any({*hub, *edge} <= set(face) for edge in rim[1:-1] for face in _FACES):
            return [(hub, rim[i], rim[i + 1]) for i in range(len(rim) - 1)]
    raise AssertionError("every loop has such a fan")
