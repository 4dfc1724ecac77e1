"""The report of a comparison."""

from collections.abc import Iterator

import numpy as np

from orestat.services.jobs.comparison.result import (
    ComparedTotal,
    ComparisonResult,
    ComparisonStep,
    GradePart,
    Waterfall,
)
from orestat.services.jobs.comparison.spec import ComparisonSpec
from orestat.services.reporting.figures.marks import Bars, Chart, Plot
from orestat.services.reporting.figures.words import (
    amount,
    magnitude,
    number,
    percent,
    plain,
    series,
)
from orestat.services.reporting.kind import Report, Sheet, figure

_GAIN, _LOSS = 2, 5
"""Green and vermilion, in the palette."""


def _steps(waterfall: Waterfall) -> dict[str, ComparisonStep | GradePart]:
    """By their labels, with any parts in place of their step."""
    found: dict[str, ComparisonStep | GradePart] = {}
    for step in waterfall.steps:
        name = step.cause.capitalize()
        if step.parts:
            found |= {f"{name}: {part.cause}": part for part in step.parts}
        else:
            found[name] = step
    return found


class ComparisonReport(Report[ComparisonSpec, ComparisonResult]):
    title, importance = "Comparison", 9

    @property
    def _grade_unit(self) -> str:
        return self.result.units.grade.replace("percent", "%")

    def _metal(self, metal: float) -> str:
        return f"{amount(abs(metal))} {self.result.units.metal}"

    def _told(self, total: ComparedTotal) -> str:
        grade = f" at {number(total.grade)} {self._grade_unit}" if total.tonnes else ""
        return f"{amount(total.tonnes)} tonnes{grade}"

    def _change(self, waterfall: Waterfall) -> str:
        before, after = waterfall.before, waterfall.after
        told = f"from {self._told(before)} to {self._told(after)}"
        if not (change := after.metal - before.metal):
            return f"{told}, with the same metal"
        share = f" ({percent(abs(change / before.metal))})" if before.metal else ""
        return f"{told}, with {self._metal(change)} {'more' if change > 0 else 'less'} metal{share}"

    def _moved(self, name: str, step: ComparisonStep | GradePart) -> str:
        return f"{name} {'added' if step.metal > 0 else 'took away'} {self._metal(step.metal)}"

    def findings(self) -> Iterator[str]:
        result, old, new = self.result, self.result.before.cutoff, self.result.after.cutoff
        at = f"a cutoff of {old:.4g}" if old == new else f"cutoffs of {old:.4g} and then {new:.4g}"
        opening = f"At {at} {self._grade_unit},"
        apart = [own for own in result.categories if own.before.tonnes or own.after.tonnes]
        for own in apart:
            yield f"{opening} {plain(own.category)} rock went {self._change(own)}."
        if not apart:
            yield f"{opening} the rock went {self._change(result)}."
        steps = sorted((step for step in result.steps if step.metal), key=lambda s: -abs(s.metal))
        if steps:
            moves = series(self._moved(step.cause, step) for step in steps)
            yield f"Of the metal in all that counts, {moves}."
        names = {"data": "the change of samples", "settings": "the change of settings"}
        if parts := [part for step in result.steps for part in step.parts or () if part.metal]:
            yield f"Within grade, {series(self._moved(names[part.cause], part) for part in parts)}."

    @property
    def _waterfalls(self) -> dict[str, Waterfall]:
        apart = {plain(own.category).capitalize(): own for own in self.result.categories}
        return {"All that counts": self.result, **apart}

    def sheets(self) -> Iterator[Sheet]:
        header = (
            "Step",
            "Tonnes",
            f"Grade ({self._grade_unit})",
            f"Metal ({self.result.units.metal})",
        )
        for title, own in self._waterfalls.items():
            first, last = (
                (name, total.tonnes, total.grade, total.metal)
                for name, total in (("Before", own.before), ("After", own.after))
            )
            steps = [(name, step.tonnes, None, step.metal) for name, step in _steps(own).items()]
            yield Sheet(f"{title}: the change by cause", header, [first, *steps, last])

    def _plots(self, waterfall: Waterfall, title: str = "") -> Iterator[Plot]:
        steps = _steps(waterfall)
        for field, unit in (("tonnes", "t"), ("metal", self.result.units.metal)):
            rows = waterfall.before, *steps.values(), waterfall.after
            lengths = np.array([getattr(row, field) for row in rows])
            starts = np.concatenate([[0], np.cumsum(lengths)[:-2], [0]])
            size, word = magnitude(np.abs(starts + lengths).max())
            lengths, starts = lengths / size, starts / size
            is_step = np.array([False, *[True] * len(steps), False])
            marks = [
                Bars(lengths * ~is_step, "Statement", "gray", starts=starts),
                Bars(lengths * (is_step & (lengths > 0)), "Gain", _GAIN, starts=starts),
                Bars(lengths * (is_step & (lengths < 0)), "Loss", _LOSS, starts=starts),
            ]
            axis = f"{'Rock' if field == 'tonnes' else 'Metal'} ({f'{word} {unit}'.strip()})"
            limits = min((starts + lengths).min(), 0), 1.05 * (starts + lengths).max()
            yield Plot(axis, "", marks, title, limits, categories=["Before", *steps, "After"])

    @figure("From the earlier statement to the later, one cause at a time.")
    def waterfall(self) -> Chart:
        return Chart(list(self._plots(self.result)))

    @figure("The same, with inferred rock apart.", when=lambda report: report.result.categories)
    def categories(self) -> Chart:
        _, *apart = self._waterfalls.items()
        return Chart([plot for title, own in apart for plot in self._plots(own, title)])


REPORT = ComparisonReport
