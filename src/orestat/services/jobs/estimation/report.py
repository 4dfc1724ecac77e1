"""The report of an estimation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from orestat.services.data.names import AXES
from orestat.services.jobs.estimation.result import EstimationResult
from orestat.services.jobs.estimation.spec import EstimationSpec
from orestat.services.jobs.estimation.summary import notable_bias
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.distributions import cumulative, histograms, some_values
from orestat.services.reporting.figures.marks import Chart, Line, Plot
from orestat.services.reporting.figures.words import caption, number, percent, plain, series
from orestat.services.reporting.kind import Figure, Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.specs.base import filled

_TOLERABLE_BIAS = 0.05
_OF_LATER_VARIABLES = ("plan", "swaths", "histogram")
"""The figures that every variable gets. The first has them all."""


class VariableReport(Report[EstimationSpec, EstimationResult]):
    """Of a job with one variable."""

    @property
    def _variable(self) -> str:
        return filled(self.spec.variable)

    @property
    def _for_which(self) -> str:
        return f" for {self._variable}" if self.result.variables else ""

    def findings(self) -> Iterator[str]:
        found, noun = self.result.summary, "block" if self.result.block_model else "point"
        method = series(dict.fromkeys(plain(method.type) for method in self.spec.methods))
        if found.mean_estimate is None:
            yield f"No {noun} was estimated{self._for_which}."
        else:
            yield (
                f"{self.spec.variable} averages {number(found.mean_estimate)} over"
                f" {counted(found.estimated, noun)}, estimated by {method} from"
                f" {counted(found.samples.count, 'sample')}."
            )
            low, high = number(found.min_estimate), number(found.max_estimate)
            yield f"Estimates run from {low} to {high}."
        yield from self._orientations()
        if found.mean_estimate is not None and (nearest := found.nearest_neighbor_mean):
            bias = (found.mean_estimate - nearest) / abs(nearest)
            verdict = "shows no overall bias" if abs(bias) <= _TOLERABLE_BIAS else "may be a bias"
            yield (
                f"The mean is {percent(abs(bias))} {'above' if bias > 0 else 'below'} that of the"
                f" nearest samples ({number(nearest)}), which {verdict}. The samples' declustered"
                f" mean is {number(found.declustered_mean)}."
            )
        for name, figures in found.domains.items():
            if own := notable_bias(figures):
                yield (
                    f"In the domain {name}, the mean is {percent(abs(own))}"
                    f" {'above' if own > 0 else 'below'} that of the nearest samples"
                    f" ({number(figures.nearest_neighbor_mean)}), which may be a bias."
                )
        if found.sd_estimate and found.samples.sd:
            yield (
                f"The estimates spread {percent(found.sd_estimate / found.samples.sd)} as widely as"
                " the samples, by their standard deviations."
            )
        if left := found.unestimated:
            reasons = series(f"{plain(reason)} ({count:,})" for reason, count in left.items())
            yield f"Left {counted(sum(left.values()), noun)} without an estimate: {reasons}."

    def _orientations(self) -> Iterator[str]:
        guides = dict.fromkeys(
            f"the angles in {', '.join(own.columns)}" if own.columns else "a surface"
            for own in self.spec.local_orientations
        )
        if guides:
            where = (
                "Where a domain has a local orientation" if self.spec.domains else "At each place"
            )
            yield f"{where}, the estimator and its search turn to follow {series(guides)}."

    def sheets(self) -> Iterator[Sheet]:
        whole = self.result.summary
        groups = [*whole.domains.items(), ("All", whole)]
        yield Sheet(
            f"{self.spec.variable} in the estimates and in the samples",
            (
                "Domain",
                "Estimated",
                "Mean",
                "Nearest-sample mean",
                "Samples",
                "Sample mean",
                "Declustered mean",
                "Mean variance",
            ),
            [
                (
                    name,
                    g.estimated,
                    g.mean_estimate,
                    g.nearest_neighbor_mean,
                    g.samples.count,
                    g.samples.mean,
                    g.declustered_mean,
                    g.mean_variance,
                )
                for name, g in groups
            ],
        )
        if len(whole.passes) > 1:
            title = f"Search passes{self._for_which}"
            yield Sheet(title, ("Pass", "Estimated"), list(whole.passes.items()))

    @property
    def _estimate(self) -> str:
        return f"{self.spec.output}_estimate"

    @figure("The estimate in plan. On a layer of blocks, circles are the samples within it.")
    def plan(self) -> Plot:
        return maps.view(self.made, self._estimate, samples=self.samples)

    @figure("Vertical sections.", when=lambda self: "z" in self.result.summary.swaths)
    def sections(self) -> Chart:
        return maps.sections(self.made, self._estimate, self.samples)

    @figure(
        "The kriging variance in plan, which grows away from the samples.",
        when=lambda self: any(method.gives_variance for method in self.spec.methods),
    )
    def variance(self) -> Plot:
        column = f"{self.spec.output}_variance"
        return maps.view(self.made, column, samples=self.samples, colored=False)

    @figure("Means in slices along each axis. The estimate should follow the nearest samples.")
    def swaths(self) -> Chart:
        plots = []
        for axis, swath in self.result.summary.swaths.items():
            lines = [
                Line(swath.position, swath.sample_mean, "Samples", "gray", "marked"),
                Line(swath.position, swath.nearest_neighbor_mean, "Nearest sample", 1, "dashed"),
                Line(swath.position, swath.mean_estimate, "Estimate"),
            ]
            label = maps.axis_label(self.made, AXES.index(axis))
            plots.append(Plot(label, f"Mean {self.spec.variable}", lines))
        return Chart(plots)

    @figure("The estimates beside the samples. Averaging narrows a distribution.")
    def histogram(self) -> Chart:
        named = {"Estimates": some_values(self.made, self._estimate)}
        named |= {"Samples": self.samples.values} if self.samples else {}
        return Chart([draw(self._variable, named) for draw in (histograms, cumulative)])


class EstimationReport(Report[EstimationSpec, EstimationResult]):
    title, importance = "Estimation", 4

    def _each(self) -> list[VariableReport]:
        summaries = list(self.result.variables.values()) or [self.result.summary]
        results = [self.result.model_copy(update={"summary": one}) for one in summaries]
        pairs = zip(self.spec.each_alone(), results, strict=True)
        return [VariableReport(*pair, self.catalog, self.settings) for pair in pairs]

    def findings(self) -> Iterator[str]:
        told = {one.spec.variable: list(one.findings()) for one in self._each()}
        yield from (own[0] for own in told.values())
        for variable, own in told.items():
            yield from (f"{variable}: {line}" if len(told) > 1 else line for line in own[1:])

    def sheets(self) -> Iterator[Sheet]:
        for one in self._each():
            yield from one.sheets()

    def figures(self) -> dict[str, Figure]:
        """Those of the second variable are `plan_2` and so on."""
        each, figures = self._each(), {}
        for position, one in enumerate(each, 1):
            subject = f"{caption(filled(one.spec.variable))}: " * (len(each) > 1)
            for name, own in one.figures().items():
                bound = replace(own, caption=subject + own.caption, make=partial(_draw, own, one))
                if position == 1:
                    figures[name] = bound
                elif name in _OF_LATER_VARIABLES:
                    figures[f"{name}_{position}"] = bound
        return figures


def _draw(figure: Figure, report: VariableReport, _: Any) -> Chart | Plot:
    return figure.make(report)


REPORT = EstimationReport
