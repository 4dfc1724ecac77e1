"""Dividing blocks into groups by the values of some columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Flags, Integers
from orestat.core.resources.categories import CATEGORIES
from orestat.core.series import Series
from orestat.services.data.selection import Chunk, Selection

BENCH = "bench"

Key = tuple[str | float | None, ...]
"""A group's value in each column."""


@dataclass(frozen=True, slots=True)
class Grouping:
    blocks: Selection
    names: Sequence[str]

    def _read(self, name: str, chunk: Chunk) -> Series:
        if name != BENCH or BENCH in chunk.table.columns:
            return chunk.read(name)
        geometry = chunk.table.blocks
        floors = geometry.grid.origin[2] + geometry.layers(chunk.span) * geometry.grid.size[2]
        return Series(floors.round(9))

    def divide(self, chunk: Chunk, counted: Flags) -> tuple[list[Key], Integers]:
        """The groups of the counted blocks, and each block's position among them, or -1."""
        keys: list[Key] = [()]
        codes = np.zeros(int(counted.sum()), np.int64)
        for name in self.names:
            column = self._read(name, chunk)[counted]
            distinct, which = np.unique(column.values, return_inverse=True)
            values, n = _spelled(Series(distinct, column.labels)), len(distinct)
            pairs, codes = np.unique(codes * n + which, return_inverse=True)
            keys = [(*keys[pair // n], values[pair % n]) for pair in pairs.tolist()]
        positions = np.full(len(counted), -1)
        positions[counted] = codes
        return keys, positions

    def expected(self) -> int:
        """About how many groups there are, from a look at some of the blocks."""
        model, count = self.blocks.table, 1
        for name in self.names:
            if name in (BENCH, "z") and name not in model.columns:
                count *= model.blocks.grid.layers
            else:
                seen = [chunk.read(name).values[chunk.selected] for chunk in self.blocks.glance()]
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
    return [cell if cell is None or column.labels else float(cell) for cell in column.cells()]
