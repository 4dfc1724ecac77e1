"""Choosing sites, by whichever form of the kriging errors suits the problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from orestat.core.arrays import Floats
from orestat.core.design.candidates import Spacing, coincidence
from orestat.core.design.coverage import Coverage
from orestat.core.design.errors import KrigingErrors
from orestat.core.design.gains import MOST_ENTRIES, MeanGains, variogram_product
from orestat.core.design.neighborhoods import Neighborhoods
from orestat.core.design.objectives import Model, Objective, Trials, measures
from orestat.core.design.planner import Planner, ranked
from orestat.core.design.problem import Problem
from orestat.core.design.score import Score, Scorer
from orestat.core.geometry.grid import Grid
from orestat.core.geometry.tiles import tile_points
from orestat.core.progress import ReportProgress, ignore_progress


def target_budget(problem: Problem, samples: int) -> int:
    """How many targets a design among so many samples should be optimized on, at most."""
    if problem.shares_samples(samples):
        return min(MOST_ENTRIES // samples, 60_000 if problem.sites.single else 6_000)
    slots = min(problem.passes[-1].max_samples, samples) if problem.passes[-1] else samples
    # A site should reach a few hundred of them.
    wanted = 300 * samples / (slots + 2 * problem.sites.sizes.mean())
    return int(min(max(wanted, 4_000), 16_000, MOST_ENTRIES / slots))


@dataclass(frozen=True, kw_only=True)
class Design:
    problem: Problem
    spacing: Spacing
    targets: Floats
    weights: Floats
    whole: bool = True
    """Whether the targets are all that there are, or a subset."""
    grid: Grid | None = None
    """The grid on whose nodes the targets lie, if they do."""
    count: int
    criterion: str = "mean_variance"
    simultaneous: bool = True
    threshold: float = np.nan
    """The variance that `upgrade` brings targets down to."""
    score: Score | None = None

    @cached_property
    def _room(self) -> int:
        return self.problem.room(self.count)

    @cached_property
    def _tiled(self) -> tuple[Floats, Floats]:
        order = tile_points(self.targets)
        # A sample on a target removes its nugget too, which one of a subset would overrate.
        shift = 0 if self.whole else coincidence(self.problem.bounds) * np.array([1, 1, 0])
        return self.targets[order] + shift, self.weights[order] / self.weights.sum()

    def _model(self, problem: Problem) -> Model:
        targets, start = self._tiled[0], np.arange(len(problem.sites) * self.problem.thinning)
        if self.criterion == "coverage":
            return Coverage(problem, targets, start)
        if problem.shares_samples(self._room):
            errors = KrigingErrors(problem, targets, self._room)
            if problem.thinning:
                errors.add_all()
            return errors
        search = problem.passes[-1]  # the widest, as a rule
        assert search is not None
        return Neighborhoods(problem, targets, self._room, search, start)

    def _objectives(self, problem: Problem, keep_alive: Callable[[], None]) -> list[Objective]:
        targets, weights = self._tiled
        if (
            self.criterion in ("mean_variance", "score")
            and not problem.thinning
            and problem.sites.single
            and problem.shares_samples(self._room)
            and len(problem.sites) * self._room <= MOST_ENTRIES
            and (product := variogram_product(problem, targets, self.grid))
        ):
            return [MeanGains(problem, targets, weights, self._room, product)]
        model = self._model(problem)
        stages = measures(self.criterion, weights, problem.sill, self.threshold)
        return [Trials(model, measure, keep_alive, thinning=problem.thinning) for measure in stages]

    def _optimized(self, rng: np.random.Generator, report_progress: ReportProgress) -> list[int]:
        done = 0.0

        def report(share: float = 0.0) -> None:
            nonlocal done
            report_progress(done := max(done, share))

        objectives = self._objectives(self.problem, report)
        planner = Planner(
            objectives[0], self.spacing, self.count, rng, report, subset=not self.problem.thinning
        )
        planner.pick(final=not self.simultaneous)
        if self.simultaneous:
            for planner.objective in objectives:
                planner.exchange()
            planner.restart()
        return planner.chosen

    def _scored(self, rng: np.random.Generator, report_progress: ReportProgress) -> list[int]:
        problem, order = self.problem, tile_points(self.problem.sites.centers)
        assert self.score is not None
        variance = np.empty(len(order))
        variance[order] = problem.krige([], problem.sites.centers[order])
        variance[np.isnan(variance)] = np.nanmax(variance, initial=0)
        scorer = Scorer(self.score, self.spacing, problem.fixed, variance)
        return (scorer.together if self.simultaneous else scorer.in_turn)(
            self.count, rng, report_progress
        )

    def choose(
        self, rng: np.random.Generator, report_progress: ReportProgress = ignore_progress
    ) -> list[int]:
        """The sites to add or remove, in no particular order unless they were picked in turn."""
        with threadpool_limits(1):  # the last bits of a product depend on the number of threads
            return (self._scored if self.criterion == "score" else self._optimized)(
                rng, report_progress
            )

    def rank(self, chosen: list[int], keep_alive: Callable[[], None] = lambda: None) -> list[int]:
        """Best first: each site does most for the criterion, given those before it."""
        if not self.simultaneous:
            return chosen
        problem = self.problem
        with threadpool_limits(1):
            if problem.thinning:
                return ranked(self._objectives(problem, keep_alive)[0], chosen)
            objective = self._objectives(replace(problem, sites=problem.sites[chosen]), keep_alive)[
                0
            ]
            return [chosen[place] for place in ranked(objective, range(len(chosen)))]
