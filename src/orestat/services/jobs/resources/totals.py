"""The sums that a part takes over its blocks, and that add up to those of the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.units import METERS
from orestat.core.progress import ReportProgress
from orestat.core.resources.categories import CATEGORIES, UNCLASSIFIED
from orestat.core.resources.economics import Economics
from orestat.core.resources.tonnage import CONTENT, above_cutoffs, shares_above_cutoffs
from orestat.core.statistics.distributions import round_edges
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import run_length, sibling
from orestat.services.errors import Invalid
from orestat.services.jobs.codec import Array
from orestat.services.jobs.resources.air import ABOVE_COLLARS, Sky
from orestat.services.jobs.resources.constraint import constraint_of
from orestat.services.jobs.resources.groups import Grouping, Key
from orestat.services.jobs.resources.solids import Coding
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.modeling.contents.blocks import Amounts, BlockContents
from orestat.services.modeling.contents.check import grade_columns
from orestat.services.modeling.flagged import Flagged
from orestat.services.specs.base import filled
from orestat.services.specs.where import Where

GAPS = "blocks_partly_simulated"
MOST_ROWS, MOST_SUMS = 50_000, 6_000_000
"""Together they bound the memory of a job, whatever the number of blocks."""


@dataclass(slots=True)
class TonnageTotals:
    """Most arrays end in (realizations, entries, sums), with the sums of `above_cutoffs`."""

    groups: list[tuple[Key, Array]] = field(default_factory=list)
    """An entry for each cutoff."""
    whole: dict[str, Array] = field(default_factory=dict)
    """`statement` and `curve` by category and cutoff, `diluted` by category, `ore` by bench, and
    the one entry of `planned`. `mined` is the (categories, benches, 2) volume and tonnes of a pit
    or stopes. `air` is the tonnes above the collars, and those of which they are a part."""
    solids: dict[str, Array] = field(default_factory=dict)
    """The sums of each coding, by its column."""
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
        for name, sums in other.solids.items():
            self.solids[name] = self.solids.get(name, 0) + sums
        self.counted += other.counted
        self.not_selected += other.not_selected
        self.values += other.values
        self.gaps += other.gaps
        self.flagged.add(other.flagged)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to add up, besides what the spec says."""

    cutoffs: list[float]
    stated: float
    """The one of them at which the report states the resource."""
    curve: list[float]
    codings: list[Coding]
    sky: Sky | None


@dataclass(frozen=True, kw_only=True)
class TonnageCalculator:
    contents: BlockContents
    grouping: Grouping
    category: str | None
    others: list[list[str]]
    """The columns of each further grade."""
    economics: Economics | None
    """In a pit, with the marginal cutoff."""
    mineable: Where
    benches: int
    """Into how many the ore is divided: all of the model's for a schedule, and else 1."""

    @classmethod
    def of(cls, spec: ResourcesSpec, catalog: Catalog) -> Self:
        model = catalog.block_model(spec.block_model)
        economics = spec.economics.build(spec.unit) if spec.economics else None
        contents = BlockContents.of(spec, catalog, economics)
        if spec.shares:
            contents = contents.by_shares()
        if spec.constraint:
            fraction = 1.0 if spec.fraction == spec.constraint.column else contents.fraction
            contents = replace(contents, constraint=constraint_of(spec, model), fraction=fraction)
        if economics and contents.constraint and contents.constraint.shape == "pit":
            economics = replace(economics, chosen_cutoff=economics.marginal_cutoff)
        return cls(
            contents=contents,
            grouping=Grouping(contents.blocks, filled(spec.by)),
            category=spec.category,
            others=[grade_columns(model, grade) for grade in spec.grades],
            economics=economics,
            mineable=spec.mineable or {},
            benches=model.blocks.grid.layers if spec.schedule else 1,
        )

    @property
    def shape(self) -> str | None:
        return self.contents.constraint.shape if self.contents.constraint else None

    @property
    def categories(self) -> int:
        """Into how many the blocks are divided. The unclassified ones come last."""
        return UNCLASSIFIED + 1 if self.category else 1

    @property
    def blocks(self) -> Selection:
        return self.contents.blocks

    @property
    def realizations(self) -> int:
        return self.contents.realizations

    @property
    def metals(self) -> int:
        return self.contents.metals + len(self.others)

    def round_cutoffs(self, count: int) -> list[float]:
        """Up to so many, from 0 to where the grades thin out."""
        grades = np.concatenate(
            [self.contents.grades(c, 0)[0][0, c.selected] for c in self.blocks.glance()]
        )
        top = float(np.quantile(grades[grades > 0], 0.995)) if (grades > 0).any() else 1.0
        if self.contents.shares:
            top = max(top, self.contents.shares.cutoffs[-1])
        return list(map(float, round_edges(0, top, count)[:-1]))

    def check_size(self, groups: int, cutoffs: int) -> int:
        """Refuse a table that is too large, and return how many sums it takes."""
        sums = groups * cutoffs * self.realizations * (CONTENT + self.metals)
        if groups * cutoffs > MOST_ROWS or sums > MOST_SUMS:
            most = min(MOST_ROWS, MOST_SUMS * groups * cutoffs // sums)
            raise Invalid(
                f"Up to {groups:,} groups at {cutoffs} cutoffs make more than the {most:,} rows"
                " that this table can have. Group by columns of codes, or ask for fewer cutoffs.",
                "by" if self.grouping.names else "cutoffs",
            )
        return sums

    def add_up(
        self, span: Span, request: Request, report_progress: ReportProgress
    ) -> TonnageTotals:
        stored = len(self.contents.shares.names) + 16 if self.contents.shares else 0
        totals, rows = TonnageTotals(), run_length(self.realizations * self.metals + stored)
        for chunk in self.blocks.chunks(span, rows, report_progress):
            totals.add(self._add_up(chunk, request))
            self.check_size(len(totals.groups), len(request.cutoffs))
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

    def _categories(self, chunk: Chunk) -> Integers:
        if self.category is None:
            return np.zeros(len(chunk), np.int64)
        column = chunk.read(self.category)
        words = (label.casefold() for label in column.labels or ())
        codes = [CATEGORIES.index(word) if word in CATEGORIES else UNCLASSIFIED for word in words]
        categories: Integers = np.array([*codes, UNCLASSIFIED])[column.values]
        return categories

    def _grades(self, chunk: Chunk, realization: int) -> tuple[Floats, Flags, Flags]:
        """(metals, blocks), and the blocks that lack a byproduct, and a further grade."""
        grades, lacks_byproduct = self.contents.grades(chunk, realization)
        if not self.others:
            return grades, lacks_byproduct, np.zeros(len(chunk), bool)
        others = np.array([chunk.numbers(names[realization % len(names)]) for names in self.others])
        lacks_other = np.isnan(others).any(axis=0) & ~np.isnan(grades[0])
        return np.vstack([grades, np.nan_to_num(others)]), lacks_byproduct, lacks_other

    def _bench(self, chunk: Chunk) -> Integers:
        return chunk.table.blocks.layers(chunk.span) % self.benches

    def _ore_share(self, chunk: Chunk, realizations: Sequence[Floats], cutoff: float) -> Floats:
        """Of each block, or of its realizations."""
        if stored := self.contents.shares:
            return next(self.contents.recovered(stored.read(chunk), realizations[0], [cutoff]))[0]
        (at,) = self.contents.as_stored([cutoff])
        return np.asarray(sum(grades[0] >= at for grades in realizations) / len(realizations))

    def _add_mined(self, totals: TonnageTotals, chunk: Chunk, held: Amounts) -> None:
        """All the rock of the pit or the stopes, whether it is selected or not."""
        constraint, model = filled(self.contents.constraint), chunk.table
        volume = np.nan_to_num(held.rock_volume) * constraint.mined_share(chunk)
        density = constraint.settings and constraint.settings.waste_density
        if not density and isinstance(self.contents.density, str):
            density = model.columns[self.contents.density].mean
            unweighed = (volume > 0) & np.isnan(held.density)
            totals.flagged.note("waste_density_assumed", unweighed, chunk.place)
        otherwise = (density or 0) * METERS[model.length_unit] ** 3
        tonnes = volume * np.where(np.isnan(held.density), otherwise, held.density)
        cells = self._categories(chunk) * self.benches + self._bench(chunk)
        sums = [np.bincount(cells, a, self.categories * self.benches) for a in (volume, tonnes)]
        totals.whole["mined"] = np.transpose(sums).reshape(self.categories, self.benches, 2)
        if self.economics and (left := (volume > 0) & ~chunk.selected & ~held.is_empty).any():
            grades = self.contents.grades(chunk, 0)[0]
            would_pay = self._ore_share(chunk, [grades], self.economics.cutoff) > 0
            left &= would_pay & chunk.meets(self.mineable)
            totals.flagged.note("ore_left_out", left, chunk.place)

    def _add_up(self, chunk: Chunk, request: Request) -> TonnageTotals:
        held = self.contents.amounts(chunk)
        selected = chunk.selected & ~held.is_empty
        totals = TonnageTotals(not_selected=int((~selected).sum()))
        if self.shape:
            self._add_mined(totals, chunk, held)
        if request.codings:
            graded = self._simulated(chunk, ~np.isnan(self.contents.grades(chunk, 0)[0][0]))
            totals.solids = {
                coding.column: coding.add_up(self.contents, chunk, graded, graded & selected)
                for coding in request.codings
            }
        if selected.any():
            self._add_selected(totals, chunk, held, selected, request)
        return totals

    def _add_selected(
        self, totals: TonnageTotals, chunk: Chunk, held: Amounts, selected: Flags, request: Request
    ) -> None:
        amounts = np.array([held.volume, held.tonnes])
        grades, lack_byproduct, lack_other = zip(
            *(self._grades(chunk, r) for r in range(self.realizations)), strict=True
        )
        known = np.sum([~np.isnan(g[0]) for g in grades], axis=0)
        counted = selected & (known > 0) & ~np.isnan(amounts[1])
        simulated = selected & ~np.isnan(amounts[1]) & self._simulated(chunk, known > 0)
        totals.counted, totals.values = int(counted.sum()), int(simulated.sum()) * self.realizations
        totals.gaps = totals.values - int(known[simulated].sum())
        for code, rows in {
            "blocks_unestimated": selected & (known == 0),
            "blocks_unweighed": selected & (known > 0) & ~counted,
            GAPS: simulated & (known < self.realizations),
            "beyond_topography": counted & held.is_beyond_topography,
            "negative_grades": counted & np.any([g[0] < 0 for g in grades], axis=0),
            "byproduct_missing": counted & np.any(lack_byproduct, axis=0),
            "grade_missing": counted & np.any(lack_other, axis=0),
        }.items():
            totals.flagged.note(code, rows, chunk.place)
        shares = self.contents.shares.read(chunk) if self.contents.shares else None
        if shares:
            totals.flagged.note("shares_missing", counted & ~shares.are_known, chunk.place)

        def sums(cutoffs: list[float], groups: Any, count: int, judged: Any = None) -> Floats:
            """(count, realizations, cutoffs, sums). Ore is `judged` by other grades, if given."""
            if shares:
                recovered = self.contents.recovered(shares, grades[0], cutoffs)
                return shares_above_cutoffs(recovered, amounts, groups, count)[:, None]
            at = self.contents.as_stored(cutoffs)
            each = ((g[0] if judged is None else judged, at, amounts, g) for g in grades)
            return np.stack([above_cutoffs(*given, groups, count) for given in each], axis=1)

        keys, groups = self.grouping.divide(chunk, counted)
        self.check_size(len(keys), len(request.cutoffs))
        totals.groups = list(zip(keys, sums(request.cutoffs, groups, len(keys)), strict=True))
        category = np.where(counted, self._categories(chunk), -1)
        totals.whole["curve"] = sums(request.curve, category, self.categories)
        if self.category:
            totals.whole["statement"] = sums(request.cutoffs, category, self.categories)
        if self.shape == "stopes":
            totals.whole["diluted"] = sums([0.0], category, self.categories)
        if self.economics:
            mineable = counted & chunk.meets(self.mineable)
            cutoff = [0.0 if self.shape == "stopes" else self.economics.cutoff]
            bench = np.where(mineable, self._bench(chunk), -1)
            totals.whole["ore"] = sums(cutoff, bench, self.benches)[:, :, 0].swapaxes(0, 1)
            mean = sum(np.nan_to_num(g[0]) for g in grades) / np.maximum(known, 1)
            totals.whole["planned"] = sums(cutoff, np.where(mineable, 0, -1), 1, mean)[0]
        if request.sky:
            chance = self._ore_share(chunk, grades, request.stated)
            ore = np.where(counted & (category != UNCLASSIFIED), amounts[1] * chance, 0)
            has_ground = self.contents.topography or self.contents.rock_column
            doubtful = (ore > 0) & held.is_beyond_topography if has_ground else ore > 0
            above = request.sky.holds(chunk, doubtful)
            totals.flagged.note(ABOVE_COLLARS, above, chunk.place)
            totals.whole["air"] = np.array([ore[above].sum(), ore.sum()])
