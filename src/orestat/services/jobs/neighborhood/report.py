"""The report of a neighborhood analysis."""

from collections.abc import Iterator
from itertools import groupby

from orestat.services.jobs.neighborhood.result import NeighborhoodCase, NeighborhoodResult
from orestat.services.jobs.neighborhood.spec import NeighborhoodSpec
from orestat.services.reporting.figures.marks import Bars, Chart, Line, Mark, Plot
from orestat.services.reporting.figures.words import lengths, number, series
from orestat.services.reporting.kind import Report, Sheet, figure

_NEAR_ENOUGH = 0.01
_MOST_LINES = 8
_MEASURES = {
    "efficiency": "Kriging efficiency",
    "slope": "Slope of regression",
    "negative_weights": "Sum of negative weights",
}


class NeighborhoodReport(Report[NeighborhoodSpec, NeighborhoodResult]):
    title = "Neighborhood analysis"

    def _setting(self, case: NeighborhoodCase, *, samples: bool = True) -> str:
        words = [
            f"{case.max_samples} samples" if samples and case.max_samples else "",
            f"radii of {lengths(case.radii)} {self.unit}" if case.radii else "",
            f"blocks of {lengths(case.size)} {self.unit}" if case.size else "",
        ]
        return series(word for word in words if word) if any(words) else "the search as given"

    def findings(self) -> Iterator[str]:
        if not any(case.estimated for case in self.result.cases):
            yield "No case estimated any block."
        # A short search rates well by leaving out the hard blocks, so only like is set beside like.
        for _, run in groupby(self.result.cases, lambda case: (case.size, case.radii)):
            if rated := [(case, abs(case.slope - 1)) for case in run if case.slope is not None]:
                least = min(miss for _, miss in rated)
                good = [case for case, miss in rated if miss <= least + _NEAR_ENOUGH]
                case = min(good, key=lambda case: case.samples or 0)
                enough = f" That is with {case.max_samples} samples; more add little to the slope."
                yield (
                    f"With {self._setting(case, samples=False)}, {case.estimated:,} of"
                    f" {self.result.blocks:,} blocks are estimated, with a slope of"
                    f" {number(case.slope)} and an efficiency of {number(case.efficiency)}."
                ) + enough * (case is not rated[-1][0])

    def sheets(self) -> Iterator[Sheet]:
        yield Sheet(
            "Means over the estimated blocks",
            ("Case", "Estimated", "Samples", *_MEASURES.values()),
            [
                (self._setting(c), c.estimated, c.samples, *(getattr(c, m) for m in _MEASURES))
                for c in self.result.cases
            ],
        )

    @figure("What each setting gives. Efficiency and slope are best near 1.")
    def quality(self) -> Chart:
        cases = self.result.cases
        if len(counts := self.spec.max_samples or []) < 2:
            names = [self._setting(case, samples=False) for case in cases[:30]]
            bars = {
                label: [Bars([getattr(case, name) for case in cases[:30]])]
                for name, label in _MEASURES.items()
            }
            return Chart([Plot(x, "", marks, categories=names) for x, marks in bars.items()], 1)
        runs = [cases[at : at + len(counts)] for at in range(0, len(cases), len(counts))]

        def lines(name: str) -> list[Mark]:
            return [
                Line(
                    counts,
                    [getattr(case, name) for case in run],
                    self._setting(run[0], samples=False),
                    i,
                    "marked",
                )
                for i, run in enumerate(runs[:_MOST_LINES])
            ]

        return Chart([Plot("Most samples", y, lines(name)) for name, y in _MEASURES.items()])


REPORT = NeighborhoodReport
