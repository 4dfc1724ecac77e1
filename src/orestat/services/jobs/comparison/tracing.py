"""Changing one factor at a time, in the rock that both statements have."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import KeepAlive
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.jobs.comparison.estimating import Reestimate
from orestat.services.jobs.comparison.factors import LEFT_OUT, Factors, Side
from orestat.services.jobs.comparison.spec import When
from orestat.services.modeling.overlaps import Overlaps, TargetRows

STAGES = ("volume", "density", "halfway", "grade", "category", "constraint")
"""Each has the later statement's factors up to that one, and the earlier's from there on. `halfway`
has the grades of the later samples and the earlier settings, or the reverse."""


def _have_same_rows(one: Table, other: Table) -> bool:
    boxes = [{column.id for column in model.attachments.values()} for model in (one, other)]
    return one.grid == other.grid and boxes[0] == boxes[1]


@dataclass(frozen=True, kw_only=True)
class Tracer:
    """It goes through the rows of the `leading` statement, and finds those of the other."""

    sides: dict[When, Side]
    leading: When
    cutoff: float
    """The earlier one, since the cutoff changes last."""
    reestimate: Reestimate | None
    """Of the leading statement."""

    @property
    def own(self) -> Side:
        return self.sides[self.leading]

    @property
    def other(self) -> Side:
        return self.sides["after" if self.leading == "before" else "before"]

    def _overlaps(self, chunk: Chunk, keep_alive: KeepAlive) -> Iterator[tuple[Span, Overlaps]]:
        if _have_same_rows(chunk.table, self.other.model):
            rows = np.arange(len(chunk))
            yield chunk.span, Overlaps(rows, rows, chunk.table.blocks.volumes(chunk.span))
            return
        targets = TargetRows(chunk)
        for run in targets.source_runs(self.other.model.blocks):
            yield from (
                (run, found) for found in targets.overlaps(self.other.chunk(run), keep_alive)
            )

    def _halfway(self, chunk: Chunk, own: Factors, keep_alive: KeepAlive) -> Floats:
        """The factor of ore by the other samples, and NaN where they give no grade."""
        if self.reestimate is None:
            return own.ore
        grades = self.reestimate.grades(chunk.only(own.volume > 0), keep_alive)
        (ore,), has_grade = self.own.ore(chunk, [grades], [self.cutoff])
        return np.where(has_grade, ore, np.nan)

    def trace(self, span: Span, keep_alive: KeepAlive) -> tuple[Floats, float]:
        """(stages, classes, 2) totals of the shared rock, and its size."""
        chunk, stages, size = self.own.chunk(span), np.zeros((len(STAGES), LEFT_OUT + 1, 2)), 0.0
        (own,) = self.own.factors(chunk, [self.cutoff], keep_alive)
        if not own.volume.any():
            return stages, size
        halfway = cache(partial(self._halfway, chunk, own, keep_alive))

        @lru_cache(1)
        def theirs(run: Span) -> Factors:
            return self.other.factors(self.other.chunk(run), [self.cutoff], keep_alive)[0]

        for run, pairs in self._overlaps(chunk, keep_alive):
            if not len(pairs.volumes):
                continue
            is_shared = (own.volume[pairs.targets] > 0) & (theirs(run).volume[pairs.sources] > 0)
            rows, sizes = pairs.targets[is_shared], pairs.volumes[is_shared]
            mine, other = own.at(rows), theirs(run).at(pairs.sources[is_shared])
            # Where the other samples give no grade at all, the whole change is one of data.
            between = np.where(np.isnan(between := halfway()[:, rows]), other.ore, between)
            old, new = (mine, other) if self.leading == "before" else (other, mine)
            stages += [stage.total(sizes) for stage in _stages(old, new, between)]
            size += float(sizes.sum())
        return stages, size


def _stages(old: Factors, new: Factors, halfway: Floats) -> Iterator[Factors]:
    yield (stage := old._replace(volume=new.volume))
    yield (stage := stage._replace(density=new.density))
    yield stage._replace(ore=halfway)
    yield (stage := stage._replace(ore=new.ore))
    yield stage._replace(category=new.category)
    yield new
