"""The steps of an `estimation` job. One part declusters the samples, and the others estimate."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from orestat.core.progress import ReportProgress
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN, run_length
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.estimation.indicators import outputs_of, with_cutoffs
from orestat.services.jobs.estimation.outputs import Outputs
from orestat.services.jobs.estimation.result import EstimationResult
from orestat.services.jobs.estimation.spec import EstimationSpec
from orestat.services.jobs.estimation.summary import (
    ChunkTally,
    DeclusteredMeans,
    decluster,
    sample_groups,
    sum_domains,
    summarize,
)
from orestat.services.jobs.estimation.swaths import Swaths
from orestat.services.jobs.estimation.variables import (
    check_matrices,
    check_variables,
    efforts,
    for_each_variable,
    warn_of_shared_settings,
)
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.modeling.collars import with_collars
from orestat.services.modeling.division import divide
from orestat.services.modeling.estimation.check import (
    check_estimation,
    estimation_split,
    fit_estimation,
)
from orestat.services.modeling.estimation.codes import load_for_estimation
from orestat.services.modeling.estimation.cokriging_checks import check_support
from orestat.services.modeling.estimation.cost import estimation_seconds
from orestat.services.modeling.estimation.estimators import Estimators, estimation_domains
from orestat.services.modeling.estimation.flags import flag_estimates
from orestat.services.modeling.estimation.subblocks import BlockEstimators
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import collecting, pass_on_each
from orestat.services.specs.base import filled

_FEW_COLUMNS = 11
"""A part with more holds fewer rows than a chunk, so that its memory does not grow with them."""


@dataclass(frozen=True, kw_only=True)
class Variable:
    name: str
    estimators: Estimators
    outputs: Outputs
    effort: float
    """The share of its work that no earlier variable does for it."""


@dataclass(frozen=True, kw_only=True)
class ResolvedEstimation:
    name: str
    variables: list[Variable]
    is_several: bool
    """Whether the spec has `variables`."""
    split: tuple[int, ...]
    support: Literal["parent", "subblock"] | None
    writer: ColumnWriter
    swaths: Swaths
    diagnostics: bool
    clip_negative: bool

    @property
    def blocks(self) -> BlockEstimators:
        return BlockEstimators([one.estimators for one in self.variables], self.split, self.support)


@dataclass(frozen=True, slots=True)
class Decluster:
    pass


@dataclass(frozen=True, slots=True)
class ChunkTallies:
    variables: list[ChunkTally]


Tally = DeclusteredMeans | ChunkTallies


class Estimation(JobKind[EstimationSpec, ResolvedEstimation, Decluster | Span, Tally]):
    result_type = EstimationResult

    def _inputs(self, spec: EstimationSpec) -> Inputs:
        return load_for_estimation(self.catalog, self.settings, spec, {"": spec}, spec.target)

    def check(self, spec: EstimationSpec) -> EstimationSpec:
        given = check_variables(spec, self.catalog.dataset(spec.dataset))
        inputs = for_each_variable(given, lambda _, one: self._inputs(one))
        alone = for_each_variable(given, lambda n, one: _checked(one, inputs[n]))
        warn_of_shared_settings(given, alone, inputs)
        check_matrices(alone, inputs)
        spec = _with_support(given.with_each(alone), inputs[0])
        outputs = list(map(outputs_of, spec.each_alone(), inputs))
        _writer(outputs).check(spec.overwrite)
        for_each_variable(given, lambda n, _: outputs[n].check())
        targets, points = inputs[0].target.rough_count(), math.prod(filled(spec.discretization))
        for one, own, effort in zip(alone, inputs, efforts(alone, inputs), strict=True):
            expect(seconds=effort * estimation_seconds(one, own, targets, points))
        return spec

    def complete(self, spec: EstimationSpec, report_progress: ReportProgress) -> EstimationSpec:
        def fitted(_: int, one: EstimationSpec) -> EstimationSpec:
            if not one.is_automatic:
                return one
            return fit_estimation(one, self._inputs(one), report_progress)

        return spec.with_each(for_each_variable(spec, fitted))

    def resolve(self, spec: EstimationSpec) -> ResolvedEstimation:
        alone = spec.each_alone()
        inputs = list(map(self._inputs, alone))
        target, split = inputs[0].target, filled(spec.discretization)
        support = target.table.geometry.discretize(split)
        variables = [
            Variable(
                name=filled(one.variable),
                estimators=Estimators(own, estimation_domains(one, own), support),
                outputs=outputs_of(one, own),
                effort=effort,
            )
            for one, own, effort in zip(alone, inputs, efforts(alone, inputs), strict=True)
        ]
        return ResolvedEstimation(
            name=spec.name or f"{', '.join(filled(one.output) for one in alone)} estimate",
            variables=variables,
            is_several=bool(spec.variables),
            split=tuple(split),
            support=spec.support,
            writer=_writer([one.outputs for one in variables]),
            swaths=Swaths(target),
            diagnostics=spec.diagnostics,
            clip_negative=spec.clip_negative,
        )

    def plan(self, job: ResolvedEstimation) -> Plan[Decluster | Span]:
        seconds = sum(one.effort * one.estimators.seconds_per_target() for one in job.variables)
        table = job.writer.target.table
        spans = divide(table.rows, seconds * (2 if job.diagnostics else 1))
        further = sum(one.estimators.further_figures for one in job.variables)
        if (width := len(job.writer.names) + further) > _FEW_COLUMNS:
            spans = [run for span in spans for run in span.runs(run_length(width))]
        elif table.subblocks:  # whose places take more memory
            spans = [run for span in spans for run in span.runs(2 * RUN)]
        return Plan([Decluster(), *spans], job.writer.columns.values())

    def run_part(
        self, job: ResolvedEstimation, part: Decluster | Span, report_progress: ReportProgress
    ) -> Output[Tally]:
        if isinstance(part, Decluster):
            groups = [sample_groups(one.estimators.domains) for one in job.variables]
            return Output(decluster(groups, report_progress))
        chunk, tallies, values = job.writer.target.chunk(part), [], []
        estimates = job.blocks.estimate(chunk, report_progress, detailed=job.diagnostics)
        for variable, (found, codes) in zip(job.variables, estimates, strict=True):
            domains, estimate = variable.estimators.domains, variable.outputs.estimate(found)
            own, indicators = variable.outputs.values(found, codes, chunk, variable.estimators)
            values += own
            tally = ChunkTally(
                domains=sum_domains(found, estimate, codes, len(domains), chunk.shares),
                flagged=flag_estimates(chunk, found, domains),
                swaths=job.swaths.tally(chunk, estimate, found.nearest_value),
                indicators=indicators,
            )
            tallies.append(tally)
        columns = job.writer.write(part.start, dict(zip(job.writer.names, values, strict=True)))
        return Output(ChunkTallies(tallies), columns, part.start)

    def finish(self, job: ResolvedEstimation, tallies: Sequence[Tally]) -> Outcome:
        (means,), chunks = of_type(DeclusteredMeans, tallies), of_type(ChunkTallies, tallies)
        summaries, notices = {}, {}
        for n, one in enumerate(job.variables):
            own = [chunk.variables[n] for chunk in chunks]
            with collecting() as notices[one.name]:
                summary = summarize(
                    own, means.variables[n], one.estimators, job.swaths, clipped=job.clip_negative
                )
                indicators = one.outputs.summary([t.indicators for t in own if t.indicators])
            summaries[one.name] = summary.model_copy(update={"indicators": indicators})
        pass_on_each(notices)
        first, table = job.variables[0], job.writer.new_table(job.name)
        grade, *others = (one.outputs.columns[0].name for one in job.variables)
        table = with_collars(table, grade, first.estimators.inputs.samples.table)
        for other in others:
            table = table.with_settings(other, table.settings.get(grade, {}))
        result = EstimationResult(
            summary=summaries[first.name],
            variables=summaries if job.is_several else {},
            **table.reference,
        )
        return Outcome(result, table)

    def memory(self, job: ResolvedEstimation) -> int:
        return sum(one.estimators.memory() for one in job.variables)


def _checked(given: EstimationSpec, inputs: Inputs) -> EstimationSpec:
    spec = with_cutoffs(given, check_estimation(inputs.named_in(given), inputs))
    return spec.replace(output=spec.output or spec.variable)


def _with_support(spec: EstimationSpec, inputs: Inputs) -> EstimationSpec:
    """All variables describe the same volumes."""
    table = inputs.target.table
    dimensions = table.geometry.dimensions
    split = estimation_split(spec.discretization, dimensions, spec, inputs)
    if spec.support and not dimensions:
        raise Invalid("A dataset's points have no size. Remove it, or use a grid.", "support")
    support = spec.support or ("parent" if table.subblocks else None)
    if table.subblocks:
        check_support(spec.methods, support)
    return spec.replace(discretization=split, support=support)


def _writer(outputs: Sequence[Outputs]) -> ColumnWriter:
    columns = [column for own in outputs for column in own.columns]
    ((name, count),) = Counter(column.name for column in columns).most_common(1)
    if count > 1:
        detail = f"Two variables would both make {quoted(name)}. Give one another output."
        raise Invalid(detail, "by_variable")
    return ColumnWriter(outputs[0].inputs.target, columns)


KIND = Estimation
