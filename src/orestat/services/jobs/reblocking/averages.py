"""The values of a run of new blocks, added up from the old blocks that overlap them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.meshes.mesh import distinct_rows
from orestat.core.progress import KeepAlive
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.conditions import meeting_among
from orestat.services.data.names import FILLED
from orestat.services.data.selection import Chunk, Selection
from orestat.services.modeling.overlaps import TargetRows


@dataclass(frozen=True, kw_only=True)
class Carried:
    """The columns of a source, and how each is averaged."""

    source: Selection
    names: Sequence[str]
    codes: Collection[str]
    weight: str | None

    def other_grades(self) -> list[str]:
        """Those that have another number of missing values than the first."""
        first, *others = (self.source.table.columns[name] for name in self.names)
        return [
            column.name
            for column in others
            if column.name != self.weight and column.name not in self.codes
            if column.meaning.role != "fraction" and column.missing != first.missing
        ]

    def parts_filled(self, chunk: Chunk) -> Floats:
        """A source that was itself reblocked has values in only this share of each block."""
        column = chunk.table.columns.get(FILLED)
        if column is None or column.meaning.role != "fraction":
            return np.ones(len(chunk))
        return np.nan_to_num(chunk.numbers(FILLED))

    def weights(self, chunk: Chunk) -> Floats:
        return chunk.numbers(self.weight) if self.weight else np.ones(len(chunk))

    def has_first(self, chunk: Chunk) -> Flags:
        """A number counts only where it has a weight."""
        first = self.names[0]
        has_weight = ~np.isnan(self.weights(chunk)) | (first in self.codes)
        known: Flags = ~chunk.read(first).missing & has_weight
        return known


class _Mean:
    def __init__(self, rows: int) -> None:
        self.weights, self._sums = np.zeros(rows), np.zeros(rows)

    def add(self, targets: Integers, values: Series, weights: Floats) -> None:
        known = ~values.missing & (weights > 0)
        targets, weights, rows = targets[known], weights[known], len(self._sums)
        self.weights += np.bincount(targets, weights, rows)
        self._sums += np.bincount(targets, weights * values.values[known], rows)

    def values(self) -> Floats:
        return self._sums / np.where(self.weights > 0, self.weights, np.nan)


class _Commonest:
    def __init__(self, rows: int, blank: float) -> None:
        self._rows, self._blank = rows, blank
        self._pairs: Floats = np.empty((0, 2))
        self._volumes: NDArray[Any] = np.empty(0)

    def add(self, targets: Integers, values: Series, volumes: Floats) -> None:
        if not (known := ~values.missing & (volumes > 0)).any():
            return
        pairs = np.vstack([self._pairs, np.column_stack([values.values[known], targets[known]])])
        first, which = distinct_rows(pairs)
        self._volumes = np.bincount(which, np.append(self._volumes, volumes[known]))
        self._pairs = pairs[first]

    def values(self) -> Floats:
        """A tie goes to the lower number, or the earlier label."""
        codes, targets = self._pairs.T
        order = np.lexsort((codes, -self._volumes.astype(np.float32), targets))
        best = order[np.diff(targets[order], prepend=-1) > 0]
        commonest = np.full(self._rows, self._blank)
        commonest[targets[best].astype(np.int64)] = codes[best]
        return commonest


def average(carried: Carried, chunk: Chunk, keep_alive: KeepAlive) -> tuple[list[Floats], Floats]:
    """The values of each column in a chunk of the target, and the share of each row that the first
    fills."""
    source, rows, target = carried.source, len(chunk), TargetRows(chunk)
    totals = {
        name: _Commonest(rows, NO_LABEL if source.table.columns[name].text else np.nan)
        if name in carried.codes
        else _Mean(rows)
        for name in carried.names
    }
    occupied, weight_there = np.zeros(rows), _Mean(rows)
    for run in target.source_runs(source.table.blocks):
        old = source.chunk(run)
        has_first, weights, shares = (
            carried.has_first(old),
            carried.weights(old),
            carried.parts_filled(old),
        )
        for sources, targets, volumes in target.overlaps(old, keep_alive):
            volumes *= shares[sources]
            occupied += np.bincount(targets, volumes * has_first[sources], rows)
            weight_there.add(targets, Series(weights[sources]), volumes * has_first[sources])
            masses = volumes * weights[sources]
            for name, total in totals.items():
                keep_alive()
                by_volume = name in carried.codes or name == carried.weight
                total.add(targets, old.read(name)[sources], volumes if by_volume else masses)
    values = {name: total.values() for name, total in totals.items()}
    if carried.weight:  # so that volume times filled times the weight is the tonnes with a grade
        values[carried.weight] = np.where(
            occupied > 0, weight_there.values(), values[carried.weight]
        )
    share = occupied / chunk.table.geometry.volumes(chunk.span)
    return list(values.values()), np.where(share > 1 - 1e-6, 1.0, share)


def look_up(carried: Carried, chunk: Chunk, keep_alive: KeepAlive) -> tuple[list[Floats], Floats]:
    """Likewise, for points: each has the values of the block that it lies in."""
    table = carried.source.table
    rows = table.blocks.rows_at(table.blocks.grid.position(chunk.xyz))
    is_chosen = meeting_among(
        carried.source.where, table, partial(table.take, rows=rows), len(rows)
    )
    found = []
    for name in carried.names:
        keep_alive()
        found.append(table.take(name, np.where(is_chosen, rows, -1)))
    return [series.values for series in found], np.where(found[0].missing, 0.0, 1.0)
