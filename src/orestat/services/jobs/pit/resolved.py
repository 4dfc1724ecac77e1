"""A `pit` job with its inputs open: the searches, and the columns that they lead to."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from orestat.core.arrays import Codes, Flags, Floats
from orestat.core.pits.closure import best_pit, nested_pits
from orestat.core.progress import ReportProgress, stage
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import RUN
from orestat.services.data.table import Table
from orestat.services.data.writer import ColumnWriter
from orestat.services.jobs.pit.spec import PitSpec
from orestat.services.jobs.pit.walls import describe, precedence
from orestat.services.jobs.pit.worth import Valuer
from orestat.services.modeling.contents.check import is_pattern
from orestat.services.modeling.contents.constraints import ConstraintSettings
from orestat.services.modeling.contents.topography import Topography
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled

FIRST_SHELL, MINED = "first_shell", "mined"
"""The suffixes of scratch columns, with a row for each parent block. The second has that for each
realization, one after another."""


class _StoredTopography(Topography):
    """It is cut with the blocks once, in the job's first round, and not for each search."""

    def __init__(self, catalog: Catalog, spec: PitSpec, column: str) -> None:
        surface = catalog.dataset(filled(spec.topography))
        super().__init__(surface, catalog.block_model(spec.block_model))
        self._read = partial(catalog.draft, column)

    def rock_share(self, chunk: Chunk) -> Floats:
        return self._read(chunk.span)


@dataclass(frozen=True)
class ResolvedPit:
    spec: PitSpec
    catalog: Catalog
    topography: Topography | None
    valuer: Valuer
    """It reads what the first round has stored of the topography."""

    @classmethod
    def of(cls, spec: PitSpec, catalog: Catalog) -> Self:
        valuer = Valuer.of(spec, catalog)
        if topography := valuer.contents.topography:
            stored = _StoredTopography(catalog, spec, f"{spec.output}_rock_fraction")
            valuer = replace(valuer, contents=replace(valuer.contents, topography=stored))
        return cls(spec, catalog, topography, valuer)

    @property
    def model(self) -> Table:
        return self.valuer.contents.blocks.table

    @cached_property
    def factors(self) -> list[float]:
        """Those that are searched: 1 is always among them."""
        return sorted({*self.spec.revenue_factors, 1.0})

    @property
    def realizations(self) -> int:
        """0 for one column."""
        is_ranged = is_pattern(self.model, self.spec.value or filled(self.spec.grade))
        return self.valuer.contents.realizations if is_ranged else 0

    @property
    def cutoff(self) -> float | None:
        return self.valuer.economics.marginal_cutoff if self.valuer.economics else None

    def name(self, suffix: str) -> str:
        return f"{self.spec.output}_{suffix}"

    @cached_property
    def writer(self) -> ColumnWriter:
        spec, rock_fraction = self.spec, self.name("rock_fraction") if self.topography else None
        settings = ConstraintSettings(
            description=describe(spec.slope, self.model),
            contents=spec.contents() if spec.grade else None,
            economics=spec.economics,
            mineable=spec.mineable or {},
            cutoff=self.cutoff,
            waste_density=spec.waste_density,
            rock_fraction=rock_fraction,
        ).model_dump(mode="json")
        meaning = partial(Meaning, spec.output, support="block")
        columns = [
            NewColumn(spec.output, meaning("pit"), np.float32, settings=settings),
            NewColumn(self.name("factor"), meaning("pit_factor"), settings=settings),
        ]
        if self.realizations:
            columns.append(NewColumn(self.name("probability"), meaning("probability")))
        if rock_fraction:
            columns.append(NewColumn(rock_fraction, meaning("fraction")))
        return ColumnWriter(Selection(self.model), columns)

    def find_shells(self, report_progress: ReportProgress) -> Codes:
        """For each parent, the first of the factors that mines it, by its mean value."""
        every = range(self.valuer.contents.realizations)
        waiting = precedence(self.valuer, partial(report_progress, 0))
        return nested_pits(
            partial(self._values, every), len(self.factors), waiting, report_progress
        )

    def find_pit(self, realization: int, report_progress: ReportProgress) -> Flags:
        waiting = precedence(self.valuer, partial(report_progress, 0))
        alone = range(realization, realization + 1)
        values = self._values(alone, None, stage(report_progress, 0, 0.2))
        return best_pit(values, waiting, report_progress=stage(report_progress, 0.2, 0.8))

    def _values(
        self, realizations: range, cases: Codes | None, report_progress: ReportProgress
    ) -> Floats:
        """Each parent's mean value, at the factor that `cases` give it or else at 1."""
        blocks, factors = self.model.blocks, np.array(self.factors)
        values = np.zeros(blocks.grid.blocks)
        for chunk in self.valuer.contents.blocks.chunks(rows=RUN):
            parents, total = blocks.parents(chunk.span), np.zeros(len(chunk))
            factor = 1.0 if cases is None or len(factors) == 1 else factors[cases[parents]]
            for worth in self.valuer.worths(self.valuer.rock(chunk), realizations):
                report_progress(chunk.span.start / self.model.rows)
                total += worth.value(factor)
            np.add.at(values, parents, total / len(realizations))
        return values

    def found(self, scratch: str, span: Span, realization: int = 0) -> Codes:
        """What a search has left for the parents of some rows."""
        parents = self.model.blocks.parents(span)
        parents = parents + realization * self.model.blocks.grid.blocks
        first, last = int(parents[0]), int(parents[-1])
        return self.catalog.draft(self.name(scratch), Span(first, last + 1))[parents - first]
