"""Giving categories to a run of blocks, before any smoothing."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orestat.core.arrays import Codes, Flags
from orestat.core.resources.categories import INDICATED, INFERRED, UNCLASSIFIED, Blocks, categorize
from orestat.core.resources.distances import Drilling
from orestat.core.resources.squares import SATURATION
from orestat.services.data.selection import Chunk
from orestat.services.modeling.domains import WHOLE, PerDomain
from orestat.services.modeling.rules.rule import (
    BlockVariance,
    DrillingByDomain,
    RuleSpec,
    ThresholdBasis,
)
from orestat.services.specs.base import filled

UNGRADED = UNCLASSIFIED + 1
"""The code of a block that has no grade, or is not selected."""


class Verdicts(NamedTuple):
    codes: Codes
    best: Codes
    """The surest category to which smoothing may raise each block."""
    counts: Counter[str]


@dataclass(frozen=True, kw_only=True)
class Judge:
    rules: PerDomain[RuleSpec]
    drilling: DrillingByDomain | None
    """That which limits the categories."""
    measured_drilling: DrillingByDomain | None
    """That of a rule whose measure is a distance."""
    block_variances: PerDomain[BlockVariance]
    """For a rule that reads the variance alone, to tell where that has saturated."""
    grades: list[str]
    """The column of estimates, or the realizations."""
    is_simulated: bool
    variance: str | None

    def _read(self, chunk: Chunk) -> dict[str, Any]:
        """The fields of `Blocks` that the rule needs."""
        if self.is_simulated:
            realizations = np.column_stack([chunk.read(name).values for name in self.grades])
            return {"estimate": np.fmax.reduce(realizations, axis=1), "realizations": realizations}
        found = {"estimate": chunk.numbers(self.grades[0])}
        if self.variance:
            found["variance"] = chunk.numbers(self.variance)
        if self.measured_drilling:
            found["xyz"] = self.measured_drilling.locate(chunk)
        return found

    def _groups(self, chunk: Chunk, known: Flags) -> list[tuple[str, Drilling | None, Flags]]:
        """The blocks that share a rule, by its name, and their drilling."""
        names, by_rule = list(self.rules.by_name), self.rules.codes(chunk)
        if WHOLE in names:
            by_rule[by_rule < 0] = names.index(WHOLE)
        drillings, by_drilling = [], np.full(len(chunk), -1)
        if self.drilling:
            drillings, by_drilling = list(self.drilling.domains), self.drilling.domains.codes(chunk)
        return [
            (name, drillings[own] if own >= 0 else None, rows & (by_drilling == own))
            for code, name in enumerate(names)
            for rows in [known & (by_rule == code)]
            for own in np.unique(by_drilling[rows]).tolist()
        ]

    def classify(
        self, chunk: Chunk, basis: ThresholdBasis, thresholds: Mapping[str, Sequence[float]]
    ) -> Verdicts:
        given = self._read(chunk)
        known = chunk.selected & ~np.isnan(given["estimate"])
        codes, best = np.full(len(chunk), UNCLASSIFIED, np.uint8), np.zeros(len(chunk), np.uint8)
        measure = np.full(len(chunk), np.nan)
        xyz = self.drilling.locate(chunk) if self.drilling else None
        (whole,) = self.measured_drilling.domains if self.measured_drilling else (None,)
        for name, drilling, rows in self._groups(chunk, known):
            rule = self.rules.by_name[name]
            measure[rows] = rule.measure(_some(given, rows), whole)
            codes[rows] = categorize(measure[rows], thresholds[name])
            if drilling:
                best[rows] = rule.best_categories(basis, filled(xyz)[rows], drilling)
            elif self.drilling:  # their domain has no samples
                is_limited = rule.has_drilling_limits or rule.inferred is not None
                best[rows] = UNCLASSIFIED if is_limited else INFERRED
        lowered, codes = best > codes, np.maximum(codes, best)
        counts = Counter(
            not_selected=int((~chunk.selected).sum()),
            unestimated=int((chunk.selected & ~known).sum()),
            unclassified=int((known & (codes == UNCLASSIFIED)).sum()),
            unmeasured=int((known & np.isnan(measure)).sum()),
            held_back=int((lowered & (codes != UNCLASSIFIED)).sum()),
            too_far=int((lowered & (codes == UNCLASSIFIED)).sum()),
            uninformed=self._uninformed(chunk, given, codes <= INDICATED),
        )
        codes[~known] = UNGRADED
        return Verdicts(codes, best, counts)

    def _uninformed(self, chunk: Chunk, given: dict[str, Any], are_sure: Flags) -> int:
        """How many measured and indicated blocks are known little better than by no sample."""
        count, domains = 0, self.block_variances.codes(chunk)
        for code, own in enumerate(self.block_variances):
            blocks = _some(given, are_sure & (domains == code))
            variance = blocks.log_variance() if own.is_logarithmic else filled(blocks.variance)
            count += int((variance >= SATURATION * own.variance).sum())
        return count


def _some(given: dict[str, Any], rows: Flags) -> Blocks:
    return Blocks(**{field: values[rows] for field, values in given.items()})
