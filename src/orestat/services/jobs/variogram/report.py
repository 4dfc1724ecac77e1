"""The report of a variogram job."""

from collections.abc import Iterator

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.ellipsoid import rotation
from orestat.core.series import Series
from orestat.core.variography.evaluation import gamma
from orestat.core.variography.model import Variogram
from orestat.services.jobs.variogram.result import Analysis, ByLag, VariogramResult
from orestat.services.jobs.variogram.spec import Bearing, VariogramJobSpec
from orestat.services.reporting.figures.marks import Cells, Chart, Guide, Line, Mark, Plot, Points
from orestat.services.reporting.figures.words import lengths, number, percent, plain, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.specs.variogram import VariogramSpec

_MOST_PLOTS = 8
_OF = {"none": "{}", "log": "ln {}", "normal_score": "the normal scores of {}"}


def _bearing(azimuth: float, dip: float) -> str:
    return f"Azimuth {azimuth:.0f}°" + f", dip {dip:.0f}°" * bool(round(dip))


class VariogramReport(Report[VariogramJobSpec, VariogramResult]):
    title, importance = "Variogram", 1

    def _structures(self, spec: VariogramSpec) -> str:
        axes, unit = self.result.dimensions, self.result.length_unit
        parts = [
            f"{s.model} {number(s.sill)} ({lengths(s.ranges.radii[:axes])} {unit})"
            for s in spec.build().structures
        ]
        return series([f"nugget {number(spec.nugget)}", *parts])

    def _describe(self, model: Variogram) -> str:
        if not model.structures:
            return "shows no continuity: its model is a pure nugget"
        if not model.bounded:
            return "goes on changing with distance, and has no range"
        reach, unit = model.reach(), self.result.length_unit
        radii = reach.radii[: self.result.dimensions]
        east, north, up = reach.axes[int(np.argmax(radii))]
        way = _bearing(np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up))).lower()
        longest, shortest = number(max(radii)), number(min(radii))
        extent = f"{longest} {unit} toward {way}, and {shortest} {unit} at the least"
        extent = f"{longest} {unit} in every direction" if longest == shortest else extent
        return (
            f"is correlated over {extent}. The nugget is {percent(model.nugget / model.sill)} of"
            " the sill"
        )

    def findings(self) -> Iterator[str]:
        result, what = self.result, _OF[self.spec.transform].format(self.spec.variable)
        if result.model:
            subject = f"The normal score of {self.spec.variable}" if "scores" in what else what
            yield f"{subject} {self._describe(result.model.build())}."
            yield f"The model is {self._structures(result.model)}."
        yield (
            f"The variance of {what} is {number(result.variance)}, over {result.samples:,} samples."
        )
        for name, domain in list(result.domains.items())[:_MOST_PLOTS]:
            if domain.model:
                yield f"In {name}, it {self._describe(domain.model.build())}."

    def sheets(self) -> Iterator[Sheet]:
        yield Sheet(
            "Fitted models, the best in cross-validation first",
            ("Model: sills and ranges", "Misfit", "RMSE", "RMS standardized error"),
            [
                (self._structures(c.model), c.misfit, c.rmse, c.rms_standardized_error)
                for c in self.result.alternatives[:8]
            ],
        )
        yield Sheet(
            "Experimental variograms",
            ("Direction", f"Distance ({self.result.length_unit})", "γ", "Pairs"),
            [
                (self._name(curve.direction), *lag)
                for curve in self.result.experimental
                for lag in zip(curve.distance, curve.gamma, curve.pairs, strict=True)
            ],
        )

    @staticmethod
    def _name(direction: Bearing) -> str:
        if isinstance(direction, str):
            return direction.capitalize()
        return _bearing(direction.azimuth, direction.dip)

    def _every_way(self) -> Floats:
        """Directions spread evenly, over which a model is averaged."""
        turn = np.arange(60) + 0.5
        up = (2 * turn / 60 - 1) * (self.result.dimensions == 3)
        level, angle = np.sqrt(1 - up**2), turn * np.pi * (3 - np.sqrt(5))
        return np.column_stack([level * np.cos(angle), level * np.sin(angle), up])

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
            values = gamma(found.model.build(), (h[:, None, None] * ways).reshape(-1, 3))
            mean = values.reshape(len(h), -1).mean(axis=1) / found.variance_per_gamma
            marks.append(Line(h, mean, "Model", 5))
            marks.append(Guide("Variance", y=found.variance / found.variance_per_gamma))
        top = 1.2 * max(filter(None, curve.gamma), default=0) or None
        x = f"Distance ({self.result.length_unit})"
        y = f"γ of {_OF[self.spec.transform].format(self.spec.variable)}"
        return Plot(x, y, marks, title, x_limits=(0, None), y_limits=(0, top))

    def _plots(self, found: Analysis, prefix: str = "") -> Iterator[Plot]:
        for curve in found.experimental:
            way = curve.direction
            if isinstance(way, str):  # holes run every which way, so no one curve is theirs
                ways = self._every_way() if way == "omnidirectional" else None
            else:
                ways = rotation(way.azimuth, way.dip)[:1]
            yield self._plot(found, curve, ways, prefix + self._name(way))
        for axis in found.principal:
            title = (
                f"{prefix}{plain(axis.axis).capitalize()} axis:"
                f" {_bearing(axis.azimuth, axis.dip).lower()}"
            )
            yield self._plot(found, axis, rotation(axis.azimuth, axis.dip)[:1], title)

    @figure("Experimental variograms and the model. Larger circles have more pairs.")
    def variogram(self) -> Chart:
        return Chart(list(self._plots(self.result))[:_MOST_PLOTS])

    @figure("The first direction in each domain.", when=lambda self: self.result.domains)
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
                    f"{self._name(s.direction)}\n{number(s.distance)} {unit} apart, ρ ="
                    f" {number(s.correlation, 2)}",
                )
                for s in self.result.scatter[:_MOST_PLOTS]
            ]
        )


REPORT = VariogramReport
