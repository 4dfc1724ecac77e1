"""The report of a comparison of sampling designs."""

from collections.abc import Callable, Iterator

from orestat.services.jobs.sampling_study.result import DesignRow, SamplingStudyResult
from orestat.services.jobs.sampling_study.spec import SamplingStudySpec
from orestat.services.reporting.figures.marks import Chart, Line, Plot
from orestat.services.reporting.figures.words import amount, magnitude, number, percent, plain
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted


def _share(fraction: float | None) -> float | None:
    return fraction and 100 * fraction


class SamplingStudyReport(Report[SamplingStudySpec, SamplingStudyResult]):
    title, importance = "Comparison of sampling designs", 6

    def findings(self) -> Iterator[str]:
        result, first = self.result, self.result.initial
        best = max((row for row in result.rows if row.design == result.best), key=lambda r: r.count)
        yield (
            f"Over {counted(result.repeats, 'repeat')}, {plain(result.best)} has the lowest error."
            f" With {counted(best.count, 'new site')} it takes the RMSE from {number(first.rmse)}"
            " to"
            f" {number(best.rmse)}, and lowers the kriging variance by"
            f" {percent(best.variance_reduction / 100)}."
        )
        yield (
            f"It then finds {percent(best.ore_hit_rate)} of the ore, against"
            f" {percent(first.ore_hit_rate)} from the first campaign."
        )
        if best.profit and first.profit:
            yield (
                f"The most probable profit goes from {amount(first.profit.most_probable)} to"
                f" {amount(best.profit.most_probable)}, with a worst case of"
                f" {amount(best.profit.worst)} and a best of {amount(best.profit.best)}."
            )

    def sheets(self) -> Iterator[Sheet]:
        rows = [self.result.initial, *self.result.rows]
        yield Sheet(
            "Means over the repeats",
            (
                "Design",
                "Sites",
                "Variance reduction (%)",
                "RMSE",
                "Ore found (%)",
                "Waste found (%)",
            ),
            [
                (
                    r.design,
                    r.count,
                    r.variance_reduction,
                    r.rmse,
                    _share(r.ore_hit_rate),
                    _share(r.waste_hit_rate),
                )
                for r in rows
            ],
        )
        yield Sheet(
            "Tonnes of estimated ore",
            ("Design", "Sites", "Measured", "Indicated", "Inferred"),
            [(r.design, r.count, *r.tonnes.model_dump().values()) for r in rows],
        )
        yield Sheet(
            "Profit, in the currency of the prices",
            ("Design", "Sites", "Worst", "Most probable", "Best"),
            [
                (r.design, r.count, p.worst, p.most_probable, p.best)
                for r in rows
                if (p := r.profit)
            ],
        )

    def _by_count(self, label: str, value: Callable[[DesignRow], float | None]) -> Plot:
        lines = []
        for color, design in enumerate(dict.fromkeys(row.design for row in self.result.rows)):
            own = (row for row in self.result.rows if row.design == design)
            rows = [self.result.initial, *sorted(own, key=lambda row: row.count)]
            counts = [row.count for row in rows]
            lines.append(Line(counts, list(map(value, rows)), design, color, "marked"))
        return Plot("Sites added", label, lines)

    @figure("What each design gains, as a mean over the repeats.")
    def designs(self) -> Chart:
        unit = (self.result.units["grade"] or "in the grade's unit").replace("percent", "%")
        plots = [
            self._by_count("Reduction of the variance (%)", lambda row: row.variance_reduction),
            self._by_count(f"RMSE ({unit})", lambda row: row.rmse),
            self._by_count("Ore found (%)", lambda row: _share(row.ore_hit_rate)),
        ]
        if profit := self.result.initial.profit:
            size, word = magnitude(max(abs(profit.best), abs(profit.worst)))
            label = "Most probable profit" + f" ({word})" * bool(word)
            plots.append(
                self._by_count(label, lambda r: r.profit.most_probable / size if r.profit else None)
            )
        return Chart(plots)


REPORT = SamplingStudyReport
