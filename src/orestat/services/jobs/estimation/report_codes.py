"""The report on an indicator kriging of codes."""

from collections.abc import Iterator
from dataclasses import replace

from orestat.services.jobs.estimation.report_grade import corrections_and_gaps
from orestat.services.jobs.estimation.result import CodeShare, EstimationResult
from orestat.services.jobs.estimation.spec import EstimationSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.marks import Chart
from orestat.services.reporting.figures.words import caption, percent, series
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.specs.base import filled

_MOST_SHOWN = 6


class CodesReport(Report[EstimationSpec, EstimationResult]):
    @property
    def _codes(self) -> list[CodeShare]:
        """The commonest first."""
        codes = filled(self.result.summary.indicators).codes
        return sorted(codes, key=lambda own: -own.probability)

    def findings(self) -> Iterator[str]:
        found, noun = self.result.summary, "block" if self.result.block_model else "point"
        if not found.estimated:
            yield f"No {noun} was estimated for {self.spec.variable}."
        else:
            shown = self._codes[:_MOST_SHOWN]
            shares = series(f"{caption(own.code)} ({percent(own.probability)})" for own in shown)
            yield (
                f"Over {counted(found.estimated, noun)}, {self.spec.variable} is expected to be"
                f" {shares}, by indicator kriging from {counted(found.samples.count, 'sample')}."
            )
        yield from corrections_and_gaps(found, noun)

    def sheets(self) -> Iterator[Sheet]:
        yield Sheet(
            f"{self.spec.variable}, in shares of the volume",
            ("Code", "Expected", "Likeliest", "Nearest sample"),
            [(c.code, c.probability, c.likeliest, c.nearest_neighbor) for c in self._codes],
        )

    @figure("The likeliest code. It is smoother than the truth, and understates rare codes.")
    def likeliest(self) -> Chart:
        return maps.plan_and_section(self.made, f"{self.spec.output}_likeliest")

    @figure("The probabilities of the commonest codes, in plan.", when=lambda self: self._codes)
    def probabilities(self) -> Chart:
        plots = (maps.view(self.made, own.column) for own in self._codes[:_MOST_SHOWN])
        return Chart(
            [replace(plot, color_limits=(0, 1), color_label="Probability") for plot in plots]
        )
