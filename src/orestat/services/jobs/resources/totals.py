"""The sums that a part takes over its blocks, and that add up to those of the model."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.progress import ReportProgress
from orestat.core.resources.economics import Economics
from orestat.core.resources.tonnage import above_cutoffs
from orestat.core.statistics.distributions import round_edges
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import run_length, sibling
from orestat.services.errors import Invalid
from orestat.services.jobs.codec import Array
from orestat.services.jobs.resources.groups import Grouping, Key
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.modeling.contents.blocks import BlockContents
from orestat.services.modeling.flagged import Flagged
from orestat.services.specs.base import filled
from orestat.services.specs.where import Where

GAPS = "blocks_partly_simulated"
MOST_ROWS, MOST_SUMS = 50_000, 6_000_000
"""Together they bound the memory of a job, whatever the number of blocks."""


@dataclass(slots=True)
class TonnageTotals:
    """Each array is (realizations, entries, sums), with the sums of `above_cutoffs`."""

    groups: list[tuple[Key, Array]] = field(default_factory=list)
    """An entry for each cutoff."""
    whole: dict[str, Array] = field(default_factory=dict)
    """`curve` by cutoff, `ore` by layer, and the one entry of `planned`."""
    counted: int = 0
    not_selected: int = 0
    values: int = 0
    """How many grades the simulated blocks should have, over all realizations."""
    gaps: int = 0
    """How many of those are missing."""
    flagged: Flagged = field(default_factory=Flagged)

    def add(self, other: "TonnageTotals") -> None:
        groups = dict(self.groups)
        for key, sums in other.groups:
            groups[key] = groups.get(key, 0) + sums
        self.groups = list(groups.items())
        for name, sums in other.whole.items():
            self.whole[name] = self.whole.get(name, 0) + sums
        self.counted += other.counted
        self.not_selected += other.not_selected
        self.values += other.values
        self.gaps += other.gaps
        self.flagged.add(other.flagged)


@dataclass(frozen=True, kw_only=True)
class TonnageCalculator:
    contents: BlockContents
    grouping: Grouping
    economics: Economics | None
    mineable: Where
    benches: int
    """Into how many the ore is divided: all of the model's for a schedule, and else 1."""

    @classmethod
    def of(cls, spec: ResourcesSpec, catalog: Catalog) -> Self:
        economics = spec.economics.build(spec.unit) if spec.economics else None
        contents = BlockContents.of(spec, catalog, economics)
        return cls(
            contents=contents,
            grouping=Grouping(contents.blocks, filled(spec.by)),
            economics=economics,
            mineable=spec.mineable or {},
            benches=contents.blocks.table.blocks.grid.layers if spec.schedule else 1,
        )

    @property
    def blocks(self) -> Selection:
        return self.contents.blocks

    @property
    def realizations(self) -> int:
        return self.contents.realizations

    @property
    def metals(self) -> int:
        return self.contents.metals

    def round_cutoffs(self, count: int) -> list[float]:
        """Up to so many, from 0 to where the grades thin out."""
        grades = np.concatenate(
            [self.contents.grades(c, 0)[0][0, c.selected] for c in self.blocks.glance()]
        )
        top = float(np.quantile(grades[grades > 0], 0.995)) if (grades > 0).any() else 1.0
        return list(map(float, round_edges(0, top, count)[:-1]))

    def check_size(self, groups: int, cutoffs: int) -> int:
        """Refuse a table that is too large, and return how many sums it takes."""
        sums = groups * cutoffs * self.realizations * (2 + self.metals)
        if groups * cutoffs > MOST_ROWS or sums > MOST_SUMS:
            most = min(MOST_ROWS, MOST_SUMS * groups * cutoffs // sums)
            raise Invalid(
                f"Up to {groups:,} groups at {cutoffs} cutoffs make more than the {most:,} rows"
                " that this table can have. Group by columns of codes, or ask for fewer cutoffs.",
                "by" if self.grouping.names else "cutoffs",
            )
        return sums

    def add_up(
        self, span: Span, cutoffs: list[float], curve: list[float], report_progress: ReportProgress
    ) -> TonnageTotals:
        totals, rows = TonnageTotals(), run_length(self.realizations * self.metals)
        for chunk in self.blocks.chunks(span, rows, report_progress):
            totals.add(self._add_up(chunk, cutoffs, curve))
            self.check_size(len(totals.groups), len(cutoffs))
        return totals

    def _simulated(self, chunk: Chunk, have_grade: Flags) -> Flags:
        """The blocks with a grade in any realization, even in one that the statement leaves out."""
        model, first = self.blocks.table, self.contents.columns[0][0]
        if model.columns[first].meaning.role != "realization":
            return have_grade
        mean = sibling(model, first.rpartition("_")[0], "mean")
        if mean is None or model.columns[mean].meaning.role != "mean":
            return have_grade
        return have_grade | ~np.isnan(chunk.numbers(mean))

    def _add_up(self, chunk: Chunk, cutoffs: list[float], curve: list[float]) -> TonnageTotals:
        held = self.contents.amounts(chunk)
        amounts, selected = np.array([held.volume, held.tonnes]), chunk.selected & ~held.is_empty
        if not selected.any():
            return TonnageTotals(not_selected=len(chunk))
        grades, lacking = zip(
            *(self.contents.grades(chunk, r) for r in range(self.realizations)), strict=True
        )
        known = np.sum([~np.isnan(g[0]) for g in grades], axis=0)
        counted = selected & (known > 0) & ~np.isnan(amounts[1])
        totals = TonnageTotals(counted=int(counted.sum()), not_selected=int((~selected).sum()))
        simulated = selected & ~np.isnan(amounts[1]) & self._simulated(chunk, known > 0)
        totals.values = int(simulated.sum()) * self.realizations
        totals.gaps = totals.values - int(known[simulated].sum())
        for code, rows in {
            "blocks_unestimated": selected & (known == 0),
            "blocks_unweighed": selected & (known > 0) & ~counted,
            GAPS: simulated & (known < self.realizations),
            "beyond_topography": counted & held.is_beyond_topography,
            "negative_grades": counted & np.any([g[0] < 0 for g in grades], axis=0),
            "byproduct_missing": counted & np.any(lacking, axis=0),
        }.items():
            totals.flagged.note(code, rows, chunk.place)

        def sums(cutoffs: list[float], groups: Any, count: int, judged: Any = None) -> Floats:
            """(count, realizations, cutoffs, sums). Ore is `judged` by other grades, if given."""
            at = self.contents.as_stored(cutoffs)
            each = ((g[0] if judged is None else judged, at, amounts, g) for g in grades)
            return np.stack([above_cutoffs(*given, groups, count) for given in each], axis=1)

        keys, groups = self.grouping.divide(chunk, counted)
        self.check_size(len(keys), len(cutoffs))
        totals.groups = list(zip(keys, sums(cutoffs, groups, len(keys)), strict=True))
        totals.whole["curve"] = sums(curve, np.where(counted, 0, -1), 1)[0]
        if self.economics:
            mineable, cutoff = counted & chunk.meets(self.mineable), self.economics.cutoff
            bench = np.where(mineable, chunk.table.blocks.layers(chunk.span) % self.benches, -1)
            totals.whole["ore"] = sums([cutoff], bench, self.benches)[:, :, 0].swapaxes(0, 1)
            mean = sum(np.nan_to_num(g[0]) for g in grades) / np.maximum(known, 1)
            totals.whole["planned"] = sums([cutoff], np.where(mineable, 0, -1), 1, mean)[0]
        return totals
