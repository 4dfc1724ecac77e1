"""The report of a reconstruction."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from orestat.services.jobs.reconstruction.result import ReconstructionResult
from orestat.services.jobs.reconstruction.spec import ReconstructionSpec
from orestat.services.reporting.figures.marks import Bars, Chart, Line, Mark, Plot, Points
from orestat.services.reporting.figures.words import number, percent, plain, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted

_MOST_LOGS = 4


class ReconstructionReport(Report[ReconstructionSpec, ReconstructionResult]):
    title, importance = "Rebuilt assays", 1

    def findings(self) -> Iterator[str]:
        result, found, name = self.result, self.result.summary, self.spec.variable
        if not found.reconstructed:
            yield f"No value of {name} was rebuilt."
        else:
            yield (
                f"Rebuilt {counted(found.reconstructed, 'value')} of {name} over"
                f" {number(found.reconstructed_length)} {self.unit}. They average"
                f" {number(found.mean_reconstructed)}, and the assays {number(found.mean_assayed)}."
            )
        if error := result.held_out.get(self.spec.method):
            miss = f"On hidden assays, the method misses by {number(error.rmse)} (root mean square)"
            if error.ratio_to_line is not None:
                side = "more" if error.ratio_to_line > 1 else "less"
                margin = percent(abs(error.ratio_to_line - 1))
                miss += f", which is {margin} {side} than a straight line"
            yield f"{miss}."
        before, after = result.variograms.before.sill, result.variograms.after.sill
        if before and after:
            yield f"The sill down the holes goes from {number(before)} to {number(after)}."
        if reasons := Counter(plain(gap.reason) for gap in result.unfilled):
            gaps = series(f"{reason} ({count:,})" for reason, count in reasons.items())
            yield (
                f"Left {number(found.unfilled_length)} {self.unit} unfilled, in these gaps: {gaps}."
            )

    def sheets(self) -> Iterator[Sheet]:
        yield Sheet(
            "Errors on hidden stretches",
            ("Method", "Count", "Mean error", "MAE", "RMSE", "RMSE over the line's"),
            [(plain(k), *e.model_dump().values()) for k, e in self.result.held_out.items()],
        )
        yield Sheet(
            "Gaps that were left",
            ("Hole", "Reason", f"From ({self.unit})", f"To ({self.unit})"),
            [(gap.hole, plain(gap.reason), gap.top, gap.bottom) for gap in self.result.unfilled],
        )

    @figure("The holes with the most rebuilt values.")
    def logs(self) -> Chart:
        names = "from", "to", f"{self.spec.output}_filled", f"{self.spec.output}_reconstructed"
        top, bottom, values, flags = (self.made.read(name).values for name in names)
        holes, depth, rebuilt = self.made.read("hole"), (top + bottom) / 2, flags == 1
        # A hole with nothing rebuilt is shown only if none has anything.
        scores = np.bincount(holes.values, rebuilt if rebuilt.any() else ~np.isnan(values))
        plots = []
        for code in np.argsort(-scores, kind="stable")[: min(_MOST_LOGS, np.count_nonzero(scores))]:
            rows = np.flatnonzero(holes.values == code)
            rows = rows[np.argsort(depth[rows])]
            new, old = rows[rebuilt[rows]], rows[~rebuilt[rows]]
            gaps = 1 + np.flatnonzero(~np.isclose(top[rows[1:]], bottom[rows[:-1]]))
            broken = np.insert(depth[rows], gaps, np.nan), np.insert(values[rows], gaps, np.nan)
            marks: list[Mark] = [
                Line(*broken, color="gray", style="faint"),
                Points(depth[old], values[old], "Assay"),
                Points(depth[new], values[new], "Rebuilt", 5),
            ]
            title = str(holes[rows[:1]].cells()[0])
            plots.append(Plot(f"Depth ({self.unit})", self.spec.variable, marks, title))
        return Chart(plots, columns=1)

    @figure("Each method's error on hidden stretches.", when=lambda self: self.result.held_out)
    def errors(self) -> Plot:
        errors = self.result.held_out
        bars, names = Bars([error.rmse for error in errors.values()]), list(map(plain, errors))
        return Plot(f"RMSE of {self.spec.variable}", "", [bars], categories=names)

    @figure("The variogram down the holes. Rebuilt values are smoother than assays.")
    def variogram(self) -> Plot:
        lines = [
            Line(curve.distance, curve.gamma, name.capitalize(), 5 * i, "marked")
            for i, (name, curve) in enumerate(self.result.variograms)
        ]
        axes = f"Distance ({self.unit})", f"γ of {self.spec.variable}"
        return Plot(*axes, lines, x_limits=(0, None), y_limits=(0, None))


REPORT = ReconstructionReport
