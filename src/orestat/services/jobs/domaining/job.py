"""The `domaining` job: points and blocks coded by solids, surfaces or the nearest sample."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any
from uuid import UUID

import numpy as np

from orestat.core.series import NO_LABEL, Series
from orestat.services.data.catalog import AXES
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.domaining.coder import Coder
from orestat.services.jobs.domaining.meshes import BySolids, BySurfaces
from orestat.services.jobs.domaining.nearest import ByNearest
from orestat.services.jobs.domaining.spec import DomainingSpec
from orestat.services.jobs.domaining.summary import DomainingSummary, summarize, tally
from orestat.services.jobs.kind import (
    JobKind,
    NewTable,
    Outcome,
    Output,
    Plan,
    ReportProgress,
    Result,
    divide,
)
from orestat.services.runtime.notices import Notice, notice
from orestat.services.specs.target import Target
from orestat.services.specs.where import select

_STRUCTURAL = {
    "drillholes": {"hole", "from", "to"},
    "surface": {f"{axis}{corner}" for axis in AXES for corner in "123"},
}


class DomainingResult(Result):
    """The target with the column V and, for blocks, V_fraction. With several solids, blocks also
    have V_fraction_<code> for each."""

    block_model: UUID | None = None
    """The id of the block model made, if the target was a grid or a block model."""
    dataset: UUID | None = None
    """The id of the dataset made, if the target was a dataset."""
    summary: DomainingSummary
    """Counts and volumes by code, with each solid's own volume."""


class Domaining(JobKind[DomainingSpec]):
    spec_type, result_type = DomainingSpec, DomainingResult

    def resolve(self, warnings: list[Notice]) -> DomainingSpec:
        coder, given = self._coder, self.spec.target
        stored = None if given.grid else given.open(self.catalog, coder.source).table
        spec = coder.resolve(stored, warnings)
        target = given.resolve(self.catalog, coder.source, coder.extent(), self.settings, warnings)
        self.spec = spec.replace(target=target)
        if self.spec.rule != "centroid" and not self._target.grid:
            raise Invalid("A dataset's points have no size. Remove it, or use a grid.", "rule")
        self._check_names(warnings)
        return self.spec

    def _check_names(self, warnings: list[Notice]) -> None:
        table, output, overwrite = self._target.table, self._output, self.spec.overwrite
        if output in AXES or output in _STRUCTURAL.get(table.kind, ()):
            raise Invalid(f"{quoted(output)} locates the rows. Choose another output.", "output")
        if max(map(len, [output, *self._fractions])) > 200:
            raise Invalid("A column's name would pass 200 characters. Shorten it.", "output")
        self._target.check_names(self._fractions, overwrite)
        if (old := table.columns.get(output)) is None:
            return
        if not overwrite:
            self._target.check_names([output], overwrite)
        if self.spec.target.where and old.text == isinstance(self._coder.codes, np.ndarray):
            raise Invalid(
                f"{quoted(output)} holds {'text' if old.text else 'numbers'} and the new codes do"
                " not, so they cannot share a column. Choose another output.",
                "output",
            )
        if stale := [
            name
            for name in table.columns
            if name.startswith(f"{output}_fraction_") and name not in self._fractions
        ]:
            detail = f"Kept {listed(stale)} as an earlier coding left them."
            warnings.append(notice("fractions_kept", detail, len(stale), stale))

    def plan(self) -> Plan:
        fractions = {name: self._target.layout(name, np.float64) for name in self._fractions}
        shares = divide(self._target.table.rows, self._coder.seconds_per_row)
        return Plan(shares, {self._output: self._values[:0]} | fractions)

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        (start, stop), coder, table = share, self._coder, self._target.table

        def read(name: str) -> Series:
            return self.catalog.read(table, name, start, stop)

        xyz = self.catalog.coordinates(table, start, stop)
        selected = select(self._target.where, read, len(xyz))
        columns = {}
        if grid := self._target.grid:
            coded = coder.blocks(grid, start, xyz, lambda: report_progress(0.5))
            assert coded.fraction is not None
            shares = [coded.fraction, *(() if coded.shares is None else coded.shares)]
            columns = dict(zip(self._fractions, map(Series, shares), strict=False))
        else:
            coded = coder.points(xyz)
        columns = {self._output: self._values[coded.codes]} | columns
        if self._target.where:
            for name, new in columns.items():
                old = read(name).values if name in table.columns else new.blank
                columns[name] = Series(np.where(selected, new.values, old), new.labels)
        return Output(tally(coded, len(self._values) - 1, xyz, selected), start, columns)

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        target = self._target
        summary = summarize(tallies, self._coder, target, warnings)
        heading = target.heading(self.spec.name or f"{target.table.name} by {self._output}"[:200])
        result = DomainingResult(summary=summary, **{str(heading.collection): heading.id})
        made = [self._output, *self._fractions]
        return Outcome(result, NewTable(heading, parent=target.table, made=made))

    def memory(self) -> int:
        return self._coder.memory()

    @property
    def _output(self) -> str:
        assert self.spec.output is not None
        return self.spec.output

    @property
    def _fractions(self) -> list[str]:
        if not self._target.grid:
            return []
        codes = self.spec.priority or []
        total = f"{self._output}_fraction"
        return [total, *(f"{total}_{code}" for code in codes if len(codes) > 1)]

    @cached_property
    def _values(self) -> Series:
        """What is stored for each of the coder's codes; and last, for `NO_LABEL` to find, a blank.

        The labels of a column that is partly overwritten keep their numbers.
        """
        codes, table = self._coder.codes, self._target.table
        if isinstance(codes, np.ndarray):
            return Series(np.append(codes, np.nan))
        partly = self._target.where and self._output in table.columns
        old = self.catalog.read(table, self._output, 0, 1).labels if partly else None
        numbers = {label: n for n, label in enumerate(dict.fromkeys([*(old or ()), *codes]))}
        return Series(np.array([*map(numbers.get, codes), NO_LABEL], np.int32), list(numbers))

    @cached_property
    def _coder(self) -> Coder:
        if self.spec.nearest:
            return ByNearest(self.spec, self.catalog, self.spec.nearest)
        return (BySolids if self.spec.solids else BySurfaces)(self.spec, self.catalog)

    @cached_property
    def _target(self) -> Target:
        return self.spec.target.open(self.catalog, self._coder.source)


KIND = Domaining
