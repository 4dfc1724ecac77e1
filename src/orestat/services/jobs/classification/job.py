"""The steps of a `classification` job: thresholds, then categories, then any smoothing."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from orestat.core.arrays import Codes
from orestat.core.geometry.grid import Grid
from orestat.core.progress import ReportProgress
from orestat.core.resources.categories import CATEGORIES, UNCLASSIFIED, Blocks, categorize
from orestat.core.resources.distances import Drilling
from orestat.core.resources.patterns import Block
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk
from orestat.services.data.siblings import run_length
from orestat.services.data.wildcards import realization_columns
from orestat.services.data.writer import ColumnWriter, scratch_column
from orestat.services.jobs.classification.check import category_writer, check_classification
from orestat.services.jobs.classification.result import (
    ClassificationResult,
    ClassificationSummary,
    Thresholds,
)
from orestat.services.jobs.classification.smoothing import Slab, slabs, smooth_slab
from orestat.services.jobs.classification.spec import ClassificationSpec
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.modeling.division import divide
from orestat.services.modeling.domains import WHOLE, PerDomain
from orestat.services.modeling.results import nullable
from orestat.services.modeling.rules.rule import RuleSpec, ThresholdBasis
from orestat.services.modeling.volume_error import distribution_of
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.base import filled

_UNSMOOTHED = "\tunsmoothed"
"""A scratch column, under a name that no user can give."""


@dataclass(frozen=True, kw_only=True)
class ResolvedClassification:
    name: str
    writer: ColumnWriter
    rules: PerDomain[RuleSpec]
    quantity: str
    drilling: Drilling | None
    grades: list[str]
    """The column of estimates, or the realizations."""
    is_simulated: bool
    variance: str | None
    smoothing: int | None
    """The reach of the median, which may be 0."""

    @property
    def grid(self) -> Grid:
        return self.writer.target.table.blocks.grid

    @property
    def spans(self) -> list[Span]:
        seconds = 1e-7 + 1e-6 * bool(self.drilling) + 3e-8 * len(self.grades) * self.is_simulated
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
        return ResolvedClassification(
            name=spec.name or f"{model.name} classified",
            writer=category_writer(spec, model),
            rules=spec.rule.by_domain(),
            quantity=spec.rule.quantity,
            drilling=spec.rule.drilling(self.catalog, model),
            grades=grades,
            is_simulated=is_simulated,
            variance=spec.variance,
            smoothing=0 if spec.smooth is True else spec.smooth or None,
        )

    def plan(self, job: ResolvedClassification) -> Plan[Part]:
        scratch = [scratch_column(_UNSMOOTHED, np.uint8)] if job.slabs else []
        columns = [*job.writer.columns.values(), *scratch]
        return Plan([FindThresholds()], columns, later=len(job.spans) + len(job.slabs))

    def run_part(
        self, job: ResolvedClassification, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        blocks, counts = job.writer.target, Counter[str]()
        if isinstance(part, FindThresholds):
            grid = job.grid
            block = Block(size=grid.size, split=(1,) * grid.dimensions, azimuth=grid.azimuth)
            basis = ThresholdBasis(
                block, partial(distribution_of, blocks, job.grades[0], "where", report_progress)
            )
            found = job.rules.map(lambda rule: rule.thresholds(basis))
            return Output(FoundThresholds(dict(found.by_name)))
        if isinstance(part, Slab):
            read = partial(self.catalog.draft, _UNSMOOTHED)
            before, after = smooth_slab(part, job.grid, filled(job.smoothing), read)
            counts.update(
                upgraded=int((after < before).sum()), downgraded=int((after > before).sum())
            )
            return _final(job, after, part.first_block(job.grid), counts)
        chunks = blocks.chunks(part.span, run_length(len(job.grades)), report_progress)
        codes = np.concatenate([_classify(job, chunk, part.thresholds, counts) for chunk in chunks])
        if job.smoothing is None:
            return _final(job, codes, part.span.start, counts)
        return Output(
            BlockCounts(counts, is_final=False), {_UNSMOOTHED: Series(codes)}, part.span.start
        )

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
        return 200 * len(job.drilling.xyz) if job.drilling else 0


def _read(job: ResolvedClassification, chunk: Chunk) -> dict[str, Any]:
    """The fields of `Blocks` that the rule needs."""
    if job.is_simulated:
        realizations = np.column_stack([chunk.read(name).values for name in job.grades])
        return {"estimate": np.fmax.reduce(realizations, axis=1), "realizations": realizations}
    found = {"estimate": chunk.numbers(job.grades[0])}
    if job.variance:
        found["variance"] = chunk.numbers(job.variance)
    if job.drilling:
        is_2d = job.grid.layers == 1 and not job.drilling.xyz[:, 2].any()
        found["xyz"] = replace(chunk, is_2d=is_2d).xyz
    return found


def _classify(
    job: ResolvedClassification, chunk: Chunk, thresholds: FoundThresholds, counts: Counter[str]
) -> Codes:
    given, names, domains = _read(job, chunk), list(job.rules.by_name), job.rules.codes(chunk)
    if WHOLE in names:
        domains[domains < 0] = names.index(WHOLE)
    known = chunk.selected & ~np.isnan(given["estimate"])
    codes, measure = np.full(len(chunk), UNCLASSIFIED, np.uint8), np.full(len(chunk), np.nan)
    for code, (name, rule) in enumerate(job.rules.by_name.items()):
        if (rows := known & (domains == code)).any():
            blocks = Blocks(**{field: values[rows] for field, values in given.items()})
            measure[rows] = rule.measure(blocks, job.drilling)
            codes[rows] = categorize(measure[rows], thresholds.by_domain[name])
    counts.update(
        not_selected=int((~chunk.selected).sum()),
        unestimated=int((chunk.selected & ~known).sum()),
        unclassified=int((known & (codes == UNCLASSIFIED)).sum()),
        unmeasured=int((known & np.isnan(measure)).sum()),
    )
    return codes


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
    if not any(counts[name] for name in CATEGORIES):
        detail = "No block got a category. Check where, and the limit for inferred."
        warn("nothing_classified", detail, job.writer.target.table.rows)
    if job.is_simulated and (realizations := len(job.grades)) < 20:
        detail = (
            f"{realizations} realizations understate a block's spread, which flatters its"
            " category. Simulate 50 or more."
        )
        warn("few_realizations", detail, realizations)


KIND = Classification
