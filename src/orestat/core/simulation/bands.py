"""Unconditional Gaussian fields by turning bands (Matheron, 1973), at any points.

A structure with the covariance C(r) is a sum of independent fields that each vary along one line,
with the covariance d/dr (r C(r)). A line's field is a table of steps, so a point costs a look-up
for each line, and nothing is held for the grid. Sixteen realizations share their lines'
directions, and so one look-up serves them all.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from orestat.core.arrays import Floats, Rows
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.jit import kernel
from orestat.core.lanes import WIDTH
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.noise import Keys, normal, random_bits
from orestat.core.variography.evaluation import gamma
from orestat.core.variography.model import Structure, Variogram

_LINES, _FEWEST_LINES = 512, 64
"""For a structure that has the whole sill, and for the smallest."""
_TOGETHER, _RUN = 8, 1024
"""So many lines are added to so many points before the next lines, which keeps both in cache."""
_STEPS_ACROSS = 96
"""A line has at least so many steps across the whole volume."""
_STEPS_PER_RANGE = {"spherical": 14, "exponential": 32}
_STEPS_IF_SMOOTH = 56
"""Each step is a jump, which a smooth structure does not have."""
_LONGEST = 1024
"""A line repeats after so many steps, which are at least 18 ranges. The others hide that."""
_DECAY = 3.0
"""Beyond so many ranges, no model has a covariance that matters."""


class _Lines(NamedTuple):
    steps: Singles
    """(lines, 4): a point's step is the dot product with the first three, plus the last."""
    table: Singles
    """(lines, steps, WIDTH)"""


class Bands:
    """Up to `WIDTH` realizations of a variogram without its nugget, within `radius` of the origin.

    The key `layout` turns the lines, and each of the `keys` draws one realization on them.
    """

    def __init__(self, variogram: Variogram, radius: Floats, layout: np.uint64, keys: Keys) -> None:
        """`radius` is (3,): half the edges of a box."""
        if not 0 < len(keys) <= WIDTH:
            raise ValueError(f"need 1 to {WIDTH} keys, got {len(keys)}")
        rng = np.random.default_rng(int(layout))
        self._lines = [
            _draw_lines(structure, structure.sill / variogram.sill, radius, rng, keys, number)
            for number, structure in enumerate(variogram.structures)
            if structure.sill > 0
        ]

    @property
    def bytes(self) -> int:
        return sum(lines.table.nbytes for lines in self._lines)

    def add(self, xyz: Floats, field: Singles, first: int = 0) -> None:
        """Add the values at (n, 3) points to `WIDTH` columns of `field`, from the `first`."""
        if len(field) != len(xyz) or field.shape[1] < first + WIDTH or not field.flags.c_contiguous:
            raise ValueError(f"{len(xyz)} points don't fit {field.shape} from column {first}")
        for lines in self._lines:
            _add_lines(lines, xyz, field, first)


def _draw_lines(
    structure: Structure,
    share: float,
    radius: Floats,
    rng: np.random.Generator,
    keys: Keys,
    number: int,
) -> _Lines:
    count = _TOGETHER * math.ceil(max(_LINES * share ** (2 / 3), _FEWEST_LINES) / _TOGETHER)
    warp = structure.ranges.warp
    corners = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [-1, 1, 1]]) * radius
    across = max(2 * float(np.linalg.norm(corners @ warp.T, axis=1).max()), 1e-9)
    step = min(1 / _STEPS_PER_RANGE.get(structure.model, _STEPS_IF_SMOOTH), across / _STEPS_ACROSS)
    needed = math.ceil(across / step) + 2
    table = _draw_steps(structure.model, step, needed, count, keys, number)
    table *= np.float32(math.sqrt(structure.sill / count))
    # With a random start, the steps have the line's covariance, interpolated between their lags.
    starts = across / 2 / step + rng.random(count)
    steps = np.column_stack([_directions(count, rng) @ warp / step, starts])
    return _Lines(steps.astype(np.float32), table)


def _directions(count: int, rng: np.random.Generator) -> Floats:
    """(count, 3) unit vectors on a Fibonacci spiral over half the sphere, turned at random."""
    heights = (np.arange(count) + 0.5) / count
    angles, radii = np.arange(count) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - heights**2)
    turn, signs = np.linalg.qr(rng.normal(size=(3, 3)))
    spiral = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return np.asarray(spiral @ (turn * np.sign(signs.diagonal())))


def _line_covariance(model: str, lags: Floats) -> Floats:
    """d/dr (r C(r)), at lags in ranges."""
    unit = Variogram(structures=(Structure(model=model, sill=1, ranges=Ellipsoid((1, 1, 1))),))
    near, far = (
        1 - gamma(unit, np.outer(lags * scale, [1, 0, 0])) for scale in (1 - 1e-4, 1 + 1e-4)
    )
    return (near + far) / 2 + (far - near) / 2e-4


def _draw_steps(
    model: str, step: float, needed: int, lines: int, keys: Keys, number: int
) -> Singles:
    """(lines, steps, WIDTH), with a variance of 1: by FFT, or for short lines by a dense factor."""
    from scipy import fft

    def noise(length: int) -> Singles:
        out = np.empty((len(keys), lines, length), np.float32)
        _fill_normal(keys, number << 40, out.reshape(len(keys), -1))
        return out

    if needed <= 2 * _STEPS_ACROSS:
        apart = np.abs(np.arange(needed) - np.arange(needed)[:, None])
        by_lag = _line_covariance(model, step * np.arange(needed, dtype=np.float64))
        sizes, shapes = np.linalg.eigh(by_lag[apart])
        kept = sizes > 1e-9 * sizes[-1]
        drawn = noise(int(kept.sum())) @ (shapes[:, kept] * np.sqrt(sizes[kept])).T.astype(
            np.float32
        )
    else:
        decay = math.ceil(_DECAY / step)
        length = min(2 * fft.next_fast_len((max(needed, decay) + decay) // 2, True), _LONGEST)
        lags = np.minimum(np.arange(length), length - np.arange(length)) * step
        power = np.maximum(fft.rfft(_line_covariance(model, lags)).real, 0) * length / 2
        power[[0, -1]] *= 2
        waves = noise(length + 2).view(np.complex64) * np.sqrt(power).astype(np.float32)
        drawn = fft.irfft(waves, overwrite_x=True)[..., :needed]
    table = np.zeros((lines, drawn.shape[2], WIDTH), np.float32)
    table[..., : len(keys)] = drawn.transpose(1, 2, 0)
    return table


@kernel
def _fill_normal(keys: Keys, first: int, out: Singles) -> None:
    for r in range(len(keys)):
        for n in range(out.shape[1]):
            out[r, n] = normal(random_bits(keys[r], first + n))


def _describe_addition(context: Any, totals: Any, table: Any, entries: Any, point: Any) -> Any:
    """totals[point] += the sum over l of table[entries[l, point]], as packed instructions."""
    packed, word = ir.VectorType(ir.FloatType(), WIDTH).as_pointer(), ir.IntType(64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into, source, index = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )
        at = builder.gep(builder.bitcast(into, packed), [arguments[3]])
        total = builder.load(at, align=4)
        for line in range(_TOGETHER):
            entry = builder.load(builder.gep(index, [builder.add(arguments[3], word(line * _RUN))]))
            row = builder.gep(builder.bitcast(source, packed), [builder.zext(entry, word)])
            total = builder.fadd(total, builder.load(row, align=4))
        builder.store(total, at, align=4)

    return types.void(totals, table, entries, types.int64), emit


_add_together = intrinsic(_describe_addition)


@kernel
def _add_lines(lines: _Lines, xyz: Floats, field: Singles, first: int) -> None:
    length = lines.table.shape[1]
    last, period = np.int32(length - 1), np.int32(_LONGEST - 1)
    x, y, z = np.zeros(_RUN, np.float32), np.zeros(_RUN, np.float32), np.zeros(_RUN, np.float32)
    entries: Rows = np.empty((_TOGETHER, _RUN), np.int32)
    totals = np.empty((_RUN, WIDTH), np.float32)
    for start in range(0, len(xyz), _RUN):
        count = min(_RUN, len(xyz) - start)
        for n in range(count):
            x[n], y[n], z[n] = xyz[start + n, 0], xyz[start + n, 1], xyz[start + n, 2]
        totals[:count] = 0
        for block in range(0, len(lines.steps), _TOGETHER):
            for line in range(_TOGETHER):
                a, b, c, offset = lines.steps[block + line]
                own, base = entries[line], np.int32((block + line) * length)
                for n in range(np.uint32(count)):
                    step = np.int32(a * x[n] + b * y[n] + c * z[n] + offset)
                    own[n] = base + min(np.int32(step & period), last)
            for n in range(count):
                _add_together(totals, lines.table, entries, n)
        for n in range(count):
            for r in range(WIDTH):
                field[start + n, first + r] += totals[n, r]
