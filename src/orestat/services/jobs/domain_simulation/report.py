"""The report of a simulation of domains."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orestat.core.series import NO_LABEL, Series
from orestat.services.jobs.domain_simulation.result import DomainSimulationResult, SimulatedCode
from orestat.services.jobs.domain_simulation.spec import DomainSimulationSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.marks import Bars, Cells, Chart, Plot
from orestat.services.reporting.figures.words import amount, caption, magnitude
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.specs.where import label_of

_MOST_FINDINGS, _MOST_MAPS = 8, 4


class DomainSimulationReport(Report[DomainSimulationSpec, DomainSimulationResult]):
    title, importance = "Simulated domains", 2

    @property
    def _largest_first(self) -> list[SimulatedCode]:
        return sorted(self.result.summary.codes, key=lambda row: -row.share.mean)

    @property
    def _labels(self) -> list[str]:
        return [label_of(row.code) for row in self.result.summary.codes]

    @property
    def _measure(self) -> str:
        """The unit of the volumes."""
        grid = self.kept.grid if self.kept else None
        return f"{self.unit}{'²' if grid and grid.dimensions == 2 else '³'}"

    def findings(self) -> Iterator[str]:
        found, noun = self.result.summary, "block" if self.result.block_model else "point"
        yield (
            f"Drew {counted(found.realizations, 'realization')} of"
            f" {counted(len(found.codes), 'code')} of {self.spec.column} at"
            f" {counted(found.nodes, noun)}."
        )
        for row in self._largest_first[:_MOST_FINDINGS]:
            if size := row.volume:
                yield (
                    f"{label_of(row.code)} takes {amount(size.mean)} {self._measure}, and from"
                    f" {amount(size.p10)} (P10) to {amount(size.p90)} (P90)."
                )
        if apart := [pair for pair in found.contacts if pair.kept_apart]:
            faces = sum(pair.touching or 0 for pair in apart)
            yield f"The rule keeps {counted(len(apart), 'pair')} of codes apart." + (
                f" Their blocks share {amount(faces)} faces in a realization." * bool(faces)
            )

    def sheets(self) -> Iterator[Sheet]:
        found = self.result.summary
        yield Sheet(
            "The share of each code, in percent",
            ("Code", "Samples", "Logged", "By nearest sample", "Simulated", "P10", "P90"),
            [
                (label, r.samples, *(100 * share for share in shares))
                for label, r in zip(self._labels, found.codes, strict=True)
                for shares in [
                    (r.logged_share, r.nearest_share, r.share.mean, r.share.p10, r.share.p90)
                ]
            ],
        )
        if self.result.block_model:
            yield Sheet(
                f"The size of each code, in {self._measure}",
                ("Code", "Mean", "P10", "P50", "P90"),
                [
                    (label_of(row.code), size.mean, size.p10, size.p50, size.p90)
                    for row in found.codes
                    if (size := row.volume)
                ],
            )
        if found.contacts:
            yield Sheet(
                "Contacts",
                ("Code", "And", "Logged", "Kept apart", "Faces shared in a realization"),
                [
                    (*map(label_of, c.codes), c.logged, "yes" if c.kept_apart else "no", c.touching)
                    for c in found.contacts
                ],
            )

    def _codes(self, suffix: str) -> Chart:
        chart = maps.plan_and_section(self.made, f"{self.spec.output}_{suffix}")
        return replace(chart, plots=list(map(self._with_key, chart.plots)))

    def _with_key(self, plot: Plot) -> Plot:
        """Codes that are numbers get a color each, and no scale."""
        cells = plot.marks[0] if plot.marks else None
        if not isinstance(cells, Cells) or cells.values.labels is not None:
            return plot
        positions = np.full(cells.values.values.shape, NO_LABEL, np.int32)
        for position, row in enumerate(self.result.summary.codes):
            positions[cells.values.values == row.code] = position
        labeled = replace(cells, values=Series(positions, self._labels))
        return replace(plot, marks=[labeled], color_label="")

    @figure("The first realization. Its contacts are as ragged as the logs suggest.")
    def realization(self) -> Chart:
        return self._codes("r1")

    @figure("The likeliest code. It is smoother than any realization, and understates rare rocks.")
    def likeliest(self) -> Chart:
        return self._codes("likeliest")

    @figure("The probabilities of the commonest codes.")
    def probabilities(self) -> Chart:
        plots = []
        for row in self._largest_first[:_MOST_MAPS]:
            plot = maps.view(self.made, row.column)
            title = plot.title.replace(caption(row.column), caption(label_of(row.code)), 1)
            plots.append(replace(plot, title=title, color_limits=(0, 1), color_label="Probability"))
        return Chart(plots)

    @figure("Each code's share. The logs overstate a rock that the drilling was aimed at.")
    def proportions(self) -> Plot:
        codes = self.result.summary.codes
        bars = [
            Bars([100 * row.logged_share for row in codes], "Logged", "gray"),
            Bars([100 * row.nearest_share for row in codes], "By nearest sample", 1),
            Bars([100 * row.share.mean for row in codes], "Mean of realizations"),
        ]
        return Plot("Share (%)", "", bars, categories=self._labels)

    @figure("Each code's size, with its range.", when=lambda self: self.result.block_model)
    def volumes(self) -> Plot:
        sizes = [row.volume for row in self.result.summary.codes if row.volume]
        scale, word = magnitude(max(size.p90 for size in sizes))
        bars = [
            Bars([size.p10 / scale for size in sizes], "P10", 4),
            Bars([size.p50 / scale for size in sizes], "P50"),
            Bars([size.p90 / scale for size in sizes], "P90", "ink"),
        ]
        return Plot(
            f"Size ({f'{word} {self._measure}'.strip()})", "", bars, categories=self._labels
        )


REPORT = DomainSimulationReport
