"""The report of a volume error."""

from collections.abc import Iterator

import numpy as np

from orestat.services.jobs.volume_error.result import VolumeErrorResult
from orestat.services.jobs.volume_error.spec import VolumeErrorSpec
from orestat.services.reporting.figures.marks import Band, Guide, Line, Mark, Plot
from orestat.services.reporting.figures.words import number, percent
from orestat.services.reporting.kind import Report, Sheet, figure


class VolumeErrorReport(Report[VolumeErrorSpec, VolumeErrorResult]):
    title, importance = "Error in ore volume", 3

    def findings(self) -> Iterator[str]:
        found = self.result
        yield (
            f"At a cutoff of {self.spec.cutoff:g}, {percent(found.ore)} of the volume is ore, and"
            f" {percent(found.error)} of the volume may be on the wrong side."
        )
        leaning = "overstated" if found.excess > found.deficit else "understated"
        yield (
            f"{percent(found.excess)} is called ore and may be waste, and {percent(found.deficit)}"
            " is"
            " called waste and may be ore."
        ) + f" So the ore is more likely {leaning}." * (found.excess != found.deficit)
        if found.sigma_sd:
            yield (
                f"With σ at {number(found.sigma)} ± {number(found.sigma_sd)}, the error runs from"
                f" {percent(found.optimistic)} to {percent(found.pessimistic)}."
            )

    def sheets(self) -> Iterator[Sheet]:
        yield Sheet(
            "The largest σ that meets each limit",
            ("Category", "Limit (% of the volume)", "Largest σ"),
            [
                (name, 100 * self.spec.limits[name], "any" if sigma is None else sigma)
                for name, sigma in self.result.max_sigma.items()
            ],
        )

    @figure("The share of ore at each cutoff, and how much less or more it may be.")
    def volume_error(self) -> Plot:
        curve = self.result.curve
        ore, deficit, excess = 100 * np.array([curve.ore, curve.deficit, curve.excess])
        marks: list[Mark] = [
            Band(curve.cutoff, ore, ore + deficit, "Deficit: waste that may be ore"),
            Band(curve.cutoff, ore - excess, ore, "Excess: ore that may be waste", 1),
            Line(curve.cutoff, ore, "Ore", "ink"),
            Guide("Cutoff", x=self.spec.cutoff, color=5),
        ]
        return Plot("Cutoff (in the grade's unit)", "Share of the volume (%)", marks)


REPORT = VolumeErrorReport
