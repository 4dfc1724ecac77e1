"""The `domaining` job: points and blocks coded by solids, surfaces or the nearest sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.progress import ReportProgress
from orestat.core.series import NO_LABEL
from orestat.services.data.geometry import Span
from orestat.services.data.names import AXES, LONGEST_NAME
from orestat.services.data.selection import Selection
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.domaining.coder import Coder
from orestat.services.jobs.domaining.meshes import BySolids, BySurfaces
from orestat.services.jobs.domaining.nearest import ByNearest
from orestat.services.jobs.domaining.result import DomainingResult
from orestat.services.jobs.domaining.spec import DomainingSpec
from orestat.services.jobs.domaining.summary import CodingTally, summarize, tally
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.modeling.division import divide
from orestat.services.modeling.targets import Target, open_target, stored_target
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import warn
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled

_CORNERS = {f"{axis}{corner}" for axis in AXES for corner in "123"}
"""The columns of a surface."""


@dataclass(frozen=True, kw_only=True)
class ResolvedDomaining:
    name: str
    coder: Coder
    writer: ColumnWriter
    """Of the codes, and then any fractions."""
    stored: NDArray[Any]
    """What is written for each of the coder's codes; and last, for `NO_LABEL` to find, a blank."""


class Domaining(JobKind[DomainingSpec, ResolvedDomaining, Span, CodingTally]):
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
        _check_names(spec, _writer(spec, coder, target))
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
            stored=stored,
        )

    def plan(self, job: ResolvedDomaining) -> Plan[Span]:
        spans = divide(job.writer.target.table.rows, job.coder.seconds_per_row)
        return Plan(spans, job.writer.columns.values())

    def run_part(
        self, job: ResolvedDomaining, part: Span, report_progress: ReportProgress
    ) -> Output[CodingTally]:
        chunk, (output, *fractions) = job.writer.target.chunk(part), job.writer.names
        if fractions:
            coded = job.coder.blocks(chunk, lambda: report_progress(0.5))
        else:
            coded = job.coder.points(chunk.xyz)
        columns = {output: job.stored[np.where(chunk.selected, coded.codes, NO_LABEL)]}
        shares = [coded.fraction, *(() if coded.shares is None else coded.shares)]
        for name, share in zip(fractions, shares, strict=False):
            columns[name] = np.where(chunk.selected, filled(share), np.nan)
        counts = tally(coded, len(job.stored) - 1, chunk)
        return Output(counts, job.writer.write(part.start, columns), part.start)

    def finish(self, job: ResolvedDomaining, tallies: Sequence[CodingTally]) -> Outcome:
        summary = summarize(tallies, job.coder, job.writer.target)
        table = job.writer.new_table(job.name)
        return Outcome(DomainingResult(summary=summary, **table.reference), table)

    def memory(self, job: ResolvedDomaining) -> int:
        return job.coder.memory()


def _writer(spec: DomainingSpec, coder: Coder, target: Selection) -> ColumnWriter:
    output, geometry, codes = filled(spec.output), target.table.geometry, coder.codes
    column = NewColumn(output, Meaning(output, "code", geometry.support))
    if not isinstance(codes, np.ndarray):
        column = replace(column, dtype=np.int32, labels=codes)
    names = [f"{output}_fraction"] if geometry.dimensions else []
    if names and len(solids := spec.priority or []) > 1:
        names += [f"{output}_fraction_{code}" for code in solids]
    fractions = [NewColumn(name, Meaning(output, "fraction", "block")) for name in names]
    return ColumnWriter(target, [column, *fractions])


def _check_names(spec: DomainingSpec, writer: ColumnWriter) -> None:
    table, output = writer.target.table, writer.names[0]
    if table.kind == "surface" and output in _CORNERS:
        raise Invalid(f"{quoted(output)} locates the rows. Choose another output.", "output")
    if max(map(len, writer.names)) > LONGEST_NAME:
        raise Invalid(
            f"A column's name would pass {LONGEST_NAME} characters. Shorten it.", "output"
        )
    writer.check(spec.overwrite)
    earlier = (name for name in table.columns if name.startswith(f"{output}_fraction_"))
    if output in table.columns and (stale := [n for n in earlier if n not in writer.names]):
        detail = f"Kept {listed(stale)} as an earlier coding left them."
        warn("fractions_kept", detail, len(stale), stale)


KIND = Domaining
