"""The sums that a part takes over its blocks, and that add up to those of the model."""

import base64
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.units import METERS
from orestat.core.resources.tonnage import above_cutoffs
from orestat.services.data.block_model import BlockModel, Span
from orestat.services.errors import Invalid
from orestat.services.jobs.resources.groups import Grouping, Key, layers
from orestat.services.jobs.resources.resolve import grade_columns
from orestat.services.jobs.resources.spec import DENSEST, ResourcesSpec
from orestat.services.runtime.notices import EXAMPLES, place

MOST_ROWS, MOST_SUMS = 50_000, 6_000_000
"""Together they bound the memory of a job, whatever the number of blocks."""


@dataclass(slots=True)
class Ledger:
    """Each array is (realizations, entries, sums), with the sums of `above_cutoffs`."""

    groups: dict[Key, Floats] = field(default_factory=dict)
    """An entry for each cutoff."""
    whole: dict[str, Floats] = field(default_factory=dict)
    """`curve` by cutoff, `ore` by layer, and the one entry of `planned`."""
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=dict)

    def add(self, other: "Ledger") -> None:
        for key, sums in other.groups.items():
            self.groups[key] = self.groups.get(key, 0) + sums
        for name, sums in other.whole.items():
            self.whole[name] = self.whole.get(name, 0) + sums
        self.counts.update(other.counts)
        for name, examples in other.examples.items():
            self.examples[name] = [*self.examples.get(name, ()), *examples][:EXAMPLES]

    def to_json(self) -> Any:
        return {
            "groups": [(key, _packed(sums)) for key, sums in self.groups.items()],
            "whole": {name: _packed(sums) for name, sums in self.whole.items()},
            "counts": dict(self.counts),
            "examples": self.examples,
        }

    @classmethod
    def from_json(cls, tally: Any) -> Self:
        groups = {tuple(key): _unpacked(*sums) for key, sums in tally["groups"]}
        whole = {name: _unpacked(*sums) for name, sums in tally["whole"].items()}
        return cls(groups, whole, Counter(tally["counts"]), tally["examples"])


def _packed(sums: Floats) -> tuple[tuple[int, ...], str]:
    """As a list of numbers, it would take five times the memory."""
    return sums.shape, base64.b64encode(sums.astype("<f8").tobytes()).decode()


def _unpacked(shape: list[int], text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8").reshape(shape)


class Accountant:
    """Reads the blocks of a resolved spec into ledgers."""

    def __init__(self, spec: ResourcesSpec, model: BlockModel) -> None:
        self.spec, self.model, self.grouping = spec, model, Grouping(model, spec.by or ())
        self.economics = spec.economics.build(spec.unit) if spec.economics else None
        self.equivalents = {
            b.grade: self.economics.equivalence(b.product(b.unit))
            for b in spec.byproducts
            if self.economics
        }
        self._columns = [grade_columns(model, grade) for grade in (spec.grade, *self.equivalents)]
        self.realizations = len(self._columns[0])
        self.metals = len(self._columns) + bool(self.equivalents)

    def check_size(self, groups: int, cutoffs: int) -> int:
        """Refuse a table that is too large, and return how many sums it takes."""
        sums = groups * cutoffs * self.realizations * (2 + self.metals)
        if groups * cutoffs > MOST_ROWS or sums > MOST_SUMS:
            most = min(MOST_ROWS, MOST_SUMS * groups * cutoffs // sums)
            raise Invalid(
                f"Up to {groups:,} groups at {cutoffs} cutoffs make more than the {most:,} rows"
                " that this table can have. Group by columns of codes, or ask for fewer cutoffs.",
                "by" if self.spec.by else "cutoffs",
            )
        return sums

    def grades(self, span: Span, realization: int, flags: dict[str, Flags]) -> Floats:
        """(metals, blocks): the grade; or with byproducts the equivalent, then its constituents."""
        read = [self.model.values(names[realization % len(names)], span) for names in self._columns]
        grades = np.array(read, np.float64)
        if not self.equivalents:
            return grades
        absent = np.isnan(grades[1:])
        flags["byproduct_missing"] = flags.get("byproduct_missing", False) | (
            absent.any(axis=0) & ~np.isnan(grades[0])
        )
        grades[1:][absent] = 0
        shares = (f * g for f, g in zip(self.equivalents.values(), grades[1:], strict=True))
        return np.vstack([grades[0] + sum(shares), grades])

    def _amounts(self, span: Span) -> tuple[Floats, Flags]:
        """(2, blocks) of volume and tonnes, NaN where unknown; and which blocks are wholly out."""
        spec, model = self.spec, self.model

        def read(given: float | str | None, most: float) -> Floats:
            if not isinstance(given, str):
                return np.full(span[1] - span[0], given or 1.0)
            values = model.values(given, span).astype(np.float64)
            return np.where((values >= 0) & (values <= most), values, np.nan)

        fraction = read(spec.fraction, 1 + 1e-6)
        height = read(spec.thickness or model.grid.size[2], math.inf)
        volume = math.prod(model.grid.size[:2]) * height * fraction
        tonnes = volume * METERS[model.table.length_unit] ** 3 * read(spec.density, DENSEST)
        return np.array([volume, tonnes]), fraction == 0

    def _as_stored(self, cutoffs: list[float]) -> Floats:
        """A grade that is a cutoff, but for the rounding of a 32-bit column, is at that cutoff."""
        stored = np.dtype(self.model.table.columns[self._columns[0][0]].dtype)
        exact = np.array(cutoffs, np.float64)
        if stored != np.float32 or self.equivalents:
            return exact
        return np.minimum(exact, exact.astype(np.float32))

    def account(
        self, span: Span, curve: list[float], report_progress: Callable[[float], None]
    ) -> Ledger:
        ledger = Ledger()
        for run in self.model.runs(span, report_progress, self.realizations * self.metals):
            ledger.add(self._account(run, curve))
            self.check_size(len(ledger.groups), len(self.spec.cutoffs or ()))
        return ledger

    def _account(self, span: Span, curve: list[float]) -> Ledger:
        model, flags = self.model, dict[str, Flags]()
        amounts, outside = self._amounts(span)
        selected = model.selected(span) & ~outside
        if not selected.any():
            return Ledger(counts=Counter(not_selected=len(selected)))
        grades = [self.grades(span, r, flags) for r in range(self.realizations)]
        known = np.sum([~np.isnan(g[0]) for g in grades], axis=0)
        counted = selected & (known > 0) & ~np.isnan(amounts[1])
        flags["partly_simulated"] = known < self.realizations
        flags["negative_grades"] = np.any([g[0] < 0 for g in grades], axis=0)
        flags = {name: flagged & counted for name, flagged in flags.items()}
        flags |= {"unestimated": selected & (known == 0)}
        flags |= {"unweighed": selected & (known > 0) & ~counted}

        def sums(cutoffs: list[float], groups: Any, count: int, judged: Any = None) -> Floats:
            """(count, realizations, cutoffs, sums)"""
            at = self._as_stored(cutoffs)
            each = ((g[0] if judged is None else judged, at, amounts, g) for g in grades)
            return np.stack([above_cutoffs(*given, groups, count) for given in each], axis=1)

        ledger, cutoffs = Ledger(), self.spec.cutoffs or []
        keys, groups = self.grouping.divide(span, counted)
        self.check_size(len(keys), len(cutoffs))
        ledger.groups = dict(zip(keys, sums(cutoffs, groups, len(keys)), strict=True))
        ledger.whole["curve"] = sums(curve, counted - 1, 1)[0]
        if self.economics:
            mineable, cutoff = (
                counted & model.selected(span, self.spec.mineable),
                self.economics.cutoff,
            )
            benches = math.prod(model.grid.count[2:]) if self.spec.schedule else 1
            layer = np.where(mineable, layers(model, span) % benches, -1)
            ledger.whole["ore"] = sums([cutoff], layer, benches)[:, :, 0].swapaxes(0, 1)
            mean = sum(np.nan_to_num(g[0]) for g in grades) / np.maximum(known, 1)
            ledger.whole["planned"] = sums([cutoff], mineable - 1, 1, mean)[0]
        ledger.counts.update(counted=int(counted.sum()), not_selected=int((~selected).sum()))
        for name, flagged in flags.items():
            rows = (span[0] + np.flatnonzero(flagged)[:EXAMPLES]).tolist()
            ledger.counts[name] = int(flagged.sum())
            ledger.examples[name] = [place(model.grid.centroids(r, r + 1)[0]) for r in rows]
        return ledger
