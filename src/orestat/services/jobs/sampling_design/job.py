"""The steps of a sampling design: the sites are chosen, then every layout is kriged."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from orestat.core.arrays import Floats
from orestat.core.design.appraisal import Appraisal
from orestat.core.design.design import Design, target_budget
from orestat.core.design.gains import MOST_ENTRIES
from orestat.core.design.layouts import LAYOUTS, lay_out
from orestat.core.design.problem import Problem
from orestat.core.design.score import Score
from orestat.core.estimation.estimator import seconds_per_target
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.geometry.units import METERS
from orestat.core.progress import ReportProgress
from orestat.core.series import Series
from orestat.services.data.geometry import Span
from orestat.services.data.names import AXES
from orestat.services.data.writer import NewTable
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.sampling_design.area import CandidateSites, DesignArea
from orestat.services.jobs.sampling_design.check import check_design, complete_design
from orestat.services.jobs.sampling_design.result import (
    Baselines,
    SamplingDesignResult,
    Step,
    Variances,
    merge,
    tally,
)
from orestat.services.jobs.sampling_design.spec import SamplingDesignSpec
from orestat.services.jobs.sampling_design.subsample import weights_of
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.runtime.store.tables import Heading
from orestat.services.specs.base import filled
from orestat.services.specs.design import Criterion

_RANDOM_DRAWS = 3


@dataclass(frozen=True, kw_only=True)
class ResolvedDesign:
    name: str
    area: DesignArea
    candidates: CandidateSites
    problem: Problem
    count: int
    """How many sites to add, or if the problem is `thinning`, to remove."""
    criterion: Criterion
    simultaneous: bool
    threshold: float | None
    score: Score | None
    seed: int

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])

    def all_but(self, sites: list[int]) -> list[int]:
        return np.delete(np.arange(len(self.problem.sites)), sites).tolist()


@dataclass(frozen=True, slots=True)
class ChooseSites:
    pass


@dataclass(frozen=True, slots=True)
class ChosenSites:
    sites: list[int]
    """The best first."""


@dataclass(frozen=True, slots=True)
class LayOut:
    pass


@dataclass(frozen=True, slots=True)
class UsualLayouts:
    draws: list[list[list[int]]]
    """For each of `LAYOUTS`, the sites that each of its draws adds or removes."""


@dataclass(frozen=True, slots=True)
class Appraise:
    span: Span
    chosen: ChosenSites
    layouts: UsualLayouts


@dataclass(frozen=True, slots=True)
class Appraised:
    """Before, after each site, and for each layout: the `tally` of each of its draws."""

    cases: list[list[list[float]]]


Part = ChooseSites | LayOut | Appraise
Tally = ChosenSites | UsualLayouts | Appraised


class SamplingDesign(JobKind[SamplingDesignSpec, ResolvedDesign, Part, Tally]):
    result_type = SamplingDesignResult

    def check(self, spec: SamplingDesignSpec) -> SamplingDesignSpec:
        return check_design(spec, self.catalog, self.settings)

    def complete(
        self, spec: SamplingDesignSpec, report_progress: ReportProgress
    ) -> SamplingDesignSpec:
        return complete_design(spec, self.catalog, self.settings)

    def resolve(self, spec: SamplingDesignSpec) -> ResolvedDesign:
        area = DesignArea.load(spec, self.catalog, self.settings)
        candidates = area.candidate_sites(spec)
        return ResolvedDesign(
            name=spec.name or ("samples to remove" if spec.remove else "drilling plan"),
            area=area,
            candidates=candidates,
            problem=area.problem(spec, candidates.spacing.sites),
            count=filled(spec.remove or spec.count),
            criterion=spec.criterion,
            simultaneous=spec.strategy == "simultaneous",
            threshold=spec.threshold,
            score=spec.score.build() if spec.score else None,
            seed=filled(spec.seed),
        )

    def plan(self, job: ResolvedDesign) -> Plan[Part]:
        return Plan([ChooseSites(), LayOut()], later=len(_spans(job)))

    def run_part(
        self, job: ResolvedDesign, part: Part, report_progress: ReportProgress
    ) -> Output[Tally]:
        if isinstance(part, ChooseSites):
            return Output(_choose(job, report_progress))
        if isinstance(part, LayOut):
            return Output(UsualLayouts([_draws(job, name, report_progress) for name in LAYOUTS]))
        with threadpool_limits(1):
            return Output(_appraise(job, part, report_progress))

    def finish(self, job: ResolvedDesign, tallies: Sequence[Tally]) -> Outcome | Plan[Part]:
        (chosen,), (layouts,) = of_type(ChosenSites, tallies), of_type(UsualLayouts, tallies)
        if not (pieces := of_type(Appraised, tallies)):
            return Plan([Appraise(span, chosen, layouts) for span in _spans(job)])
        sites = chosen.sites
        states = merge([piece.cases for piece in pieces], threshold=job.threshold is not None)
        before, after = states[0], states[len(sites)]
        curve = [
            Step(count=n, gain=states[n - 1].mean_variance - state.mean_variance, **dict(state))
            for n, state in enumerate(states[1 : len(sites) + 1], 1)
        ]
        baselines = dict(zip(LAYOUTS, states[len(sites) + 1 :], strict=True))
        _warn(job, before, after, baselines)
        table, unit = _table(job, sites, curve), job.area.inputs.length_unit
        lengths = job.candidates.columns.get("length")
        result = SamplingDesignResult(
            dataset=table.heading.id,
            before=before,
            after=after,
            curve=curve,
            baselines=Baselines(**baselines),
            candidates=len(job.problem.sites),
            meters=None if lengths is None else lengths[sites].sum() * METERS[unit],
            length_unit=unit,
        )
        return Outcome(result, table)

    def memory(self, job: ResolvedDesign) -> int:
        return 10**7 + 40 * len(job.problem.sites.xyz)


def _spans(job: ResolvedDesign) -> list[Span]:
    problem, target = job.problem, job.area.inputs.target.table
    room, method = problem.room(job.count), KrigingMethod(variogram=problem.variogram)
    each = 10 * seconds_per_target(method, problem.passes, room, len(problem.support))
    # Every part builds a search for each step, so parts are not short.
    size = min(max(int(0.7 / (each + 4e-8 * job.count)), 20_000), CHUNK_ROWS)
    if problem.shares_samples(room):
        size = min(size, MOST_ENTRIES // room)
    return target.span.split(math.ceil(target.rows / size))


def _choose(job: ResolvedDesign, report_progress: ReportProgress) -> ChosenSites:
    subset = job.area.subsample.targets(target_budget(job.problem, job.problem.room(job.count)))
    table = job.area.inputs.target.table
    design = Design(
        problem=job.problem,
        spacing=job.candidates.spacing,
        targets=subset.xyz,
        weights=subset.weights,
        whole=subset.whole,
        grid=None if table.subblocks else table.grid,
        count=job.count,
        criterion=job.criterion,
        simultaneous=job.simultaneous,
        threshold=job.threshold or np.nan,
        score=job.score,
    )
    chosen = design.choose(job.random(0), report_progress)
    return ChosenSites(list(map(int, design.rank(chosen, lambda: report_progress(1)))))


def _draws(job: ResolvedDesign, layout: str, report_progress: ReportProgress) -> list[list[int]]:
    spacing, number, draws = job.candidates.spacing, LAYOUTS.index(layout), []
    rng, thinning = job.random(1, number), job.problem.thinning
    for _ in range(_RANDOM_DRAWS if layout == "random" else 1):
        report_progress(number / len(LAYOUTS))
        sites = lay_out(
            layout, spacing, len(spacing.sites) - job.count if thinning else job.count, rng
        )
        draws.append(job.all_but(sites) if thinning else sites)
    return draws


def _appraise(job: ResolvedDesign, part: Appraise, report_progress: ReportProgress) -> Appraised:
    problem, chosen, layouts = job.problem, part.chosen.sites, part.layouts.draws
    chunk = job.area.inputs.target.chunk(part.span)
    weights = weights_of(chunk, job.area.weight)
    order = chunk.order[weights[chunk.order] > 0]
    targets, weights, done = chunk.xyz[order], weights[order], 0

    def tallies(variances: Iterable[Floats]) -> list[list[float]]:
        nonlocal done
        found = []
        for variance in variances:
            done += 1
            report_progress(done / (len(chosen) + 7))
            found.append(tally(variance, weights, problem.unknown, job.threshold))
        return found

    base = job.all_but(chosen) if problem.thinning else []
    appraisal = Appraisal(problem, targets, base, problem.room(len(chosen)))
    curve = tallies([appraisal.start])
    if problem.thinning:  # the same steps, backward
        curve = [*curve, *tallies(appraisal.steps(chosen[::-1]))][::-1]
        others = [(problem.krige(job.all_but(s), targets) for s in draws) for draws in layouts]
    else:
        curve += tallies(appraisal.steps(chosen))
        others = [(appraisal.after(sites) for sites in draws) for draws in layouts]
    return Appraised([*([step] for step in curve), *map(tallies, others)])


def _warn(
    job: ResolvedDesign, before: Variances, after: Variances, others: dict[str, Variances]
) -> None:
    if most := max(before.unestimated, after.unestimated):
        detail = (
            f"The search leaves {counted(before.unestimated, job.area.inputs.target.noun)}"
            f" unestimated before, and {after.unestimated:,} after. Each counts with a variance of"
            f" {job.problem.unknown:.4g}, which one remote sample would leave, so the means are"
            " above those of an estimation."
        )
        warn("unestimated_targets", detail, most)
    beaten = after.mean_variance * (1 - 1e-6)
    better = [name for name, other in others.items() if other.mean_variance < beaten]
    if better and job.criterion == "mean_variance":
        detail = (
            f"A usual layout ({', '.join(better)}) leaves a lower mean variance than the"
            " design, as it can where there are few samples yet. Consider drilling that."
        )
        warn("layout_is_better", detail, len(better), better)


def _table(job: ResolvedDesign, chosen: list[int], curve: list[Step]) -> NewTable:
    area, collars = job.area, job.problem.sites.collars[chosen]
    values = {axis: Series(collars[:, i].copy()) for i, axis in enumerate(AXES)}
    if job.candidates.columns:
        digits = len(str(len(chosen)))
        names = [f"PLAN{n:0{digits}}" for n in range(1, len(chosen) + 1)]
        values["hole"] = Series(np.arange(len(chosen), dtype=np.int32), names)
    if job.problem.thinning:
        order, edges = area.members
        firsts = area.samples[order[edges[chosen]]]
        if firsts.holes is not None:
            values["hole"] = firsts.read("hole")
        values |= {"row": Series(firsts.rows + 1), "samples": Series(np.diff(edges)[chosen])}
    values |= {name: Series(column[chosen]) for name, column in job.candidates.columns.items()}
    values["rank"] = Series(np.arange(1, len(chosen) + 1))
    for name in ("gain", "mean_variance", "max_variance"):
        values[name] = Series(np.array([getattr(step, name) for step in curve]))
    roles = ["x", "y"] if area.inputs.is_2d else list(AXES)
    heading = Heading(
        collection="dataset",
        kind="points",
        name=job.name,
        rows=len(chosen),
        length_unit=area.inputs.length_unit,
        roles={role: role for role in (*roles, "hole") if role in values},
    )
    return NewTable(heading, values=values)


KIND = SamplingDesign
