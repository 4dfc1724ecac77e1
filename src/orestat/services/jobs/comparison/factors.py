"""A statement's tonnes in each row, as a product with one factor for each cause."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.progress import KeepAlive
from orestat.core.resources.categories import CATEGORIES, INDICATED, INFERRED, UNCLASSIFIED
from orestat.core.resources.shares import Shares
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.table import Table
from orestat.services.jobs.comparison.conditions import conditions_by_cause, outline_columns
from orestat.services.jobs.comparison.result import Cause
from orestat.services.jobs.comparison.spec import Categories, CopiedStatement
from orestat.services.modeling.contents.blocks import BlockContents
from orestat.services.modeling.contents.categories import category_column
from orestat.services.specs.where import Where

COUNTED, SURER, LESS_SURE, LEFT_OUT = range(4)
"""Classes of rock: all that counts, its measured and indicated part, its inferred part, and what
would count if it had a category."""


class Factors(NamedTuple):
    """The last axis of each is the rows. Their product, times a row's size, is what it holds."""

    volume: Floats
    """For each unit of size, the rock that is selected and has a grade."""
    density: Floats
    ore: Floats
    """(2, rows): the share of the row or of its realizations that is ore, and its grade x that."""
    category: Floats
    """(classes, rows): 1 if the row is in the class."""
    constraint: Floats
    """The share inside the pit or the stopes."""

    def at(self, rows: Integers) -> "Factors":
        return Factors._make(factor[..., rows] for factor in self)

    def total(self, sizes: Floats) -> Floats:
        """(classes, 2): tonnes, and tonnes x grade."""
        held = self.ore * (sizes * self.volume * self.density * self.constraint)
        return np.array([(held * members).sum(axis=1) for members in self.category])


@dataclass(frozen=True)
class _Unconstrained(Chunk):
    """Reads as if every row lay wholly inside the pit or the stopes."""

    outlines: set[str]

    def read(self, name: str) -> Series:
        return Series(np.ones(len(self))) if name in self.outlines else super().read(name)


@dataclass(frozen=True, kw_only=True)
class Side:
    """One of the two statements."""

    contents: BlockContents
    category: str | None
    categories: Categories
    outlines: set[str]
    """The columns of a pit or of stopes."""

    @classmethod
    def of(cls, copy: CopiedStatement, categories: Categories, catalog: Catalog) -> Self:
        economics = copy.economics.build(copy.unit) if copy.economics else None
        contents = BlockContents.of(copy, catalog, economics)
        if copy.shares:
            contents = contents.by_shares()
        model = contents.blocks.table
        return cls(
            contents=contents,
            category=copy.category or category_column(model),
            categories=categories,
            outlines=outline_columns(model) | ({copy.outline} if copy.outline else set()),
        )

    @property
    def model(self) -> Table:
        return self.contents.blocks.table

    @cached_property
    def _conditions(self) -> dict[Cause, list[Where]]:
        return conditions_by_cause(self.contents, self.category, self.outlines)

    def chunk(self, span: Span) -> Chunk:
        return Selection(self.model).chunk(span)

    def _meets(self, chunk: Chunk, cause: Cause) -> Flags:
        tests = map(chunk.meets, self._conditions.get(cause, ()))
        return np.asarray(np.all([chunk.selected, *tests], axis=0))

    def ore(
        self, chunk: Chunk, realizations: Iterable[Floats], cutoffs: list[float]
    ) -> tuple[Floats, Flags]:
        """(cutoffs, 2, rows) as in `Factors`, and the rows that have any grade."""
        ore, has_grade = np.zeros((len(cutoffs), 2, len(chunk))), np.zeros(len(chunk), bool)
        for grades in realizations:
            has_grade |= ~np.isnan(grades)
            for sums, cutoff in zip(ore, self.contents.as_stored(cutoffs), strict=True):
                sums[0] += (is_ore := grades >= cutoff)
                sums[1] += np.where(is_ore, grades, 0)
        return ore * self._meets(chunk, "grade") / self.contents.realizations, has_grade

    def _ore_of_shares(
        self, chunk: Chunk, shares: Shares, cutoffs: list[float]
    ) -> tuple[Floats, Flags]:
        recovered = self.contents.recovered(shares, self.contents.grades(chunk, 0)[0], cutoffs)
        ore = np.array([(share, metals[0]) for share, metals in recovered])
        return ore * self._meets(chunk, "grade"), ~np.isnan(shares.mean)

    def factors(self, chunk: Chunk, cutoffs: list[float], keep_alive: KeepAlive) -> list[Factors]:
        """At each cutoff."""

        def grades(realization: int) -> Floats:
            keep_alive()
            main: Floats = self.contents.grades(chunk, realization)[0][0]
            return main

        if stored := self.contents.shares:
            ores, has_grade = self._ore_of_shares(chunk, stored.read(chunk), cutoffs)
        else:
            realizations = map(grades, range(self.contents.realizations))
            ores, has_grade = self.ore(chunk, realizations, cutoffs)
        held = whole = self.contents.amounts(chunk)
        if outlines := self.outlines:
            whole = self.contents.amounts(
                _Unconstrained(chunk.table, chunk.span, chunk.selected, chunk.is_2d, outlines)
            )
        volume = np.nan_to_num(whole.volume)
        inside = np.nan_to_num(held.volume) / np.where(volume > 0, volume, 1)
        volume *= (has_grade & self._meets(chunk, "volume")) / self.model.blocks.volumes(chunk.span)
        density = np.nan_to_num(held.density) * self._meets(chunk, "density")
        category = self._classes(chunk) * self._meets(chunk, "category")
        constraint = inside * self._meets(chunk, "constraint")
        return [Factors(volume, density, ore, category, constraint) for ore in ores]

    def _classes(self, chunk: Chunk) -> Floats:
        codes, counted = np.full(len(chunk), UNCLASSIFIED), np.ones(len(chunk), bool)
        if self.is_classified and self.category:
            column = chunk.read(self.category)
            codes = np.array([*map(_code, column.labels or ()), UNCLASSIFIED])[column.values]
            if self.categories != "all":
                counted = np.isin(codes, list(map(_code, self.categories)))
        surer, less_sure = counted & (codes <= INDICATED), counted & (codes == INFERRED)
        return np.array([counted, surer, less_sure, ~counted & (codes == UNCLASSIFIED)], float)

    @cached_property
    def is_classified(self) -> bool:
        """A column of that name which holds other codes says nothing of which blocks count."""
        labels: Sequence[str] = (self.category and self.model.labels(self.category)) or ()
        return any(_code(label) != UNCLASSIFIED for label in labels)


def _code(label: str) -> int:
    return CATEGORIES.index(word) if (word := label.casefold()) in CATEGORIES else UNCLASSIFIED
