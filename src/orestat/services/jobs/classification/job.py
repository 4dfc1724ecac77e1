"""The steps of a `classification` job: thresholds, then categories, then any smoothing."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from orestat.core.arrays import Codes
from orestat.core.geometry.grid import Grid
from orestat.core.progress import ReportProgress
from orestat.core.resources.categories import CATEGORIES, UNCLASSIFIED
from orestat.core.resources.patterns import Block
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import run_length
from orestat.services.data.wildcards import realization_columns
from orestat.services.data.writer import ColumnWriter, scratch_column
from orestat.services.jobs.classification.check import (
    category_writer,
    check_classification,
    rule_context,
)
from orestat.services.jobs.classification.judge import Judge
from orestat.services.jobs.classification.result import (
    ClassificationResult,
    ClassificationSummary,
    Thresholds,
)
from orestat.services.jobs.classification.smoothing import Slab, slabs, smooth_slab
from orestat.services.jobs.classification.spec import ClassificationSpec
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.modeling.division import divide
from orestat.services.modeling.domains import WHOLE, PerDomain, in_domain
from orestat.services.modeling.results import nullable
from orestat.services.modeling.rules.rule import ThresholdBasis
from orestat.services.modeling.rules.square import SquareRule, warn_of_saturation
from orestat.services.modeling.volume_error import distribution_of
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.base import filled

_UNSMOOTHED, _BEST = "\tunsmoothed", "\tbest"
"""Scratch columns, under names that no user can give."""


@dataclass(frozen=True, kw_only=True)
class ResolvedClassification:
    name: str
    writer: ColumnWriter
    judge: Judge
    block: Block
    quantity: str
    smoothing: int | None
    """The reach of the median, which may be 0."""

    @property
    def grid(self) -> Grid:
        return self.writer.target.table.blocks.grid

    @property
    def spans(self) -> list[Span]:
        judge = self.judge
        seconds = 1e-7 + 3e-6 * bool(judge.drilling) + 3e-8 * len(judge.grades) * judge.is_simulated
        return divide(self.writer.target.table.rows, seconds)

    @property
    def slabs(self) -> list[Slab]:
        return [] if self.smoothing is None else slabs(self.grid)


@dataclass(frozen=True, slots=True)
class FindThresholds:
    pass


@dataclass(frozen=True, slots=True)
class FoundThresholds:
    by_domain: dict[str, list[float]]


@dataclass(frozen=True, slots=True)
class Classify:
    span: Span
    thresholds: FoundThresholds


@dataclass(frozen=True, slots=True)
class BlockCounts:
    counts: Counter[str]
    is_final: bool


Part = FindThresholds | Classify | Slab
Tally = FoundThresholds | BlockCounts


class Classification(JobKind[ClassificationSpec, ResolvedClassification, Part, Tally]):
    result_type = ClassificationResult

    def check(self, spec: ClassificationSpec) -> ClassificationSpec:
        return check_classification(spec, self.catalog, self.settings)

    def resolve(self, spec: ClassificationSpec) -> ResolvedClassification:
        model = self.catalog.block_model(spec.block_model)
        if is_simulated := spec.rule.needs == "realizations":
            grades = realization_columns(model, f"{spec.variable}_r*", "variable")
        else:
            grades = [filled(spec.estimate)]
        context = rule_context(spec, self.catalog, self.settings)
        is_by_variance_alone = spec.variance and not isinstance(spec.rule, SquareRule)
        judge = Judge(
            rules=spec.rule.by_domain(),
            drilling=spec.rule.drilling(context),
            block_variances=context.block_variances() if is_by_variance_alone else PerDomain({}),
            grades=grades,
            is_simulated=is_simulated,
            variance=spec.variance,
        )
        return ResolvedClassification(
            name=spec.name or f"{model.name} classified",
            writer=category_writer(spec, model),
            judge=judge,
            block=context.block,
            quantity=spec.rule.quantity,
            smoothing=0 if spec.smooth is True else spec.smooth or None,
        )

    def plan(self, job: ResolvedClassification) -> Plan[Part]:
        scratch = [scratch_column(name, np.uint8) for name in (_UNSMOOTHED, _BEST) if job.slabs]
        columns = [*job.writer.columns.values(), *scratch]
        return Plan([FindThresholds()], columns, later=len(job.spans) + len(job.slabs))

    def run_part(
        self, job: ResolvedClassification, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        blocks, judge = job.writer.target, job.judge
        estimates = partial(distribution_of, blocks, judge.grades[0], "where", report_progress)
        basis = ThresholdBasis(job.block, estimates, has_drilling=judge.drilling is not None)
        if isinstance(part, FindThresholds):
            for name, rule in judge.rules.by_name.items():
                if saturated := rule.saturated(basis):
                    warn_of_saturation(saturated, in_domain(name), has_drilling=basis.has_drilling)
            found = judge.rules.map(lambda rule: rule.thresholds(basis))
            return Output(FoundThresholds(dict(found.by_name)))
        if isinstance(part, Slab):
            read, start = partial(self.catalog.draft, _UNSMOOTHED), part.first_block(job.grid)
            before, after = smooth_slab(part, job.grid, filled(job.smoothing), read)
            after = np.maximum(after, self.catalog.draft(_BEST, Span(start, start + len(after))))
            moved = Counter(
                upgraded=int((after < before).sum()), downgraded=int((after > before).sum())
            )
            return _final(job, after, start, moved)
        chunks = blocks.chunks(part.span, run_length(len(judge.grades)), report_progress)
        verdicts = [judge.classify(chunk, basis, part.thresholds.by_domain) for chunk in chunks]
        codes = np.concatenate([verdict.codes for verdict in verdicts])
        counts = sum((verdict.counts for verdict in verdicts), Counter[str]())
        if job.smoothing is None:
            return _final(job, codes, part.span.start, counts)
        best = np.concatenate([verdict.best for verdict in verdicts])
        scratch = {_UNSMOOTHED: Series(codes), _BEST: Series(best)}
        return Output(BlockCounts(counts, is_final=False), scratch, part.span.start)

    def finish(self, job: ResolvedClassification, tallies: Sequence[Tally]) -> Outcome | Plan[Part]:
        (thresholds,), pieces = of_type(FoundThresholds, tallies), of_type(BlockCounts, tallies)
        if not pieces:
            return Plan([Classify(span, thresholds) for span in job.spans], later=len(job.slabs))
        if not pieces[-1].is_final:
            return Plan(job.slabs)
        counts = sum((piece.counts for piece in pieces), Counter[str]())
        _warn(job, counts)
        used = {
            name: Thresholds(**dict(zip(CATEGORIES, nullable(row), strict=True)))
            for name, row in thresholds.by_domain.items()
        }
        table = job.writer.new_table(job.name)
        result = ClassificationResult(
            block_model=table.heading.id,
            measure=job.quantity,
            thresholds=used.pop(WHOLE, None),
            domains=used,
            summary=ClassificationSummary(
                **{n: counts[n] for n in ClassificationSummary.model_fields}
            ),
        )
        return Outcome(result, table)

    def memory(self, job: ResolvedClassification) -> int:
        drilling = job.judge.drilling
        return 400 * sum(len(own.xyz) for own in drilling.domains) if drilling else 0


def _final(
    job: ResolvedClassification, codes: Codes, start: int, counts: Counter[str]
) -> Output[Tally]:
    counts.update(dict(zip(CATEGORIES, np.bincount(codes, minlength=3).tolist(), strict=False)))
    values = np.where(codes == UNCLASSIFIED, NO_LABEL, codes.astype(np.int32))
    (name,) = job.writer.names
    return Output(
        BlockCounts(counts, is_final=True), job.writer.write(start, {name: values}), start
    )


def _warn(job: ResolvedClassification, counts: Counter[str]) -> None:
    if count := counts["unmeasured"]:
        detail = (
            f"Gave no category to {counted(count, 'block')} with a grade, for lack of a"
            " variance, a second realization, or a domain with a variogram."
        )
        warn("blocks_without_measure", detail, count)
    if count := counts["uninformed"]:
        detail = (
            f"The limits are saturated: they admit {counted(count, 'block')} to measured or"
            " indicated of which kriging has learned next to nothing, as happens at any distance"
            " from the drilling. Lower them, or use the square rule."
        )
        warn("threshold_saturated", detail, count)
    if not any(counts[name] for name in CATEGORIES):
        detail = "No block got a category. Check where, and the limit for inferred."
        warn("nothing_classified", detail, job.writer.target.table.rows)
    if job.judge.is_simulated and (realizations := len(job.judge.grades)) < 20:
        detail = (
            f"{realizations} realizations understate a block's spread, which flatters its"
            " category. Simulate 50 or more."
        )
        warn("few_realizations", detail, realizations)


KIND = Classification
