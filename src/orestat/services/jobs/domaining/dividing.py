"""Coding a model as sub-blocks. Only the rows whose parents a boundary cuts are divided."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from orestat.core.arrays import Flags, Integers
from orestat.core.geometry.subblocks import Boxes, divide_boxes
from orestat.core.progress import KeepAlive
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import RUN
from orestat.services.data.table import Table
from orestat.services.errors import Invalid
from orestat.services.jobs.domaining.coder import Coded, Coder
from orestat.services.jobs.domaining.spec import DomainingSpec
from orestat.services.runtime.notices import warn
from orestat.services.specs.grid import MOST_DIVISIONS

_MOST_WORK = 40_000
"""For one parent: its cells in plan, or all of its cells where each must be asked for its code."""
_WORK_AT_ONCE = 40_000
_WORK_PER_PART, _VALUES_PER_PART = 240_000, 3_000_000


def check_divisions(spec: DomainingSpec, coder: Coder, table: Table) -> list[int] | None:
    """Those of the new model, which must hold the target's own sub-blocks too."""
    if spec.rule != "centroid" and (spec.subblocks or table.subblocks):
        raise Invalid("A sub-block takes the code at its center. Remove this.", "rule")
    if spec.subblocks is None:
        return None
    if not (dimensions := table.geometry.dimensions):
        raise Invalid("A dataset's points have no size. Remove it, or use a grid.", "subblocks")
    if len(spec.subblocks) < dimensions or math.prod(spec.subblocks[dimensions:]) > 1:
        raise Invalid(f"The blocks are {dimensions}-D. Give {dimensions} counts.", "subblocks")
    given = spec.subblocks[:dimensions]
    divisions: list[int] = np.lcm(given, table.blocks.divisions).tolist()
    work = math.prod(divisions[:2] if coder.crossings else divisions)
    if work > _MOST_WORK or max(divisions) > MOST_DIVISIONS:
        counted = "in plan" if coder.crossings else "in all"
        own = (
            f" Use multiples of the target's own, {list(table.subblocks)}."
            if table.subblocks
            else ""
        )
        raise Invalid(
            f"{divisions} is more than {_MOST_WORK:,} cells {counted}, or {MOST_DIVISIONS:,} along"
            f" an axis.{own or ' Use fewer, or smaller blocks.'}",
            "subblocks",
        )
    if divisions != given:
        detail = f"Divided by {divisions}, so that the cells fit the target's own sub-blocks too."
        warn("subblocks_refined", detail)
    return divisions


@dataclass(frozen=True, slots=True)
class Pieces:
    """The new rows of a chunk."""

    rows: Integers
    """The row of the chunk that each came from."""
    boxes: Boxes
    codes: Integers


@dataclass(frozen=True)
class Divider:
    coder: Coder
    target: Selection
    divisions: tuple[int, ...]

    def code_parents(self, chunk: Chunk, keep_alive: KeepAlive) -> tuple[Coded, Flags]:
        """For each row: how its parent would be coded whole, and whether to divide the row."""
        table = chunk.table
        grid = replace(self.target, table=table.with_grid(table.blocks.grid), where={})
        parents, pieces, cut = table.blocks.parents(chunk.span), [], []
        for own in np.split(parents, np.flatnonzero(np.diff(parents // RUN)) + 1):
            whole = grid.chunk(Span(int(own[0]), int(own[-1]) + 1))
            coded = self.coder.blocks(whole, keep_alive)
            pieces.append(coded.at(own - own[0]))
            cut.append(self.coder.is_cut(whole, coded)[own - own[0]])
        return Coded.joined(pieces), np.concatenate(cut) & chunk.selected

    def _boxes(self, chunk: Chunk) -> Boxes:
        """The chunk's rows, in the new cells."""
        old = chunk.table.blocks
        boxes, finer = old.boxes(chunk.span), np.floor_divide(self.divisions, old.divisions)
        return Boxes(boxes.parents, boxes.low * finer, boxes.high * finer)

    def _work(self, boxes: Boxes, cut: Flags) -> Integers:
        """For each row. It is also about how many pieces the row gives, or more."""
        cells = (boxes.high - boxes.low)[:, : 2 if self.coder.crossings else 3]
        return np.where(cut, cells.prod(axis=1), 1)

    def parts(self, chunk: Chunk, columns: int, keep_alive: KeepAlive) -> tuple[list[Span], int]:
        """Runs of the chunk whose pieces fit in memory, and the work of them all."""
        work = self._work(self._boxes(chunk), self.code_parents(chunk, keep_alive)[1])
        most = min(_WORK_PER_PART, _VALUES_PER_PART // (3 * columns) + 1)
        start = chunk.span.start
        return [Span(start + a, start + b) for a, b in _runs(work, most)], int(work.sum())

    def divide(self, chunk: Chunk, coded: Coded, cut: Flags, keep_alive: KeepAlive) -> Pieces:
        boxes, kept, cut_rows = self._boxes(chunk), np.flatnonzero(~cut), np.flatnonzero(cut)
        found = [(kept, boxes.at(kept), coded.codes[kept])]
        for run in _runs(self._work(boxes, cut)[cut], _WORK_AT_ONCE):
            keep_alive()
            rows = cut_rows[run.slice]
            owners, pieces, codes = divide_boxes(
                chunk.table.blocks.grid,
                self.divisions,
                boxes.at(rows),
                lambda xyz: self.coder.points(xyz * [1, 1, not chunk.is_2d]).codes,
                self.coder.crossings,
            )
            found.append((rows[owners], pieces, codes))
        every_row, every_box, every_code = zip(*found, strict=True)
        order = np.argsort(rows := np.concatenate(every_row), kind="stable")
        return Pieces(
            rows[order], Boxes.joined(every_box).at(order), np.concatenate(every_code)[order]
        )


def _runs(work: Integers, most: int) -> list[Span]:
    """Runs of rows with about so much work in each."""
    starts = np.flatnonzero(np.diff((np.cumsum(work) - work) // most, prepend=-1))
    return [Span(*pair) for pair in pairwise([*starts.tolist(), len(work)])]
