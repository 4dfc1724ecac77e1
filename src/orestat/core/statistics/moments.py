"""Statistics that parts take separately and that add up to those of the whole."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from orestat.core.arrays import Floats


class Moments(NamedTuple):
    """Of values that may have weights."""

    size: int = 0
    mean: float | None = None
    squares: float = 0.0
    """The sum of squared differences from the mean."""
    min: float | None = None
    max: float | None = None
    weight: float = 0.0
    """That of all the values. Without weights, it is their number."""

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> Self:
        if not len(values):
            return cls()
        mean = float(np.average(values, weights=weights))
        squares = (values - mean) ** 2 if weights is None else (values - mean) ** 2 * weights
        weight = float(len(values) if weights is None else weights.sum())
        low, high = float(values.min()), float(values.max())
        return cls(len(values), mean, float(squares.sum()), low, high, weight)

    @classmethod
    def merge(cls, pieces: Iterable["Moments"]) -> Self:
        rows = [tuple(piece) for piece in pieces if piece.size]
        if not rows:
            return cls()
        sizes, means, squares, lows, highs, weights = zip(*rows, strict=True)
        weight = math.fsum(weights)
        mean = math.fsum(w * m for w, m in zip(weights, means, strict=True)) / weight
        between = math.fsum(w * (m - mean) ** 2 for w, m in zip(weights, means, strict=True))
        return cls(sum(sizes), mean, math.fsum(squares) + between, min(lows), max(highs), weight)

    @property
    def sd(self) -> float | None:
        return math.sqrt(self.squares / self.weight) if self.size else None
