"""The report of a variogram job."""

from collections.abc import Iterator

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.ellipsoid import rotation
from orestat.core.series import Series
from orestat.core.variography.evaluation import gamma
from orestat.core.variography.model import Variogram
from orestat.services.jobs.variogram.bearings import bearing_name, line_name, ways_of
from orestat.services.jobs.variogram.joint_report import JointReport
from orestat.services.jobs.variogram.result import Analysis, ByLag, Experimental, VariogramResult
from orestat.services.jobs.variogram.spec import VariogramJobSpec
from orestat.services.reporting.figures.marks import Cells, Chart, Guide, Line, Mark, Plot, Points
from orestat.services.reporting.figures.words import lengths, number, percent, plain, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.specs.base import filled
from orestat.services.specs.coregionalization import CoregionalizationSpec
from orestat.services.specs.variogram import VariogramSpec

_MOST_PLOTS = 8
_OF = {"none": "{}", "log": "ln {}", "normal_score": "the normal scores of {}"}


def _curve_name(curve: Experimental) -> str:
    between = f", {' × '.join(dict.fromkeys(curve.variables))}" if curve.variables else ""
    return bearing_name(curve.direction) + between


def _of_first(model: VariogramSpec | CoregionalizationSpec) -> Variogram:
    """That of the one variable, or of the first of several."""
    return (model.direct(0) if isinstance(model, CoregionalizationSpec) else model).build()


class VariogramReport(Report[VariogramJobSpec, VariogramResult]):
    title, importance = "Variogram", 1

    def _structures(self, spec: VariogramSpec | CoregionalizationSpec) -> str:
        axes, unit, model = self.result.dimensions, self.result.length_unit, _of_first(spec)
        parts = [
            f"{s.model} {number(s.sill)} ({lengths(s.ranges.radii[:axes])} {unit})"
            for s in model.structures
        ]
        return series([f"nugget {number(model.nugget)}", *parts])

    def _describe(self, model: Variogram) -> str:
        if not model.structures:
            return "shows no continuity: its model is a pure nugget"
        if not model.bounded:
            return "goes on changing with distance, and has no range"
        reach, unit = model.reach(), self.result.length_unit
        radii = reach.radii[: self.result.dimensions]
        east, north, up = reach.axes[int(np.argmax(radii))]
        way = line_name(
            np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up))
        ).lower()
        longest, shortest = number(max(radii)), number(min(radii))
        extent = f"{longest} {unit} toward {way}, and {shortest} {unit} at the least"
        extent = f"{longest} {unit} in every direction" if longest == shortest else extent
        return (
            f"is correlated over {extent}. The nugget is {percent(model.nugget / model.sill)} of"
            " the sill"
        )

    def findings(self) -> Iterator[str]:
        result, variable = self.result, self.spec.variable or next(iter(self.result.variables))
        what = _OF[self.spec.transform].format(variable)
        if result.variables:
            yield from JointReport(result).findings()
        if result.model:
            subject = f"The normal score of {variable}" if "scores" in what else what
            yield f"{subject} {self._describe(_of_first(result.model))}."
            whose = "Its part of the" if result.variables else "The"
            yield f"{whose} model is {self._structures(result.model)}."
        samples = result.variables[variable].samples if result.variables else result.samples
        yield f"The variance of {what} is {number(result.variance)}, over {samples:,} samples."
        for name, domain in list(result.domains.items())[:_MOST_PLOTS]:
            if domain.model:
                yield f"In {name}, it {self._describe(_of_first(domain.model))}."

    def sheets(self) -> Iterator[Sheet]:
        first = next(iter(self.result.variables), None)
        if first:
            yield from JointReport(self.result).sheets()
        yield Sheet(
            "Fitted models, the best in cross-validation first",
            (
                f"Model{f' of {first}' if first else ''}: sills and ranges",
                "Misfit",
                "RMSE",
                "RMS standardized error",
            ),
            [
                (self._structures(c.model), c.misfit, c.rmse, c.rms_standardized_error)
                for c in self.result.alternatives[:8]
            ],
        )
        yield Sheet(
            "Experimental variograms",
            ("Direction", f"Distance ({self.result.length_unit})", "γ", "Pairs"),
            [
                (_curve_name(curve), *lag)
                for curve in self.result.experimental
                for lag in zip(curve.distance, curve.gamma, curve.pairs, strict=True)
            ],
        )

    def _plot(self, found: Analysis, curve: ByLag, ways: Floats | None, title: str) -> Plot:
        """`ways` are the directions in which to draw the model."""
        counts = [f"{n / 1000:.0f}k" if n >= 2000 else str(n or "") for n in curve.pairs]
        notes = [count if i % (len(counts) // 8 + 1) == 0 else "" for i, count in enumerate(counts)]
        marks: list[Mark] = [
            Points(
                curve.distance,
                curve.gamma,
                "Lags, with pair counts",
                counts=curve.pairs,
                notes=notes,
            )
        ]
        if found.model and found.variance_per_gamma and ways is not None:
            h = np.linspace(1e-6, 1.03, 120) * max(filter(None, curve.distance), default=1)
            values = gamma(_of_first(found.model), (h[:, None, None] * ways).reshape(-1, 3))
            mean = values.reshape(len(h), -1).mean(axis=1) / found.variance_per_gamma
            marks.append(Line(h, mean, "Model", 5))
            marks.append(Guide("Variance", y=filled(found.variance) / found.variance_per_gamma))
        top = 1.2 * max(filter(None, curve.gamma), default=0) or None
        x = f"Distance ({self.result.length_unit})"
        y = f"γ of {_OF[self.spec.transform].format(self.spec.variable)}"
        return Plot(x, y, marks, title, x_limits=(0, None), y_limits=(0, top))

    def _plots(self, found: Analysis, prefix: str = "") -> Iterator[Plot]:
        for curve in found.experimental:
            ways = ways_of(curve.direction, self.result.dimensions)
            yield self._plot(found, curve, ways, prefix + bearing_name(curve.direction))
        for axis in found.principal:
            title = (
                f"{prefix}{plain(axis.axis).capitalize()} axis:"
                f" {line_name(axis.azimuth, axis.dip).lower()}"
            )
            yield self._plot(found, axis, rotation(axis.azimuth, axis.dip)[:1], title)

    @figure(
        "Experimental variograms and the model. Larger circles have more pairs.",
        when=lambda self: not self.result.variables,
    )
    def variogram(self) -> Chart:
        return Chart(list(self._plots(self.result))[:_MOST_PLOTS])

    @figure(
        "Direct variograms on the diagonal and cross-variograms below it, with the model, for up to"
        " five variables and four directions. Above it, the correlation of increments at each lag.",
        when=lambda self: self.result.variables,
    )
    def matrix(self) -> Chart:
        return JointReport(self.result).matrix()

    @figure(
        "The first two variables in each domain, and their cross-variogram.",
        when=lambda self: self.result.domains and self.result.variables,
    )
    def domain_matrix(self) -> Chart:
        return JointReport(self.result).domains()

    @figure(
        "The first direction in each domain.",
        when=lambda self: self.result.domains and not self.result.variables,
    )
    def domains(self) -> Chart:
        domains = list(self.result.domains.items())[:_MOST_PLOTS]
        return Chart([next(self._plots(found, f"{name}: ")) for name, found in domains])

    @figure(
        "Variogram maps. Dark streaks run the way of continuity.",
        when=lambda self: self.result.maps,
    )
    def map(self) -> Chart:
        plots, unit = [], self.result.length_unit
        for found in self.result.maps:
            width = len(found.offsets) * (found.offsets[1] - found.offsets[0])
            values = Series(np.array(found.gamma, np.float64))
            cells, plane = Cells(values, (-width / 2, -width / 2), (width, width)), found.plane
            x, y, title = (
                "along strike",
                "up the dip",
                f"Dip {plane.dip:g}° toward {plane.dip_azimuth:g}°",
            )
            if not plane.dip:
                x, y, title = "east", "north", "In plan"
            axes = f"Lag {x} ({unit})", f"Lag {y} ({unit})"
            plots.append(Plot(*axes, [cells], title, true_shape=True, color_label="γ"))
        return Chart(plots)

    @figure("The two ends of the pairs at each lag.", when=lambda self: self.result.scatter)
    def h_scatter(self) -> Chart:
        what, unit = _OF[self.spec.transform].format(self.spec.variable), self.result.length_unit
        return Chart(
            [
                Plot(
                    f"Tail: {what}",
                    f"Head: {what}",
                    [Points(s.tail, s.head), Guide(color="ink")],
                    f"{bearing_name(s.direction)}\n{number(s.distance)} {unit} apart, ρ ="
                    f" {number(s.correlation, 2)}",
                )
                for s in self.result.scatter[:_MOST_PLOTS]
            ]
        )


REPORT = VariogramReport
