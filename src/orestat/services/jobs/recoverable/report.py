"""The report of a `recoverable` job."""

from collections.abc import Iterator
from typing import Literal

from orestat.services.data.names import number_in_name
from orestat.services.jobs.recoverable.result import RecoverableResult, Recovery, RecoveryCurves
from orestat.services.jobs.recoverable.spec import RecoverableSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.marks import Chart, Color, Line, Plot
from orestat.services.reporting.figures.words import lengths, number, percent
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted

_CURVES: dict[str, tuple[str, Color]] = {
    "curve": ("Units in theory", "ink"),
    "kriged_panels": ("Kriged panels", 1),
    "kriged_units": ("Kriged units", 2),
    "conditioned": ("Uniform conditioning", 0),
    "localized": ("Localized units", 3),
}
_LEAST_DRAWN = 0.001
"""The grade of a smaller share of the tonnes is little but the cutoff."""


def _present(curves: RecoveryCurves) -> dict[str, list[Recovery]]:
    return {name: rows for name in _CURVES if (rows := getattr(curves, name))}


class RecoverableReport(Report[RecoverableSpec, RecoverableResult]):
    title, importance = "Recoverable resources", 4

    @property
    def _telling(self) -> int:
        """The position of the cutoff that leaves about a quarter as ore."""
        gaps = [abs(row.tonnes - 0.25) for row in self.result.curve]
        return gaps.index(min(gaps))

    def findings(self) -> Iterator[str]:
        found, at = self.result, self._telling
        yield (
            f"In units of {lengths(self.spec.size)} {self.unit}, {self.spec.variable} is at or"
            f" above {found.curve[at].cutoff:g} in {_words(found.curve[at])}, by the discrete"
            " Gaussian model."
        )
        if found.variance and found.block_variance is not None:
            yield (
                f"Units keep {percent(found.block_variance / found.variance)} of the samples'"
                f" variance (r = {number(found.r)}), about a declustered mean of"
                f" {number(found.mean)}."
            )
        if found.summary and found.conditioned:
            yield (
                f"In {counted(found.summary.estimated, 'panel')}, uniform conditioning finds"
                f" {_words(found.conditioned[at])}. Kriged panels, taken whole, give"
                f" {_words(found.kriged_panels[at])}."
            )
        if found.localized:
            yield (
                f"Localized units give {_words(found.localized[at])}. Their places within a panel"
                " are only a guess, and no guide to mining."
            )
        if found.summary and (left := sum(found.summary.unestimated.values())):
            yield f"Left {counted(left, 'panel')} without an estimate."

    def sheets(self) -> Iterator[Sheet]:
        curves = _present(self.result)
        yield Sheet(
            "At or above each cutoff",
            ("Cutoff", "Curve", "Tonnes (% of all)", "Grade", "Metal (share × grade)"),
            [
                (row.cutoff, _CURVES[name][0], 100 * row.tonnes, row.grade, row.metal)
                for rows in zip(*curves.values(), strict=True)
                for name, row in zip(curves, rows, strict=True)
            ],
            notes=["Units are taken to be chosen freely, and by their true grades."],
        )
        if domains := self.result.domains:
            yield Sheet(
                "The change of support in each domain",
                ("Domain", "Share (%)", "Samples", "Mean", "Variance", "Variance of units", "r"),
                [
                    (name, 100 * d.share, d.samples, d.mean, d.variance, d.block_variance, d.r)
                    for name, d in domains.items()
                ],
            )

    @figure(
        "Tonnes and grade above each cutoff. Kriged blocks that are too smooth have more tonnes"
        " than the theory at low cutoffs, fewer at high ones, and a lower grade."
    )
    def grade_tonnage(self) -> Chart:
        tonnes, grades = [], []
        for name, rows in _present(self.result.drawn).items():
            (label, color), cutoffs = _CURVES[name], [row.cutoff for row in rows]
            style: Literal["dashed", "solid"] = "dashed" if name.startswith("kriged") else "solid"
            shown = [row.grade if row.tonnes >= _LEAST_DRAWN else None for row in rows]
            tonnes.append(Line(cutoffs, [100 * row.tonnes for row in rows], label, color, style))
            grades.append(Line(cutoffs, shown, label, color, style))
        axis = f"Cutoff of {self.spec.variable}"
        return Chart([Plot(axis, "Tonnes (% of all)", tonnes), Plot(axis, "Mean grade", grades)])

    @figure(
        "The localized grades in plan, or the share of each panel that is ore.",
        when=lambda self: self.result.block_model,
    )
    def plan(self) -> Plot:
        if self.spec.localize:
            return maps.view(self.made, f"{self.spec.output}_localized", samples=self.samples)
        cutoff = number_in_name(self.result.curve[self._telling].cutoff)
        column = f"{self.spec.output}_above_{cutoff}"
        return maps.view(self.made, column, samples=self.samples, colored=False)


def _words(row: Recovery) -> str:
    grade = "" if row.grade is None else f", at {number(row.grade)}"
    return f"{percent(row.tonnes)} of the tonnes{grade}"


REPORT = RecoverableReport
