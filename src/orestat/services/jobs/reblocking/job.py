"""The `reblocking` job. Some parts fill the target, and others add up the source to check them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.core.series import NO_LABEL
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import RUN
from orestat.services.data.table import Table
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import quoted
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.reblocking.averages import Carried, average, look_up
from orestat.services.jobs.reblocking.check import (
    is_code,
    open_reblocking_target,
    reblocking_writer,
    warn_of_means,
    with_columns,
)
from orestat.services.jobs.reblocking.result import Balance, ReblockingResult, ReblockingSummary
from orestat.services.jobs.reblocking.spec import ReblockingSpec
from orestat.services.modeling.division import divide
from orestat.services.modeling.flagged import Flagged
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import warn

_SECONDS_PER_ROW, _SECONDS_PER_VALUE = 1e-6, 5e-8
_VALUES_PER_PART = 4_000_000
_CLOSE_ENOUGH = 1e-4


@dataclass(frozen=True, kw_only=True)
class ResolvedReblocking:
    name: str
    carried: Carried
    writer: ColumnWriter

    @property
    def averages(self) -> bool:
        return self.writer.target.table.grid is not None


@dataclass(frozen=True, slots=True)
class Fill:
    rows: Span


@dataclass(frozen=True, slots=True)
class AddUpSource:
    rows: Span


class Sums(NamedTuple):
    """Where the first column has a value."""

    volume: float = 0.0
    mass: float = 0.0
    content: float = 0.0

    @classmethod
    def of(cls, volumes: Floats, weights: Floats, values: Floats) -> "Sums":
        known = volumes > 0
        volumes, weights, values = volumes[known], weights[known], values[known]
        masses = volumes * weights
        return cls(
            float(volumes.sum()), float(np.nansum(masses)), float(np.nansum(masses * values))
        )


@dataclass(frozen=True, slots=True)
class Filled:
    sums: Sums
    flagged: Flagged


@dataclass(frozen=True, slots=True)
class SourceSums:
    sums: Sums
    flagged: Flagged


class Reblocking(
    JobKind[ReblockingSpec, ResolvedReblocking, Fill | AddUpSource, Filled | SourceSums]
):
    result_type = ReblockingResult

    def check(self, spec: ReblockingSpec) -> ReblockingSpec:
        source = self.catalog.block_model(spec.source, "source")
        target = open_reblocking_target(spec, self.catalog, self.settings)
        spec = with_columns(spec, source, averages=bool(target.table.grid))
        spec = spec.replace(target=target.spec, where=Selection.of(source, spec.where).where)
        if target.table.grid:
            warn_of_means(spec, source)
        reblocking_writer(spec, source, target).check(spec.overwrite, "prefix")
        expect(seconds=_seconds(source, target.table, len(spec.columns)))
        return spec

    def resolve(self, spec: ReblockingSpec) -> ResolvedReblocking:
        source = self.catalog.block_model(spec.source, "source")
        target = open_reblocking_target(spec, self.catalog, self.settings)
        return ResolvedReblocking(
            name=spec.name or f"{source.name} reblocked",
            carried=Carried(
                source=Selection(source, spec.where),
                names=spec.columns,
                codes={name for name in spec.columns if is_code(spec, source, name)},
                weight=spec.weight,
            ),
            writer=reblocking_writer(spec, source, target),
        )

    def plan(self, job: ResolvedReblocking) -> Plan[Fill | AddUpSource]:
        source, target, columns = (
            job.carried.source.table,
            job.writer.target.table,
            len(job.writer.names),
        )
        spans = divide(target.rows, _seconds(source, target, columns) / target.rows)
        longest = min(max(_VALUES_PER_PART // columns, 1), RUN)
        parts: list[Fill | AddUpSource] = [
            Fill(run) for span in spans for run in span.runs(longest)
        ]
        if job.averages:
            parts += map(AddUpSource, divide(source.rows, 2e-7))
        return Plan(parts, job.writer.columns.values())

    def run_part(
        self, job: ResolvedReblocking, part: Fill | AddUpSource, report_progress: ReportProgress
    ) -> Output[Filled | SourceSums]:
        carried = job.carried
        if isinstance(part, AddUpSource):
            return Output(_add_up(carried, carried.source.chunk(part.rows)))
        chunk, transfer = job.writer.target.chunk(part.rows), average if job.averages else look_up
        values, share = transfer(carried, chunk, partial(report_progress, 0.5))
        share, flagged = np.where(chunk.selected, share, np.nan), Flagged()
        for kind, rows in {
            "filled": share > 0,
            "partly": (share > 0) & (share < 1),
            "empty": share == 0,
        }.items():
            flagged.note(kind, rows, chunk.place)
        weights = (
            values[carried.names.index(carried.weight)] if carried.weight else np.ones(len(chunk))
        )
        sums = Sums.of(chunk.table.geometry.volumes(chunk.span) * share, weights, values[0])
        columns = dict(zip(job.writer.names, [*values, share], strict=True))
        for name, own in columns.items():
            blank = np.nan if job.writer.columns[name].labels is None else NO_LABEL
            own[~chunk.selected] = blank
        start = part.rows.start
        return Output(Filled(sums, flagged), job.writer.write(start, columns), start)

    def finish(self, job: ResolvedReblocking, tallies: Sequence[Filled | SourceSums]) -> Outcome:
        flagged, is_number = (
            Flagged.total(t.flagged for t in tallies),
            job.carried.names[0] not in job.carried.codes,
        )
        before = _balance([t.sums for t in of_type(SourceSums, tallies)], is_number=is_number)
        after = _balance([t.sums for t in of_type(Filled, tallies)], is_number=is_number)
        _warn(job, flagged, before, after)
        summary = ReblockingSummary(
            filled=flagged.counts.get("filled", 0),
            partly_filled=flagged.counts.get("partly", 0),
            empty=flagged.counts.get("empty", 0),
            source=before if job.averages else None,
            target=after if job.averages else None,
        )
        table = job.writer.new_table(job.name)
        return Outcome(ReblockingResult(summary=summary, **table.reference), table)


def _seconds(source: Table, target: Table, columns: int) -> float:
    rows = target.rows + (source.rows if target.grid else 0)
    return rows * (_SECONDS_PER_ROW + _SECONDS_PER_VALUE * columns)


def _add_up(carried: Carried, chunk: Chunk) -> SourceSums:
    first, counted, flagged = chunk.read(carried.names[0]), carried.has_first(chunk), Flagged()
    flagged.note("unweighted", chunk.selected & ~first.missing & ~counted, chunk.place)
    for name in carried.other_grades():
        differs = chunk.selected & (chunk.read(name).missing != first.missing)
        flagged.note("uneven", differs, partial(_value_at, chunk, name))
    volumes = chunk.table.geometry.volumes(chunk.span) * carried.parts_filled(chunk)
    sums = Sums.of(volumes * (counted & chunk.selected), carried.weights(chunk), first.values)
    return SourceSums(sums, flagged)


def _value_at(chunk: Chunk, name: str, row: int) -> str:
    return f"{quoted(name)} at {chunk.place(row)}"


def _balance(pieces: Sequence[Sums], *, is_number: bool) -> Balance:
    volume, mass, content = np.sum([Sums(), *pieces], axis=0).tolist()
    mean = content / mass if is_number and mass else None
    return Balance(volume=volume, mean=mean, content=content if is_number else None)


def _warn(job: ResolvedReblocking, flagged: Flagged, before: Balance, after: Balance) -> None:
    first, share = quoted(job.carried.names[0]), job.writer.names[-1]
    if not job.averages:
        detail = f"Gave no {first} to {{}} outside the source's blocks, or in one without a value."
        flagged.warn("empty", detail, "point", "points_without_block")
        return
    detail = (
        f"{first} has a value in only a part of {{}}, which {share} gives. A statement counts that"
        " share, and so must any other program."
    )
    flagged.warn("partly", detail, "block", "blocks_partly_filled")
    detail = f"Left out {{}} of the source with a value of {first} and no weight."
    flagged.warn("unweighted", detail, "block", "weights_missing")
    detail = (
        f"Another column is known where {first} is not, or the reverse, for {{}} of the source. Its"
        f" metal is not conserved, since {share} is that of {first}. Give it a job of its own."
    )
    flagged.warn("uneven", detail, "value", "coverage_differs")
    if before.volume and (lost := 1 - after.volume / before.volume) > _CLOSE_ENOUGH:
        detail = (
            f"The target leaves out {100 * lost:.3g} % of the volume in which the source has"
            f" {first}. To hold it all, give the grid's size alone."
        )
        warn("source_beyond_target", detail)


KIND = Reblocking
