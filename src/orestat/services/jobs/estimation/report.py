"""The report of an estimation, which is that of each of its variables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from orestat.services.jobs.estimation.report_codes import CodesReport
from orestat.services.jobs.estimation.report_grade import GradeReport
from orestat.services.jobs.estimation.result import EstimationResult
from orestat.services.jobs.estimation.spec import EstimationSpec
from orestat.services.reporting.figures.marks import Chart, Plot
from orestat.services.reporting.figures.words import caption
from orestat.services.reporting.kind import Figure, Report, Sheet
from orestat.services.specs.base import filled

VariableReport = Report[EstimationSpec, EstimationResult]
_OF_FIRST_VARIABLE = ("sections", "variance")
"""The figures that say little new of the others."""


class EstimationReport(Report[EstimationSpec, EstimationResult]):
    title, importance = "Estimation", 4

    def _each(self) -> list[VariableReport]:
        summaries = list(self.result.variables.values()) or [self.result.summary]
        results = [self.result.model_copy(update={"summary": one}) for one in summaries]
        return [
            (CodesReport if _is_of_codes(spec) else GradeReport)(
                spec, result, self.catalog, self.settings
            )
            for spec, result in zip(self.spec.each_alone(), results, strict=True)
        ]

    def findings(self) -> Iterator[str]:
        told = {one.spec.variable: list(one.findings()) for one in self._each()}
        yield from (own[0] for own in told.values())
        for variable, own in told.items():
            yield from (f"{variable}: {line}" if len(told) > 1 else line for line in own[1:])

    def sheets(self) -> Iterator[Sheet]:
        for one in self._each():
            yield from one.sheets()

    def figures(self) -> dict[str, Figure]:
        """Those of the second variable are `plan_2` and so on."""
        each, figures = self._each(), {}
        for position, one in enumerate(each, 1):
            subject = f"{caption(filled(one.spec.variable))}: " * (len(each) > 1)
            for name, own in one.figures().items():
                bound = replace(own, caption=subject + own.caption, make=partial(_draw, own, one))
                if position == 1:
                    figures[name] = bound
                elif name not in _OF_FIRST_VARIABLE:
                    figures[f"{name}_{position}"] = bound
        return figures


def _is_of_codes(spec: EstimationSpec) -> bool:
    return any(getattr(method, "codes", None) for method in spec.methods)


def _draw(figure: Figure, report: VariableReport, _: Any) -> Chart | Plot:
    return figure.make(report)


REPORT = EstimationReport
