"""The report of a classification."""

from collections.abc import Iterator

import numpy as np

from orestat.services.jobs.classification.result import ClassificationResult
from orestat.services.jobs.classification.spec import ClassificationSpec
from orestat.services.modeling.rules.square import SquareRule
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.marks import Chart
from orestat.services.reporting.figures.words import amount, number, percent, plain, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted

_CATEGORIES = ("measured", "indicated", "inferred")


class ClassificationReport(Report[ClassificationSpec, ClassificationResult]):
    title, importance = "Classification", 5

    def findings(self) -> Iterator[str]:
        result, found = self.result, self.result.summary
        if not (total := found.measured + found.indicated + found.inferred):
            yield "No block got a category."
            return
        yield self._shares(total)
        if isinstance(rule := self.spec.rule, SquareRule):
            yield (
                "A measured block is known as well as one in the middle of four holes"
                f" {rule.measured:g} {self.unit} apart; an indicated one, {rule.indicated:g}"
                f" {self.unit} apart."
            )
        elif result.thresholds:
            limits = result.thresholds.model_dump(exclude_none=True).items()
            unit = f" {self.unit}" * (result.measure in ("distance", "spacing"))
            most = series(f"{number(limit)}{unit} for {name}" for name, limit in limits)
            yield (
                f"By the {plain(self.spec.rule.type)} rule, the {plain(result.measure)} is at most"
                f" {most}."
            )
        if found.held_back:
            yield (
                f"The {plain(result.measure)} alone would put {counted(found.held_back, 'block')}"
                " higher, which the holes do not surround closely enough."
            )
        if found.too_far:
            left, blocks = result.shares[-1].tonnes, counted(found.too_far, "block")
            yield f"Left {blocks} without a category, too far from the drilling." + (
                f" In all, {amount(left)} tonnes have a grade and no category." if left else ""
            )
        if found.upgraded or found.downgraded:
            yield (
                f"Smoothing moved {counted(found.upgraded, 'block')} up and {found.downgraded:,}"
                " down."
            )

    def _shares(self, blocks: int) -> str:
        whole, rows = counted(blocks, "classified block"), self.result.shares[:3]
        shares = [getattr(self.result.summary, name) / blocks for name in _CATEGORIES]
        if rows and rows[0].share is not None:
            by_block, shares = shares, [row.share or 0 for row in rows]
            if rows[0].tonnes is not None:
                whole = f"{amount(sum(row.tonnes or 0 for row in rows))} tonnes in {whole}"
            elif not np.allclose(shares, by_block):
                whole = f"{whole}, by volume"
        told = (f"{percent(s)} are {name}" for name, s in zip(_CATEGORIES, shares, strict=True))
        return f"Of {whole}, {series(told)}."

    def sheets(self) -> Iterator[Sheet]:
        moves = {"upgraded", "downgraded", "held_back", "too_far"}
        counts = self.result.summary.model_dump(exclude=moves)
        yield Sheet("Blocks", ("Category", "Blocks"), [(plain(k), n) for k, n in counts.items()])
        yield Sheet(
            f"The most {plain(self.result.measure)} in each domain",
            ("Domain", *map(str.capitalize, _CATEGORIES)),
            [(name, *t.model_dump().values()) for name, t in self.result.domains.items()],
        )
        is_area = self.kept and self.kept.is_2d and self.spec.thickness is None
        size = f"Area ({self.unit}²)" if is_area else f"Volume ({self.unit}³)"
        yield Sheet(
            "Rock with a grade",
            ("Category", size, "Tonnes", "Share (%)"),
            [
                (r.category, r.volume, r.tonnes, r.share and 100 * r.share)
                for r in self.result.shares
            ],
        )

    @figure("The categories in plan and, in 3-D, in section.")
    def categories(self) -> Chart:
        return maps.plan_and_section(self.made, self.spec.output)


REPORT = ClassificationReport
