"""The rock of a block model as stopes meet it: all of it has a weight and a grade."""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.stopes.frame import SLIVER, Frame, Tile
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import RUN
from orestat.services.data.table import Table
from orestat.services.modeling.contents.blocks import BlockContents
from orestat.services.specs.base import filled

Bounds = tuple[Floats, Floats]

_GAP = 1 << 14
"""Blocks that it is quicker to read past than to skip."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Rock:
    """Each is (rows,), and none is missing."""

    volume: Floats
    """Below the topography."""
    density: Floats
    """In tonnes for each unit of volume."""
    fraction: Floats
    """The share that has the grade. The rest is at 0."""
    grade: Floats
    doubts: dict[str, Flags]
    """The rows for which something was assumed, by its kind."""
    is_unweighed: Flags
    """Those with a grade, and no density or fraction. No statement counts their metal."""

    def worth(self, cutoff: float) -> Floats:
        """For each unit of volume."""
        return self.density * (self.fraction * self.grade - cutoff)


@dataclass(frozen=True, kw_only=True)
class RockReader:
    contents: BlockContents
    waste_density: float
    """In tonnes for each unit of volume."""

    @property
    def model(self) -> Table:
        return self.contents.blocks.table

    def read(self, chunk: Chunk) -> Rock:
        amounts, count = self.contents.amounts(chunk), self.contents.realizations
        total, known = np.zeros(len(chunk)), np.zeros(len(chunk), np.int64)
        is_negative, lacks_byproduct = np.zeros((2, len(chunk)), bool)
        for realization in range(count):
            (grades, *_), lacking = self.contents.grades(chunk, realization)
            total += np.fmax(grades, 0)
            known += ~np.isnan(grades)
            is_negative |= grades < 0
            lacks_byproduct |= lacking
        has_grade = chunk.selected & (known > 0)
        lacks_density, lacks_fraction = np.isnan(amounts.density), np.isnan(amounts.fraction)
        return Rock(
            volume=amounts.rock_volume,
            density=np.where(lacks_density, self.waste_density, amounts.density),
            fraction=np.where(has_grade & ~lacks_fraction & ~lacks_density, amounts.fraction, 0),
            grade=total / count,
            doubts={
                "negative_grades": has_grade & is_negative,
                "realizations_missing": has_grade & (known < count),
                "byproduct_missing": has_grade & lacks_byproduct,
                "fraction_spread": has_grade & (amounts.fraction > 0) & (amounts.fraction < 1),
                "beyond_topography": amounts.is_beyond_topography,
            },
            is_unweighed=has_grade & (lacks_density | lacks_fraction) & ~amounts.is_empty,
        )

    def bounds(self, frame: Frame, span: Span) -> Bounds:
        low, high = self.model.blocks.bounds(span)
        return frame.places(low), frame.places(high)

    def parents_in(self, frame: Frame, tile: Tile) -> list[Span]:
        """Runs of the grid's blocks that take in a tile, and perhaps more."""
        grid, (first, last) = frame.grid, frame.blocks_in(tile)
        spans: list[Span] = []
        for layer in range(first[2], last[2] + 1):
            ends = np.array([(*first[:2], layer), (*last[:2], layer)])
            start, end = grid.block_numbers(ends).tolist()
            if spans and start - spans[-1].stop < _GAP:
                start = spans.pop().start
            spans.append(Span(start, end + 1))
        return [run for span in spans for run in span.runs(RUN)]

    def air(self, frame: Frame, chunk: Chunk, rock: Rock) -> Bounds:
        """The rows that are not wholly below the topography."""
        has_air = rock.volume < self.model.blocks.volumes(chunk.span) * (1 - SLIVER)
        low, high = self.bounds(frame, chunk.span)
        return low[has_air], high[has_air]

    def unlisted_air(self, frame: Frame, parents: Span) -> Bounds:
        """The parents that reach above the topography, and that sub-blocks do not fill."""
        blocks, topography = self.model.blocks, filled(self.contents.topography)
        listed = np.zeros(parents.size)
        for run in blocks.rows_in(parents).runs(RUN):
            listed += np.bincount(
                blocks.parents(run) - parents.start, blocks.shares(run), parents.size
            )
        whole = self.model.with_grid(frame.grid)
        has_air = topography.rock_share(Selection(whole).chunk(parents)) < 1 - SLIVER
        low, high = (ends[has_air & (listed < 1 - SLIVER)] for ends in whole.blocks.bounds(parents))
        return frame.places(low), frame.places(high)
