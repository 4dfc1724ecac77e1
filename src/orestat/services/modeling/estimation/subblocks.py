"""Estimating a sub-blocked model: by parent block and domain, or each sub-block for itself."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation.estimator import Estimates
from orestat.core.meshes.mesh import distinct_rows
from orestat.core.progress import ReportProgress, ignore_progress, stage
from orestat.core.series import Series
from orestat.services.data.selection import Chunk
from orestat.services.data.subblocks import SubBlocks
from orestat.services.modeling.estimation.estimators import Estimators, estimate_together


@dataclass(frozen=True)
class ChosenRows(Chunk):
    """Some rows of a chunk, as a chunk of their own. They may be put at other places."""

    read_whole: Callable[[str], Series]
    rows: Integers
    places: Floats

    @classmethod
    def of(
        cls, whole: Chunk, rows: Integers, places: Floats, read: Callable[[str], Series]
    ) -> "ChosenRows":
        return cls(whole.table, whole.span, whole.selected[rows], whole.is_2d, read, rows, places)

    def __len__(self) -> int:
        return len(self.rows)

    def read(self, name: str) -> Series:
        return self.read_whole(name)[self.rows]

    @cached_property
    def xyz(self) -> Floats:
        return self.places


class Group(NamedTuple):
    """Targets of one size, and the rows of a chunk that get their estimates."""

    variables: Sequence[Estimators]
    targets: Chunk
    rows: Integers
    which: Integers
    """The target of each of those rows."""


@dataclass(frozen=True)
class BlockEstimators:
    """For a target of any geometry. Only sub-blocks need more than `Estimators` do themselves."""

    variables: Sequence[Estimators]
    split: tuple[int, ...]
    support: Literal["parent", "subblock"] | None

    def estimate(
        self,
        chunk: Chunk,
        report_progress: ReportProgress = ignore_progress,
        *,
        detailed: bool = False,
    ) -> list[tuple[Estimates, Integers]]:
        """For each variable: the estimates of a chunk's selected rows, and each row's domain."""
        if not chunk.table.subblocks:
            return estimate_together(self.variables, chunk, report_progress, detailed=detailed)
        whole = [
            (one.blank(len(chunk), detailed=detailed), np.empty(len(chunk), np.int64))
            for one in self.variables
        ]
        done = 0
        for variables, targets, rows, which in self.groups(chunk):
            report = stage(report_progress, done / len(chunk), len(rows) / len(chunk))
            of_group = estimate_together(variables, targets, report, detailed=detailed)
            for (found, codes), (own, own_codes) in zip(whole, of_group, strict=True):
                codes[rows] = own_codes[which]
                for name in Estimates._fields:
                    getattr(found, name)[..., rows] = getattr(own, name)[..., which]
            done += len(rows)
        return whole

    def groups(self, chunk: Chunk) -> Iterator[Group]:
        every_row, blocks = np.arange(len(chunk)), chunk.table.geometry
        if not isinstance(blocks, SubBlocks):
            yield Group(self.variables, chunk, every_row, every_row)
        elif self.support == "parent":
            parents = blocks.parents(chunk.span)
            domains = [one.domains.codes(chunk) for one in self.variables]
            first, which = distinct_rows(np.column_stack([chunk.selected, *domains, parents]))
            centers = blocks.grid.middles(parents[first])
            targets = ChosenRows.of(chunk, first, centers * [1, 1, not chunk.is_2d], chunk.read)
            yield Group(self.variables, targets, every_row, which)
        else:
            yield from self._by_size(chunk, blocks)

    def _by_size(self, chunk: Chunk, blocks: SubBlocks) -> Iterator[Group]:
        sizes, read = blocks.sizes(chunk.span), cache(chunk.read)
        if math.prod(self.split) == 1:
            sizes = np.ones_like(sizes)
        first, which = distinct_rows(sizes)
        by_size = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
        for size, rows in zip(sizes[first], by_size, strict=True):
            support = replace(blocks.grid, size=tuple(size)).discretize(self.split)
            targets = ChosenRows.of(chunk, rows, chunk.xyz[rows], read)
            variables = [one.with_support(support) for one in self.variables]
            yield Group(variables, targets, rows, np.arange(len(rows)))
