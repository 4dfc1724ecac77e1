"""The sums that a part takes over its blocks, and that add up to those of the model."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.units import METERS
from orestat.core.progress import ReportProgress
from orestat.core.resources.economics import Economics
from orestat.core.resources.tonnage import above_cutoffs
from orestat.core.statistics.distributions import round_edges
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import run_length, sibling
from orestat.services.data.table import Table
from orestat.services.errors import Invalid
from orestat.services.jobs.codec import Array
from orestat.services.jobs.resources.check import grade_columns
from orestat.services.jobs.resources.groups import Grouping, Key
from orestat.services.jobs.resources.spec import DENSEST, ResourcesSpec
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
    blocks: Selection
    grouping: Grouping
    columns: list[list[str]]
    """For the main grade and each byproduct, its column or its realizations."""
    equivalents: dict[str, float]
    density: float | str
    thickness: float | str | None
    fraction: float | str
    economics: Economics | None
    mineable: Where
    benches: int
    """Into how many the ore is divided: all of the model's for a schedule, and else 1."""

    @classmethod
    def of(cls, spec: ResourcesSpec, model: Table) -> Self:
        blocks, economics, equivalents = Selection(model, spec.where), None, {}
        if spec.economics:
            economics = spec.economics.build(spec.unit)
            equivalents = {
                b.grade: economics.equivalence(b.product(b.unit)) for b in spec.byproducts
            }
        return cls(
            blocks=blocks,
            grouping=Grouping(blocks, filled(spec.by)),
            columns=[grade_columns(model, grade) for grade in (spec.grade, *equivalents)],
            equivalents=equivalents,
            density=spec.density,
            thickness=spec.thickness,
            fraction=spec.fraction or 1.0,
            economics=economics,
            mineable=spec.mineable or {},
            benches=model.blocks.grid.layers if spec.schedule else 1,
        )

    @property
    def realizations(self) -> int:
        return len(self.columns[0])

    @property
    def metals(self) -> int:
        return len(self.columns) + bool(self.equivalents)

    def round_cutoffs(self, count: int) -> list[float]:
        """Up to so many, from 0 to where the grades thin out."""
        grades = np.concatenate([self.grades(c, 0)[0][0, c.selected] for c in self.blocks.glance()])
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

    def grades(self, chunk: Chunk, realization: int) -> tuple[Floats, Flags]:
        """(metals, blocks): the grade; or with byproducts the equivalent, then its constituents.
        And the blocks in which a byproduct is missing beside the main grade."""
        read = [chunk.read(names[realization % len(names)]).values for names in self.columns]
        grades = np.array(read, np.float64)
        if not self.equivalents:
            return grades, np.zeros(len(chunk), bool)
        absent = np.isnan(grades[1:])
        grades[1:][absent] = 0
        shares = (f * g for f, g in zip(self.equivalents.values(), grades[1:], strict=True))
        lacking = absent.any(axis=0) & ~np.isnan(grades[0])
        return np.vstack([grades[0] + sum(shares), grades]), lacking

    def _amounts(self, chunk: Chunk) -> tuple[Floats, Flags]:
        """(2, blocks) of volume and tonnes, NaN where unknown; and which blocks are wholly out."""

        def read(given: float | str, most: float) -> Floats:
            if not isinstance(given, str):
                return np.full(len(chunk), given)
            values = chunk.numbers(given)
            return np.where((values >= 0) & (values <= most), values, np.nan)

        geometry, fraction = chunk.table.geometry, read(self.fraction, 1 + 1e-6)
        if self.thickness is None:
            volume = geometry.volumes(chunk.span) * fraction
        else:
            area = geometry.sizes(chunk.span)[:, :2].prod(axis=1)
            volume = area * read(self.thickness, math.inf) * fraction
        tonnes = volume * METERS[chunk.table.length_unit] ** 3 * read(self.density, DENSEST)
        return np.array([volume, tonnes]), fraction == 0

    def _as_stored(self, cutoffs: list[float]) -> Floats:
        """A grade that is a cutoff, but for the rounding of a 32-bit column, is at that cutoff."""
        stored = np.dtype(self.blocks.table.columns[self.columns[0][0]].dtype)
        exact = np.array(cutoffs, np.float64)
        if stored != np.float32 or self.equivalents:
            return exact
        return np.minimum(exact, exact.astype(np.float32))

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
        model, first = self.blocks.table, self.columns[0][0]
        if model.columns[first].meaning.role != "realization":
            return have_grade
        mean = sibling(model, first.rpartition("_")[0], "mean")
        if mean is None or model.columns[mean].meaning.role != "mean":
            return have_grade
        return have_grade | ~np.isnan(chunk.numbers(mean))

    def _add_up(self, chunk: Chunk, cutoffs: list[float], curve: list[float]) -> TonnageTotals:
        amounts, is_outside = self._amounts(chunk)
        selected = chunk.selected & ~is_outside
        if not selected.any():
            return TonnageTotals(not_selected=len(chunk))
        grades, lacking = zip(
            *(self.grades(chunk, r) for r in range(self.realizations)), strict=True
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
            "negative_grades": counted & np.any([g[0] < 0 for g in grades], axis=0),
            "byproduct_missing": counted & np.any(lacking, axis=0),
        }.items():
            totals.flagged.note(code, rows, chunk.place)

        def sums(cutoffs: list[float], groups: Any, count: int, judged: Any = None) -> Floats:
            """(count, realizations, cutoffs, sums). Ore is `judged` by other grades, if given."""
            at = self._as_stored(cutoffs)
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
