"""Swaths: means in slices along an axis."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers


@dataclass(frozen=True, slots=True)
class Slices:
    edges: Floats
    on_edge: Literal["lower", "upper"] = "upper"
    """Which slice a point between two is in."""

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def middles(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def contain(self, along: Floats) -> Flags:
        first, last = float(self.edges[0]), float(self.edges[-1])
        return (along >= first) & (along <= last + 1e-9)

    def index(self, along: Floats) -> Integers:
        """The slice of each position that they contain."""
        return np.searchsorted(
            self.edges[1:-1], along, "right" if self.on_edge == "upper" else "left"
        )

    def sums(self, index: Integers, series: Iterable[Floats]) -> Floats:
        """(series, slices), which add up over the parts of a job."""
        return np.array([np.bincount(index, values, len(self)) for values in series])

    def means(self, index: Integers, values: Floats, weights: Floats | None = None) -> Floats:
        weights = np.ones(len(values)) if weights is None else weights
        return mean_of(*self.sums(index, [values * weights, weights]))


def mean_of(sums: Floats, weights: Floats) -> Floats:
    """NaN in an empty slice."""
    return sums / np.where(weights > 0, weights, np.nan)
