"""The steps of a `resources` job."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.core.resources.economics import metal_unit
from orestat.core.resources.tonnage import CONTENT, TONNES
from orestat.services.data.conditions import columns_read
from orestat.services.data.geometry import Span
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.resources.air import Sky, columns_of_rock, find_collars, warn_of_air
from orestat.services.jobs.resources.basis import basis_of, design_cutoff, outline_of, stated_cutoff
from orestat.services.jobs.resources.check import check_resources
from orestat.services.jobs.resources.history import History
from orestat.services.jobs.resources.repeats import repeat_warnings
from orestat.services.jobs.resources.result import ResourcesResult, ResourcesSummary, Units
from orestat.services.jobs.resources.solids import Coding, find_codings, warn_of_lost_codings
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.jobs.resources.statement import Statement
from orestat.services.jobs.resources.totals import (
    GAPS,
    MOST_SUMS,
    Request,
    TonnageCalculator,
    TonnageTotals,
)
from orestat.services.modeling.collars import Collars
from orestat.services.modeling.contents.check import is_pattern
from orestat.services.modeling.contents.shares import warn_of_other_cutoffs
from orestat.services.modeling.division import divide
from orestat.services.modeling.uncertainty import Sources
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
    "shares_missing": "There are no shares in {} with a grade, which counted whole.",
    "grade_missing": "One of grades is missing in {}, and was taken as 0.",
    "waste_density_assumed": "The rock of {} has no density, and was mined at the model's mean.",
    "ore_left_out": "where leaves out {} of ore that must be mined all the same. They earn nothing"
    " here, so the profit is lower than that of the whole. For its parts, use by.",
}


@dataclass(frozen=True, kw_only=True)
class ResolvedResources:
    spec: ResourcesSpec
    calculator: TonnageCalculator
    statement: Statement
    history: History
    codings: list[Coding]
    units: Units


@dataclass(frozen=True, slots=True)
class AddUp:
    span: Span
    curve: list[float]
    """The cutoffs of the curve."""
    collars: Collars | None = None
    """They are found once, since their samples may be deleted while the job runs."""


@dataclass(frozen=True, slots=True)
class PartTotals:
    totals: TonnageTotals
    curve: list[float]
    collars: Collars | None = None


class Resources(JobKind[ResourcesSpec, ResolvedResources, AddUp, PartTotals]):
    result_type = ResourcesResult

    def check(self, spec: ResourcesSpec) -> ResourcesSpec:
        model = self.catalog.block_model(spec.block_model)
        spec = check_resources(spec, self.catalog)
        calculator, cutoffs = TonnageCalculator.of(spec, self.catalog), spec.cutoffs
        shares, economic = calculator.contents.shares, design_cutoff(spec, calculator)
        if cutoffs is None:
            steps = [0.0, *shares.cutoffs] if shares else calculator.round_cutoffs(14)
            cutoffs = sorted({*steps, economic or 0.0})
        if shares:
            warn_of_other_cutoffs(shares, [*cutoffs, filled(economic) if spec.economics else 0])
        calculator.check_size(calculator.grouping.expected(), len(cutoffs))
        expect(seconds=model.rows * _seconds_per_block(calculator))
        return spec.replace(cutoffs=cutoffs)

    def _history(self, spec: ResourcesSpec, calculator: TonnageCalculator) -> History:
        contents, model = calculator.contents, calculator.blocks.table
        names = [
            *(columns[0] for columns in (*contents.columns, *calculator.others)),
            *(spec.density, spec.thickness, spec.fraction, contents.fraction, spec.category),
            *(spec.by or ()),
            *columns_read(spec.where, model),
            *columns_read(calculator.mineable, model),
        ]
        used = [name for name in names if isinstance(name, str)]
        return History.of(self.catalog.lineage(model), model, used)

    def resolve(self, spec: ResourcesSpec) -> ResolvedResources:
        model = self.catalog.block_model(spec.block_model)
        products = {spec.grade: spec.unit} | {b.grade: b.unit for b in spec.byproducts}
        statement = Statement(
            unit=spec.unit,
            constituents=dict(products) if spec.byproducts else {},
            grades=dict(spec.grades),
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
        history = self._history(spec, calculator)
        return ResolvedResources(
            spec=spec,
            calculator=calculator,
            statement=statement,
            history=history,
            codings=find_codings(history, model),
            units=units,
        )

    def plan(self, job: ResolvedResources) -> Plan[AddUp]:
        calculator, model = job.calculator, job.calculator.blocks.table
        curve = calculator.round_cutoffs(56)
        sums = calculator.check_size(calculator.grouping.expected(), len(job.statement.cutoffs))
        sums += (
            ((len(curve) + len(job.statement.cutoffs)) * calculator.categories + calculator.benches)
            * calculator.realizations
            * (CONTENT + calculator.metals)
        )
        # The last step holds every part's sums, so their number must not grow with the model.
        seconds = _seconds_per_block(calculator)
        count = min(len(divide(model.rows, seconds)), _MOST_PARTS, max(MOST_SUMS // 2 // sums, 1))
        grade, collars = calculator.contents.columns[0][0], None
        if job.spec.thickness is None:  # or else the blocks have no true elevation
            collars = find_collars(job.history, model, grade, self.catalog)
        return Plan([AddUp(span, curve, collars) for span in model.span.split(count)])

    def run_part(
        self, job: ResolvedResources, part: AddUp, report_progress: ReportProgress
    ) -> Output[PartTotals]:
        model = job.calculator.blocks.table
        rock_columns = columns_of_rock(job.history, model)
        request = Request(
            cutoffs=job.statement.cutoffs,
            stated=stated_cutoff(job.spec, job.calculator),
            curve=part.curve,
            codings=job.codings,
            sky=Sky(part.collars, model, rock_columns) if part.collars else None,
        )
        totals = job.calculator.add_up(part.span, request, report_progress)
        return Output(PartTotals(totals, part.curve, part.collars))

    def finish(self, job: ResolvedResources, tallies: Sequence[PartTotals]) -> Outcome:
        calculator, statement, totals = job.calculator, job.statement, TonnageTotals()
        for tally in tallies:
            totals.add(tally.totals)
        if totals.not_selected == calculator.blocks.table.rows:
            if job.spec.topography and not (job.spec.where or job.spec.fraction):
                raise Invalid("Every block lies above it. Check its elevations.", "topography")
            field = "where" if calculator.blocks.where else "fraction"
            raise Invalid("This leaves out every block. Widen the selection.", field)
        _warn_of_blocks(job, totals, tallies[0].collars)
        groups = dict(sorted(totals.groups, key=lambda group: calculator.grouping.rank(group[0])))
        nothing = np.zeros(
            (calculator.realizations, len(statement.cutoffs), CONTENT + calculator.metals)
        )
        fields = {
            "units": job.units,
            "rows": statement.rows(groups),
            "totals": statement.table(statement.cutoffs, sum(groups.values(), nothing)),
            "curve": statement.table(tallies[0].curve, totals.whole["curve"].sum(axis=0)),
            "constraint": outline_of(job.spec, calculator, totals),
            "diluted": _diluted(job, totals) if calculator.shape == "stopes" else [],
            "solids": [row for c in job.codings for row in c.rows(totals.solids[c.column])],
            "basis": basis_of(job.spec, calculator, totals, self.catalog),
            "uncertainty": Sources.of(calculator.blocks.table, calculator.contents.columns[0][0])
            if statement.is_ranged
            else None,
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
        if calculator.category:
            drawn = "measured_and_indicated", "inferred"
            fields |= {
                "statement": statement.by_category(statement.cutoffs, totals.whole["statement"]),
                "statement_curve": statement.by_category(
                    tallies[0].curve, totals.whole["curve"], drawn
                ),
            }
        fields |= _money(job, totals)
        repeat_warnings(job.history, calculator.blocks)
        return Outcome(ResourcesResult.model_validate(fields))


def _warn_of_blocks(job: ResolvedResources, totals: TonnageTotals, collars: Collars | None) -> None:
    contents, model = job.calculator.contents, job.calculator.blocks.table
    _warn_of_gaps(totals)
    for coding in job.codings:
        coding.warn(totals.solids[coding.column], contents.fraction, model.length_unit)
    warn_of_lost_codings(job.history, model)
    if collars and totals.whole["air"][0]:
        warn_of_air(totals.flagged, collars, *totals.whole["air"])
    if contents.fraction_excludes_air:
        detail = f"{quoted(contents.fraction)} stops at the ground already"
        warn("fraction_excludes_air", f"{detail}, so the air was not taken off it again.")
    totals.flagged.warn_of_all(_WARNINGS, "block")


def _as_mined(sums: Floats, mined: Floats) -> Floats:
    """The same metal, in all the volume and tonnes that are mined for it."""
    diluted = sums.copy()
    diluted[..., :CONTENT] = mined
    return diluted


def _diluted(job: ResolvedResources, totals: TonnageTotals) -> list[dict[str, Any]]:
    sums = _as_mined(totals.whole["diluted"], totals.whole["mined"].sum(axis=1)[:, None, None])
    rows = job.statement.by_category([0.0], sums) if job.calculator.category else []
    return [*rows, job.statement.tonnage(0.0, sums.sum(axis=0)[:, 0]) | {"category": "all"}]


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
    ore, planned, rock = totals.whole["ore"], totals.whole["planned"], None
    if not ore[:, :, TONNES].any():
        detail = (
            f"No mineable block reaches the economic cutoff of {economics.cutoff:.4g}"
            f" {job.units.grade}. Check unit, economics.price_unit and mineable."
        )
        warn("no_ore", detail)
    if job.calculator.shape == "pit":
        rock = totals.whole["mined"].sum(axis=0)[:, TONNES]
    elif job.calculator.shape == "stopes":
        mined = totals.whole["mined"].sum(axis=0)
        ore, planned = _as_mined(ore, mined), _as_mined(planned, mined.sum(axis=0))
    schedule = job.spec.schedule
    return {
        "economics": job.statement.valuation(economics, ore, planned, rock),
        "schedule": schedule and job.statement.schedule(schedule, economics, ore, rock),
    }


def _seconds_per_block(calculator: TonnageCalculator) -> float:
    if calculator.contents.shares:  # each cutoff of the curve is interpolated
        return 1e-5 + 1e-6 * calculator.metals
    return 1e-7 + 4e-8 * calculator.realizations * calculator.metals


KIND = Resources
