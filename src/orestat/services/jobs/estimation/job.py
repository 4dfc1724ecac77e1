"""The spec of an estimation, and its steps."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal
from uuid import UUID

import numpy as np
from pydantic import ConfigDict, Field, StrictBool

from orestat.core.estimation.estimator import DIAGNOSTICS
from orestat.core.estimation.system import FAILED, POINT
from orestat.core.series import NO_LABEL, Series
from orestat.services.jobs.estimation.summary import Summary, decluster, summarize, tally
from orestat.services.jobs.estimation.swaths import Swaths
from orestat.services.jobs.kind import (
    NewTable,
    Outcome,
    Output,
    Plan,
    ReportProgress,
    Result,
    divide,
)
from orestat.services.jobs.sampled import SampledKind, SampledSpec
from orestat.services.runtime.notices import Notice
from orestat.services.specs.base import Count, Name
from orestat.services.specs.estimators import REASONS, Estimators, settle_discretization
from orestat.services.specs.recipe import Recipe
from orestat.services.specs.target import Target, TargetSpec

_EXAMPLE: dict[str, Any] = {
    "kind": "estimation",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "target": {"grid": {"size": [10, 10, 10]}},
    "method": {
        "variogram": {"nugget": 0.1, "structures": [{"sill": 0.9, "ranges": [120, 90, 40]}]}
    },
    "search": {"radii": [200, 150, 60], "max_samples": 24},
}


class EstimationSpec(Recipe, SampledSpec, title="Estimation"):
    """Estimate one variable at each block or point of a target."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["estimation"]
    """Names this kind of job."""
    target: TargetSpec
    """Where to estimate: {grid}, {block_model} or {dataset}."""
    discretization: Annotated[list[Count], Field(min_length=2, max_length=3)] | None = None
    """How many points stand for a block along each of the grid's axes. All ones is the centroid.
    Default: [4, 4, 2] for kriging on blocks, [4, 4] in 2-D, and else the centroid."""
    diagnostics: StrictBool = False
    """Add V_holes, V_nearest, V_mean_distance, V_efficiency, V_slope, V_negative_weights and
    V_reason."""
    clip_negative: StrictBool = False
    """Raise negative estimates to 0, which adds metal. They are counted either way."""
    output: Name | None = None
    """What the names of the new columns start with. Default: the variable."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""


class EstimationResult(Result):
    """The target with the columns V_estimate, V_variance, V_samples and V_pass."""

    block_model: UUID | None = None
    """The id of the block model made, if the target was a grid or a block model."""
    dataset: UUID | None = None
    """The id of the dataset made, if the target was a dataset."""
    summary: Summary
    """How much was estimated, and how it compares with the samples."""


_COLUMNS: dict[str, type[np.generic]] = {
    "estimate": np.float64,
    "variance": np.float64,
    "samples": np.int32,
    "pass": np.uint8,
}
_REASON_LABELS = list(REASONS)


class Estimation(SampledKind[EstimationSpec]):
    spec_type, result_type = EstimationSpec, EstimationResult

    def resolve(self, warnings: list[Notice]) -> EstimationSpec:
        self.check_samples(warnings)
        spec, extent = self.spec, self.samples.extent
        target = spec.target.resolve(self.catalog, self.table, extent, self.settings, warnings)
        self.spec = spec.replace(target=target, output=spec.output or spec.variable)
        self.target.check_names(self._names(), spec.overwrite)
        if spec.diagnostics:
            self.target.check_labels(self._reason, _REASON_LABELS, spec.overwrite)
        context, grid = self.context(self.target.table, warnings), self.target.grid
        spec = self.spec.settle(self.samples, context)
        dimensions = grid.dimensions if grid else 0
        split = settle_discretization(spec.discretization, dimensions, spec, context)
        return spec.replace(discretization=split)

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> EstimationSpec:
        if not self.spec.unfitted:
            return self.spec
        return self.spec.settle(
            self.samples, self.context(self.target.table, warnings, fit=report_progress)
        )

    def plan(self) -> Plan:
        layouts = {name: self.target.layout(name, dtype) for name, dtype in self._names().items()}
        cost = self.estimators.seconds_per_target()
        if self.spec.diagnostics:
            layouts[self._reason], cost = Series(np.empty(0, np.int32), _REASON_LABELS), 2 * cost
        return Plan(["decluster", *divide(self.target.table.rows, cost)], layouts)

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        spec, estimators = self.spec, self.estimators
        if share == "decluster":
            return Output(decluster(estimators.domains, report_progress))
        piece = self.target.piece(*share, is_2d=self.is_2d)
        codes = estimators.codes(piece)
        found = estimators.estimate(piece, codes, report_progress, detailed=spec.diagnostics)
        estimate = np.maximum(found.estimate, 0) if spec.clip_negative else found.estimate
        values = estimate, found.variance, found.samples, found.passes, *found.diagnostics
        named = dict(zip(self._names(), values, strict=True))
        if spec.diagnostics:
            reasons = found.status.astype(np.int32) - FAILED
            named[self._reason] = np.maximum(reasons, NO_LABEL)
        columns = {name: self.target.fill(piece, name, column) for name, column in named.items()}
        if spec.diagnostics:
            columns[self._reason] = Series(columns[self._reason].values, _REASON_LABELS)
        counts = tally(piece, codes, found, estimate, estimators.domains)
        counts["swaths"] = self._swaths.tally(piece, estimate, found.nearest_value)
        return Output(counts, piece.start, columns)

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        spec, target, domains = self.spec, self.target, self.estimators.domains
        declustered, *parts = tallies
        located = self.catalog.coordinates(self.table)
        swaths = self._swaths.merge([part["swaths"] for part in parts], domains, located)
        summary = summarize(
            parts, domains, declustered, swaths, target.noun, spec.clip_negative, warnings
        )
        heading = target.heading(spec.name or f"{spec.output} estimate"[:200])
        result = EstimationResult(summary=summary, **{str(heading.collection): heading.id})
        made = [*self._names(), *[self._reason] * spec.diagnostics]
        return Outcome(result, NewTable(heading, parent=target.table, made=made))

    def memory(self) -> int:
        return self.estimators.memory() if "estimators" in vars(self) else 0

    def _names(self) -> dict[str, type[np.generic]]:
        types = _COLUMNS | dict.fromkeys(DIAGNOSTICS * self.spec.diagnostics, np.float64)
        return {f"{self.spec.output}_{suffix}": dtype for suffix, dtype in types.items()}

    @property
    def _reason(self) -> str:
        return f"{self.spec.output}_reason"

    @property
    def is_2d(self) -> bool:
        return self.spec.target.flattens(self.catalog, self.table)

    @cached_property
    def target(self) -> Target:
        return self.spec.target.open(self.catalog, self.table)

    @cached_property
    def _swaths(self) -> Swaths:
        return Swaths(self.target, self.is_2d)

    @cached_property
    def estimators(self) -> Estimators:
        spec, grid = self.spec, self.target.grid
        support = grid.discretize(tuple(spec.discretization or ())) if grid else POINT
        context = self.context(self.target.table, [])
        return Estimators(spec, self.samples, context, support, self.heights)


KIND = Estimation
