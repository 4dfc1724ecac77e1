"""The report of a domaining."""

from collections.abc import Iterator

from orestat.services.jobs.domaining.result import DomainingResult
from orestat.services.jobs.domaining.spec import DomainingSpec
from orestat.services.reporting.figures import maps
from orestat.services.reporting.figures.marks import Chart
from orestat.services.reporting.figures.words import amount, percent
from orestat.services.reporting.kind import Report, Sheet, figure
from orestat.services.runtime.notices import counted
from orestat.services.specs.where import label_of


class DomainingReport(Report[DomainingSpec, DomainingResult]):
    title = "Domains"

    def findings(self) -> Iterator[str]:
        found, noun = self.result.summary, "block" if self.result.block_model else "point"
        rest = f", and left {found.uncoded:,} uncoded" * bool(found.uncoded)
        yield f"Gave {counted(found.coded, noun)} a code in {self.spec.output}{rest}."
        for row in found.domains[:8]:
            if row.solid_volume and row.volume is not None:
                yield (
                    f"The solid of {row.code} holds {amount(row.solid_volume)} {self.unit}³, of"
                    f" which its blocks' fractions have {percent(row.volume / row.solid_volume)}."
                )

    def sheets(self) -> Iterator[Sheet]:
        yield Sheet(
            f"Codes, with volumes in {self.unit}³ (areas in {self.unit}², in 2-D)",
            ("Code", "Count", "Of whole blocks", "From fractions", "Of the solid"),
            [
                (
                    r.code if isinstance(r.code, str) else label_of(r.code),
                    r.count,
                    r.coded_volume,
                    r.volume,
                    r.solid_volume,
                )
                for r in self.result.summary.domains
            ],
        )

    @figure("The codes in plan and, in 3-D, in section.")
    def domains(self) -> Chart:
        return maps.plan_and_section(self.made, str(self.spec.output))


REPORT = DomainingReport
