"""The report of a drilling plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orestat.core.geometry.ellipsoid import rotation
from orestat.core.series import Series
from orestat.services.data.conditions import meeting_among
from orestat.services.data.layers import Layer
from orestat.services.jobs.sampling_design.job import ResolvedDesign, SamplingDesign
from orestat.services.jobs.sampling_design.result import SamplingDesignResult
from orestat.services.jobs.sampling_design.spec import SamplingDesignSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.marks import Line, Mark, Plot, Points
from orestat.services.reporting.figures.words import number, percent
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted, silenced

_CELLS = 100
"""Along each side of the map, whose variances are kriged when it is drawn."""
_MOST_RANKS = 40


class SamplingDesignReport(Report[SamplingDesignSpec, SamplingDesignResult]):
    title, importance = "Drilling plan", 7

    @property
    def _noun(self) -> str:
        return "hole" if self.spec.holes else "site"

    def findings(self) -> Iterator[str]:
        result, count = self.result, len(self.result.curve)
        sites, change = counted(count, self._noun), result.after.reduction / 100
        drilled = f", {number(result.meters)} m in all," * bool(result.meters)
        verb = "raises" if change < 0 else "lowers"
        yield (
            f"{'Removing' if self.spec.remove else 'Adding'} {sites}{drilled} {verb} the mean"
            " kriging"
            f" variance by {percent(abs(change))}, from {number(result.before.mean_variance)} to"
            f" {number(result.after.mean_variance)}."
        )
        random, square = (
            layout.reduction / 100 for layout in (result.baselines.random, result.baselines.square)
        )
        sign = -1 if change < 0 else 1
        yield (
            f"At random that would be {percent(sign * random)}, and on a square pattern"
            f" {percent(sign * square)}."
        )
        if change > 0 and count > 3:
            half = 1 + next(
                i for i, step in enumerate(result.curve) if step.reduction >= 50 * change
            )
            yield f"Half of the gain comes from the first {counted(half, self._noun)}."
        if result.after.upgraded is not None:
            before, after = percent(result.before.upgraded), percent(result.after.upgraded)
            yield f"The share of the target within the threshold goes from {before} to {after}."

    def sheets(self) -> Iterator[Sheet]:
        result = self.result
        layouts = {"before": result.before, "this design": result.after, **dict(result.baselines)}
        yield Sheet(
            "The design beside other layouts",
            ("Layout", "Mean variance", "Highest variance", "Reduction (%)"),
            [
                (k.capitalize(), v.mean_variance, v.max_variance, v.reduction)
                for k, v in layouts.items()
            ],
        )
        if made := self.kept:
            names = [
                n
                for n in ("rank", "hole", *made.roles, "azimuth", "dip", "length", "gain")
                if n in made.columns
            ]
            columns = {name: made.read(name).cells() for name in names}
            title = f"The {self._noun}s, best first, with lengths in {result.length_unit}"
            yield Sheet(
                title, list(map(str.capitalize, columns)), list(zip(*columns.values(), strict=True))
            )

    def _variances(self, job: ResolvedDesign) -> tuple[Mark, str]:
        """Before the design, on the middle layer of a grid or at some of a dataset's points."""
        target, problem = job.area.inputs.target, job.problem
        present = list(range(len(problem.sites))) if self.spec.remove else []
        if target.table.grid is None or target.table.subblocks:
            xyz = job.area.subsample.targets(_CELLS**2).xyz
            return Points(xyz[:, 0], xyz[:, 1], values=problem.krige(present, xyz)), ""
        grid = target.table.grid.solid()
        middle = grid.position(job.area.subsample.bounds)[:, 2].mean()
        layer = Layer(target.table, "x", 2, int(np.clip(middle, 0, grid.count[2] - 1)))
        steps = [-(-count // _CELLS) for count in layer.count]
        blocks = layer.blocks(range(0, layer.count[1], steps[1]), steps[0])

        def read(name: str) -> Series:
            return replace(layer, column=name).read(blocks.ravel())

        xyz = np.column_stack([read(axis).values for axis in "xyz"]) * [1, 1, not target.is_2d]
        chosen = meeting_among(target.where, target.table, read, blocks.size)
        variance = np.full(blocks.size, np.nan)
        variance[chosen] = problem.krige(present, xyz[chosen]) if chosen.any() else []
        cells = maps.plan_cells(grid, Series(variance.reshape(blocks.shape)))
        return cells, f" at z = {xyz[0, 2]:.10g}" * (not target.is_2d)

    @figure("The chosen sites by rank, on the kriging variance before them.")
    def plan(self) -> Plot:
        with silenced():
            job = SamplingDesign(self.catalog, self.settings).resolve(self.spec)
        (background, level), made = self._variances(job), self.made
        marks, xy = [background], made.coordinates()[:, :2]
        if samples := job.area.samples:
            old = samples.xyz[maps.thinned(np.arange(len(samples)), 5000)]
            marks.append(Points(old[:, 0], old[:, 1], "Samples", "ink"))
        if self.spec.holes:
            azimuth, dip, length = (made.read(n).values for n in ("azimuth", "dip", "length"))
            ways = np.array([rotation(*angles)[0, :2] for angles in zip(azimuth, dip, strict=True)])
            traces = np.hstack([xy, xy + ways * length[:, None], xy * np.nan]).reshape(-1, 2)
            marks.append(Line(traces[:, 0], traces[:, 1], color=5))
        ranks = [str(rank + 1) for rank in range(min(len(xy), _MOST_RANKS))]
        label = f"{'Removed' if self.spec.remove else 'New'} {self._noun}s"
        marks.append(Points(xy[:, 0], xy[:, 1], label, 5, notes=ranks))
        axes, title = maps.plan_axes(self.result.length_unit), f"Kriging variance{level}"
        return Plot(*axes, marks, title, true_shape=True, color_label="Variance")

    @figure("What each further site gives, beside what all of them give in other layouts.")
    def gain(self) -> Plot:
        curve = self.result.curve
        reductions = [0, *(step.reduction for step in curve)]
        marks: list[Mark] = [
            Line(np.arange(len(reductions)), reductions, "This design", style="marked")
        ]
        for color, (name, layout) in enumerate(self.result.baselines, 1):
            marks.append(Points([len(curve)], [layout.reduction], name.capitalize(), color))
        x = f"{self._noun.capitalize()}s {'removed' if self.spec.remove else 'added'}"
        return Plot(x, "Reduction of the mean variance (%)", marks)


REPORT = SamplingDesignReport
