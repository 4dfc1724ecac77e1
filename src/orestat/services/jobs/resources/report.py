"""The report of a resource statement."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from orestat.services.jobs.resources.result import ResourcesResult, Tonnage
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.reporting.figures.marks import (
    Band,
    Bars,
    Chart,
    Guide,
    Histogram,
    Line,
    Mark,
    Plot,
)
from orestat.services.reporting.figures.words import amount, magnitude, number, percent, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.specs.where import label_of, lists_in

_MOST_GROUPS = 30


def _range(row: Any, field: str) -> str:
    """Over realizations, the words for a figure's P10 and P90."""
    if not hasattr(row, f"{field}_p10"):
        return ""
    return (
        f" (P10 {amount(getattr(row, f'{field}_p10'))}, P90 {amount(getattr(row, f'{field}_p90'))})"
    )


def _group(value: str | float | None) -> str:
    return "unlabeled" if value is None else label_of(value)


class ResourcesReport(Report[ResourcesSpec, ResourcesResult]):
    title, importance = "Resource statement", 9

    @property
    def _grade_unit(self) -> str:
        unit = self.result.units.grade.replace("percent", "%")
        return f"{unit} equivalent" if self.spec.byproducts else unit

    @property
    def _headline(self) -> Tonnage:
        """The cutoff of the table that is nearest to the economic one; without one, the lowest."""
        wanted = self.result.economics.cutoff if self.result.economics else -1e300
        return min(self.result.totals, key=lambda total: (abs(total.cutoff - wanted), total.cutoff))

    def _tonnage(self, row: Tonnage) -> str:
        if not row.tonnes:
            return "no tonnes"
        return (
            f"{amount(row.tonnes)} tonnes{_range(row, 'tonnes')} at {number(row.grade)}"
            f" {self._grade_unit}, with {amount(row.metal)} {self.result.units.metal} of metal"
            f"{_range(row, 'metal')}"
        )

    def findings(self) -> Iterator[str]:
        result, total, unit = self.result, self._headline, self._grade_unit
        if share := result.summary.missing_share:
            yield (
                f"{100 * share:.3g} % of the simulated grades are missing, so every figure of"
                " tonnes and metal here is too low."
            )
        yield f"At a cutoff of {total.cutoff:.4g} {unit}, the model holds {self._tonnage(total)}."
        rows = [row for row in result.rows if row.cutoff == total.cutoff and row.tonnes]
        if self.spec.by and 0 < len(rows) <= 4:
            parts = (
                f"{amount(r.tonnes)} t at {number(r.grade)} {unit} is {_group(r.group)}"
                for r in rows
            )
            yield f"Of that, {series(parts)}."
        if value := result.economics:
            kinds = lists_in(self.spec.mineable or {})
            which = series(map(_group, kinds[0])) if len(kinds) == 1 else "mineable"
            chance = getattr(value, "chance_of_loss", None)
            yield (
                f"Mining the {amount(value.tonnes)} {which} tonnes above {number(value.cutoff)}"
                f" {unit} gives an undiscounted profit of {amount(value.profit)}"
                f"{_range(value, 'profit')}, in the currency of the prices."
            ) + f" The chance of a loss is {percent(chance)}." * (chance is not None)
        if plan := result.schedule:
            risk = getattr(plan, "value_at_risk", None)
            yield (
                f"Over {number(plan.life, 2)} years, the net present value is {amount(plan.npv)}"
                f"{_range(plan, 'npv')}{f', with {amount(risk)} at risk' * (risk is not None)}."
            )
        if result.summary.realizations:
            yield (
                f"These are means of {result.summary.realizations:,} realizations. P10 is the low"
                " case."
            )
        if left := result.summary.unestimated + result.summary.unweighed:
            yield f"{counted(left, 'block')} without a grade or a weight added no tonnes."

    def sheets(self) -> Iterator[Sheet]:
        result, unit, metal = self.result, self._grade_unit, self.result.units.metal
        ends = ("", "_p10", "_p90") if result.summary.realizations else ("",)
        columns = {f"tonnes{end}": f"Tonnes{end}" for end in ends} | {"grade": f"Grade ({unit})"}
        columns |= {f"metal{end}": f"Metal{end} ({metal})" for end in ends}
        rows: list[tuple[str, Tonnage]] = []
        for total in result.totals:
            parts = [row for row in result.rows if self.spec.by and row.cutoff == total.cutoff]
            rows += [*((_group(row.group), row) for row in parts), ("All", total)]
        yield Sheet(
            "Tonnes and grade at or above each cutoff",
            (f"Cutoff ({unit})", "Group", *(name.replace("_p", " P") for name in columns.values())),
            [(r.cutoff, name, *(getattr(r, field) for field in columns)) for name, r in rows],
        )
        if value := result.economics:
            figures = [(value, name) for name in ("tonnes", "metal", "revenue", "cost", "profit")]
            yield Sheet(
                f"Economics at a cutoff of {number(value.cutoff)} {unit}",
                ("Figure", *(end[1:].upper() or "Value" for end in ends)),
                [
                    (name.capitalize(), *(getattr(of, name + end, None) for end in ends))
                    for of, name in figures
                ],
            )
        if plan := result.schedule:
            yield Sheet(
                "Schedule",
                ("Year", "Tonnes", f"Grade ({unit})", "Cash flow", "Present value"),
                [tuple(year.model_dump().values()) for year in plan.years],
            )

    def _curve(self, field: str, label: str, unit: str) -> Plot:
        curve, cutoffs = self.result.curve, [point.cutoff for point in self.result.curve]
        size, word = magnitude(max((getattr(p, field) or 0 for p in curve), default=0))

        def values(end: str) -> Any:
            return np.array([getattr(point, field + end) for point in curve], np.float64) / size

        marks: list[Mark] = [Line(cutoffs, values(""))]
        if self.result.summary.realizations:
            band = Band(cutoffs, values("_p10"), values("_p90"), "P10 to P90")
            marks = [band, Line(cutoffs, values(""), "Mean")]
        if self.result.economics:
            marks.append(Guide("Economic cutoff", x=self.result.economics.cutoff, color=5))
        x, y = f"Cutoff ({self._grade_unit})", f"{label} ({f'{word} {unit}'.strip()})"
        return Plot(x, y, marks, y_limits=(0, None))

    @figure("Tonnes, and their mean grade, at or above each cutoff.")
    def grade_tonnage(self) -> Chart:
        return Chart(
            [self._curve("tonnes", "Ore", "t"), self._curve("grade", "Grade", self._grade_unit)]
        )

    @figure("Tonnes in each group.", when=lambda self: self.spec.by and self.result.rows)
    def groups(self) -> Plot:
        cutoff = self._headline.cutoff
        rows = [row for row in self.result.rows if row.cutoff == cutoff][:_MOST_GROUPS]
        x, tonnes = _scaled([row.tonnes for row in rows], "Ore", "t")
        title = f"At or above {cutoff:.4g} {self._grade_unit}"
        return Plot(x, "", [Bars(tonnes)], title, categories=[_group(row.group) for row in rows])

    @figure("Cash flow by year, mining from the top.", when=lambda self: self.result.schedule)
    def cash_flow(self) -> Plot:
        plan = self.result.schedule
        assert plan is not None
        flows = [(year.cash_flow, year.present_value) for year in plan.years]
        y, scaled = _scaled(flows, "Cash", "in the prices' currency")
        edges, (cash, present) = np.arange(len(flows) + 1), scaled.reshape(-1, 2).T
        marks = [
            Histogram(edges, cash, "Cash flow"),
            Histogram(edges, present, "Present value", 5, False),
        ]
        return Plot("Years from the start", y, marks)


def _scaled(values: Sequence[Any], label: str, unit: str) -> tuple[str, Any]:
    size, word = magnitude(float(np.abs(values).max(initial=0)))
    return f"{label} ({f'{word} {unit}'.strip()})", np.array(values) / size


REPORT = ResourcesReport
