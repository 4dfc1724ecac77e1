"""One repeat of a study: sample a truth, add sites by each design, estimate, and compare."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from orestat.core.arrays import Codes, Floats, Integers
from orestat.core.design.candidates import SPHERE, Candidates, Spacing, coincidence
from orestat.core.design.design import Design, target_budget
from orestat.core.design.layouts import LAYOUTS, lay_out
from orestat.core.design.problem import Problem
from orestat.core.design.subsets import even_ranks, lowest
from orestat.core.estimation.estimator import Estimator
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.estimation.sites import DomainSamples
from orestat.core.estimation.system import POINT
from orestat.core.geometry.units import METERS
from orestat.core.model_choice.automatic import automatic_variogram
from orestat.core.progress import ReportProgress
from orestat.core.resources.categories import (
    CATEGORIES,
    INDICATED,
    UNCLASSIFIED,
    Blocks,
    categorize,
)
from orestat.core.resources.distances import Drilling
from orestat.core.resources.distribution import Distribution
from orestat.core.resources.patterns import Block
from orestat.core.variography.model import Variogram
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid
from orestat.services.jobs.sampling_study.spec import SamplingStudySpec, StudyDesign
from orestat.services.jobs.sampling_study.truth import Truths
from orestat.services.modeling.design import MOST_CANDIDATES
from orestat.services.modeling.rules.rule import ThresholdBasis
from orestat.services.modeling.searches import shape_passes
from orestat.services.runtime.notices import counted
from orestat.services.specs.base import filled
from orestat.services.specs.design import score_distance
from orestat.services.specs.search import build_passes
from orestat.services.specs.variogram import VariogramSpec

Scores = dict[str, float | None]


@dataclass(frozen=True)
class StudyArea:
    """What all repeats share."""

    spec: SamplingStudySpec
    truths: Truths
    catalog: Catalog

    @cached_property
    def _ranks(self) -> Floats:
        grid, rows = self.truths.target.table.grid, self.truths.rows
        return even_ranks(rows, grid.count if grid else (self.truths.target.table.rows,))

    def subset(self, most: int) -> Integers:
        return np.arange(len(self._ranks))[lowest(self._ranks, most)]

    @cached_property
    def given_sites(self) -> tuple[Integers, Floats]:
        """The nearest node to each site of `initial.dataset`, and the distance to it."""
        table = self.catalog.dataset(filled(self.spec.initial.dataset), "initial.dataset")
        xyz = table.coordinates() * [1, 1, not self.truths.is_2d]
        search = Search(ellipsoid=SPHERE, max_samples=1, bounded=False)
        near = SampleIndex(self.truths.xyz, search).find(xyz)
        return near.rows[:, 0].astype(np.int64), near.nearest

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([filled(self.spec.seed), *stream])

    def first_campaign(self, repeat: int) -> Integers:
        initial, everywhere = self.spec.initial, Spacing(Candidates.points(self.truths.xyz))
        if initial.count is None:
            return np.unique(self.given_sites[0])
        return np.array(
            lay_out(str(initial.design), everywhere, initial.count, self.random(repeat))
        )

    def least(self, design: StudyDesign) -> float:
        given, bounds = self.spec.min_distance, self.truths.bounds
        usual = score_distance(bounds) if design.type == "score" else 0
        return max(usual if given is None else given, coincidence(bounds))

    def candidates(self, first: Integers, least: float) -> tuple[Integers, Spacing]:
        """The nodes that may be sampled next, or an error if there is too little room."""
        xyz, nodes, most = self.truths.xyz, self.subset(MOST_CANDIDATES), max(self.spec.counts)
        nodes = nodes[Candidates.points(xyz[nodes]).clear_of(xyz[first], least)]
        spacing = Spacing(Candidates.points(xyz[nodes]), least)
        if (room := len(spacing.pack(most))) < most:
            raise Invalid(
                f"Only {counted(room, 'site')} of {most:,} can be placed on the"
                f" {counted(len(xyz), 'node')} beside a first campaign of {len(first):,}. Lower"
                " counts, initial or min_distance.",
                "counts",
            )
        return nodes, spacing

    @cached_property
    def block(self) -> Block:
        """Nodes are estimated as points, since that is what their true grades are."""
        size, grid = self.truths.size, self.truths.grid
        return Block(size=size, split=(1,) * len(size), azimuth=grid.azimuth if grid else 0)

    @property
    def block_tonnes(self) -> float:
        volume = math.prod(self.block.size) * (self.spec.thickness or 1)
        return volume * METERS[self.truths.target.table.length_unit] ** 3 * (self.spec.density or 0)

    def modeled(self, grades: Floats) -> Floats:
        """What the variogram describes."""
        if self.spec.kriging == "ordinary":
            return grades
        if grades.min() <= 0:
            detail = f"A truth has a grade of {grades.min():g}, which has no logarithm."
            raise Invalid(f"{detail} Use ordinary, or a truth that is above 0.", "kriging")
        return np.log(grades)


class Trial:
    def __init__(self, area: StudyArea, repeat: int, report_progress: ReportProgress) -> None:
        self._area, self._spec, self._repeat, self._report_progress = (
            area,
            area.spec,
            repeat,
            report_progress,
        )
        self._xyz, self._done = area.truths.xyz, 0.0
        self.saturated = set[str]()
        """The categories whose threshold was saturated in any of its estimates."""
        self._truth = area.truths.draw(repeat, lambda _: report_progress(0))
        if np.isnan(self._truth).any():
            detail = "A truth has unsimulated nodes. Let the trend keep the closest candidate."
            raise Invalid(detail, "truth.trend")
        self._modeled, self._first = area.modeled(self._truth), area.first_campaign(repeat)
        self._problem = self._kriging(self._first)

    def _keep_alive(self, _: float = 0) -> None:
        self._report_progress(self._done)

    def _kriging(self, sampled: Integers) -> Problem:
        """With the variogram that these samples give."""
        spec, xyz, is_2d = self._spec, self._xyz[sampled], self._area.truths.is_2d
        if isinstance(spec.variogram, VariogramSpec):
            model = spec.variogram
        elif np.ptp(values := self._modeled[sampled]) > 0:
            fitted = automatic_variogram(xyz, values, is_2d=is_2d, keep_alive=self._keep_alive)
            model = VariogramSpec.of(fitted, is_2d)
        else:  # every sample missed the ore
            model = VariogramSpec.of(Variogram(nugget=float(self._modeled.var()) or 1), is_2d)
        return Problem(
            variogram=model.build(),
            passes=build_passes(shape_passes(filled(spec.search), model.build(), is_2d)),
            fixed=xyz,
            sites=Candidates.points(xyz[:0]),
            bounds=self._area.truths.bounds,
        )

    def _variances(self, sampled: Integers) -> Floats:
        """By the first campaign's variogram, so that a refit does not pass for a gain."""
        variance = replace(self._problem, fixed=self._xyz[sampled]).krige([], self._xyz)
        return np.nan_to_num(variance, nan=self._problem.unknown)

    @cached_property
    def _before(self) -> Floats:
        return self._variances(self._first)

    def _sites(self, design: StudyDesign, count: int) -> Integers:
        spec, area = self._spec, self._area
        nodes, spacing = area.candidates(self._first, area.least(design))
        # A design's draws do not depend on which others are in the study.
        rng = area.random(self._repeat, count, int.from_bytes(design.type.encode()[:6]))
        if design.type in LAYOUTS:
            return nodes[lay_out(design.type, spacing, count, rng)]
        problem = replace(self._problem, sites=spacing.sites)
        targets = area.subset(target_budget(problem, problem.room(count)))
        chosen = Design(
            problem=problem,
            spacing=spacing,
            targets=self._xyz[targets],
            weights=np.ones(len(targets)),
            whole=len(targets) == len(self._xyz),
            grid=area.truths.grid,
            count=count,
            criterion=design.type,
            simultaneous=design.strategy != "sequential",
            threshold=spec.threshold or float(np.median(self._before)) or problem.sill / 2,
            score=spec.score.build() if spec.score else None,
        ).choose(rng, self._keep_alive)
        return nodes[chosen]

    def _classify(self, blocks: Blocks, drilling: Drilling, variogram: Variogram) -> Codes:
        rule, known = self._spec.rule, ~np.isnan(blocks.estimate)
        if not known.any():
            return np.full(len(known), UNCLASSIFIED, np.uint8)
        estimates = partial(Distribution.of, [blocks.estimate[known]])
        basis = ThresholdBasis(self._area.block, estimates, variogram)
        self.saturated.update(rule.saturated(basis))
        measure = np.where(known, rule.measure(blocks, drilling), np.nan)
        best = rule.best_categories(basis, self._xyz, drilling)
        return np.maximum(categorize(measure, rule.thresholds(basis)), best)

    def _score(self, sampled: Integers) -> Scores:
        spec, truth, tonnes = self._spec, self._truth, self._area.block_tonnes
        refit = spec.refit is True and len(sampled) > len(self._first)
        problem, xyz = self._kriging(sampled) if refit else self._problem, self._xyz[sampled]
        method = KrigingMethod(variogram=problem.variogram, lognormal=spec.kriging == "lognormal")
        estimator = Estimator(
            DomainSamples(xyz, values=truth[sampled]), method, problem.passes, POINT
        )
        found = estimator.estimate(
            self._xyz, np.arange(len(truth)), report_progress=self._keep_alive
        )
        blocks = Blocks(estimate=found.estimate, variance=found.variance, xyz=self._xyz)
        drilling = Drilling(xyz=xyz, is_2d=self._area.truths.is_2d)
        codes = self._classify(blocks, drilling, problem.variogram)
        cutoff, known = filled(spec.cutoff), ~np.isnan(found.estimate)
        ore, called = truth >= cutoff, found.estimate >= cutoff
        left = self._variances(sampled).mean() / self._before.mean()
        scores: Scores = {
            "variance_reduction": 100 * (1 - left),
            "rmse": np.sqrt(np.mean((found.estimate - truth)[known] ** 2)) if known.any() else None,
            "ore_hit_rate": called[ore].mean() if ore.any() else None,
            "waste_hit_rate": (~called[~ore]).mean() if not ore.all() else None,
            "unestimated": (~known).sum(),
        }
        for code, category in enumerate(CATEGORIES):
            scores[f"{category}_tonnes"] = tonnes * (called & (codes == code)).sum()
        if spec.economics and spec.unit:
            economics, mined = spec.economics.build(spec.unit), called & (codes <= INDICATED)
            for name, grades in (
                ("profit", truth[mined]),
                ("estimated_profit", found.estimate[mined]),
                ("ideal_profit", truth[ore]),
            ):
                scores[name] = economics.profit(tonnes * len(grades), tonnes * float(grades.sum()))
        return {name: None if value is None else float(value) for name, value in scores.items()}

    def run(self) -> list[Scores]:
        """Those of the first campaign, and then of each design at each count."""
        cases = [(design, count) for design in self._spec.designs for count in self._spec.counts]
        scores = [self._score(self._first)]
        for design, count in cases:
            self._done = len(scores) / (len(cases) + 1)
            added = self._sites(design, count) if count else self._first[:0]
            scores.append(self._score(np.append(self._first, added)))
        return scores
