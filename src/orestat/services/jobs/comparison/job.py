"""The steps of a `comparison` job. Some parts add up a statement, and others trace the change."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from orestat.core.progress import KeepAlive, ReportProgress
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN
from orestat.services.errors import NotFound, quoted
from orestat.services.jobs.codec import Array
from orestat.services.jobs.comparison.check import check_comparison
from orestat.services.jobs.comparison.estimating import (
    Reestimate,
    have_same_samples,
    obstacle,
    record_of,
)
from orestat.services.jobs.comparison.factors import Side
from orestat.services.jobs.comparison.result import ComparisonResult
from orestat.services.jobs.comparison.spec import ComparisonSpec, When
from orestat.services.jobs.comparison.tracing import Tracer
from orestat.services.jobs.comparison.waterfall import Waterfalls
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.modeling.contents.shares import warn_of_other_cutoffs
from orestat.services.modeling.division import divide
from orestat.services.modeling.estimation.cost import kriging_seconds
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled

_SECONDS_TO_OVERLAP = 1.5e-6
_NAMES = {"before": "earlier", "after": "later"}


@dataclass(frozen=True, kw_only=True)
class ResolvedComparison:
    tracer: Tracer
    waterfalls: Waterfalls


@dataclass(frozen=True, slots=True)
class AddUp:
    when: When
    span: Span


@dataclass(frozen=True, slots=True)
class Trace:
    span: Span


@dataclass(frozen=True, slots=True)
class Totals:
    when: When
    sums: Array
    """(2, classes, 2), at the earlier cutoff and at the later."""


@dataclass(frozen=True, slots=True)
class Traced:
    stages: Array
    shared_size: float


class Comparison(JobKind[ComparisonSpec, ResolvedComparison, AddUp | Trace, Totals | Traced]):
    result_type = ComparisonResult

    def _sides(self, spec: ComparisonSpec) -> dict[When, Side]:
        copies, categories = filled(spec.copies), filled(spec.categories)
        return {
            "before": Side.of(copies.before, categories, self.catalog),
            "after": Side.of(copies.after, categories, self.catalog),
        }

    def check(self, spec: ComparisonSpec) -> ComparisonSpec:
        spec = check_comparison(spec, self.catalog)
        before, after = self._sides(spec).values()
        for side in (before, after):
            if shares := side.contents.shares:
                warn_of_other_cutoffs(shares, [spec.cutoff_of("before"), spec.cutoff_of("after")])
            expect(seconds=side.model.rows * (2 * _seconds_to_read(side) + _SECONDS_TO_OVERLAP))
        old, new = record_of(before), record_of(after)
        if old and new and not have_same_samples(before, after):
            samples = 0
            for record in (old, new):
                with suppress(NotFound):
                    samples = self.catalog.dataset(record.dataset).rows
            points = int(np.prod(old.discretization))
            expect(
                seconds=samples and kriging_seconds(old.search, samples, before.model.rows, points)
            )
        return spec

    def complete(self, spec: ComparisonSpec, report_progress: ReportProgress) -> ComparisonSpec:
        again = self._to_estimate_again(self._sides(spec), partial(report_progress, 0))
        return spec.replace(copies=filled(spec.copies).replace(estimated_again=again))

    def _to_estimate_again(self, sides: dict[When, Side], keep_alive: KeepAlive) -> When | None:
        old, new = map(record_of, sides.values())
        if any(side.contents.equivalents for side in sides.values()):
            why = "The grades are equivalents of several metals. Compare each on its own."
        elif any(side.contents.shares for side in sides.values()):
            why = "A statement counts shares of its blocks, which are not estimated again."
        elif old is None or new is None:
            grade = sides["after" if old else "before"].contents.columns[0][0]
            why = f"{quoted(grade)} did not come straight from an estimation job."
        elif old.replaced or new.replaced:
            why = "A model was estimated in parts, and only the last one's settings are known."
        elif have_same_samples(*sides.values()):
            return None
        else:
            reasons = []
            for when, own, other in zip(sides, (old, new), (new, old), strict=True):
                found = obstacle(sides[when], own, other, self.catalog, self.settings, keep_alive)
                if found is None:
                    return when
                reasons.append(f"The {_NAMES[when]} model cannot be estimated again. {found}")
            why = " ".join(reasons)
        if old or new:
            warn(
                "grade_not_divided",
                f"The step of grade is not divided into data and settings. {why}",
            )
        return None

    def resolve(self, spec: ComparisonSpec) -> ResolvedComparison:
        sides, copies = self._sides(spec), filled(spec.copies)
        old, new = map(record_of, sides.values())
        reestimate, when = None, copies.estimated_again
        if when and old and new:
            own, other = (old, new) if when == "before" else (new, old)
            reestimate = Reestimate.of(sides[when], own, other, self.catalog, self.settings)
        leading = when or "before"
        return ResolvedComparison(
            tracer=Tracer(
                sides=sides, leading=leading, cutoff=spec.cutoff_of("before"), reestimate=reestimate
            ),
            waterfalls=Waterfalls(
                unit=copies.before.unit,
                cutoffs=[spec.cutoff_of("before"), spec.cutoff_of("after")],
                halfway=leading if when or have_same_samples(*sides.values()) else None,
                are_classified=all(side.is_classified for side in sides.values()),
            ),
        )

    def plan(self, job: ResolvedComparison) -> Plan[AddUp | Trace]:
        tracer, parts = job.tracer, list[AddUp | Trace]()
        for when, side in tracer.sides.items():
            parts += (AddUp(when, span) for span in divide(side.model.rows, _seconds_to_read(side)))
        rows, seconds = tracer.own.model.rows, _seconds_to_read(tracer.own)
        seconds += (_seconds_to_read(tracer.other) + _SECONDS_TO_OVERLAP) * max(
            tracer.other.model.rows / rows, 1
        )
        if tracer.reestimate:
            seconds += tracer.reestimate.blocks.variables[0].seconds_per_target()
        return Plan([*parts, *map(Trace, divide(rows, seconds))])

    def run_part(
        self, job: ResolvedComparison, part: AddUp | Trace, report_progress: ReportProgress
    ) -> Output[Totals | Traced]:
        runs = {
            run: partial(report_progress, (run.start - part.span.start) / part.span.size)
            for run in part.span.runs(RUN)
        }
        if isinstance(part, Trace):
            stages, sizes = zip(*(job.tracer.trace(*run) for run in runs.items()), strict=True)
            return Output(Traced(np.sum(stages, axis=0), sum(sizes)))
        side, sums = job.tracer.sides[part.when], []
        for run, keep_alive in runs.items():
            at_cutoffs = side.factors(side.chunk(run), job.waterfalls.cutoffs, keep_alive)
            sums.append([one.total(side.model.blocks.volumes(run)) for one in at_cutoffs])
        return Output(Totals(part.when, np.sum(sums, axis=0)))

    def finish(self, job: ResolvedComparison, tallies: Sequence[Totals | Traced]) -> Outcome:
        totals, traced = of_type(Totals, tallies), of_type(Traced, tallies)
        before, after = (
            np.sum([own.sums for own in totals if own.when == when], axis=0)
            for when in job.tracer.sides
        )
        if not any(piece.shared_size for piece in traced):
            detail = (
                "The two statements have no rock in common, so the whole change is one of volume."
                " Check that both models have the same coordinates."
            )
            warn("nothing_in_common", detail)
        stages = np.sum([piece.stages for piece in traced], axis=0)
        return Outcome(job.waterfalls.result(before, after, stages))

    def memory(self, job: ResolvedComparison) -> int:
        reestimate = job.tracer.reestimate
        return reestimate.blocks.variables[0].memory() if reestimate else 0


def _seconds_to_read(side: Side) -> float:
    contents = side.contents
    return 3e-7 + 4e-8 * contents.realizations * contents.metals + 1e-6 * bool(contents.topography)


KIND = Comparison
