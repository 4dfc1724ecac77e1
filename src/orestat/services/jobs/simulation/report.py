"""The report of a simulation."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from orestat.services.data.catalog import Catalog
from orestat.services.jobs.simulation.result import Curve, SimulationResult
from orestat.services.jobs.simulation.spec import SimulationSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.distributions import probability_plot
from orestat.services.reporting.figures.marks import (
    Band,
    Chart,
    Guide,
    Line,
    Mark,
    Numbers,
    Plot,
    Points,
    Scale,
)
from orestat.services.reporting.figures.uncertainty import sources_in_words
from orestat.services.reporting.figures.words import number, percent, plain, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled

_MOST_PLOTS = 6
_AXES = {"x": "Easting", "y": "Northing", "z": "Elevation"}


def _realizations(x: Numbers, curves: Any) -> list[Mark]:
    return [
        Band(x, curves.p10, curves.p90, "P10 to P90"),
        Line(x, curves.simulated, "Mean of realizations"),
    ]


def _scale(values: Curve) -> Scale:
    """Logarithmic if a few high grades would press all others into a corner."""
    known = np.array([value for value in values if value is not None] or [0.0])
    return "log" if known.min() > 0 and known.max() > 10 * np.median(known) else "linear"


class SimulationReport(Report[SimulationSpec, SimulationResult]):
    title, importance = "Simulation", 3

    def __init__(
        self, spec: SimulationSpec, result: SimulationResult, catalog: Catalog, settings: Settings
    ) -> None:
        """Of several variables, the maps and curves show the first."""
        first, *self._others = spec.each_alone()
        super().__init__(first, result, catalog, settings)

    @property
    def _name(self) -> str:
        return str(self.spec.variable or self.spec.output)

    def findings(self) -> Iterator[str]:
        found = self.result.summary
        drawn = f"{counted(found.realizations, 'realization')} of {self._name}"
        if (spread := found.histogram) is None:
            yield f"No node has a value in the {drawn}."
            return
        if rejected := found.unsimulated_by_reason.get("rejected"):
            yield (
                f"Rejection left {percent(rejected / (found.nodes * found.realizations))} of the"
                " values missing, so the realizations lack tonnes and metal."
            )
        yield (
            f"Over {counted(found.nodes, 'node')}, the {drawn} average {number(spread.mean.mean)}."
            f" Their means run from {number(spread.mean.p10)} (P10) to {number(spread.mean.p90)}"
            " (P90)."
        )
        if self.result.uncertainty:
            yield sources_in_words(self.result.uncertainty)
        if spread.input_mean is not None:
            yield (
                f"The input has a mean of {number(spread.input_mean)} and a standard deviation of"
                f" {number(spread.input_sd)}; a realization's is {number(spread.sd.mean)}."
            )
        yield from self._relations()
        misses = [
            abs(simulated / model - 1)
            for curve in found.variogram
            for simulated, model in zip(curve.simulated, curve.model, strict=True)
            if model and simulated is not None
        ]
        if misses:
            yield (
                f"Their variogram is {percent(float(np.mean(misses)))} from the model, on average."
            )
        if found.trend:
            yield (
                f"A realization shares {percent(found.trend.r2)} of its variance with"
                f" {found.trend.reference}."
            )
        if found.rejections:
            yield f"Each node rejected {number(found.rejections_per_node)} candidates, on average."
        if left := found.unsimulated_by_reason:
            reasons = series(f"{plain(reason)} ({count:,})" for reason, count in left.items())
            yield (
                f"Over all realizations, {counted(found.unsimulated, 'node')} got no value:"
                f" {reasons}."
            )

    def _relations(self) -> Iterator[str]:
        if not self.result.variables:
            return
        yield f"Each realization has {series(self.result.variables)} together."
        gaps = {
            " and ".join(pair.variables): abs(pair.simulated.mean - pair.input)
            for pair in self.result.summary.correlations
            if pair.input is not None and pair.simulated.mean is not None
        }
        if gaps:
            worst = max(gaps, key=gaps.__getitem__)
            yield f"Their rank correlations are within {gaps[worst]:.2f} of the samples' ({worst})."

    def sheets(self) -> Iterator[Sheet]:
        for name, summary in (self.result.variables or {self._name: self.result.summary}).items():
            yield self._histogram_sheet(name, summary)
        if pairs := self.result.summary.correlations:
            yield Sheet(
                "Rank correlations in the samples and in a realization",
                ("Variable", "With", "Samples", "Input", "Mean", "P10", "P90"),
                [
                    (*p.variables, p.samples, p.input, own.mean, own.p10, own.p90)
                    for p in pairs
                    if (own := p.simulated)
                ],
            )

    @staticmethod
    def _histogram_sheet(variable: str, whole: Any) -> Sheet:
        return Sheet(
            f"{variable} in the input and in a realization",
            ("Domain", "Nodes", "Samples", "Input mean", "Mean", "P10", "P90", "Input SD", "SD"),
            [
                (
                    name,
                    d.nodes,
                    d.samples,
                    h.input_mean,
                    h.mean.mean,
                    h.mean.p10,
                    h.mean.p90,
                    h.input_sd,
                    h.sd.mean,
                )
                for name, d in (*whole.domains.items(), ("All", whole))
                if (h := d.histogram)
            ],
        )

    def _view(self, suffix: str, *, colored: bool = True) -> Plot:
        column = f"{self.spec.output}_{suffix}"
        return maps.view(self.made, column, samples=self.samples, colored=colored)

    @figure("The first realization in plan. It varies as much as the grade itself does.")
    def realization(self) -> Plot:
        return self._view("r1")

    @figure("The other variables in the same realization.", when=lambda self: self._others)
    def other_variables(self) -> Chart:
        columns = (f"{own.output}_r1" for own in self._others[:_MOST_PLOTS])
        # The samples choose the layer, but have the first variable's values, so they are not drawn.
        plots = (maps.view(self.made, column, samples=self.samples) for column in columns)
        return Chart([replace(plot, marks=plot.marks[:1]) for plot in plots])

    @figure("The mean of the realizations, and their variance about it.")
    def mean_and_variance(self) -> Chart:
        return Chart([self._view("mean"), self._view("conditional_variance", colored=False)], 1)

    @figure(
        "The distribution of a realization beside the one that it was drawn from.",
        when=lambda self: self.result.summary.histogram,
    )
    def histogram(self) -> Plot:
        found = self.result.summary.histogram
        assert found is not None
        levels = 100 * np.array(found.probabilities)
        lines = [
            Line(found.p10, levels, "P10 and P90", 4, "dashed"),
            Line(found.p90, levels, "", 4, "dashed"),
            Line(found.simulated, levels, "Mean of realizations"),
            Line(found.input, levels, "Input", 5),
        ]
        return probability_plot(self._name, lines)

    @figure(
        "Variograms of the simulated scores beside the model.",
        when=lambda self: self.result.summary.variogram,
    )
    def variogram(self) -> Chart:
        return Chart(
            [
                Plot(
                    f"Distance ({self.unit})",
                    "γ of normal scores",
                    [
                        *_realizations(v.distance, v),
                        Line(v.distance, v.model, "Model", 5, "dashed"),
                    ],
                    f"{v.domain}: " * bool(v.domain)
                    + f"Along {v.direction}" * (v.direction in _AXES),
                    x_limits=(0, None),
                    y_limits=(0, None),
                )
                for v in self.result.summary.variogram[:_MOST_PLOTS]
            ]
        )

    @figure(
        "Each pair's rank correlation in the realizations, against that in the samples.",
        when=lambda self: len(self.result.summary.correlations) > 1,
    )
    def correlations(self) -> Plot:
        pairs, whole = self.result.summary.correlations, (-1.05, 1.05)
        points = Points([p.input for p in pairs], [p.simulated.mean for p in pairs])
        marks: list[Mark] = [Guide(), points]
        return Plot("Samples", "Realizations", marks, x_limits=whole, y_limits=whole)

    @figure(
        "The most closely related variables, in samples and at nodes of the first realization.",
        when=lambda self: self.result.scatter,
    )
    def scatter(self) -> Chart:
        found, plots = filled(self.result.scatter), []
        pairs = sorted(self.result.summary.correlations, key=lambda pair: -abs(pair.input or 0))
        for a, b in (pair.variables for pair in pairs[:_MOST_PLOTS]):
            marks = [
                Points(found.simulated[a], found.simulated[b], "Realization"),
                Points(found.samples[a], found.samples[b], "Samples", 5),
            ]
            x, y = (_scale(found.samples[name] + found.simulated[name]) for name in (a, b))
            plots.append(Plot(a, b, marks, x_scale=x, y_scale=y))
        return Chart(plots)

    @figure("Means in slices along each axis.", when=lambda self: self.result.summary.swaths)
    def swaths(self) -> Chart:
        plots = []
        for swath in self.result.summary.swaths:
            inputs = (
                Line(swath.position, swath.samples, "Samples", "gray", "marked"),
                Line(swath.position, swath.reference, "Reference", 5, "dashed"),
            )
            marks: list[Mark] = [line for line in inputs if any(y is not None for y in line.y)]
            marks += _realizations(swath.position, swath)
            axis = "Height" if self.spec.unfold and swath.axis == "z" else _AXES[swath.axis]
            plots.append(Plot(f"{axis} ({self.unit})", f"Mean {self._name}", marks))
        return Chart(plots)


REPORT = SimulationReport
