"""The report of a pit."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.sections import section as cut
from orestat.core.resources.economics import metal_unit
from orestat.services.data.layers import Layer
from orestat.services.data.siblings import sibling
from orestat.services.data.surfaces import load_mesh
from orestat.services.data.table import Table
from orestat.services.errors import NotFound
from orestat.services.jobs.pit.result import PitResult
from orestat.services.jobs.pit.spec import PitSpec
from orestat.services.modeling.contents.check import grade_columns
from orestat.services.reporting.figures.distributions import color_limits
from orestat.services.reporting.figures.maps import section
from orestat.services.reporting.figures.marks import (
    Cells,
    Chart,
    Color,
    Guide,
    Histogram,
    Limits,
    Line,
    Mark,
    Plot,
)
from orestat.services.reporting.figures.meshes import elevation_map, strokes
from orestat.services.reporting.figures.words import amount, magnitude, number
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime import memory
from orestat.services.runtime.notices import counted
from orestat.services.specs.base import filled

_BYTES_PER_TRIANGLE = 600
_MOST_OF_VALUE = 0.95


class PitReport(Report[PitSpec, PitResult]):
    title, importance = "Ultimate pit", 8

    @property
    def _grade_unit(self) -> str:
        unit = (self.spec.unit or "").replace("percent", "%")
        return f"{unit} equivalent" if self.spec.byproducts else unit

    def findings(self) -> Iterator[str]:
        result, pit, unit = self.result, self.result.summary, self._grade_unit
        if not pit.blocks:
            yield "No ore pays for the waste above it, so there is no pit."
            return
        if pit.ore_tonnes is None:
            yield f"The best pit holds {counted(pit.blocks, 'block')}."
        else:
            graded = f" at {number(pit.grade)} {unit}" * (pit.grade is not None)
            yield (
                f"The best pit holds {amount(pit.ore_tonnes)} tonnes of ore{graded} and"
                f" {amount(pit.waste_tonnes)} tonnes of waste, a strip ratio of"
                f" {number(pit.strip_ratio)}."
            )
        capital = f", or {amount(pit.profit)} after the capital cost" * (pit.profit != pit.value)
        yield f"Without discounting, it is worth {amount(pit.value)}{capital}."
        yield f"Its floor is at an elevation of {pit.bottom:.10g} {self.unit}."
        if result.cutoff is not None:
            yield f"Inside it, a block is ore from {number(result.cutoff)} {unit}."
        lean = next((s for s in result.shells if s.value >= _MOST_OF_VALUE * pit.value), pit)
        if lean.blocks < pit.blocks:
            yield (
                f"The shell of factor {lean.revenue_factor:g} has"
                f" {100 * lean.value / pit.value:.0f} % of that value in"
                f" {100 * lean.blocks / pit.blocks:.0f} % of the blocks."
            )
        if result.realizations:
            yield (
                f"It is the pit of the best mean value over {result.realizations:,} realizations,"
                " of which each picks its own ore."
            )

    def sheets(self) -> Iterator[Sheet]:
        columns = {"revenue_factor": "Revenue factor", "blocks": "Blocks"}
        if self.spec.density:
            columns |= {"ore_tonnes": "Ore (t)", "waste_tonnes": "Waste (t)"}
            columns["strip_ratio"] = "Strip ratio"
        if self.spec.unit:
            columns["grade"] = f"Grade ({self._grade_unit})"
            columns["metal"] = f"Metal ({metal_unit(self.spec.unit)})"
        columns |= {"value": "Value", "bottom": f"Floor ({self.unit})"}
        rows = [[getattr(shell, field) for field in columns] for shell in self.result.shells]
        yield Sheet("The shells, each valued at the full price", list(columns.values()), rows)

    @figure(
        "Pit by pit: what each shell holds, and its value at the full price.",
        lambda self: len(self.result.shells) > 1,
    )
    def pit_by_pit(self) -> Chart:
        shells = self.result.shells
        factors = np.array([shell.revenue_factor for shell in shells])
        half = 0.4 * np.diff(factors).min()
        edges = np.column_stack([factors - half, factors + half]).ravel()

        def bars(heights: list[float], size: float, label: str, color: Color) -> Histogram:
            apart = np.column_stack([heights, 0 * factors]).ravel()[:-1]
            return Histogram(edges, apart / size, label, color)

        ore = [shell.ore_tonnes or 0 for shell in shells]
        rock = [(shell.ore_tonnes or 0) + (shell.waste_tonnes or 0) for shell in shells]
        if self.spec.density:
            size, word = magnitude(max(rock))
            held: list[Mark] = [bars(rock, size, "Waste", "gray"), bars(ore, size, "Ore", 0)]
            y = f"Rock ({f'{word} t'.strip()})"
        else:
            held, y = [bars([shell.blocks for shell in shells], 1, "", 0)], "Blocks"
        values = np.array([shell.value for shell in shells])
        size, word = magnitude(float(abs(values).max()))
        worth: list[Mark] = [Line(factors, values / size, style="marked"), Guide(x=1)]
        x, money = "Revenue factor", f"Value ({word})" if word else "Value"
        return Chart(
            [Plot(x, y, held), Plot(x, money, worth, y_limits=(min(values.min() / size, 0), None))]
        )

    @cached_property
    def _surface(self) -> Table:
        return self.catalog.dataset(filled(self.result.surface))

    @cached_property
    def _mesh(self) -> Mesh:
        return _load(self._surface)

    @figure("The pit in plan, by its elevation.", lambda self: self.result.surface)
    def plan(self) -> Plot:
        plot = elevation_map(self._surface, self._mesh, np.empty((0, 3)))
        elevations = self._mesh.vertices[:, 2]
        return replace(plot, color_limits=(elevations.min(), elevations.max()))

    @figure("The pit on the blocks, through its deepest part.", lambda self: self.result.surface)
    def sections(self) -> Chart:
        first = grade_columns(self.made, self.spec.value or filled(self.spec.grade))[0]
        mean = self.result.realizations and sibling(self.made, first.rpartition("_")[0], "mean")
        return self._sections(mean or first)

    @figure(
        "The lowest revenue factor that mines each block.",
        lambda self: self.result.surface and len(self.result.shells) > 1,
    )
    def shells(self) -> Chart:
        factors = self.spec.revenue_factors
        return self._sections(f"{self.spec.output}_factor", (factors[0], factors[-1]))

    @figure(
        "The share of the realizations whose own pit holds each block.",
        lambda self: self.result.surface and self.result.realizations,
    )
    def probability(self) -> Chart:
        return self._sections(f"{self.spec.output}_probability", (0, 1))

    @cached_property
    def _outlines(self) -> list[tuple[Mesh, str, Color]]:
        """In the grid's own units, each with its label and color."""
        grid = self.made.blocks.grid
        meshes: list[tuple[Mesh, str, Color]] = [(self._mesh, "Pit", 5)]
        if self.spec.topography:
            with suppress(NotFound):
                meshes.append((_load(self.catalog.dataset(self.spec.topography)), "Ground", "ink"))
        return [
            (Mesh(grid.position(m.vertices), m.triangles), label, color)
            for m, label, color in meshes
        ]

    def _sections(self, column: str, limits: Limits = (None, None)) -> Chart:
        count, places = self.made.blocks.grid.count, self._outlines[0][0].vertices
        floor = places[places[:, 2] == places[:, 2].min()]
        deepest = floor[((floor - floor.mean(axis=0)) ** 2).sum(axis=1).argmin()]
        axes = [axis for axis in (1, 0) if count[1 - axis] > 1] or [1]
        indices = (int(np.clip(deepest[axis], 0, count[axis] - 1)) for axis in axes)
        plots = list(map(partial(self._section, column), axes, indices))
        shown = np.concatenate([cast(Cells, plot.marks[0]).values.values.ravel() for plot in plots])
        limits = color_limits(shown[~np.isnan(shown)], limits)
        return Chart([replace(plot, color_limits=limits) for plot in plots], columns=1)

    def _section(self, column: str, axis: int, index: int) -> Plot:
        grid, plot = self.made.blocks.grid, section(Layer(self.made, column, axis, index))
        corner, marks = np.insert(cast(Cells, plot.marks[0]).corner, axis, 0), list(plot.marks)
        for mesh, label, color in self._outlines:
            segments = cut(mesh, axis, index + 0.5)
            along = segments[:, :, 1 - axis]
            is_shown = (along.max(axis=1) > 0) & (along.min(axis=1) < grid.count[1 - axis])
            marks.append(strokes(segments[is_shown] * grid.size + corner, axis, label, color))
        return replace(plot, marks=marks)


def _load(surface: Table) -> Mesh:
    memory.claim(_BYTES_PER_TRIANGLE * surface.rows)
    return load_mesh(surface)


REPORT = PitReport
