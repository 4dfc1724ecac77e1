"""The report of a reblocking."""

from collections.abc import Iterator

from orestat.services.jobs.reblocking.result import ReblockingResult
from orestat.services.jobs.reblocking.spec import ReblockingSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.marks import Chart
from orestat.services.reporting.figures.words import percent
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.specs.base import filled


class ReblockingReport(Report[ReblockingSpec, ReblockingResult]):
    title = "Reblocking"

    def findings(self) -> Iterator[str]:
        found, first = self.result.summary, self.spec.columns[0]
        noun = "block" if self.result.block_model else "point"
        yield f"Gave {first} to {counted(found.filled, noun)}, and left {found.empty:,} without."
        if found.source and found.target and found.source.content:
            kept = filled(found.target.content) / found.source.content
            weighed = f"volume and {self.spec.weight}" if self.spec.weight else "volume"
            yield f"By {weighed}, the new blocks hold {percent(kept)} of the source's {first}."
        if found.partly_filled:
            yield (
                f"In {counted(found.partly_filled, 'block')} it fills only a part, which the"
                f" column {self.spec.prefix or ''}filled gives."
            )

    def sheets(self) -> Iterator[Sheet]:
        sides = {"Source": self.result.summary.source, "New blocks": self.result.summary.target}
        yield Sheet(
            f"The balance of {self.spec.columns[0]}",
            (
                "Model",
                f"Volume with a value ({self.unit}³, or {self.unit}² in 2-D)",
                "Mean",
                "Content",
            ),
            [(name, own.volume, own.mean, own.content) for name, own in sides.items() if own],
        )

    @figure("The first column in plan and, in 3-D, in section.")
    def values(self) -> Chart:
        return maps.plan_and_section(self.made, (self.spec.prefix or "") + self.spec.columns[0])


REPORT = ReblockingReport
