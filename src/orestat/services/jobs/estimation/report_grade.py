"""The report on one grade of an estimation."""

from collections.abc import Iterator
from dataclasses import replace

from orestat.services.data.names import AXES, number_in_name
from orestat.services.jobs.estimation.result import AboveCutoff, EstimationResult, Summary
from orestat.services.jobs.estimation.spec import EstimationSpec
from orestat.services.jobs.estimation.summary import notable_bias
from orestat.services.modeling.estimation.cokriging import CokrigingSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.distributions import cumulative, histograms, some_values
from orestat.services.reporting.figures.marks import Chart, Line, Plot
from orestat.services.reporting.figures.words import number, percent, plain, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.specs.base import filled

_TOLERABLE_BIAS = 0.05


def corrections_and_gaps(found: Summary, noun: str) -> Iterator[str]:
    if found.indicators and (order := found.indicators.order_relations).corrected:
        yield (
            f"Order relations were corrected for {counted(order.corrected, noun)}. A probability"
            f" there changed by {number(order.mean, 2)} on average, and {number(order.largest, 2)}"
            " at most."
        )
    if left := found.unestimated:
        reasons = series(f"{plain(reason)} ({count:,})" for reason, count in left.items())
        yield f"Left {counted(sum(left.values()), noun)} without an estimate: {reasons}."


class GradeReport(Report[EstimationSpec, EstimationResult]):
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
        yield from self._distribution()
        yield from self._secondaries()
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
        yield from corrections_and_gaps(found, noun)

    @property
    def _curve(self) -> list[AboveCutoff]:
        return self.result.summary.indicators.curve if self.result.summary.indicators else []

    @property
    def _middle(self) -> AboveCutoff:
        return self._curve[len(self._curve) // 2]

    def _distribution(self) -> Iterator[str]:
        if not self._curve:
            return
        row, ratios = self._middle, filled(self.result.summary.indicators).variance_ratios
        unit = "in volumes as small as the samples, which no mine can select"
        if ratios:
            shares = series(dict.fromkeys(map(percent, ratios.values())))
            unit = f"in mining units with {shares} of the samples' variance in a block"
        yield (
            f"At a cutoff of {row.cutoff:g}, {percent(row.tonnes)} of the volume is ore, at"
            f" {number(row.grade)}. That is {unit}."
        )

    def _secondaries(self) -> Iterator[str]:
        names = self.spec.domains.overrides if self.spec.domains else [""]
        for name, method in list(zip(names, self.spec.methods, strict=False))[:8]:
            if isinstance(method, CokrigingSpec):
                yield method.describe(name)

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
        yield Sheet(
            f"{self._variable} at or above each cutoff",
            ("Cutoff", "Share of the volume", "Grade", "Share × grade", "Nearest-sample share"),
            [
                (r.cutoff, r.tonnes, r.grade, r.metal, r.nearest_neighbor_tonnes)
                for r in self._curve
            ],
        )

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

    @figure("The share at or above the middle cutoff, in plan.", when=lambda self: self._curve)
    def above(self) -> Plot:
        column = f"{self.spec.output}_above_{number_in_name(self._middle.cutoff)}"
        plot = maps.view(self.made, column, samples=self.samples, colored=False)
        return replace(plot, color_limits=(0, 1))

    @figure(
        "What lies above each cutoff. Whole blocks at their means miss the richest ore.",
        when=lambda self: len(self._curve) > 1,
    )
    def curve(self) -> Chart:
        cutoffs, means = [row.cutoff for row in self._curve], some_values(self.made, self._estimate)
        ore = [means[means >= cutoff] for cutoff in cutoffs]
        nearest = [100 * row.nearest_neighbor_tonnes for row in self._curve]
        tonnes = [
            Line(cutoffs, nearest, "Nearest sample", "gray", "dashed"),
            Line(cutoffs, [100 * len(own) / len(means) for own in ore], "Whole blocks", 1),
            Line(cutoffs, [100 * row.tonnes for row in self._curve], "Shares", 0, "marked"),
        ]
        grades = [
            Line(cutoffs, [own.mean() if len(own) else None for own in ore], "Whole blocks", 1),
            Line(cutoffs, [row.grade for row in self._curve], "Shares", 0, "marked"),
        ]
        across = f"Cutoff on {self._variable}"
        return Chart([Plot(across, "Volume (%)", tonnes), Plot(across, "Mean grade", grades)])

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
