"""The steps of a `classification` job: thresholds, then categories, then any smoothing."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from orestat.core.arrays import Codes
from orestat.core.progress import ReportProgress
from orestat.core.resources.categories import CATEGORIES, UNCLASSIFIED
from orestat.core.resources.patterns import Block
from orestat.core.series import NO_LABEL
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import run_length
from orestat.services.data.wildcards import realization_columns
from orestat.services.data.writer import ColumnWriter
from orestat.services.jobs.classification.check import (
    category_writer,
    check_classification,
    rule_context,
)
from orestat.services.jobs.classification.judge import UNGRADED, Judge
from orestat.services.jobs.classification.result import (
    ClassificationResult,
    ClassificationSummary,
    Thresholds,
)
from orestat.services.jobs.classification.shares import (
    category_shares,
    rock_by_category,
    weights_of,
)
from orestat.services.jobs.classification.smoothing import SCRATCH, Smoother, Tile, unsmoothed
from orestat.services.jobs.classification.spec import ClassificationSpec
from orestat.services.jobs.codec import Array
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.modeling.contents.blocks import BlockContents
from orestat.services.modeling.division import divide
from orestat.services.modeling.domains import WHOLE, PerDomain, in_domain
from orestat.services.modeling.results import nullable
from orestat.services.modeling.rules.rule import ThresholdBasis
from orestat.services.modeling.rules.square import SquareRule, warn_of_saturation
from orestat.services.modeling.volume_error import distribution_of
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.base import filled

_SECONDS_TO_SMOOTH = 4e-7


@dataclass(frozen=True, kw_only=True)
class ResolvedClassification:
    name: str
    writer: ColumnWriter
    judge: Judge
    block: Block
    quantity: str
    seconds_per_block: float
    smoother: Smoother | None
    weights: BlockContents
    has_density: bool

    @property
    def spans(self) -> list[Span]:
        return divide(self.writer.target.table.rows, self.seconds_per_block)

    @property
    def smoothing_rounds(self) -> list[list["Part"]]:
        if self.smoother is None:
            return []
        spans = divide(self.writer.target.table.rows, 2e-7)
        return [list(self.smoother.tiles), [WriteSmoothed(span) for span in spans]]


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
class WriteSmoothed:
    span: Span


@dataclass(frozen=True, slots=True)
class Unsmoothed:
    counts: Counter[str]


@dataclass(frozen=True, slots=True)
class SmoothedTile:
    pass


@dataclass(frozen=True, slots=True)
class Written:
    counts: Counter[str]
    rock: Array
    """The volume and the tonnes of each category."""


Part = FindThresholds | Classify | Tile | WriteSmoothed
Tally = FoundThresholds | Unsmoothed | SmoothedTile | Written


class Classification(JobKind[ClassificationSpec, ResolvedClassification, Part, Tally]):
    result_type = ClassificationResult

    def check(self, spec: ClassificationSpec) -> ClassificationSpec:
        spec = check_classification(spec, self.catalog, self.settings)
        model = self.catalog.block_model(spec.block_model)
        smoothing = _SECONDS_TO_SMOOTH * (model.blocks.grid.blocks + model.rows) * bool(spec.smooth)
        expect(seconds=model.rows * _seconds_per_block(spec, len(self._grades(spec))) + smoothing)
        return spec

    def _grades(self, spec: ClassificationSpec) -> list[str]:
        if spec.rule.needs != "realizations":
            return [filled(spec.estimate)]
        model = self.catalog.block_model(spec.block_model)
        return realization_columns(model, f"{spec.variable}_r*", "variable")

    def resolve(self, spec: ClassificationSpec) -> ResolvedClassification:
        model = self.catalog.block_model(spec.block_model)
        grades, reach = self._grades(spec), 0 if spec.smooth is True else spec.smooth
        context = rule_context(spec, self.catalog, self.settings)
        is_by_variance_alone = spec.variance and not isinstance(spec.rule, SquareRule)
        judge = Judge(
            rules=spec.rule.by_domain(),
            drilling=spec.rule.drilling(context),
            measured_drilling=spec.rule.measured_drilling(context),
            block_variances=context.block_variances() if is_by_variance_alone else PerDomain({}),
            grades=grades,
            is_simulated=spec.rule.needs == "realizations",
            variance=spec.variance,
        )
        return ResolvedClassification(
            name=spec.name or f"{model.name} classified",
            writer=category_writer(spec, model),
            judge=judge,
            block=context.block,
            quantity=spec.rule.quantity,
            seconds_per_block=_seconds_per_block(spec, len(grades)),
            smoother=Smoother(model.blocks, reach, self.catalog.draft) if spec.smooth else None,
            weights=weights_of(spec, self.catalog),
            has_density=spec.density is not None,
        )

    def plan(self, job: ResolvedClassification) -> Plan[Part]:
        columns = [*job.writer.columns.values(), *(SCRATCH if job.smoother else ())]
        later = len(job.spans) + sum(map(len, job.smoothing_rounds))
        return Plan([FindThresholds()], columns, later=later)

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
        if isinstance(part, Tile):
            return Output(SmoothedTile(), *filled(job.smoother).smooth(part, report_progress))
        if isinstance(part, WriteSmoothed):
            before, after = filled(job.smoother).outcome(part.span)
            moved = Counter(
                upgraded=int((after < before).sum()), downgraded=int((after > before).sum())
            )
            return _written(job, part.span, after, moved)
        chunks = blocks.chunks(part.span, run_length(len(judge.grades)), report_progress)
        verdicts = [judge.classify(chunk, basis, part.thresholds.by_domain) for chunk in chunks]
        codes = np.concatenate([verdict.codes for verdict in verdicts])
        counts = sum((verdict.counts for verdict in verdicts), Counter[str]())
        if job.smoother is None:
            return _written(job, part.span, codes, counts)
        best = np.concatenate([verdict.best for verdict in verdicts])
        return Output(Unsmoothed(counts), unsmoothed(codes, best), part.span.start)

    def finish(self, job: ResolvedClassification, tallies: Sequence[Tally]) -> Outcome | Plan[Part]:
        (thresholds,), last = of_type(FoundThresholds, tallies), tallies[-1]
        if not isinstance(last, Written):
            first: list[Part] = [Classify(span, thresholds) for span in job.spans]
            rounds = [first, *job.smoothing_rounds]
            now, *later = rounds[[FoundThresholds, Unsmoothed, SmoothedTile].index(type(last)) :]
            return Plan(now, later=sum(map(len, later)))
        written = of_type(Written, tallies)
        counts = sum(
            (t.counts for t in tallies if isinstance(t, Written | Unsmoothed)), Counter[str]()
        )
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
            shares=category_shares(np.sum([own.rock for own in written], axis=0), job.has_density),
        )
        return Outcome(result, table)

    def memory(self, job: ResolvedClassification) -> int:
        both = job.judge.drilling, job.judge.measured_drilling
        return 400 * sum(len(own.xyz) for drilling in both if drilling for own in drilling.domains)


def _seconds_per_block(spec: ClassificationSpec, grades: int) -> float:
    rule = spec.rule
    limits = rule.drilling_limits
    searches = (isinstance(rule, SquareRule) or rule.has_drilling_limits) + (rule.needs == "xyz")
    searches += bool(limits.extrapolation) + (max(limits.holes) > 1)
    return 2e-7 + 2e-6 * searches + 3e-8 * grades


def _written(
    job: ResolvedClassification, span: Span, codes: Codes, counts: Counter[str]
) -> Output[Tally]:
    is_graded, codes = codes != UNGRADED, np.minimum(codes, UNCLASSIFIED)
    counts.update(dict(zip(CATEGORIES, np.bincount(codes, minlength=3).tolist(), strict=False)))
    rock, counts["unweighed"] = rock_by_category(job.weights, span, codes, is_graded)
    values = np.where(codes == UNCLASSIFIED, NO_LABEL, codes.astype(np.int32))
    (name,) = job.writer.names
    return Output(Written(counts, rock), job.writer.write(span.start, {name: values}), span.start)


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
    if count := counts["unweighed"]:
        detail = (
            f"The shares leave out {counted(count, 'block')} whose density, thickness or fraction"
            " is missing, negative or impossible."
        )
        warn("blocks_unweighed", detail, count)
    if not any(counts[name] for name in CATEGORIES):
        detail = "No block got a category. Check where, and the limits for inferred."
        warn("nothing_classified", detail, job.writer.target.table.rows)
    if job.judge.is_simulated and (realizations := len(job.judge.grades)) < 20:
        detail = (
            f"{realizations} realizations understate a block's spread, which flatters its"
            " category. Simulate 50 or more."
        )
        warn("few_realizations", detail, realizations)


KIND = Classification
