"""The report of a statistics job."""

from collections.abc import Iterator

import numpy as np

from orestat.services.jobs.statistics.result import StatisticsResult, VariableStatistics
from orestat.services.jobs.statistics.spec import StatisticsSpec
from orestat.services.reporting.figures.distributions import probability_plot
from orestat.services.reporting.figures.marks import (
    Chart,
    Guide,
    Histogram,
    Line,
    Mark,
    Plot,
    Points,
)
from orestat.services.reporting.figures.words import number
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted

_MOST_PLOTS, _MOST_GROUPS = 6, 7
_SKEWED = 1.5
"""The coefficient of variation above which a few high values usually need a cap."""


class StatisticsReport(Report[StatisticsSpec, StatisticsResult]):
    title, importance = "Statistics", 1

    @property
    def _shown(self) -> dict[str, VariableStatistics]:
        return dict([item for item in self.result.variables.items() if item[1].count][:_MOST_PLOTS])

    def findings(self) -> Iterator[str]:
        if not self._shown:
            yield "No selected row has a value."
        for name, found in self._shown.items():
            weighted = f", or {number(found.declustered_mean)} declustered"
            yield (
                f"{name} averages {number(found.mean)} over {counted(found.count, 'sample')}"
                f"{weighted * (found.declustered_mean is not None)}, and runs from"
                f" {number(found.min)} to {number(found.max)}."
            ) + (
                f" Its coefficient of variation is {number(found.cv, 2)}, so consider a cap."
                * ((found.cv or 0) > _SKEWED)
            )
        pairs = [c for c in self.result.correlations if c.group is None and c.spearman is not None]
        if closest := max(pairs, key=lambda pair: abs(pair.spearman or 0), default=None):
            names, rank = " and ".join(closest.variables), number(closest.spearman, 2)
            yield f"The closest pair is {names}, with a rank correlation of {rank}."
        for contact in self.result.contacts[:3]:
            if contact.step is not None:
                first, second = contact.domains
                change = (
                    f"{'rises' if contact.step > 0 else 'falls'} by {number(abs(contact.step))}"
                )
                yield f"Across the contact from {first} to {second}, {contact.variable} {change}."

    def sheets(self) -> Iterator[Sheet]:
        result = self.result
        yield Sheet(
            "Statistics",
            ("Variable", "Group", "Count", "Mean", "Declustered", "SD", "CV", "Min", "Max"),
            [
                (name, group, s.count, s.mean, s.declustered_mean, s.sd, s.cv, s.min, s.max)
                for group, variables in (("All", result.variables), *result.groups.items())
                for name, s in variables.items()
            ],
        )
        yield Sheet(
            "What a cap on all samples would do",
            ("Variable", "Percentile", "Cap", "Values capped", "Mean", "CV", "Metal lost (%)"),
            [
                (
                    r.variable,
                    r.percentile,
                    r.cap,
                    r.capped,
                    r.mean,
                    r.cv,
                    r.metal_loss and 100 * r.metal_loss,
                )
                for r in result.capping
                if r.group is None
            ],
        )
        yield Sheet(
            "Correlations over all samples",
            ("Variables", "Count", "Pearson", "Spearman"),
            [
                (" and ".join(c.variables), c.count, c.pearson, c.spearman)
                for c in result.correlations
                if c.group is None
            ],
        )

    @figure("Histograms.", when=lambda self: self._shown)
    def histogram(self) -> Chart:
        plots = []
        for name, found in self._shown.items():
            bins = found.histogram
            assert bins is not None
            shares = 100 * np.array(bins.counts) / found.count
            marks = [Histogram(bins.edges, shares, "Samples" * bool(bins.declustered))]
            if bins.declustered:
                weighted = 100 * np.array(bins.declustered)
                marks.append(Histogram(bins.edges, weighted, "Declustered", 1, filled=False))
            beyond = f"{bins.above:,} higher, up to {number(found.max)}, not shown"
            plots.append(Plot(name, "Share (%)", marks, beyond * bool(bins.above)))
        return Chart(plots)

    @figure("Probability plots. A kink marks a second population.", when=lambda self: self._shown)
    def probability(self) -> Chart:
        plots = []
        for name, whole in self._shown.items():
            groups = [(group, found[name]) for group, found in self.result.groups.items()]
            largest = sorted(groups, key=lambda item: -item[1].count)[:_MOST_GROUPS]
            curves = [(label, s.probability) for label, s in [("All", whole), *largest]]
            lines = [
                Line(curve.values, curve.percent, label * bool(groups), i - 1 if i else "ink")
                for i, (label, curve) in enumerate(curves)
                if curve
            ]
            plots.append(probability_plot(name, lines))
        return Chart(plots)

    @figure(
        "The declustered mean by the size of cells.", when=lambda self: self.result.declustering
    )
    def declustering(self) -> Plot:
        scan = self.result.declustering
        assert scan is not None
        marks: list[Mark] = [Line(scan.sizes, scan.means, style="marked")]
        marks.append(Guide("Cell used", x=float(np.ravel(scan.cell)[0]), color=5))
        return Plot(f"Cell size ({self.unit})", f"Mean {scan.variable}", marks, x_scale="log")

    @figure(
        "Mean grades near contacts. A step calls for a hard boundary, and a ramp for a soft one.",
        when=lambda self: self.result.contacts,
    )
    def contacts(self) -> Chart:
        return Chart(
            [
                Plot(
                    f"Distance from the contact ({self.unit})",
                    f"Mean {c.variable}",
                    [
                        Guide(x=0),
                        Line(c.distance, c.mean),
                        Points(c.distance, c.mean, counts=c.count),
                    ],
                    "  |  ".join(c.domains),
                )
                for c in self.result.contacts[:_MOST_PLOTS]
            ]
        )


REPORT = StatisticsReport
