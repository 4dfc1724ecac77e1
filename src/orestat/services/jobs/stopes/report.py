"""The report of a stopes job."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.economics import metal_unit
from orestat.core.series import Series
from orestat.core.stopes.frame import Frame, Stopes
from orestat.services.data.layers import Layer
from orestat.services.data.names import AXES
from orestat.services.data.siblings import sibling
from orestat.services.jobs.stopes.layouts import across_azimuth
from orestat.services.jobs.stopes.resolved import describe
from orestat.services.jobs.stopes.result import StopedRock, StopesResult
from orestat.services.jobs.stopes.spec import StopesSpec
from orestat.services.modeling.contents.check import grade_columns
from orestat.services.reporting.figures.maps import axis_label, section
from orestat.services.reporting.figures.marks import Bars, Cells, Chart, Line, Plot
from orestat.services.reporting.figures.words import amount, magnitude, number, percent
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.specs.where import label_of

_MOST_ROWS, _MOST_BARS, _MOST_CELLS = 200, 40, 600
_OUTLINE = [0, 1, 5, 4, 0]
"""The corners of a stope's first end."""


class StopesReport(Report[StopesSpec, StopesResult]):
    title, importance = "Stopes", 8

    @property
    def _grade_unit(self) -> str:
        return self.spec.unit.replace("percent", "%") + " equivalent" * bool(self.spec.byproducts)

    @property
    def _is_flat(self) -> bool:
        return self.result.across == "z"

    def _tonnage(self, rock: StopedRock) -> str:
        return f"{amount(rock.tonnes)} tonnes at {number(rock.grade)} {self._grade_unit}"

    def findings(self) -> Iterator[str]:
        found, left = self.result.summary, self.result.summary.ore_left
        cutoff = f"At a cutoff of {self.result.cutoff:.4g} {self._grade_unit}"
        if not found.stopes:
            yield f"{cutoff}, no stope pays, and {amount(left.tonnes)} tonnes of ore are left."
            return
        yield (
            f"{cutoff}, {self._tonnage(found)} lie in {counted(found.stopes, 'stope')}, with"
            f" {amount(found.metal)} {metal_unit(self.spec.unit)} of metal."
        )
        yield f"Of those tonnes, {percent(found.waste.tonnes / found.tonnes)} are waste."
        if found.dilution.tonnes:
            yield f"The tonnes include {self._tonnage(found.dilution)} of dilution."
        if left.tonnes:
            yield f"Outside any stope, {self._tonnage(left)} are at or above the cutoff."
        if found.margin is not None:
            yield (
                f"The stopes' margin is {amount(found.margin)} in the currency of the prices,"
                " before the costs of access, fill and capital."
            )
        yield f"These are {describe(self.spec, self.unit)}. {self._walls()}".strip()

    def _walls(self) -> str:
        if self._is_flat:
            return ""
        dips = sorted({stope.dip for stope in self.result.stopes})
        across = f"They run across {self.result.across}, and their walls"
        if dips == [90]:
            return f"{across} are upright."
        angles = " to ".join(dict.fromkeys(f"{dip:g}°" for dip in (dips[0], dips[-1])))
        direction = self.result.dip_direction
        return f"{across} dip {angles}{'' if direction is None else f' toward {direction:g}°'}."

    def sheets(self) -> Iterator[Sheet]:
        found, unit = self.result.summary, self.unit
        rock = "Tonnes", f"Grade ({self._grade_unit})", f"Metal ({metal_unit(self.spec.unit)})"
        parts = {
            "In the stopes": found,
            "Of which waste": found.waste,
            "Of which dilution": found.dilution,
            "Ore outside the stopes": found.ore_left,
        }
        yield Sheet(
            "What the stopes take and leave",
            ("Rock", *rock),
            [(name, p.tonnes, p.grade, p.metal) for name, p in parts.items() if p.tonnes],
        )
        yield Sheet(
            "By strip along the grid's y" if self._is_flat else "By level",
            (f"{'Start' if self._is_flat else 'Floor'} ({unit})", "Stopes", *rock, "Waste (t)"),
            [
                (label_of(round(v.floor, 6)), v.stopes, v.tonnes, v.grade, v.metal, v.waste_tonnes)
                for v in reversed(self.result.levels[-_MOST_ROWS:])
            ],
        )
        richest = sorted(self.result.stopes, key=lambda stope: -stope.metal)[:_MOST_ROWS]
        yield Sheet(
            "Each stope"
            if len(richest) == found.stopes
            else f"The {len(richest)} listed stopes with the most metal",
            ("Stope", *rock, "Waste (t)", f"Width ({unit})", "Dip (°)"),
            [
                (s.stope, s.tonnes, s.grade, s.metal, s.waste_tonnes, s.width, f"{s.dip:g}")
                for s in sorted(richest, key=lambda stope: stope.stope)
            ],
        )

    @cached_property
    def _frame(self) -> Frame:
        grid, across = self.made.blocks.grid, AXES.index(self.result.across)
        return Frame(grid=grid, across=across, length=self.spec.length, height=self.spec.height)

    def _each(self, field: str) -> Floats:
        return np.array([getattr(stope, field) for stope in self.result.stopes], np.float64)

    @cached_property
    def _stopes(self) -> Stopes:
        """Those that are listed, back on their frame."""
        frame, half = self._frame, self._each("width") / 2
        centers = np.column_stack([self._each(axis) for axis in AXES])
        across, along, up = frame.places(frame.grid.position(centers)).T
        rows = (up // frame.height * frame.sections + along // frame.length).astype(np.int64)
        toward = np.cos(np.radians(self._each("dip_direction") - across_azimuth(frame)))
        lean = -np.nan_to_num(toward) * np.tan(np.radians(90 - self._each("dip")))
        return Stopes(rows, across - half, across + half, lean)

    def _start(self, side: int) -> float:
        """Where an axis of the frame starts on a figure."""
        grid, axis = self._frame.grid, self._frame.axes[side]
        return 0.0 if axis < 2 and grid.azimuth % 360 else grid.origin[axis]

    def _face_on(self, values: Floats, weights: Floats, label: str) -> Plot:
        """For each row of the frame, the weighted mean over its stopes."""
        frame, sizes = self._frame, np.array([self.spec.length, self.spec.height])
        cells = np.column_stack(np.divmod(self._stopes.rows, frame.sections)[::-1])
        first = cells.min(axis=0)
        merged = np.ptp(cells, axis=0) // _MOST_CELLS + 1
        cells = (cells - first) // merged
        counts = cells.max(axis=0) + 1
        sums = np.zeros((*counts[::-1], 2))
        np.add.at(sums, (cells[:, 1], cells[:, 0]), np.column_stack([values * weights, weights]))
        means = sums[..., 0] / np.where(sums[..., 1] > 0, sums[..., 1], np.nan)
        corner = first * sizes + (self._start(1), self._start(2))
        x, y = (axis_label(self.made, axis) for axis in frame.axes[1:])
        marks = [Cells(Series(means), tuple(corner), tuple(counts * merged * sizes))]
        is_whole = len(values) == self.result.summary.stopes
        title = "" if is_whole else f"The first {len(values):,} stopes"
        return Plot(x, y, marks, title, true_shape=True, color_label=label)

    @figure(
        "The stopes face on, with their grade and their width. Those side by side count together.",
        lambda r: r.result.stopes,
    )
    def long_section(self) -> Chart:
        rows, width = self._stopes.rows, self._each("width")
        _, own = np.unique(rows, return_inverse=True)
        totals = np.bincount(own, width).astype(np.float64)
        plots = [
            self._face_on(self._each("grade"), self._each("tonnes"), f"Grade ({self._grade_unit})"),
            self._face_on(totals[own], width, f"Width ({self.unit})"),
        ]
        return Chart(plots, columns=1)

    @figure(
        "The section with the most metal: the blocks' grades, and the stopes with their dilution.",
        lambda r: r.result.stopes,
    )
    def cross_section(self) -> Plot:
        frame, sections = self._frame, self._stopes.rows % self._frame.sections
        richest = int(np.bincount(sections, self._each("metal")).argmax())
        index = int(frame.section_edges[richest : richest + 2].mean() // frame.block[1])
        plot = section(Layer(self.made, self._shown_grade(), frame.axes[1], index))
        corners = frame.corners(self._stopes.only(sections == richest))[:, _OUTLINE]
        rings = corners[..., ::2] + (self._start(0), self._start(2))
        rings = rings[..., ::-1] if self._is_flat else rings
        low, high = rings.min(axis=(0, 1)), rings.max(axis=(0, 1))
        margin = 0.1 * (high - low).max()
        x, y = np.pad(rings, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        return replace(
            plot,
            marks=[*plot.marks, Line(x, y, "Stopes", 5)],
            x_limits=(low[0] - margin, high[0] + margin),
            y_limits=(low[1] - margin, high[1] + margin),
            color_limits=(0, None),
        )

    def _shown_grade(self) -> str:
        """Of realizations, their mean if the model has it."""
        first, *others = grade_columns(self.made, self.spec.grade)
        mean = sibling(self.made, first.rpartition("_")[0], "mean") if others else None
        return mean or first

    @figure(
        "The tonnes in the stopes of each level.",
        lambda r: 1 < len(r.result.levels) <= _MOST_BARS and r.result.across != "z",
    )
    def levels(self) -> Plot:
        levels = self.result.levels[::-1]
        size, word = magnitude(max(level.tonnes for level in levels))
        waste = np.array([level.waste_tonnes for level in levels]) / size
        ore = np.array([level.tonnes for level in levels]) / size - waste
        marks = [Bars(ore, "Ore", stacked=True), Bars(waste, "Waste", "gray", stacked=True)]
        floors = [label_of(round(level.floor, 6)) for level in levels]
        return Plot(
            f"{word} tonnes".strip().capitalize(), f"Floor ({self.unit})", marks, categories=floors
        )


REPORT = StopesReport
