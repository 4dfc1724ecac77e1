"""The steps of an `estimation` job. One part declusters the samples, and the others estimate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from orestat.core.estimation.estimator import DIAGNOSTICS
from orestat.core.estimation.system import FAILED
from orestat.core.progress import ReportProgress
from orestat.core.series import NO_LABEL
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid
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
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.modeling.collars import with_collars
from orestat.services.modeling.division import divide
from orestat.services.modeling.estimation.check import (
    check_estimation,
    estimation_split,
    fit_estimation,
)
from orestat.services.modeling.estimation.cost import estimation_seconds
from orestat.services.modeling.estimation.estimators import REASONS, Estimators, estimation_domains
from orestat.services.modeling.estimation.flags import flag_estimates
from orestat.services.modeling.estimation.settings import EstimationRecord, EstimationSettings
from orestat.services.modeling.estimation.subblocks import BlockEstimators
from orestat.services.modeling.inputs import Inputs, load_inputs
from orestat.services.runtime.costs import expect
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning, Role, Support
from orestat.services.specs.base import filled


@dataclass(frozen=True, kw_only=True)
class ResolvedEstimation:
    name: str
    estimators: Estimators
    split: tuple[int, ...]
    support: Literal["parent", "subblock"] | None
    writer: ColumnWriter
    swaths: Swaths
    diagnostics: bool
    clip_negative: bool

    @property
    def blocks(self) -> BlockEstimators:
        return BlockEstimators(self.estimators, self.split, self.support)


@dataclass(frozen=True, slots=True)
class Decluster:
    pass


class Estimation(
    JobKind[EstimationSpec, ResolvedEstimation, Decluster | Span, DeclusteredMeans | ChunkTally]
):
    result_type = EstimationResult

    def _inputs(self, spec: EstimationSpec) -> Inputs:
        return load_inputs(self.catalog, self.settings, spec, spec.target, unfold=spec.unfold)

    def check(self, spec: EstimationSpec) -> EstimationSpec:
        inputs = self._inputs(spec)
        spec = check_estimation(inputs.named_in(spec), inputs)
        dimensions = inputs.target.table.geometry.dimensions
        split = estimation_split(spec.discretization, dimensions, spec, inputs)
        spec = spec.replace(output=spec.output or spec.variable, discretization=split)
        if spec.support and not dimensions:
            raise Invalid("A dataset's points have no size. Remove it, or use a grid.", "support")
        if inputs.target.table.subblocks:
            spec = spec.replace(support=spec.support or "parent")
        _writer(spec, inputs).check(spec.overwrite)
        targets = inputs.target.rough_count()
        expect(seconds=estimation_seconds(spec, inputs, targets, math.prod(split)))
        return spec

    def complete(self, spec: EstimationSpec, report_progress: ReportProgress) -> EstimationSpec:
        return (
            fit_estimation(spec, self._inputs(spec), report_progress) if spec.is_automatic else spec
        )

    def resolve(self, spec: EstimationSpec) -> ResolvedEstimation:
        inputs = self._inputs(spec)
        support = inputs.target.table.geometry.discretize(filled(spec.discretization))
        return ResolvedEstimation(
            name=spec.name or f"{spec.output} estimate",
            estimators=Estimators(inputs, estimation_domains(spec, inputs), support),
            split=tuple(filled(spec.discretization)),
            support=spec.support,
            writer=_writer(spec, inputs),
            swaths=Swaths(inputs.target),
            diagnostics=spec.diagnostics,
            clip_negative=spec.clip_negative,
        )

    def plan(self, job: ResolvedEstimation) -> Plan[Decluster | Span]:
        seconds = job.estimators.seconds_per_target() * (2 if job.diagnostics else 1)
        table = job.writer.target.table
        spans = divide(table.rows, seconds)
        if table.subblocks:  # whose places take more memory
            spans = [run for span in spans for run in span.runs(2 * RUN)]
        return Plan([Decluster(), *spans], job.writer.columns.values())

    def run_part(
        self, job: ResolvedEstimation, part: Decluster | Span, report_progress: ReportProgress
    ) -> Output[DeclusteredMeans | ChunkTally]:
        domains = job.estimators.domains
        if isinstance(part, Decluster):
            return Output(decluster(sample_groups(domains), report_progress))
        chunk = job.writer.target.chunk(part)
        found, codes = job.blocks.estimate(chunk, report_progress, detailed=job.diagnostics)
        estimate = np.maximum(found.estimate, 0) if job.clip_negative else found.estimate
        values = [estimate, found.variance, found.samples, found.passes, *found.diagnostics]
        if job.diagnostics:
            values.append(np.maximum(found.status.astype(np.int32) - FAILED, NO_LABEL))
        tally = ChunkTally(
            domains=sum_domains(found, estimate, codes, len(domains), chunk.shares),
            flagged=flag_estimates(chunk, found, domains),
            swaths=job.swaths.tally(chunk, estimate, found.nearest_value),
        )
        columns = dict(zip(job.writer.names, values, strict=True))
        return Output(tally, job.writer.write(part.start, columns), part.start)

    def finish(
        self, job: ResolvedEstimation, tallies: Sequence[DeclusteredMeans | ChunkTally]
    ) -> Outcome:
        (declustered,), chunks = of_type(DeclusteredMeans, tallies), of_type(ChunkTally, tallies)
        summary = summarize(
            chunks, declustered, job.estimators, job.swaths, clipped=job.clip_negative
        )
        table = job.writer.new_table(job.name)
        table = with_collars(table, job.writer.names[0], job.estimators.inputs.samples.table)
        return Outcome(EstimationResult(summary=summary, **table.reference), table)

    def memory(self, job: ResolvedEstimation) -> int:
        return job.estimators.memory()


def _writer(spec: EstimationSpec, inputs: Inputs) -> ColumnWriter:
    split = filled(spec.discretization)
    support: Support = "block" if math.prod(split) > 1 else "point"
    record = EstimationRecord.model_construct(
        **{name: getattr(spec, name) for name in EstimationSettings.model_fields},
        dataset=spec.dataset,
        variable=spec.variable,
        where=spec.where,
        discretization=split[:2] if inputs.samples.table.is_2d else split,
        replaced=spec.target.where if spec.overwrite else {},
        unfold=spec.unfold,
    ).as_settings()

    def column(suffix: str, role: Role = "diagnostic", **more: Any) -> NewColumn:
        return NewColumn(f"{spec.output}_{suffix}", Meaning(spec.variable, role, support), **more)

    columns = [
        column("estimate", "estimate", settings=record),
        column("variance", "variance", settings=record),
        column("samples", dtype=np.int32),
        column("pass", dtype=np.uint8),
    ]
    if spec.diagnostics:
        columns += [
            *map(column, DIAGNOSTICS),
            column("reason", dtype=np.int32, labels=list(REASONS)),
        ]
    return ColumnWriter(inputs.target, columns)


KIND = Estimation
