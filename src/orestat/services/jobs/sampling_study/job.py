"""The steps of a sampling study. Each repeat is a part."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.series import Series
from orestat.services.data.catalog import AXES
from orestat.services.jobs.kind import JobKind, NewTable, Outcome, Output, Plan, ReportProgress
from orestat.services.jobs.sampling_study.resolve import complete_study, resolve_study
from orestat.services.jobs.sampling_study.result import Profit, SamplingStudyResult, summarize
from orestat.services.jobs.sampling_study.spec import SamplingStudySpec
from orestat.services.jobs.sampling_study.trial import Field, Trial
from orestat.services.jobs.sampling_study.truth import Truths
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.runtime.store.tables import Heading


class SamplingStudy(JobKind[SamplingStudySpec]):
    spec_type, result_type = SamplingStudySpec, SamplingStudyResult

    def resolve(self, warnings: list[Notice]) -> SamplingStudySpec:
        return resolve_study(self.spec, self.catalog, self.settings, warnings)

    def complete(
        self, warnings: list[Notice], report_progress: ReportProgress
    ) -> SamplingStudySpec:
        return complete_study(self.spec, self.catalog, warnings, report_progress)

    def plan(self) -> Plan:
        return Plan(list(range(self.spec.repeats)))

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        return Output(Trial(self._field, share, report_progress).run())

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        spec, truths = self.spec, self._field.truths
        cases = [("initial", 0), *((str(d.name), n) for d in spec.designs for n in spec.counts)]
        scores = {
            name: np.array([[case[name] for case in repeat] for repeat in tallies], np.float64)
            for name in sorted(tallies[0][0])
        }
        by_case = [{name: table[:, n] for name, table in scores.items()} for n in range(len(cases))]
        initial, *rows = (
            summarize(*case, own, by_case[0]) for case, own in zip(cases, by_case, strict=True)
        )
        errors = np.array([np.inf if row.rmse is None else row.rmse for row in rows])
        self._warn(scores, warnings)
        table = self._table(cases, scores)
        result = SamplingStudyResult(
            dataset=table.heading.id,
            rows=rows,
            initial=initial,
            best=spec.designs[errors.reshape(len(spec.designs), -1).sum(axis=1).argmin()].name,
            ideal_profit=Profit.of(scores["ideal_profit"][:, 0]) if spec.economics else None,
            repeats=spec.repeats,
            nodes=len(truths.xyz),
            cutoff=spec.cutoff,
            units={
                "grade": spec.unit,
                "length": truths.target.table.length_unit,
                "price": spec.economics and spec.economics.price_unit,
            },
        )
        return Outcome(result, table)

    def _warn(self, scores: Mapping[str, Floats], warnings: list[Notice]) -> None:
        if most := int(scores["unestimated"].max()):
            detail = (
                f"The search left up to {counted(most, 'node')} unestimated. They count as waste,"
                " add no tonnes, and are left out of the RMSE."
            )
            warnings.append(notice("unestimated_nodes", detail, most))
        for side in ("ore", "waste"):
            if lacking := int(np.isnan(scores[f"{side}_hit_rate"][:, 0]).sum()):
                detail = (
                    f"At a cutoff of {self.spec.cutoff:.4g} there is no {side} in"
                    f" {counted(lacking, 'truth')}. Check the cutoff and the grade's unit."
                )
                warnings.append(notice(f"no_{side}", detail, lacking))

    def _table(self, cases: list[tuple[str, int]], scores: Mapping[str, Floats]) -> NewTable:
        repeats, names = self.spec.repeats, list(dict.fromkeys(name for name, _ in cases))
        designs = np.array([names.index(name) for name, _ in cases], np.int32)
        values = {axis: Series(np.zeros(repeats * len(cases))) for axis in AXES} | {
            "repeat": Series(np.repeat(np.arange(1, repeats + 1), len(cases))),
            "design": Series(np.tile(designs, repeats), names),
            "count": Series(np.tile([count for _, count in cases], repeats)),
        }
        heading = Heading(
            collection="dataset",
            kind="points",
            name=self.spec.name or "sampling study",
            rows=repeats * len(cases),
            length_unit=self._field.truths.target.table.length_unit,
            roles={"x": "x", "y": "y"},
        )
        return NewTable(heading, values=values | {n: Series(t.ravel()) for n, t in scores.items()})

    def memory(self) -> int:
        return 400 * self._field.truths.target.table.rows if "_field" in vars(self) else 0

    @cached_property
    def _field(self) -> Field:
        return Field(self.spec, Truths(self.spec.truth, self.catalog), self.catalog)


KIND = SamplingStudy
