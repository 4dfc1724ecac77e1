"""The `simulation` job. Its first round draws batches of realizations; its second reads them back,
some rows at a time, for the statistics of each block."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags
from orestat.core.series import Series
from orestat.core.simulation.ensemble import describe
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.upscaling import Upscaling
from orestat.services.errors import Invalid, listed
from orestat.services.jobs.kind import JobKind, NewTable, Outcome, Output, Plan, ReportProgress
from orestat.services.jobs.simulation.budget import Budget
from orestat.services.jobs.simulation.complete import complete_simulation
from orestat.services.jobs.simulation.doubts import disagreements, omissions
from orestat.services.jobs.simulation.inputs import Inputs
from orestat.services.jobs.simulation.resolve import resolve_simulation
from orestat.services.jobs.simulation.results import SimulationResult
from orestat.services.jobs.simulation.spec import SimulationSpec, UpscaleSize
from orestat.services.jobs.simulation.summary import Monitor, add_counts
from orestat.services.runtime.notices import Notice, notice
from orestat.services.specs.grid import GridSpec


def _shortest(number: float) -> str:
    return np.format_float_positional(number + 0.0, trim="-")


class Simulation(JobKind[SimulationSpec]):
    spec_type, result_type = SimulationSpec, SimulationResult

    def resolve(self, warnings: list[Notice]) -> SimulationSpec:
        spec = resolve_simulation(Inputs(self.spec, self.catalog), self.settings, warnings)
        self.spec = spec.replace(
            output=spec.output or spec.variable or "value",
            cutoffs=list(dict.fromkeys(spec.cutoffs)),
            quantiles=list(dict.fromkeys(spec.quantiles)),
        )
        if spec.quantiles and 0 < max(spec.quantiles) < 1:
            detail = "These are percentiles, from 0 to 100. Write 10 for P10, and not 0.1."
            raise Invalid(detail, "quantiles")
        if spec.upscale:
            return self.spec.replace(upscale=self._factors(warnings))
        self._inputs.target.check_names([*self._realizations, *self._statistics], spec.overwrite)
        pattern = re.compile(rf"{re.escape(self.spec.output or '')}_r\d+")
        old = filter(pattern.fullmatch, self._inputs.target.table.columns)
        if stale := sorted(set(old) - set(self._realizations)):
            raise Invalid(
                f"The target has {listed(stale, 3)}, which would pass for realizations of this job."
                " Choose another output, or draw as many realizations as it has.",
                "output",
            )
        return self.spec

    def _factors(self, warnings: list[Notice]) -> list[int]:
        grid, given = self._inputs.target.grid, self.spec.upscale
        if grid is None:
            raise Invalid("A dataset's points make no blocks. Remove it, or use a grid.", "upscale")
        if isinstance(given, UpscaleSize):
            ratios = [a / b for a, b in zip(given.size, grid.size, strict=False)]
            if not all(math.isclose(ratio, max(round(ratio), 1)) for ratio in ratios):
                detail = f"Give whole multiples of the grid's size, {list(grid.size)}."
                raise Invalid(detail, "upscale.size")
            given = [round(ratio) for ratio in ratios]
        factors = given if isinstance(given, list) else [min(given or 1, n) for n in grid.count]
        if len(factors) < grid.dimensions or math.prod(factors[grid.dimensions :]) > 1:
            raise Invalid(f"The grid is {grid.dimensions}-D. Give as many entries.", "upscale")
        factors = factors[: grid.dimensions]
        if any(factor > count for factor, count in zip(factors, grid.count, strict=True)):
            raise Invalid(
                f"It counts nodes, and the grid has only {list(grid.count)}. To give lengths, write"
                " upscale: {size: [...]}.",
                "upscale",
            )
        if any(count % factor for factor, count in zip(factors, grid.count, strict=True)):
            detail = (
                f"The grid's counts {list(grid.count)} are not multiples of {factors}, so the last"
                " blocks overhang it and average fewer nodes. For tonnes, use"
                f" {self.spec.output}_fraction as the fraction."
            )
            warnings.append(notice("partial_blocks", detail))
        return factors

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> SimulationSpec:
        return complete_simulation(self._inputs, warnings, report_progress, {})

    def plan(self) -> Plan:
        batches = self._budget.batches()
        alone = len(batches) == 1 and len(self._chunks) == 1  # then it needs no second round
        return Plan(
            [{"realizations": batch, "described": alone} for batch in batches],
            columns={name: self._layout(name, dtype) for name, dtype in self._statistics.items()},
            realizations={name: self._layout(name, np.float32) for name in self._realizations},
            later=0 if alone else len(self._chunks),
        )

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        if "rows" in share:
            start, stop = share["rows"]
            values = np.empty((self.spec.realizations, stop - start), np.float32)
            for number, name in enumerate(self._realizations):
                report_progress(number / len(values))
                values[number] = self.catalog.draft(name, start, stop).values
            return Output({"described": True}, start, self._describe(values, start))
        numbers = range(*share["realizations"])
        values, tally = self._monitor.draw(numbers, report_progress)
        if self._upscaling:
            for row in values:  # in place, so that no second batch is held
                row[: self._rows] = self._upscaling.average(row)
            values = values[:, : self._rows]
        names = self._realizations[numbers.start : numbers.stop]
        columns = {name: self._merge(name, row, 0) for name, row in zip(names, values, strict=True)}
        if share["described"]:
            columns |= self._describe(values, 0)
        return Output(tally | {"described": share["described"]}, 0, columns)

    def _describe(self, values: Singles, start: int) -> dict[str, Series]:
        found = describe(values, self.spec.quantiles, self.spec.cutoffs)
        columns = [found.mean, found.variance, *found.quantiles, *found.above]
        if self._upscaling:
            simulated = np.zeros(self._upscaling.fine.blocks, bool)
            for zone in self._monitor.zoning.zones:
                simulated[zone.nodes.rows] = True
            columns.append(self._upscaling.fraction(simulated)[start : start + values.shape[1]])
        return {
            name: self._merge(name, column.astype(dtype, copy=False), start)
            for (name, dtype), column in zip(self._statistics.items(), columns, strict=True)
        }

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome | Plan:
        if not tallies[-1]["described"]:
            return Plan([{"rows": chunk} for chunk in self._chunks])
        spec, target, zoning = self.spec, self._inputs.target, self._monitor.zoning
        tallies = [tally for tally in tallies if "counts" in tally]
        summary = self._monitor.summarize(tallies)
        warnings += omissions(zoning, add_counts(tallies), target.noun)
        warnings += disagreements(summary, zoning.zones)
        heading = target.heading(spec.name or f"{spec.output} simulation"[:200])
        if self._upscaling:
            coarse = GridSpec.of(self._upscaling.coarse).model_dump()
            heading = replace(heading, rows=self._rows, grid=coarse, roles={}, details={})
        result = SimulationResult(summary=summary, **{str(heading.collection): heading.id})
        parent = None if self._upscaling else target.table
        return Outcome(result, NewTable(heading, parent, [*self._statistics, *self._realizations]))

    def memory(self) -> int:
        return self._budget.peak

    def _layout(self, name: str, dtype: type[np.generic]) -> Series:
        if self._upscaling:
            return Series(np.empty(0, dtype))
        return self._inputs.target.layout(name, dtype)

    def _merge(self, name: str, values: NDArray[Any], start: int) -> Series:
        """With the old values of an overwritten column in the rows that are not selected."""
        table, stop = self._inputs.target.table, start + len(values)
        if self._upscaling or name not in table.columns:
            return Series(values)
        old = self.catalog.read(table, name, start, stop).values
        return Series(np.where(self._selected[start:stop], values, old))

    @cached_property
    def _realizations(self) -> list[str]:
        return [f"{self.spec.output}_r{number + 1}" for number in range(self.spec.realizations)]

    @cached_property
    def _statistics(self) -> dict[str, type[np.generic]]:
        """Columns in the variable's unit have the precision of the realizations."""
        spec = self.spec
        types: dict[str, type[np.generic]] = {
            "mean": np.float32,
            "conditional_variance": np.float64,
        }
        types |= {f"p{_shortest(percent)}": np.float32 for percent in spec.quantiles}
        types |= {f"above_{_shortest(cutoff)}": np.float64 for cutoff in spec.cutoffs}
        types |= {"fraction": np.float64} if spec.upscale else {}
        return {f"{spec.output}_{suffix}": dtype for suffix, dtype in types.items()}

    @cached_property
    def _inputs(self) -> Inputs:
        return Inputs(self.spec, self.catalog)

    @cached_property
    def _budget(self) -> Budget:
        return Budget(self._inputs, self.settings)

    @cached_property
    def _monitor(self) -> Monitor:
        return Monitor(self._inputs)

    @cached_property
    def _selected(self) -> Flags:
        return np.concatenate([selected for _, selected in self._inputs.selections()])

    @cached_property
    def _upscaling(self) -> Upscaling | None:
        grid, factors = self._inputs.target.grid, self.spec.upscale
        return Upscaling(grid, tuple(factors)) if grid and isinstance(factors, list) else None

    @property
    def _rows(self) -> int:
        return self._upscaling.coarse.blocks if self._upscaling else self._inputs.target.table.rows

    @property
    def _chunks(self) -> list[tuple[int, int]]:
        return self._budget.chunks(self._rows)


KIND = Simulation
