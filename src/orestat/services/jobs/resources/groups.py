"""Dividing blocks into groups by the values of some columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Flags, Integers
from orestat.core.resources.categories import CATEGORIES
from orestat.core.series import Series
from orestat.services.data.block_model import BlockModel, Span

BENCH = "bench"

Key = tuple[str | float | None, ...]
"""A group's value in each column."""


def layers(model: BlockModel, span: Span) -> Integers:
    """The layer of each block, from the bottom."""
    return np.arange(*span) // math.prod(model.grid.count[:2])


@dataclass(frozen=True, slots=True)
class Grouping:
    model: BlockModel
    names: Sequence[str]

    def _read(self, name: str, span: Span) -> Series:
        if name != BENCH or BENCH in self.model.table.columns:
            return self.model.read(name, span)
        grid = self.model.grid
        return Series((grid.origin[2] + layers(self.model, span) * grid.size[2]).round(9))

    def divide(self, span: Span, counted: Flags) -> tuple[list[Key], Integers]:
        """The groups of the counted blocks, and each block's position among them, or -1."""
        keys: list[Key] = [()]
        codes = np.zeros(int(counted.sum()), np.int64)
        for name in self.names:
            column = self._read(name, span)[counted]
            distinct, which = np.unique(column.values, return_inverse=True)
            values, n = _spelled(Series(distinct, column.labels)), len(distinct)
            pairs, codes = np.unique(codes * n + which, return_inverse=True)
            keys = [(*keys[pair // n], values[pair % n]) for pair in pairs.tolist()]
        positions = np.full(len(counted), -1)
        positions[counted] = codes
        return keys, positions

    def expected(self) -> int:
        """About how many groups there are, from a look at some of the blocks."""
        model, count = self.model, 1
        for name in self.names:
            if name in (BENCH, "z") and name not in model.table.columns:
                count *= math.prod(model.grid.count[2:])
            else:
                seen = [
                    self._read(name, span).values[model.selected(span)] for span in model.probes()
                ]
                count *= max(len(np.unique(np.concatenate(seen))), 1)
        return count

    def rank(self, key: Key) -> list[tuple[int, float, str]]:
        """Categories from the surest, benches from the top, others ascending, and missing last."""
        ranks = []
        for name, value in zip(self.names, key, strict=True):
            if isinstance(value, str):
                word = value.casefold()
                ranks.append((0, CATEGORIES.index(word) if word in CATEGORIES else 3.0, value))
            else:
                sign = -1 if name in (BENCH, "z") else 1
                ranks.append((value is None, sign * (value or 0.0), ""))
        return ranks


def _spelled(column: Series) -> list[str | float | None]:
    return [
        None if missing else column.labels[value] if column.labels else float(value)
        for value, missing in zip(column.values.tolist(), column.missing, strict=True)
    ]
