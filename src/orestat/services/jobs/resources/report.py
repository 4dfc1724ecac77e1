"""The report of a resource statement."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np

from orestat.services.jobs.resources.notes import unit_words, where_words
from orestat.services.jobs.resources.result import ResourcesResult, Schedule, Tonnage, Valuation
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.jobs.resources.table import (
    category_words,
    diluted_sheet,
    sensitivity_sheet,
    solids_sheet,
    statement_sheet,
)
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
        unit = unit_words(self.result.units.grade)
        return f"{unit} equivalent" if self.spec.byproducts else unit

    @property
    def _headline(self) -> Tonnage:
        """At the statement's cutoff. A job of the first release has none, so it gets the one that
        is nearest to the economic cutoff, or the lowest."""
        source = self.result.basis or self.result.economics
        wanted = source.cutoff if source else -1e300
        return min(self.result.totals, key=lambda total: (abs(total.cutoff - wanted), total.cutoff))

    def _tonnage(self, row: Tonnage) -> str:
        if not row.tonnes:
            return "no tonnes"
        return (
            f"{amount(row.tonnes)} tonnes{_range(row, 'tonnes')} at {number(row.grade)}"
            f" {self._grade_unit}, with {amount(row.metal)} {self.result.units.metal} of metal"
            f"{_range(row, 'metal')}"
        )

    @property
    def _is_grouped(self) -> bool:
        """By anything that the statement does not show already."""
        return bool(set(self.spec.by or ()) - {self.spec.category})

    def findings(self) -> Iterator[str]:
        result = self.result
        if share := result.summary.missing_share:
            yield (
                f"{100 * share:.3g} % of the simulated grades are missing, so every figure of"
                " tonnes and metal here is too low."
            )
        yield from self._holdings()
        if result.diluted:
            yield f"With dilution, the stopes hold {self._tonnage(result.diluted[-1])}."
        if result.economics:
            yield self._earnings(result.economics)
        if result.schedule:
            yield self._present_value(result.schedule)
        if result.summary.realizations:
            yield (
                f"These are means of {result.summary.realizations:,} realizations. P10 is the low"
                " case."
            )
        if left := result.summary.unestimated + result.summary.unweighed:
            yield f"{counted(left, 'block')} without a grade or a weight added no tonnes."

    def _holdings(self) -> Iterator[str]:
        result, total, unit = self.result, self._headline, self._grade_unit
        place = (
            f"Inside the {result.constraint.type}" if result.constraint else "With no pit or stopes"
        )
        start = f"{place}, and at a cutoff of {total.cutoff:.4g} {unit},"
        if stated := {row.category: row for row in result.statement if row.cutoff == total.cutoff}:
            yield (
                f"{start} measured and indicated blocks hold"
                f" {self._tonnage(stated['measured_and_indicated'])}. Apart from that, inferred"
                f" blocks hold {self._tonnage(stated['inferred'])}."
            )
            return
        yield f"{start} the model holds {self._tonnage(total)}."
        rows = [row for row in result.rows if row.cutoff == total.cutoff and row.tonnes]
        if self.spec.by and 0 < len(rows) <= 4:
            parts = (
                f"{amount(r.tonnes)} t at {number(r.grade)} {unit} is {_group(r.group)}"
                for r in rows
            )
            yield f"Of that, {series(parts)}."

    def _earnings(self, value: Valuation) -> str:
        kinds, outline = lists_in(self.spec.mineable or {}), self.result.constraint
        which = series(map(_group, kinds[0])) if len(kinds) == 1 else "mineable"
        cutoff = f"{number(value.cutoff)} {self._grade_unit}"
        ore = f"the {amount(value.tonnes)} {which} tonnes above {cutoff}"
        if self.result.statement and not self.spec.mineable:
            ore += ", of any category or none,"
        money = f"{amount(value.profit)}{_range(value, 'profit')}, in the currency of the prices"
        if outline is None:
            return f"Mining {ore} leaves an undiscounted margin of {money}. No waste is paid for."
        if outline.type == "stopes":
            words = f"Mining and processing the stopes, for the metal of their {which} blocks,"
        else:
            ratio = f" (a strip ratio of {number(value.strip_ratio)})" * bool(value.tonnes)
            words = f"Mining {ore} with {amount(value.waste_tonnes)} tonnes of waste{ratio}"
        words += f" gives an undiscounted profit of {money}."
        if (chance := getattr(value, "chance_of_loss", None)) is None:
            return words
        count = self.result.summary.realizations
        risk = percent(chance) if chance else f"too small to show in {count:,} realizations"
        return f"{words} At these prices and costs, the chance of a loss is {risk}."

    def _present_value(self, plan: Schedule) -> str:
        risk = getattr(plan, "value_at_risk", None)
        figure = (
            "the net present value" if self.result.constraint else "that margin's present value"
        )
        return (
            f"Over {number(plan.life, 2)} years, {figure} is {amount(plan.npv)}"
            f"{_range(plan, 'npv')}{f', with {amount(risk)} at risk' * (risk is not None)}."
        )

    def opening(self, made: date) -> Iterator[Sheet]:
        if self.result.basis:
            yield statement_sheet(self.spec, self.result, made)
        if self.result.diluted:
            yield diluted_sheet(self.spec, self.result)

    def sheets(self) -> Iterator[Sheet]:
        result = self.result
        if result.statement:
            yield sensitivity_sheet(self.spec, result)
        if self._is_grouped or not result.statement:
            yield self._inventory()
        if result.economics:
            yield self._economics(result.economics)
        if result.schedule:
            yield self._schedule(result.schedule)
        if result.solids:
            yield solids_sheet(result)

    @property
    def _ends(self) -> tuple[str, ...]:
        return ("", "_p10", "_p90") if self.result.summary.realizations else ("",)

    def _inventory(self) -> Sheet:
        result, unit, metal = self.result, self._grade_unit, self.result.units.metal
        columns = {f"tonnes{end}": f"Tonnes{end}" for end in self._ends}
        columns |= {"grade": f"Grade ({unit})"}
        columns |= {f"metal{end}": f"Metal{end} ({metal})" for end in self._ends}
        others = [f"{name} ({unit_words(own)})" for name, own in self.spec.grades.items()]
        by_cutoff: dict[float, list[tuple[str, Tonnage]]] = {t.cutoff: [] for t in result.totals}
        for row in result.rows if self.spec.by else ():
            by_cutoff[row.cutoff].append((_group(row.group), row))
        for total in () if result.statement else result.totals:
            by_cutoff[total.cutoff].append(("All", total))
        is_mixed = bool(result.statement) and self.spec.category not in (self.spec.by or ())
        caution = "Each group here has blocks of any category or none, so it is no resource."
        return Sheet(
            "Tonnes and grade at or above each cutoff",
            [
                f"Cutoff ({unit})",
                "Group",
                *(n.replace("_p", " P") for n in columns.values()),
                *others,
            ],
            [
                [
                    r.cutoff,
                    name,
                    *(getattr(r, f) for f in columns),
                    *map(r.grades.get, self.spec.grades),
                ]
                for rows in by_cutoff.values()
                for name, r in rows
            ],
            caution=caution * is_mixed,
        )

    def _economics(self, value: Valuation) -> Sheet:
        outline, mineable = self.result.constraint, self.spec.mineable
        names = {
            name: name.capitalize() for name in ("tonnes", "metal", "revenue", "cost", "profit")
        }
        title = f"Economics at a cutoff of {number(value.cutoff)} {self._grade_unit}"
        if outline and outline.type == "pit":
            names |= {"waste_tonnes": "Waste tonnes", "strip_ratio": "Strip ratio"}
        elif outline:
            title = "Economics of all that is inside the stopes"
        elif self.result.basis:  # the tables of the first release's jobs stay as they were
            names["profit"] = "Margin, before any waste"
        return Sheet(
            title,
            ("Figure", *(end[1:].upper() or "Value" for end in self._ends)),
            [
                (words, *(getattr(value, name + end, None) for end in self._ends))
                for name, words in names.items()
            ],
            notes=[f"Blocks can be ore where {where_words(mineable)}."] if mineable else [],
        )

    def _schedule(self, plan: Schedule) -> Sheet:
        columns = {"year": "Year", "tonnes": "Tonnes", "grade": f"Grade ({self._grade_unit})"}
        if any(year.waste_tonnes for year in plan.years):
            columns["waste_tonnes"] = "Waste tonnes"
        columns |= {"cash_flow": "Cash flow", "present_value": "Present value"}
        rows = [[getattr(year, field) for field in columns] for year in plan.years]
        return Sheet("Schedule", list(columns.values()), rows)

    def _curve(self, field: str, label: str, unit: str) -> Plot:
        curves: dict[str, list[Tonnage]] = {}
        for row in self.result.statement_curve:
            curves.setdefault(category_words(row), []).append(row)
        is_ranged = bool(self.result.summary.realizations)
        curves = curves or {"Mean" * is_ranged: list(self.result.curve)}
        largest = max(getattr(p, field) or 0 for curve in curves.values() for p in curve)
        size, word = magnitude(largest)
        marks: list[Mark] = []
        for color, (name, curve) in enumerate(curves.items()):
            cutoffs = [point.cutoff for point in curve]
            mean, *ends = (
                np.array([getattr(point, field + end) for point in curve], np.float64) / size
                for end in self._ends
            )
            if ends:
                marks.append(Band(cutoffs, ends[0], ends[1], "" if color else "P10 to P90", color))
            marks.append(Line(cutoffs, mean, name, color))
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
