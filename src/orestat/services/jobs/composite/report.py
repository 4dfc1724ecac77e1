"""The report of a compositing."""

from collections.abc import Iterator

from orestat.services.jobs.composite.result import CompositeResult
from orestat.services.jobs.composite.spec import CompositeSpec
from orestat.services.reporting.figures.distributions import histograms, some_values
from orestat.services.reporting.figures.marks import Chart
from orestat.services.reporting.figures.words import number, percent, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted

_MOST_VARIABLES = 5
_LOSSES = {"cap": "the cap", "coverage": "poorly sampled composites", "residuals": "residuals"}


class CompositeReport(Report[CompositeSpec, CompositeResult]):
    title = "Compositing"

    def findings(self) -> Iterator[str]:
        found = self.result.summary
        yield (
            f"{counted(found.intervals, 'interval')} in {counted(found.holes, 'hole')} became"
            f" {counted(found.composites, 'composite')}, {number(found.mean_length)} {self.unit}"
            " long on average."
        )
        if self.spec.layer:
            yield from self._thickness()
        for name, metal in list(self.result.metal.items())[:_MOST_VARIABLES]:
            losses = [
                f"{percent(lost / metal.metal_in)} to {cause}"
                for field, cause in _LOSSES.items()
                if metal.metal_in and (lost := getattr(metal.lost, field))
            ]
            kept = f"loses {series(losses)}" if losses else "is all kept"
            before, after = number(metal.mean_in, 4), number(metal.mean_out, 4)
            yield f"{name} averages {before} before and {after} after. Its metal {kept}."

    def _thickness(self) -> Iterator[str]:
        true, vertical = (self.made.columns[n].mean for n in ("true_thickness", "thickness"))
        if true is not None:
            upright = "" if vertical is None else f", or {number(vertical)} measured vertically"
            yield f"The layer is {number(true)} {self.unit} thick on average{upright}."

    def sheets(self) -> Iterator[Sheet]:
        fields = ("length_in", "length_out", "mean_in", "mean_out", "metal_in", "metal_out")
        yield Sheet(
            f"Metal balance, with lengths in {self.unit} and metal as grade × length",
            ("Variable", *(field.replace("_", " ").capitalize() for field in fields)),
            [(name, *(getattr(m, f) for f in fields)) for name, m in self.result.metal.items()],
        )

    @figure("Grades and lengths, before and after.")
    def histogram(self) -> Chart:
        holes, plots = self.catalog.dataset(self.spec.dataset), []
        tables = {"Composites": self.made, "All intervals": holes}
        for name in list(self.result.metal)[:_MOST_VARIABLES]:
            named = {label: some_values(t, name) for label, t in tables.items()}
            plots.append(histograms(name, named))
        lengths = {
            "Composites": some_values(self.made, "length"),
            "All intervals": holes.read("to").values - holes.read("from").values,
        }
        return Chart([*plots, histograms(f"Length ({self.unit})", lengths)])


REPORT = CompositeReport
