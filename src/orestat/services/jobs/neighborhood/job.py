"""Kriging neighborhood analysis: the spec and its steps."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field

from orestat.core.arrays import Floats
from orestat.core.estimation.estimator import DIAGNOSTICS, Estimates
from orestat.core.estimation.system import POINT
from orestat.core.geometry.grid import Grid
from orestat.services.errors import Invalid
from orestat.services.jobs.estimation.flags import flag, warn
from orestat.services.jobs.kind import Outcome, Output, Plan, ReportProgress, Result, divide
from orestat.services.jobs.sampled import SampledKind, SampledSpec
from orestat.services.runtime.notices import Notice
from orestat.services.specs.base import Count
from orestat.services.specs.ellipsoid import Radii
from orestat.services.specs.estimators import Estimators, settle_discretization
from orestat.services.specs.grid import BlockSize
from orestat.services.specs.kriging import KrigingSpec, LocalMean
from orestat.services.specs.recipe import Recipe
from orestat.services.specs.search import PassSpec, named_passes
from orestat.services.specs.target import Target, TargetSpec

_MOST_CASES = 500
_FIGURES = ("efficiency", "slope", "negative_weights", "variance", "samples")
_EXAMPLE: dict[str, Any] = {
    "kind": "neighborhood",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "target": {"grid": {"size": [10, 10, 10]}},
    "max_samples": [8, 16, 32],
    "radii": [100, [200, 150, 60]],
    "sizes": [[10, 10, 10], [20, 20, 10]],
}
_SOME = Field(min_length=1, max_length=_MOST_CASES)
Size = Annotated[
    list[BlockSize],
    Field(min_length=2, max_length=3),
    BeforeValidator(lambda s: [s] * 3 if type(s) in (int, float) else s),
]


class NeighborhoodSpec(Recipe, SampledSpec, title="Neighborhood"):
    """Krige some of a target's blocks with every combination of the values listed."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["neighborhood"]
    """Names this kind of job."""
    target: TargetSpec
    """The blocks or points to try them on: {grid}, {block_model} or {dataset}."""
    max_samples: Annotated[list[Count], _SOME] | None = None
    """The sample counts to try. Default: the search's, if `radii` or `sizes` is given, and else
    4 to 64."""
    radii: Annotated[list[Radii], _SOME] | None = None
    """The search radii to try, in the data's length unit: each one length or a list of three, on
    the search's axes. Default: the search's."""
    sizes: Annotated[list[Size], _SOME] | None = None
    """The block sizes to try, in the data's length unit: each one edge or a list, about the same
    centroids. Default: the target's."""
    discretization: Annotated[list[Count], Field(min_length=2, max_length=3)] | None = None
    """How many points stand for a block along each axis. Default: [4, 4, 2]."""
    blocks: Count = 5000
    """About how many of the selected blocks to try, spread over the target."""


class NeighborhoodCase(Result):
    """Means over the blocks that this case estimates; null if there are none."""

    max_samples: int | None
    """The sample count tried; null for the search's own."""
    radii: Radii | None
    """The radii tried, in the data's length unit; null for the search's own."""
    size: list[float] | None
    """The block size; null for points."""
    estimated: int
    """How many of the blocks tried got an estimate."""
    efficiency: float | None
    """1 less the kriging variance over the block's own. At or below 0, the mean is as good."""
    slope: float | None
    """Of the true grade on the estimate. Below 1, high estimates are too high."""
    negative_weights: float | None
    """The sum of the weights below 0."""
    variance: float | None
    """The kriging variance, in the variable's unit squared."""
    samples: float | None
    """The number of samples used."""


class NeighborhoodResult(Result):
    """What each combination gives."""

    blocks: int
    """How many blocks were tried."""
    cases: list[NeighborhoodCase]
    """With the sample count changing fastest, then the radii, then the size."""


class Neighborhood(SampledKind[NeighborhoodSpec]):
    spec_type, result_type = NeighborhoodSpec, NeighborhoodResult

    def resolve(self, warnings: list[Notice]) -> NeighborhoodSpec:
        self.check_samples(warnings)
        spec, extent = self.spec, self.samples.extent
        target = spec.target.resolve(self.catalog, self.table, extent, self.settings, warnings)
        self.spec = spec = spec.replace(target=target)
        context, grid = self.context(self._target.table, warnings), self._target.grid
        sizes = [
            size[: 2 if self.is_2d else 3]
            for size in spec.sizes or ([list(grid.size)] if grid else [])
        ]
        if not self.is_2d and any(len(size) < 3 for size in sizes):
            raise Invalid("The job is 3-D. Give each size three edges, or one.", "sizes")
        counts = spec.max_samples or (
            None if spec.radii or spec.sizes else [4, 8, 12, 16, 24, 32, 48, 64]
        )
        spec = spec.settle(self.samples, context)
        for method in spec.methods:
            bounded = method.model is None or method.model.bounded
            if not (isinstance(method, KrigingSpec) and bounded) or isinstance(method, LocalMean):
                detail = "Efficiency and slope need kriging, with a variogram that has a sill."
                raise Invalid(f"{detail} Compare other methods in a validation job.", "method")
        split = settle_discretization(
            spec.discretization, len(sizes[0]) if sizes else 0, spec, context
        )
        self.spec = spec.replace(max_samples=counts, sizes=sizes or None, discretization=split)
        if len(self._cases) > _MOST_CASES:
            detail = f"The lists make {len(self._cases):,} combinations, above {_MOST_CASES}."
            raise Invalid(f"{detail} Vary fewer things at a time.", "max_samples")
        for radii in {str(case[1]): case[1] for case in self._cases}.values():
            widest = self._recipe(max(counts) if counts else None, radii)
            widest.settle(self.samples, replace(context, warnings=[]))
        return self.spec

    def complete(self, warnings: list[Notice], report_progress: ReportProgress) -> NeighborhoodSpec:
        if not self.spec.unfitted:
            return self.spec
        return self.spec.settle(
            self.samples, self.context(self._target.table, warnings, fit=report_progress)
        )

    def plan(self) -> Plan:
        spans = divide(self._target.table.rows, 0)
        selected = sum(len(self._target.piece(*span, is_2d=self.is_2d).order) for span in spans)
        share = min(self.spec.blocks / max(selected, 1), 1)
        return Plan([(case, *span, share) for case in range(len(self._cases)) for span in spans])

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        case, start, stop, fraction = share
        size, radii, count = self._cases[case]
        piece = self._target.piece(start, stop, is_2d=self.is_2d)
        tried = piece.selected & (np.random.default_rng(start).random(stop - start) < fraction)
        piece = replace(piece, selected=tried, order=piece.order[tried[piece.order]])
        context = self.context(self._target.table, [])
        estimators = Estimators(
            self._recipe(count, radii), self.samples, context, self._support(size), self.heights
        )
        found = estimators.estimate(piece, estimators.codes(piece), report_progress, detailed=True)
        flags = flag(piece.xyz, found, estimators.domains)
        return Output(
            {"case": case, "tried": len(piece.order), "sums": _sums(found), "flags": flags}
        )

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome:
        cases = []
        for case, (size, radii, count) in enumerate(self._cases):
            done, *sums = np.sum([t["sums"] for t in tallies if t["case"] == case], axis=0).tolist()
            means = {
                name: total / done if done else None
                for name, total in zip(_FIGURES, sums, strict=True)
            }
            cases.append(
                NeighborhoodCase(
                    max_samples=count, radii=radii, size=size, estimated=int(done), **means
                )
            )
        domains = self.spec.divide(self.samples, self.context(self._target.table, []))
        warn([t["flags"] for t in tallies], domains, "trial", warnings)
        blocks = sum(t["tried"] for t in tallies if t["case"] == 0)
        return Outcome(NeighborhoodResult(blocks=blocks, cases=cases))

    def _recipe(self, count: int | None, radii: Radii | None) -> Recipe:
        """The spec with every search changed to this case."""

        def changed(search: Any) -> list[PassSpec]:
            passes = list(named_passes(search).values()) or [
                PassSpec(max_samples="all", bounded=False)
            ]
            if count:
                passes = [
                    p.replace(max_samples=count, min_samples=min(p.min_samples, count))
                    for p in passes
                ]
            return [p.replace(radii=radii, bounded=True) for p in passes] if radii else passes

        spec = self.spec.replace(search=changed(self.spec.search))
        if domains := spec.domains:
            overrides = {
                name: o.replace(search=changed(o.search)) for name, o in domains.overrides.items()
            }
            return spec.replace(domains=domains.replace(overrides=overrides))
        return spec

    def _support(self, size: list[float] | None) -> Floats:
        if size is None:
            return POINT
        azimuth, ones = grid.azimuth if (grid := self._target.grid) else 0, (1,) * len(size)
        block = Grid(origin=ones, size=tuple(size), count=ones, azimuth=azimuth)
        return block.discretize(tuple(self.spec.discretization or ()))

    @property
    def _cases(self) -> list[tuple[Any, ...]]:
        lists = self.spec.sizes, self.spec.radii, self.spec.max_samples
        return list(product(*(values or [None] for values in lists)))

    @property
    def is_2d(self) -> bool:
        return self.spec.target.flattens(self.catalog, self.table)

    @cached_property
    def _target(self) -> Target:
        return self.spec.target.open(self.catalog, self.table)


def _sums(found: Estimates) -> list[float]:
    """The number of estimates, and then the sum of each of `_FIGURES`."""
    series = dict(zip(DIAGNOSTICS, found.diagnostics, strict=True))
    series |= {"variance": found.variance, "samples": found.samples}
    done = ~np.isnan(series["slope"])
    return [int(done.sum()), *(float(series[name][done].sum()) for name in _FIGURES)]


KIND = Neighborhood
