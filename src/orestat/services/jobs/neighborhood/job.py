"""The steps of a `neighborhood` job. A part tries one combination on a run of the target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.estimation.estimator import DIAGNOSTICS
from orestat.core.estimation.system import POINT
from orestat.core.geometry.grid import Grid
from orestat.core.progress import ReportProgress
from orestat.services.data.geometry import Span
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan
from orestat.services.jobs.neighborhood.result import NeighborhoodCase, NeighborhoodResult
from orestat.services.jobs.neighborhood.spec import MOST_CASES, NeighborhoodSpec
from orestat.services.modeling.division import divide
from orestat.services.modeling.domains import PerDomain
from orestat.services.modeling.estimation.check import (
    check_estimation,
    estimation_split,
    fit_estimation,
)
from orestat.services.modeling.estimation.cost import estimation_seconds
from orestat.services.modeling.estimation.estimators import (
    EstimationDomain,
    Estimators,
    estimation_domains,
)
from orestat.services.modeling.estimation.flags import flag_estimates, warn_of_estimates
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.inputs import Inputs, load_inputs
from orestat.services.modeling.results import nullable
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import filled
from orestat.services.specs.ellipsoid import Radii
from orestat.services.specs.search import Passes, PassSpec, named_passes

_FIGURES = ("efficiency", "slope", "negative_weights", "variance", "samples")
_USUAL_COUNTS = [4, 8, 12, 16, 24, 32, 48, 64]


class Case(NamedTuple):
    """A combination to try. What is None is the target's or the search's own."""

    size: list[float] | None
    radii: Radii | None
    max_samples: int | None


@dataclass(frozen=True, kw_only=True)
class ResolvedNeighborhood:
    inputs: Inputs
    domains: PerDomain[EstimationDomain]
    cases: list[Case]
    split: tuple[int, ...]
    blocks: int


@dataclass(frozen=True, slots=True)
class Trial:
    case: int
    span: Span
    chance: float
    """That of each selected row to be tried."""


@dataclass(frozen=True, slots=True)
class TrialTally:
    case: int
    tried: int
    estimated: int
    sums: list[float]
    """Of each of `_FIGURES`."""
    flagged: Flagged


class Neighborhood(JobKind[NeighborhoodSpec, ResolvedNeighborhood, Trial, TrialTally]):
    result_type = NeighborhoodResult

    def _inputs(self, spec: NeighborhoodSpec) -> Inputs:
        return load_inputs(self.catalog, self.settings, spec, spec.target, unfold=spec.unfold)

    def check(self, spec: NeighborhoodSpec) -> NeighborhoodSpec:
        inputs = self._inputs(spec)
        sizes, counts = _sizes(spec, inputs), spec.max_samples
        if not (counts or spec.radii or spec.sizes):
            counts = _USUAL_COUNTS
        spec = check_estimation(inputs.named_in(spec), inputs)
        for method in spec.methods:
            if not method.kriging_type or (method.model and not method.model.bounded):
                detail = "Efficiency and slope need kriging, with a variogram that has a sill."
                raise Invalid(f"{detail} Compare other methods in a validation job.", "method")
        split = estimation_split(spec.discretization, len(sizes[0]) if sizes else 0, spec, inputs)
        spec = spec.replace(max_samples=counts, sizes=sizes or None, discretization=split)
        if (count := len(_cases(spec))) > MOST_CASES:
            detail = f"The lists make {count:,} combinations, above {MOST_CASES}."
            raise Invalid(f"{detail} Vary fewer things at a time.", "max_samples")
        for radii in list(spec.radii) if spec.radii else [None]:
            widest = Case(None, radii, max(counts) if counts else None)
            with silenced():
                slowest = check_estimation(_with_searches(spec, widest), inputs)
        targets = count * min(spec.blocks, inputs.target.table.rows)
        expect(seconds=estimation_seconds(slowest, inputs, targets, math.prod(split)))
        return spec

    def complete(self, spec: NeighborhoodSpec, report_progress: ReportProgress) -> NeighborhoodSpec:
        return (
            fit_estimation(spec, self._inputs(spec), report_progress) if spec.is_automatic else spec
        )

    def resolve(self, spec: NeighborhoodSpec) -> ResolvedNeighborhood:
        inputs = self._inputs(spec)
        return ResolvedNeighborhood(
            inputs=inputs,
            domains=estimation_domains(spec, inputs),
            cases=_cases(spec),
            split=tuple(filled(spec.discretization)),
            blocks=spec.blocks,
        )

    def plan(self, job: ResolvedNeighborhood) -> Plan[Trial]:
        target = job.inputs.target
        spans, chance = divide(target.table.rows, 0), min(job.blocks / max(target.count(), 1), 1)
        return Plan([Trial(case, span, chance) for case in range(len(job.cases)) for span in spans])

    def run_part(
        self, job: ResolvedNeighborhood, part: Trial, report_progress: ReportProgress
    ) -> Output[TrialTally]:
        case, draws = (
            job.cases[part.case],
            np.random.default_rng(part.span.start).random(part.span.size),
        )
        chunk = job.inputs.target.chunk(part.span).only(draws < part.chance)
        domains = job.domains.map(lambda own: replace(own, search=_search(own.search, case)))
        estimators = Estimators(job.inputs, domains, _support(job, case))
        found, _ = estimators.estimate(chunk, report_progress, detailed=True)
        series = dict(zip(DIAGNOSTICS, found.diagnostics, strict=True))
        series |= {"variance": found.variance, "samples": found.samples}
        done = ~np.isnan(series["slope"])
        sums = [float(series[name][done].sum()) for name in _FIGURES]
        flagged = flag_estimates(chunk, found, domains)
        return Output(TrialTally(part.case, len(chunk.order), int(done.sum()), sums, flagged))

    def finish(self, job: ResolvedNeighborhood, tallies: Sequence[TrialTally]) -> Outcome:
        cases = []
        for number, case in enumerate(job.cases):
            own = [tally for tally in tallies if tally.case == number]
            done, sums = sum(t.estimated for t in own), np.sum([t.sums for t in own], axis=0)
            means = dict(zip(_FIGURES, nullable(sums / (done or np.nan)), strict=True))
            cases.append(NeighborhoodCase(**case._asdict(), estimated=done, **means))
        warn_of_estimates(Flagged.total(tally.flagged for tally in tallies), job.domains, "trial")
        blocks = sum(tally.tried for tally in tallies if tally.case == 0)
        return Outcome(NeighborhoodResult(blocks=blocks, cases=cases))


def _sizes(spec: NeighborhoodSpec, inputs: Inputs) -> list[list[float]]:
    grid = inputs.target.table.grid
    sizes = spec.sizes or ([list(grid.size)] if grid else [])
    if inputs.is_2d:
        return [size[:2] for size in sizes]
    if any(len(size) < 3 for size in sizes):
        raise Invalid("The job is 3-D. Give each size three edges, or one.", "sizes")
    return sizes


def _cases(spec: NeighborhoodSpec) -> list[Case]:
    lists: list[Any] = [spec.sizes, spec.radii, spec.max_samples]
    return [Case(*values) for values in product(*(values or [None] for values in lists))]


def _search(search: Passes, case: Case) -> list[PassSpec]:
    passes = list(named_passes(search).values()) or [PassSpec(max_samples="all", bounded=False)]
    if count := case.max_samples:
        passes = [
            p.replace(max_samples=count, min_samples=min(p.min_samples, count)) for p in passes
        ]
    return [p.replace(radii=case.radii, bounded=True) for p in passes] if case.radii else passes


def _with_searches(spec: NeighborhoodSpec, case: Case) -> NeighborhoodSpec:
    spec = spec.replace(search=_search(spec.search, case))
    if spec.domains is None:
        return spec
    overrides = {
        name: own.replace(search=_search(filled(own.search), case))
        for name, own in spec.domains.overrides.items()
    }
    return spec.replace(domains=spec.domains.replace(overrides=overrides))


def _support(job: ResolvedNeighborhood, case: Case) -> Floats:
    if case.size is None:
        return POINT
    grid, ones = job.inputs.target.table.grid, (1,) * len(case.size)
    block = Grid(
        origin=ones, size=tuple(case.size), count=ones, azimuth=grid.azimuth if grid else 0
    )
    return block.discretize(job.split[: len(case.size)])


KIND = Neighborhood
