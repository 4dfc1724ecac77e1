"""The steps of a sampling study. Each repeat is a part."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.core.resources.categories import CATEGORIES
from orestat.core.series import Series
from orestat.services.data.names import AXES
from orestat.services.data.writer import NewTable
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.sampling_study.check import check_study, complete_study
from orestat.services.jobs.sampling_study.result import Profit, SamplingStudyResult, summarize
from orestat.services.jobs.sampling_study.spec import SamplingStudySpec
from orestat.services.jobs.sampling_study.trial import Scores, StudyArea, Trial
from orestat.services.jobs.sampling_study.truth import Truths
from orestat.services.modeling.rules.square import warn_of_saturation
from orestat.services.runtime.notices import counted, silenced, warn
from orestat.services.runtime.store.tables import Heading
from orestat.services.specs.base import filled


@dataclass(frozen=True, slots=True)
class Repeat:
    number: int


@dataclass(frozen=True, slots=True)
class RepeatScores:
    cases: list[Scores]
    saturated: list[str]


class SamplingStudy(JobKind[SamplingStudySpec, StudyArea, Repeat, RepeatScores]):
    result_type = SamplingStudyResult

    def check(self, spec: SamplingStudySpec) -> SamplingStudySpec:
        return check_study(spec, self.catalog, self.settings)

    def complete(
        self, spec: SamplingStudySpec, report_progress: ReportProgress
    ) -> SamplingStudySpec:
        return complete_study(spec, self.catalog, self.settings, report_progress)

    def resolve(self, spec: SamplingStudySpec) -> StudyArea:
        return StudyArea(spec, Truths(spec.truth, self.catalog, self.settings), self.catalog)

    def plan(self, job: StudyArea) -> Plan[Repeat]:
        return Plan([Repeat(number) for number in range(job.spec.repeats)])

    def run_part(
        self, job: StudyArea, part: Repeat, report_progress: ReportProgress
    ) -> Output[RepeatScores]:
        with silenced():  # each trial fits and shapes for itself
            trial = Trial(job, part.number, report_progress)
            return Output(RepeatScores(trial.run(), sorted(trial.saturated)))

    def finish(self, job: StudyArea, tallies: Sequence[RepeatScores]) -> Outcome:
        spec, truths = job.spec, job.truths
        cases = [("initial", 0), *((str(d.name), n) for d in spec.designs for n in spec.counts)]
        scores = {
            name: np.array(
                [[case[name] for case in repeat.cases] for repeat in tallies], np.float64
            )
            for name in sorted(tallies[0].cases[0])
        }
        by_case = [{name: table[:, n] for name, table in scores.items()} for n in range(len(cases))]
        initial, *rows = (
            summarize(*case, own, by_case[0]) for case, own in zip(cases, by_case, strict=True)
        )
        errors = np.array([np.inf if row.rmse is None else row.rmse for row in rows])
        _warn(filled(spec.cutoff), scores)
        if saturated := [repeat.saturated for repeat in tallies if repeat.saturated]:
            names = [name for name in CATEGORIES if any(name in own for own in saturated)]
            repeats = counted(len(tallies), "repeat")
            warn_of_saturation(names, f" in {len(saturated):,} of {repeats}")
        table = _table(job, cases, scores)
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

    def memory(self, job: StudyArea) -> int:
        return 400 * job.truths.target.table.rows


def _warn(cutoff: float, scores: Mapping[str, Floats]) -> None:
    if most := int(scores["unestimated"].max()):
        detail = (
            f"The search left up to {counted(most, 'node')} unestimated. They count as waste,"
            " add no tonnes, and are left out of the RMSE."
        )
        warn("unestimated_nodes", detail, most)
    for side in ("ore", "waste"):
        if lacking := int(np.isnan(scores[f"{side}_hit_rate"][:, 0]).sum()):
            detail = (
                f"At a cutoff of {cutoff:.4g} there is no {side} in"
                f" {counted(lacking, 'truth')}. Check the cutoff and the grade's unit."
            )
            warn(f"no_{side}", detail, lacking)


def _table(job: StudyArea, cases: list[tuple[str, int]], scores: Mapping[str, Floats]) -> NewTable:
    repeats, names = job.spec.repeats, list(dict.fromkeys(name for name, _ in cases))
    designs = np.array([names.index(name) for name, _ in cases], np.int32)
    values = {axis: Series(np.zeros(repeats * len(cases))) for axis in AXES} | {
        "repeat": Series(np.repeat(np.arange(1, repeats + 1), len(cases))),
        "design": Series(np.tile(designs, repeats), names),
        "count": Series(np.tile([count for _, count in cases], repeats)),
    }
    heading = Heading(
        collection="dataset",
        kind="points",
        name=job.spec.name or "sampling study",
        rows=repeats * len(cases),
        length_unit=job.truths.target.table.length_unit,
        roles={"x": "x", "y": "y"},
    )
    return NewTable(heading, values=values | {n: Series(t.ravel()) for n, t in scores.items()})


KIND = SamplingStudy
