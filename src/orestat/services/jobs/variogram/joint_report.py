"""The parts of a variogram job's report that are of several variables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.variography.coregionalization import Coregionalization, correlations
from orestat.core.variography.cross import pairs_of
from orestat.services.jobs.variogram.bearings import bearing_name, ways_of
from orestat.services.jobs.variogram.result import Analysis, Experimental, VariogramResult
from orestat.services.reporting.figures.marks import Chart, Guide, Line, Mark, Plot, Points
from orestat.services.reporting.figures.words import caption, lengths, number
from orestat.services.reporting.kind import Sheet
from orestat.services.specs.coregionalization import CoregionalizationSpec

_MOST_VARIABLES, _MOST_DIRECTIONS, _MOST_DOMAINS = 5, 4, 6
"""In a figure."""


def _model(found: Analysis) -> Coregionalization | None:
    return found.model.build() if isinstance(found.model, CoregionalizationSpec) else None


@dataclass(frozen=True)
class JointReport:
    result: VariogramResult

    @property
    def _names(self) -> list[str]:
        return list(self.result.variables)

    def findings(self) -> Iterator[str]:
        (first, figures), *others = self.result.variables.items()
        model = _model(self.result)
        for v, (name, _) in enumerate(others, 1):
            if (correlation := figures.correlations[name]) is None:
                yield f"{first} and {name} do not both vary in the rows that they share."
                continue
            text = (
                f"{first} and {name} have a correlation of {number(correlation, 2)}, over the"
                f" {figures.shared[name]:,} rows that have both."
            )
            if model and model.shapes and model.sills[0, 0, 0] and model.sills[0, v, v]:
                parts = model.sills[0], model.total - model.sills[0]
                short, long = (float(correlations(sills)[0, v]) for sills in parts)
                text += (
                    f" In the model it is {number(short, 2)} in the nugget, and {number(long, 2)}"
                    " in what is continuous."
                )
            yield text

    def sheets(self) -> Iterator[Sheet]:
        names, unit = self._names, self.result.length_unit
        if model := _model(self.result):
            axes = self.result.dimensions
            parts = [f"{s.model}, {lengths(s.ranges.radii[:axes])} {unit}" for s in model.shapes]
            yield Sheet(
                "The model's sills",
                ("Structure", "Variable", *names),
                [
                    (part, name, *row)
                    for part, sills in zip(["nugget", *parts], model.sills.tolist(), strict=True)
                    for name, row in zip(names, sills, strict=True)
                ],
            )
        yield Sheet(
            "The variables, and their correlations",
            ("Variable", "Samples", "Mean", "Variance", *names),
            [
                (name, own.samples, own.mean, own.variance, *map(own.correlations.get, names))
                for name, own in self.result.variables.items()
            ],
        )

    def matrix(self) -> Chart:
        count = min(len(self._names), _MOST_VARIABLES)
        plots = [
            self._variogram(self.result, j, i) if j <= i else self._correlation(i, j)
            for i in range(count)
            for j in range(count)
        ]
        return Chart(plots, count)

    def domains(self) -> Chart:
        domains = list(self.result.domains.items())[:_MOST_DOMAINS]
        plots = [
            self._variogram(found, *pair, f"{caption(name, 20)}: ")
            for name, found in domains
            for pair in pairs_of(2)
        ]
        return Chart(plots, 3)

    def _curves(self, found: Analysis, i: int, j: int) -> list[Experimental]:
        wanted = [self._names[i], self._names[j]]
        return [c for c in found.experimental if c.variables == wanted][:_MOST_DIRECTIONS]

    def _modeled(
        self, found: Analysis, curve: Experimental, pairs: Sequence[tuple[int, int]]
    ) -> tuple[Floats, list[Floats]]:
        """Distances, and the model of each pair along the curve's direction, if it has one."""
        model, ways = _model(found), ways_of(curve.direction, self.result.dimensions)
        if model is None or ways is None or not any(curve.pairs):
            return np.empty(0), [np.empty(0)] * len(pairs)
        h = np.linspace(1e-6, 1.03, 100) * max(filter(None, curve.distance))
        lags = (h[:, None, None] * ways).reshape(-1, 3)
        return h, [model.gamma(*pair, lags).reshape(len(h), -1).mean(axis=1) for pair in pairs]

    def _variogram(self, found: Analysis, i: int, j: int, prefix: str = "") -> Plot:
        marks: list[Mark] = [Guide(y=0)]
        for color, curve in enumerate(self._curves(found, i, j)):
            h, (modeled,) = self._modeled(found, curve, [(i, j)])
            marks += _marks(curve, np.array(curve.gamma, np.float64), h, modeled, color)
        distance = f"Distance ({self.result.length_unit})"
        return Plot(distance, "γ", marks, prefix + self._title(i, j), x_limits=(0, None))

    def _correlation(self, i: int, j: int) -> Plot:
        marks: list[Mark] = [Guide(y=0)]
        pairs = [(i, j), (i, i), (j, j)]
        by_direction = zip(*(self._curves(self.result, *pair) for pair in pairs), strict=True)
        for color, curves in enumerate(by_direction):
            h, modeled = self._modeled(self.result, curves[0], pairs)
            seen = [np.array(curve.gamma, np.float64) for curve in curves]
            marks += _marks(curves[0], _ratio(*seen), h, _ratio(*modeled), color)
        distance, title = f"Distance ({self.result.length_unit})", self._title(i, j)
        return Plot(distance, "Correlation", marks, title, x_limits=(0, None), y_limits=(-1.1, 1.1))

    def _title(self, i: int, j: int) -> str:
        return " × ".join(caption(self._names[v], 14) for v in dict.fromkeys((i, j)))


def _ratio(cross: Floats, first: Floats, second: Floats) -> Floats:
    scale = np.sqrt(first * second)
    return cross / np.where(scale > 0, scale, np.nan)


def _marks(curve: Experimental, seen: Floats, h: Floats, modeled: Floats, color: int) -> list[Mark]:
    label = bearing_name(curve.direction)
    return [
        Points(curve.distance, seen, label, color, counts=curve.pairs),
        Line(h, modeled, "", color),
    ]
