"""The steps of a `calculation` job."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from orestat.core.progress import ReportProgress
from orestat.core.series import Series
from orestat.services.data.formulas import QUANTITIES
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Selection
from orestat.services.data.siblings import RUN
from orestat.services.data.writer import ColumnWriter, NewTable
from orestat.services.errors import Invalid
from orestat.services.jobs.calculation.definitions import Definition, define
from orestat.services.jobs.calculation.result import CalculationResult, CalculationSummary
from orestat.services.jobs.calculation.spec import CalculationSpec
from orestat.services.jobs.calculation.summary import DefinitionTally, Tallier, summarize
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.modeling.division import divide
from orestat.services.modeling.targets import Target, open_target, stored_target, target_is_2d
from orestat.services.runtime.costs import expect

_PART_BYTES = 48 << 20
"""Of new values. A part holds them until it is stored, and twice if they replace old ones."""
_MOST_PARTS, _MOST_TALLIES = 50_000, 200_000
_CACHED_COLUMNS = 32
_SECONDS_PER_COLUMN, _SECONDS_PER_STEP = 2e-8, 5e-9


@dataclass(frozen=True, kw_only=True)
class ResolvedCalculation:
    name: str
    definitions: list[Definition]
    writer: ColumnWriter

    @property
    def seconds_per_row(self) -> float:
        return sum(
            len(each.columns) * (_SECONDS_PER_COLUMN + _SECONDS_PER_STEP * each.formula.steps)
            for each in self.definitions
        )

    @property
    def fewest_parts(self) -> int:
        """For each to fit in memory."""
        width = sum(np.dtype(column.dtype).itemsize for column in self.writer.columns.values())
        return math.ceil(self.writer.target.table.rows / min(RUN, max(_PART_BYTES // width, 1)))


@dataclass(frozen=True, slots=True)
class CalculationTally:
    selected: int
    definitions: list[DefinitionTally]


class Calculation(JobKind[CalculationSpec, ResolvedCalculation, Span, CalculationTally]):
    result_type = CalculationResult

    def _target(self, spec: CalculationSpec) -> Target:
        is_2d = target_is_2d(spec.target, self.catalog)
        stored = stored_target(spec.target, self.catalog)
        source = stored or self.catalog.empty_dataset(spec.length_unit or "m", is_2d=is_2d)
        if spec.length_unit not in (None, source.length_unit):
            raise Invalid(f"The target is in {source.length_unit}. Remove this.", "length_unit")
        return open_target(spec.target, self.catalog, self.settings, source, np.empty((0, 3)))

    def _resolved(self, spec: CalculationSpec, target: Target) -> ResolvedCalculation:
        definitions = define(spec, target, self.settings)
        return ResolvedCalculation(
            name=spec.name or f"{target.table.name} with {', '.join(spec.columns)}",
            definitions=definitions,
            writer=ColumnWriter(target, [new for each in definitions for new in each.columns]),
        )

    def check(self, spec: CalculationSpec) -> CalculationSpec:
        target = self._target(spec)
        job = self._resolved(spec, target)
        if job.fewest_parts > min(_MOST_PARTS, _MOST_TALLIES // len(job.definitions)):
            detail = f"So many columns of {target.table.rows:,} rows are too much for one job."
            raise Invalid(f"{detail} Divide them among several.", "columns")
        if target.table.rows <= RUN and not target.count():
            raise _nothing_selected(target)
        expect(seconds=target.table.rows * job.seconds_per_row)
        columns = {
            each.name: each.formula.text if isinstance(given, str) else given
            for each, given in zip(job.definitions, spec.columns.values(), strict=True)
        }
        return spec.replace(
            target=target.spec, columns=columns, length_unit=target.table.length_unit
        )

    def resolve(self, spec: CalculationSpec) -> ResolvedCalculation:
        return self._resolved(spec, self._target(spec))

    def plan(self, job: ResolvedCalculation) -> Plan[Span]:
        table = job.writer.target.table
        by_time = len(divide(table.rows, job.seconds_per_row))
        count = max(min(by_time, _MOST_TALLIES // len(job.definitions)), job.fewest_parts)
        return Plan(table.span.split(count), job.writer.columns.values())

    def run_part(
        self, job: ResolvedCalculation, part: Span, report_progress: ReportProgress
    ) -> Output[CalculationTally]:
        chunk, tallies = job.writer.target.chunk(part), []
        stored = lru_cache(_CACHED_COLUMNS)(chunk.read)
        made: dict[str, Series] = {}
        for definition in job.definitions:
            tallier, own = Tallier(chunk), {}
            for position, column in enumerate(definition.columns):
                report_progress((len(made) + position) / len(job.writer.names))
                meant = {pattern: names[position] for pattern, names in definition.sources.items()}
                read = partial(_read, meant, made, stored)
                values, met = definition.formula.evaluate(read, chunk.selected, column.dtype)
                tallier.add(values, met)
                own[column.name] = values
            made |= own  # not before: Cu_r* may be divided by the old Cu_r1
            tallies.append(tallier.tally())
        written = job.writer.write(part.start, {name: new.values for name, new in made.items()})
        return Output(CalculationTally(int(chunk.selected.sum()), tallies), written, part.start)

    def finish(self, job: ResolvedCalculation, tallies: Sequence[CalculationTally]) -> Outcome:
        target, selected = job.writer.target, sum(tally.selected for tally in tallies)
        if not selected:
            raise _nothing_selected(target)
        columns = [
            summarize(each, [tally.definitions[i] for tally in tallies], selected, target.noun)
            for i, each in enumerate(job.definitions)
        ]
        summary = CalculationSummary(
            selected=selected, not_selected=target.table.rows - selected, columns=columns
        )
        table = _new_table(job)
        return Outcome(CalculationResult(summary=summary, **table.reference), table)


def _read(
    meant: Mapping[str, str], made: Mapping[str, Series], stored: Callable[[str], Series], name: str
) -> Series:
    name = meant.get(name, name)
    return made[name] if name in made else stored(name)


def _nothing_selected(target: Selection) -> Invalid:
    return Invalid(f"No {target.noun} meets these conditions. Widen them.", "target.where")


def _new_table(job: ResolvedCalculation) -> NewTable:
    """Drillholes remember which columns are quantities, for `composite` to average them."""
    table = job.writer.new_table(job.name)
    if table.heading.kind != "drillholes":
        return table
    details = table.heading.details
    quantities = [name for name in details.get(QUANTITIES, ()) if name not in job.writer.names]
    for definition in job.definitions:
        if definition.formula.term.is_quantity:
            quantities += [column.name for column in definition.columns]
    return replace(
        table, heading=replace(table.heading, details=details | {QUANTITIES: quantities})
    )


KIND = Calculation
