"""Small, reversible moves of a cloud of points, of which a transform is made."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from orestat.core.arrays import Floats
from orestat.core.jit import kernel

KNOTS = 25
_TILE = 256


class Step(NamedTuple):
    """On the way back, a point's projection on `target` is scaled and shifted by amounts that
    depend on its projection on `source`. The two are the same direction, or at right angles."""

    source: Floats
    target: Floats
    knots: Floats
    """Along the source: even, and symmetric about 0. Beyond them the amounts stay the same."""
    scales: Floats
    shifts: Floats

    @classmethod
    def to_gaussian(cls, points: Floats, weights: Floats, direction: Floats, knots: Floats) -> Self:
        """The one after which (n, d) points are Gaussian along a direction. Weights add up to 1."""
        along = points @ direction
        order = np.argsort(along, kind="stable")
        below = np.cumsum(weights[order]) - weights[order] / 2
        shifts = np.interp(ndtr(knots), below, along[order]) - knots
        return cls(direction, direction, knots, np.ones(KNOTS), 0.999 * shifts)  # ties must part

    @classmethod
    def to_unit(cls, points: Floats, weights: Floats, direction: Floats, knots: Floats) -> Self:
        """The one after which they have a mean of 0 and a variance of 1 along it."""
        mean = weights @ (along := points @ direction)
        sd = max(float(weights @ (along - mean) ** 2) ** 0.5, 1e-6)
        return cls(0 * direction, direction, knots, np.full(KNOTS, sd), np.full(KNOTS, mean))

    def turned(self, turn: Floats) -> Self:
        return self._replace(source=self.source @ turn, target=self.target @ turn)

    def take(self, points: Floats) -> None:
        """Forward, and in place."""
        along, old = points @ self.source, points @ self.target
        if self.source @ self.target > 0.5:
            new = old - np.interp(old, self.knots + self.shifts, self.shifts)
        else:
            shifts, scales = (np.interp(along, self.knots, a) for a in (self.shifts, self.scales))
            new = (old - shifts) / scales
        points += np.outer(new - old, self.target)


def undo(steps: Sequence[Step], points: NDArray[np.float32]) -> None:
    """In place, on (d, n) points."""
    if not steps:
        return
    sources, targets, knots, scales, shifts = (
        np.array(field, np.float32) for field in zip(*steps, strict=True)
    )
    if points.shape[:-1] != sources.shape[1:] or not points.flags.c_contiguous:
        raise ValueError(f"need contiguous ({sources.shape[1]}, n) points, got {points.shape}")
    _undo(points, sources, targets, knots, scales - 1, shifts)


@kernel
def _undo(
    points: NDArray[np.float32],
    sources: NDArray[np.float32],
    targets: NDArray[np.float32],
    knots: NDArray[np.float32],
    gains: NDArray[np.float32],
    shifts: NDArray[np.float32],
) -> None:
    along, moves = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    last, one = np.float32(KNOTS - 1.0001), np.uint32(1)
    for start in range(0, points.shape[1], _TILE):
        count = min(_TILE, points.shape[1] - start)
        for step in range(len(sources) - 1, -1, -1):
            gain, shift, first = gains[step], shifts[step], knots[step, 0]
            per_unit = np.float32(KNOTS - 1) / (knots[step, -1] - first)
            along[:], moves[:] = -first, 0
            for axis in range(len(points)):
                own, source, target = points[axis, start:], sources[step, axis], targets[step, axis]
                for n in range(count):
                    along[n] += source * own[n]
                    moves[n] += target * own[n]
            for n in range(count):
                place = min(max(along[n] * per_unit, np.float32(0)), last)
                below = np.uint32(place)
                low = gain[below] * moves[n] + shift[below]
                high = gain[below + one] * moves[n] + shift[below + one]
                moves[n] = low + (place - np.float32(below)) * (high - low)
            for axis in range(len(points)):
                own, target = points[axis, start:], targets[step, axis]
                for n in range(count):
                    own[n] += target * moves[n]
