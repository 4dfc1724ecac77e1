"""The `domaining` job: points and blocks coded by solids, surfaces or the nearest sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags
from orestat.core.progress import KeepAlive, ReportProgress
from orestat.core.series import NO_LABEL
from orestat.services.data.geometry import Span
from orestat.services.data.names import AXES
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import RUN
from orestat.services.data.subblocks import BOX_COLUMNS
from orestat.services.data.writer import ColumnWriter, DividingWriter
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.domaining.coder import Coded, Coder
from orestat.services.jobs.domaining.dividing import Divider, Pieces, check_divisions
from orestat.services.jobs.domaining.meshes import BySolids, BySurfaces
from orestat.services.jobs.domaining.nearest import ByNearest
from orestat.services.jobs.domaining.result import DomainingResult, DomainingSummary
from orestat.services.jobs.domaining.spec import DomainingSpec
from orestat.services.jobs.domaining.summary import CodingTally, summarize, tally, tally_pieces
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.modeling.contents.solids import SolidVolume, solid_settings
from orestat.services.modeling.division import divide
from orestat.services.modeling.targets import Target, open_target, stored_target
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import limit
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled
from orestat.services.specs.where import label_of

_CORNERS = {f"{axis}{corner}" for axis in AXES for corner in "123"}
"""The columns of a surface."""
_SECONDS_PER_PIECE = 3e-6
_MOST_WORK_PER_ROW = 20
"""Merging seldom leaves fewer rows than that, unless a boundary follows the grid's axes."""


@dataclass(frozen=True, kw_only=True)
class ResolvedDomaining:
    name: str
    coder: Coder
    writer: ColumnWriter
    """Of the codes, and then any fractions."""
    divisions: tuple[int, ...] | None
    """Those of the new model, if it has sub-blocks."""
    stored: NDArray[Any]
    """What is written for each of the coder's codes; and last, for `NO_LABEL` to find, a blank."""

    @property
    def divider(self) -> Divider:
        return Divider(self.coder, self.writer.target, filled(self.divisions))


@dataclass(frozen=True, slots=True)
class Survey:
    """Finds out how finely to share out the dividing of some rows."""

    rows: Span


@dataclass(frozen=True, slots=True)
class Surveyed:
    parts: list[Span]
    work: int


Part = Span | Survey
Tally = CodingTally | Surveyed


class Domaining(JobKind[DomainingSpec, ResolvedDomaining, Part, Tally]):
    result_type = DomainingResult

    def _coder(self, spec: DomainingSpec) -> Coder:
        way = ByNearest if spec.nearest else BySolids if spec.solids else BySurfaces
        return way(spec, self.catalog)

    def _target(self, spec: DomainingSpec, coder: Coder) -> Target:
        return open_target(spec.target, self.catalog, self.settings, coder.source, coder.extent())

    def check(self, spec: DomainingSpec) -> DomainingSpec:
        coder = self._coder(spec)
        spec = coder.check(stored_target(spec.target, self.catalog))
        target = self._target(spec, coder)
        if spec.rule != "centroid" and not target.table.geometry.dimensions:
            raise Invalid("A dataset's points have no size. Remove it, or use a grid.", "rule")
        spec = spec.replace(subblocks=check_divisions(spec, coder, target.table))
        _check_names(spec, _writer(spec, coder, target))
        if spec.subblocks:  # as if a boundary cut two layers of blocks
            cut = 2 * target.table.blocks.grid.blocks ** (2 / 3)
            pieces = cut * math.prod(spec.subblocks[:2])
            width = 8 * (len(target.table.columns) + 5)
            expect(
                seconds=pieces * _SECONDS_PER_PIECE,
                stored_bytes=(target.table.rows + pieces) * width,
            )
        expect(seconds=target.table.rows * coder.seconds_per_row)
        return spec.replace(target=target.spec)

    def resolve(self, spec: DomainingSpec) -> ResolvedDomaining:
        coder = self._coder(spec)
        target, codes = self._target(spec, coder), coder.codes
        if isinstance(codes, np.ndarray):
            stored = np.append(codes, np.nan)
        else:
            stored = np.append(np.arange(len(codes)), NO_LABEL).astype(np.int32)
        return ResolvedDomaining(
            name=spec.name or f"{target.table.name} by {spec.output}",
            coder=coder,
            writer=_writer(spec, coder, target),
            divisions=tuple(spec.subblocks) if spec.subblocks else target.table.subblocks,
            stored=stored,
        )

    def plan(self, job: ResolvedDomaining) -> Plan[Part]:
        rows, seconds = job.writer.target.table.rows, job.coder.seconds_per_row
        if not job.divisions:
            return Plan(divide(rows, seconds), job.writer.columns.values())
        spans = [run for span in divide(rows, seconds) for run in span.runs(RUN)]
        if not isinstance(job.writer, DividingWriter):
            return Plan(spans, job.writer.columns.values())
        surveys = list(map(Survey, spans))
        return Plan(surveys, job.writer.every_column.values(), later=4 * len(spans))

    def run_part(
        self, job: ResolvedDomaining, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        writer, keep_alive = job.writer, partial(report_progress, 0.5)
        if isinstance(part, Survey):
            columns = len(writer.target.table.columns) + len(writer.names) + len(BOX_COLUMNS)
            chunk = writer.target.chunk(part.rows)
            return Output(Surveyed(*job.divider.parts(chunk, columns, keep_alive)))
        chunk = writer.target.chunk(part)
        if job.divisions:
            return _code_subblocks(job, chunk, keep_alive)
        coded = (
            job.coder.blocks(chunk, keep_alive) if writer.names[1:] else job.coder.points(chunk.xyz)
        )
        counts = tally(coded, len(job.stored) - 1, chunk)
        values = _values(job, coded, chunk.selected)
        return Output(counts, writer.write(part.start, values), part.start)

    def finish(self, job: ResolvedDomaining, tallies: Sequence[Tally]) -> Outcome | Plan[Part]:
        surveys, counts = of_type(Surveyed, tallies), of_type(CodingTally, tallies)
        if not counts:
            self._check_rows(sum(survey.work for survey in surveys) // _MOST_WORK_PER_ROW)
            return Plan([part for survey in surveys for part in survey.parts])
        summary = summarize(counts, job.coder, job.writer.target, job.divisions)
        if isinstance(job.writer, DividingWriter):
            self._check_rows(rows := summary.coded + summary.uncoded + summary.not_selected)
            table = job.writer.divided_table(job.name, rows)
        else:
            table = job.writer.new_table(job.name)
        table = table.with_settings(job.writer.names[0], _solids(job.writer, summary))
        return Outcome(DomainingResult(summary=summary, **table.reference), table)

    def _check_rows(self, rows: int) -> None:
        if rows > (most := self.settings.max_blocks):
            detail = f"It makes {rows:,} sub-blocks or more, above {limit('max_blocks', most)}."
            raise Invalid(f"{detail} Divide less finely.", "subblocks")

    def memory(self, job: ResolvedDomaining) -> int:
        return job.coder.memory()


def _solids(writer: ColumnWriter, summary: DomainingSummary) -> dict[str, Any]:
    """Nothing, if some rows keep the codes of other solids."""
    if writer.target.where and writer.names[0] in writer.target.table.columns:
        return {}
    return solid_settings(
        {
            label_of(row.code): SolidVolume(row.volume, row.solid_volume)
            for row in summary.domains
            if row.solid_volume is not None and row.volume is not None
        }
    )


def _values(job: ResolvedDomaining, coded: Coded, selected: Flags) -> dict[str, NDArray[Any]]:
    output, *fractions = job.writer.names
    values = {output: job.stored[np.where(selected, coded.codes, NO_LABEL)]}
    shares = [coded.fraction, *(() if coded.shares is None else coded.shares)]
    for name, share in zip(fractions, shares, strict=False):
        values[name] = np.where(selected, filled(share), np.nan)
    return values


def _code_subblocks(job: ResolvedDomaining, chunk: Chunk, keep_alive: KeepAlive) -> Output[Tally]:
    """A sub-block is wholly in its domain, so its fraction is 1 or 0."""
    writer, divider = job.writer, job.divider
    parents, cut = divider.code_parents(chunk, keep_alive)
    if isinstance(writer, DividingWriter):
        pieces = divider.divide(chunk, parents, cut, keep_alive)
    else:
        boxes = chunk.table.blocks.boxes(chunk.span)
        pieces = Pieces(np.arange(len(chunk)), boxes, job.coder.points(chunk.xyz).codes)
    values = _values(job, job.coder.whole(pieces.codes), chunk.selected[pieces.rows])
    cell = chunk.table.blocks.grid.refined(divider.divisions).block_volume
    volumes = cell * (pieces.boxes.high - pieces.boxes.low).prod(axis=1)
    counts = tally_pieces(parents, len(job.stored) - 1, chunk, pieces, volumes)
    if isinstance(writer, DividingWriter):
        return Output(counts, writer.write_pieces(chunk, pieces.rows, pieces.boxes, values), None)
    return Output(counts, writer.write(chunk.span.start, values), chunk.span.start)


def _writer(spec: DomainingSpec, coder: Coder, target: Selection) -> ColumnWriter:
    output, geometry, codes = filled(spec.output), target.table.geometry, coder.codes
    column = NewColumn(output, Meaning(output, "code", geometry.support))
    if not isinstance(codes, np.ndarray):
        column = replace(column, dtype=np.int32, labels=codes)
    names = [f"{output}_fraction"] if geometry.dimensions else []
    if names and len(solids := spec.priority or []) > 1:
        names += [f"{output}_fraction_{code}" for code in solids]
    fractions = [NewColumn(name, Meaning(output, "fraction", "block")) for name in names]
    if spec.subblocks:
        return DividingWriter(target, [column, *fractions], spec.subblocks)
    return ColumnWriter(target, [column, *fractions])


def _check_names(spec: DomainingSpec, writer: ColumnWriter) -> None:
    table, output = writer.target.table, writer.names[0]
    if table.kind == "surface" and output in _CORNERS:
        raise Invalid(f"{quoted(output)} locates the rows. Choose another output.", "output")
    writer.check(spec.overwrite)
    earlier = (name for name in table.columns if name.startswith(f"{output}_fraction_"))
    if output in table.columns and (stale := [n for n in earlier if n not in writer.names]):
        detail = f"Kept {listed(stale)} as an earlier coding left them."
        warn("fractions_kept", detail, len(stale), stale)


KIND = Domaining
