"""The steps of a `resources` job."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orestat.core.progress import ReportProgress
from orestat.core.resources.tonnage import CONTENT, TONNES
from orestat.services.data.geometry import Span
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.resources.check import check_resources
from orestat.services.jobs.resources.result import ResourcesResult, ResourcesSummary, Units
from orestat.services.jobs.resources.spec import ResourcesSpec, ScheduleSpec
from orestat.services.jobs.resources.statement import Statement, metal_unit
from orestat.services.jobs.resources.totals import GAPS, MOST_SUMS, TonnageCalculator, TonnageTotals
from orestat.services.modeling.contents.check import is_pattern
from orestat.services.modeling.division import divide
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled

_MOST_PARTS = 64
_WARNINGS = {
    "blocks_unestimated": "No tonnes were counted in {} without a grade.",
    "blocks_unweighed": "No tonnes were counted in {} with a grade, whose density, thickness or"
    " fraction is missing, negative or impossible.",
    "beyond_topography": "The topography does not reach over {}, which counted as all rock.",
    "negative_grades": "The grade is negative in {}, which a cutoff of 0 leaves out.",
    "byproduct_missing": "A byproduct has no grade in {}, and was taken as 0.",
}


@dataclass(frozen=True, kw_only=True)
class ResolvedResources:
    calculator: TonnageCalculator
    statement: Statement
    schedule: ScheduleSpec | None
    units: Units


@dataclass(frozen=True, slots=True)
class AddUp:
    span: Span
    curve: list[float]
    """The cutoffs of the curve."""


@dataclass(frozen=True, slots=True)
class PartTotals:
    totals: TonnageTotals
    curve: list[float]


class Resources(JobKind[ResourcesSpec, ResolvedResources, AddUp, PartTotals]):
    result_type = ResourcesResult

    def check(self, spec: ResourcesSpec) -> ResourcesSpec:
        model = self.catalog.block_model(spec.block_model)
        spec = check_resources(spec, self.catalog)
        calculator, cutoffs = TonnageCalculator.of(spec, self.catalog), spec.cutoffs
        if cutoffs is None:
            economic = [calculator.economics.cutoff] if calculator.economics else []
            cutoffs = sorted({*calculator.round_cutoffs(14), *economic})
        calculator.check_size(calculator.grouping.expected(), len(cutoffs))
        expect(seconds=model.rows * _seconds_per_block(calculator))
        return spec.replace(cutoffs=cutoffs)

    def resolve(self, spec: ResourcesSpec) -> ResolvedResources:
        model = self.catalog.block_model(spec.block_model)
        products = {spec.grade: spec.unit} | {b.grade: b.unit for b in spec.byproducts}
        statement = Statement(
            unit=spec.unit,
            constituents=dict(products) if spec.byproducts else {},
            cutoffs=filled(spec.cutoffs),
            by=filled(spec.by),
            is_ranged=is_pattern(model, spec.grade),
        )
        units = Units(
            grade=spec.unit,
            length=model.length_unit,
            volume=f"{model.length_unit}3",
            tonnes="t",
            metal=metal_unit(spec.unit),
            price=spec.economics and spec.economics.price_unit,
        )
        calculator = TonnageCalculator.of(spec, self.catalog)
        return ResolvedResources(
            calculator=calculator, statement=statement, schedule=spec.schedule, units=units
        )

    def plan(self, job: ResolvedResources) -> Plan[AddUp]:
        calculator, model = job.calculator, job.calculator.blocks.table
        curve = calculator.round_cutoffs(56)
        sums = calculator.check_size(calculator.grouping.expected(), len(job.statement.cutoffs))
        sums += (
            (len(curve) + calculator.benches)
            * calculator.realizations
            * (CONTENT + calculator.metals)
        )
        # The last step holds every part's sums, so their number must not grow with the model.
        seconds = _seconds_per_block(calculator)
        count = min(len(divide(model.rows, seconds)), _MOST_PARTS, max(MOST_SUMS // 2 // sums, 1))
        return Plan([AddUp(span, curve) for span in model.span.split(count)])

    def run_part(
        self, job: ResolvedResources, part: AddUp, report_progress: ReportProgress
    ) -> Output[PartTotals]:
        totals = job.calculator.add_up(
            part.span, job.statement.cutoffs, part.curve, report_progress
        )
        return Output(PartTotals(totals, part.curve))

    def finish(self, job: ResolvedResources, tallies: Sequence[PartTotals]) -> Outcome:
        calculator, statement, totals = job.calculator, job.statement, TonnageTotals()
        for tally in tallies:
            totals.add(tally.totals)
        if totals.not_selected == calculator.blocks.table.rows:
            field = "where" if calculator.blocks.where else "fraction"
            raise Invalid("This leaves out every block. Widen the selection.", field)
        _warn_of_gaps(totals)
        totals.flagged.warn_of_all(_WARNINGS, "block")
        groups = dict(sorted(totals.groups, key=lambda group: calculator.grouping.rank(group[0])))
        nothing = np.zeros(
            (calculator.realizations, len(statement.cutoffs), CONTENT + calculator.metals)
        )
        fields = {
            "units": job.units,
            "rows": statement.rows(groups),
            "totals": statement.table(statement.cutoffs, sum(groups.values(), nothing)),
            "curve": statement.table(tallies[0].curve, totals.whole["curve"]),
            "equivalents": calculator.contents.equivalents,
            "summary": ResourcesSummary(
                counted=totals.counted,
                unestimated=totals.flagged.counts.get("blocks_unestimated", 0),
                unweighed=totals.flagged.counts.get("blocks_unweighed", 0),
                not_selected=totals.not_selected,
                realizations=calculator.realizations if statement.is_ranged else 0,
                missing_share=totals.gaps / max(totals.values, 1),
            ),
        }
        return Outcome(ResourcesResult.model_validate(fields | _money(job, totals)))


def _warn_of_gaps(totals: TonnageTotals) -> None:
    detail = (
        f"{100 * totals.gaps / max(totals.values, 1):.3g} % of the simulated grades are missing, in"
        " {}. A realization counts no tonnes where it has a gap, so tonnes and metal are too low."
        " If rejection left the gaps, simulate again with trend.keep_closest."
    )
    totals.flagged.warn(GAPS, detail, "block")


def _money(job: ResolvedResources, totals: TonnageTotals) -> dict[str, Any]:
    if (economics := job.calculator.economics) is None:
        return {"economics": None, "schedule": None}
    ore = totals.whole["ore"]
    if not ore[:, :, TONNES].any():
        detail = (
            f"No mineable block reaches the economic cutoff of {economics.cutoff:.4g}"
            f" {job.units.grade}. Check unit, economics.price_unit and mineable."
        )
        warn("no_ore", detail)
    return {
        "economics": job.statement.valuation(economics, ore, totals.whole["planned"]),
        "schedule": job.schedule and job.statement.schedule(job.schedule, economics, ore),
    }


def _seconds_per_block(calculator: TonnageCalculator) -> float:
    return 1e-7 + 4e-8 * calculator.realizations * calculator.metals


KIND = Resources
