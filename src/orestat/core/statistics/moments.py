"""Statistics that parts take separately and that add up to those of the whole."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

from orestat.core.arrays import Floats


class Moments(NamedTuple):
    """It survives JSON as a list."""

    size: int = 0
    mean: float | None = None
    squares: float = 0.0
    """The sum of squared differences from the mean."""
    min: float | None = None
    max: float | None = None

    @classmethod
    def of(cls, values: Floats) -> Self:
        if not len(values):
            return cls()
        mean, low, high = float(values.mean()), float(values.min()), float(values.max())
        return cls(len(values), mean, float(((values - mean) ** 2).sum()), low, high)

    @classmethod
    def merge(cls, pieces: Iterable["Moments"]) -> Self:
        rows = [tuple(piece) for piece in pieces if piece.size]
        if not rows:
            return cls()
        sizes, means, squares, lows, highs = zip(*rows, strict=True)
        mean = math.fsum(n * m for n, m in zip(sizes, means, strict=True)) / sum(sizes)
        between = math.fsum(n * (m - mean) ** 2 for n, m in zip(sizes, means, strict=True))
        return cls(sum(sizes), mean, math.fsum(squares) + between, min(lows), max(highs))

    @property
    def sd(self) -> float | None:
        return math.sqrt(self.squares / self.size) if self.size else None
