"""The steps of a `pit` job.

Its rounds cut the blocks with the topography, search for the pits, and write the columns. Only a
search holds the whole model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.progress import ReportProgress
from orestat.core.series import Series
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN
from orestat.services.data.writer import scratch_column
from orestat.services.errors import listed
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.pit.check import check_worth
from orestat.services.jobs.pit.resolved import FIRST_SHELL, MINED, ResolvedPit
from orestat.services.jobs.pit.result import PitResult
from orestat.services.jobs.pit.spec import PitSpec
from orestat.services.jobs.pit.summary import outcome
from orestat.services.jobs.pit.totals import Totals, mark
from orestat.services.jobs.pit.walls import check_walls
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled

_SECONDS_TO_SEARCH, _SECONDS_TO_READ = 1e-6, 1e-7
"""For each block."""
_MOST_ROWS, _VALUES_A_PART = 6_000_000, 10_000_000
_BYTES_PER_TRIANGLE = 300


@dataclass(frozen=True, slots=True)
class CutGround:
    span: Span


@dataclass(frozen=True, slots=True)
class Search:
    realization: int | None
    """None for the shells."""


@dataclass(frozen=True, slots=True)
class Mark:
    span: Span


Part = CutGround | Search | Mark
Tally = CutGround | Search | Totals


class Pit(JobKind[PitSpec, ResolvedPit, Part, Tally]):
    result_type = PitResult

    def check(self, spec: PitSpec) -> PitSpec:
        model = self.catalog.block_model(spec.block_model)
        spec = check_walls(check_worth(spec, self.catalog), model, self.settings)
        job = self.resolve(spec)
        job.writer.check(spec.overwrite)
        _warn_of_leftovers(job)
        rounds = len(job.factors).bit_length()
        searches = (rounds + 1) / 2 + job.realizations
        readings = (rounds + 2) * job.valuer.contents.realizations * job.valuer.contents.metals
        expect(seconds=model.blocks.grid.blocks * searches * _SECONDS_TO_SEARCH)
        expect(seconds=model.rows * readings * _SECONDS_TO_READ)
        return spec

    def resolve(self, spec: PitSpec) -> ResolvedPit:
        return ResolvedPit.of(spec, self.catalog)

    def plan(self, job: ResolvedPit) -> Plan[Part]:
        scratch = [scratch_column(job.name(name), np.uint8) for name in (FIRST_SHELL, MINED)]
        first, *later = _rounds(job)
        return Plan(first, [*job.writer.columns.values(), *scratch], sum(map(len, later)))

    def run_part(
        self, job: ResolvedPit, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        if isinstance(part, Mark):
            totals, columns = mark(job, part.span, report_progress)
            return Output(totals, job.writer.write(part.span.start, columns), part.span.start)
        if isinstance(part, CutGround):
            chunks = job.writer.target.chunks(part.span, RUN, report_progress)
            shares = np.concatenate([filled(job.topography).rock_share(c) for c in chunks])
            return Output(part, {job.name("rock_fraction"): Series(shares)}, part.span.start)
        if part.realization is None:
            return Output(part, {job.name(FIRST_SHELL): Series(job.find_shells(report_progress))})
        mined = job.find_pit(part.realization, report_progress).view(np.uint8)
        return Output(part, {job.name(MINED): Series(mined)}, part.realization * len(mined))

    def finish(self, job: ResolvedPit, tallies: Sequence[Tally]) -> Outcome | Plan[Part]:
        left, done = _rounds(job), len(tallies)
        while left and done:
            done -= len(left.pop(0))
        if left:
            return Plan(left[0], later=sum(map(len, left[1:])))
        totals = Totals.empty(len(job.factors))
        for tally in of_type(Totals, tallies):
            totals.add(tally)
        return outcome(job, totals)

    def memory(self, job: ResolvedPit) -> int:
        ground = job.spec.topography
        return _BYTES_PER_TRIANGLE * self.catalog.dataset(ground).rows if ground else 0


def _warn_of_leftovers(job: ResolvedPit) -> None:
    optional = map(job.name, ("probability", "rock_fraction"))
    if left := [n for n in optional if n in job.model.columns and n not in job.writer.names]:
        detail = f"This job does not write {listed(left)}, which still describes an earlier pit."
        warn("columns_stale", f"{detail} Choose another output to keep the two apart.", len(left))


def _rounds(job: ResolvedPit) -> list[list[Part]]:
    """The parts around the searches are few, since each counts alike in the job's progress."""
    rows = job.model.rows
    count = max(rows / _MOST_ROWS, rows * job.realizations / _VALUES_A_PART, 1 + (rows > RUN))
    spans = job.model.span.split(min(math.ceil(count), rows))
    rounds: list[list[Part]] = [
        list(map(CutGround, spans)),
        list(map(Search, [None, *range(job.realizations)])),
        list(map(Mark, spans)),
    ]
    return rounds if job.topography else rounds[1:]


KIND = Pit
