"""The report of a classification."""

from collections.abc import Iterator

from orestat.services.jobs.classification.result import ClassificationResult
from orestat.services.jobs.classification.spec import ClassificationSpec
from orestat.services.modeling.rules.square import SquareRule
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.marks import Chart
from orestat.services.reporting.figures.words import number, percent, plain, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted

_CATEGORIES = ("measured", "indicated", "inferred")


class ClassificationReport(Report[ClassificationSpec, ClassificationResult]):
    title, importance = "Classification", 5

    def findings(self) -> Iterator[str]:
        result, found = self.result, self.result.summary
        counts = {name: getattr(found, name) for name in _CATEGORIES}
        if not (total := sum(counts.values())):
            yield "No block got a category."
            return
        shares = series(f"{percent(count / total)} are {name}" for name, count in counts.items())
        yield f"Of {counted(total, 'classified block')}, {shares}."
        if self.kept and self.kept.subblocks:
            yield "Sub-blocks differ in size, so take each category's share from a statement."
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
                f"The variance alone would put {counted(found.held_back, 'block')} higher, which"
                " the holes do not surround as closely as the square."
            )
        if found.upgraded or found.downgraded:
            yield (
                f"Smoothing moved {counted(found.upgraded, 'block')} up and {found.downgraded:,}"
                " down."
            )

    def sheets(self) -> Iterator[Sheet]:
        counts = self.result.summary.model_dump(exclude={"upgraded", "downgraded", "held_back"})
        yield Sheet("Blocks", ("Category", "Blocks"), [(plain(k), n) for k, n in counts.items()])
        yield Sheet(
            f"The most {plain(self.result.measure)} in each domain",
            ("Domain", *map(str.capitalize, _CATEGORIES)),
            [(name, *t.model_dump().values()) for name, t in self.result.domains.items()],
        )

    @figure("The categories in plan and, in 3-D, in section.")
    def categories(self) -> Chart:
        return maps.plan_and_section(self.made, self.spec.output)


REPORT = ClassificationReport
