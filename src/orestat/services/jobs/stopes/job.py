"""The `stopes` job. Some parts solve rows of the frame, and then others measure the blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orestat.core.progress import ReportProgress, stage
from orestat.core.stopes.design import Profiles
from orestat.core.stopes.frame import Stopes, Tile
from orestat.services.data.geometry import Span
from orestat.services.data.siblings import RUN
from orestat.services.errors import Invalid
from orestat.services.jobs.codec import Array
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.stopes.check import check_stopes
from orestat.services.jobs.stopes.layouts import Layout
from orestat.services.jobs.stopes.measuring import Measured, measure
from orestat.services.jobs.stopes.outcome import outcome
from orestat.services.jobs.stopes.resolved import ResolvedStopes
from orestat.services.jobs.stopes.result import StopesResult
from orestat.services.jobs.stopes.spec import StopesSpec
from orestat.services.modeling.division import divide
from orestat.services.modeling.room import available_bytes
from orestat.services.runtime.costs import expect
from orestat.services.runtime.settings import limit

_SECONDS_PER_BLOCK, _SECONDS_PER_GRADE = 2e-7, 2e-8
_BYTES_PER_STOPE = 3000
"""Mostly its triangles, while they are stored."""
_PARTS_IN_ROUND = 32
"""The stopes are counted after each round, so that too many are never gathered."""
_TIE = 1e-9

Packed = tuple[Array, Array, Array, Array]
"""The fields of `Stopes`."""


@dataclass(frozen=True, slots=True)
class Solve:
    layout: int
    rows: Span
    """Of the frame."""


@dataclass(frozen=True, slots=True)
class Solved:
    layout: int
    stopes: Packed
    value: float


@dataclass(frozen=True, slots=True)
class Measure:
    layout: int
    rows: Span
    """Of the model."""
    stopes: Packed
    """Those that may reach these rows."""
    numbers: Array


class StopesKind(JobKind[StopesSpec, ResolvedStopes, Solve | Measure, Solved | Measured]):
    result_type = StopesResult

    def check(self, spec: StopesSpec) -> StopesSpec:
        job = self.resolve(check_stopes(spec, self.catalog))
        job.writer.check(spec.overwrite)
        reading = job.model.rows * _seconds_per_block(job)
        expect(seconds=reading + sum(layout.seconds for layout in job.layouts))
        return job.spec

    def resolve(self, spec: StopesSpec) -> ResolvedStopes:
        return ResolvedStopes.of(spec, self.catalog)

    def plan(self, job: ResolvedStopes) -> Plan[Solve | Measure]:
        parts = _solving(job)
        later = len(parts[_PARTS_IN_ROUND:]) + len(_model_runs(job))
        return Plan(parts[:_PARTS_IN_ROUND], job.writer.columns.values(), later)

    def run_part(
        self, job: ResolvedStopes, part: Solve | Measure, report_progress: ReportProgress
    ) -> Output[Solved | Measured]:
        layout = job.layouts[part.layout]
        if isinstance(part, Measure):
            chunk, start = job.rock.contents.blocks.chunk(part.rows), part.rows.start
            tally, columns = measure(job, layout.frame, chunk, Stopes(*part.stopes), part.numbers)
            values = dict(zip(job.writer.names, columns, strict=True))
            return Output(tally, job.writer.write(start, values), start)
        tiles = layout.frame.tiles(*part.rows)
        found = [
            _solve(job, layout, tile, stage(report_progress, n / len(tiles), 1 / len(tiles)))
            for n, tile in enumerate(tiles)
        ]
        stopes = Stopes.joined([stopes for stopes, _ in found])
        self._check_count(len(stopes.rows))
        return Output(Solved(part.layout, (*stopes,), sum(value for _, value in found)))

    def finish(
        self, job: ResolvedStopes, tallies: Sequence[Solved | Measured]
    ) -> Outcome | Plan[Solve | Measure]:
        solved = of_type(Solved, tallies)
        by_layout = [[s for s in solved if s.layout == n] for n in range(len(job.layouts))]
        self._check_count(max(sum(len(s.stopes[0]) for s in own) for own in by_layout))
        if left := _solving(job)[len(solved) :]:
            later = len(left[_PARTS_IN_ROUND:]) + len(_model_runs(job))
            return Plan(left[:_PARTS_IN_ROUND], later=later)
        values = np.array([sum(s.value for s in own) for own in by_layout])
        best = int(np.argmax(values >= values.max() * (1 - _TIE)))
        stopes = Stopes.joined([Stopes(*s.stopes) for s in by_layout[best]])
        if measured := of_type(Measured, tallies):
            return outcome(job, job.layouts[best], stopes, measured)
        return Plan(_measuring(job, best, stopes))

    def _check_count(self, stopes: int) -> None:
        megabytes = self.settings.max_memory_mb
        if stopes > (most := int(available_bytes(self.settings) / _BYTES_PER_STOPE)):
            raise Invalid(
                f"There are more than {most:,} stopes, which is all that fit in the megabytes of"
                f" {limit('max_memory_mb', megabytes)}. Raise height, length or max_width, or"
                " select a part of the model with where."
            )


def _seconds_per_block(job: ResolvedStopes) -> float:
    return _SECONDS_PER_BLOCK + _SECONDS_PER_GRADE * job.rock.contents.realizations


def _solving(job: ResolvedStopes) -> list[Solve]:
    return [Solve(n, rows) for n, layout in enumerate(job.layouts) for rows in layout.parts()]


def _solve(
    job: ResolvedStopes, layout: Layout, tile: Tile, report_progress: ReportProgress
) -> tuple[Stopes, float]:
    reader, frame = job.rock, layout.frame
    profiles = Profiles(frame, tile, layout.leans, layout.step, -job.cutoff * reader.waste_density)
    runs = reader.parents_in(frame, tile)
    for done, parents in enumerate(runs):
        rows = job.model.blocks.rows_in(parents)
        progress = stage(report_progress, done / len(runs), 1 / len(runs))
        for chunk in reader.contents.blocks.chunks(rows, RUN, progress):
            rock = reader.read(chunk)
            profiles.add(reader.bounds(frame, chunk.span), rock.worth(job.cutoff))
            if reader.contents.topography:
                profiles.close(reader.air(frame, chunk, rock))
        if reader.contents.topography and job.model.subblocks:
            profiles.close(reader.unlisted_air(frame, parents))
    return profiles.best(job.widths)


def _model_runs(job: ResolvedStopes) -> list[Span]:
    spans = divide(job.model.rows, _seconds_per_block(job))
    return [run for span in spans for run in span.runs(2 * RUN)]


def _measuring(job: ResolvedStopes, layout: int, stopes: Stopes) -> list[Measure]:
    frame, blocks = job.layouts[layout].frame, job.model.blocks
    corners = frame.positions(frame.corners(stopes))
    low, high = corners.min(axis=1), corners.max(axis=1)
    parts = []
    for rows in _model_runs(job):
        ends = (blocks.parents(Span(row, row + 1)) for row in (rows.start, rows.stop - 1))
        first, last = frame.grid.cells(np.concatenate(list(ends)))
        reaches = (high > first) & (low < last + 1)
        is_in_one_layer = first[2] == last[2]
        near = np.flatnonzero(reaches[:, 2] & (reaches[:, 1] | ~is_in_one_layer))
        parts.append(Measure(layout, rows, (*stopes.only(near),), near))
    return parts


KIND = StopesKind
