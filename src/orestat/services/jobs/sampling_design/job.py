"""The steps of a sampling design: the sites are chosen, then every layout is kriged."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from orestat.core.arrays import Floats
from orestat.core.design.appraisal import Appraisal
from orestat.core.design.gains import MOST_ENTRIES
from orestat.core.design.layouts import LAYOUTS, lay_out
from orestat.core.estimation.estimator import seconds_per_target
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.geometry.units import METERS
from orestat.core.series import Series
from orestat.services.data.catalog import AXES
from orestat.services.jobs.kind import JobKind, NewTable, Outcome, Output, Plan, ReportProgress
from orestat.services.jobs.sampling_design.ground import Ground
from orestat.services.jobs.sampling_design.resolve import complete_design, resolve_design
from orestat.services.jobs.sampling_design.result import (
    Baselines,
    SamplingDesignResult,
    Step,
    Variances,
    merge,
    tally,
)
from orestat.services.jobs.sampling_design.spec import SamplingDesignSpec
from orestat.services.jobs.sampling_design.survey import weights_of
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.runtime.store.tables import Heading

_RANDOM_DRAWS = 3


class SamplingDesign(JobKind[SamplingDesignSpec]):
    spec_type, result_type = SamplingDesignSpec, SamplingDesignResult

    def resolve(self, warnings: list[Notice]) -> SamplingDesignSpec:
        return resolve_design(self.spec, self.catalog, self.settings, warnings)

    def complete(
        self, warnings: list[Notice], report_progress: ReportProgress
    ) -> SamplingDesignSpec:
        return complete_design(self.spec, self.catalog, warnings)

    def plan(self) -> Plan:
        return Plan(["design", "layouts"], later=len(self._pieces()))

    def _pieces(self) -> list[tuple[int, int]]:
        problem, count = self._ground.problem, self._ground.count
        room, method = problem.room(count), KrigingMethod(variogram=problem.variogram)
        each = 10 * seconds_per_target(method, problem.passes, room, len(problem.support))
        # Every piece builds a search for each step, so pieces are not short.
        size = min(max(int(0.7 / (each + 4e-8 * count)), 20_000), CHUNK_ROWS)
        if problem.shares_samples(room):
            size = min(size, MOST_ENTRIES // room)
        pieces = -(-(rows := self._ground.target.table.rows) // size)
        return list(pairwise(rows * piece // pieces for piece in range(pieces + 1)))

    def run_part(self, share: Any, report_progress: ReportProgress) -> Output:
        ground = self._ground
        if share == "design":
            design = ground.design()
            chosen = design.choose(self._random(0), report_progress)
            return Output(design.rank(chosen, lambda: report_progress(1)))
        if share == "layouts":
            return Output([self._layouts(layout, report_progress) for layout in LAYOUTS])
        with threadpool_limits(1):
            return Output(self._appraise(share[0], share[1], share[2], report_progress))

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.spec.seed or 0, *stream])

    def _layouts(self, layout: str, report_progress: ReportProgress) -> list[list[int]]:
        """The sites that each draw adds or removes."""
        spacing, count, draws = self._ground.offer.spacing, self._ground.count, []
        rng, total = self._random(1, number := LAYOUTS.index(layout)), len(spacing.sites)
        for _ in range(_RANDOM_DRAWS if layout == "random" else 1):
            report_progress(number / len(LAYOUTS))
            sites = lay_out(layout, spacing, total - count if self.spec.remove else count, rng)
            draws.append(self._others(sites) if self.spec.remove else sites)
        return draws

    def _others(self, sites: list[int]) -> list[int]:
        return np.delete(np.arange(len(self._ground.problem.sites)), sites).tolist()

    def _appraise(
        self,
        span: list[int],
        chosen: list[int],
        layouts: list[list[list[int]]],
        report_progress: ReportProgress,
    ) -> list[Any]:
        """Over a run of the target: the tallies before, after each site, and of each layout."""
        ground, problem = self._ground, self._ground.problem
        piece = ground.target.piece(*span, is_2d=ground.is_2d)
        weights = weights_of(ground.target, piece, self.spec.weight)
        order = piece.order[weights[piece.order] > 0]
        targets, weights, done = piece.xyz[order], weights[order], 0

        def tallies(variances: Iterable[Floats]) -> list[list[float]]:
            nonlocal done
            found = []
            for variance in variances:
                report_progress((done := done + 1) / (len(chosen) + 7))
                found.append(tally(variance, weights, problem.unknown, self.spec.threshold))
            return found

        base = self._others(chosen) if problem.thinning else []
        appraisal = Appraisal(problem, targets, base, problem.room(len(chosen)))
        curve = tallies([appraisal.start])
        if problem.thinning:  # the same steps, backward
            curve = [*curve, *tallies(appraisal.steps(chosen[::-1]))][::-1]
            others = [(problem.krige(self._others(s), targets) for s in d) for d in layouts]
        else:
            curve += tallies(appraisal.steps(chosen))
            others = [(appraisal.after(sites) for sites in draws) for draws in layouts]
        return [*([step] for step in curve), *map(tallies, others)]

    def finish(self, tallies: Sequence[Any], warnings: list[Notice]) -> Outcome | Plan:
        chosen, layouts, *pieces = tallies
        if not pieces:
            return Plan([[span, chosen, layouts] for span in self._pieces()])
        states = merge(pieces, threshold=self.spec.threshold is not None)
        before, after = states[0], states[len(chosen)]
        curve = [
            Step(count=n, gain=states[n - 1].mean_variance - state.mean_variance, **dict(state))
            for n, state in enumerate(states[1 : len(chosen) + 1], 1)
        ]
        baselines = dict(zip(LAYOUTS, states[len(chosen) + 1 :], strict=True))
        self._warn(before, after, baselines, warnings)
        table, unit = self._table(chosen, curve), self._ground.source.length_unit
        lengths = self._ground.offer.columns.get("length")
        result = SamplingDesignResult(
            dataset=table.heading.id,
            before=before,
            after=after,
            curve=curve,
            baselines=Baselines(**baselines),
            candidates=len(self._ground.problem.sites),
            meters=None if lengths is None else lengths[chosen].sum() * METERS[unit],
            length_unit=unit,
        )
        return Outcome(result, table)

    def _warn(
        self, before: Variances, after: Variances, others: dict[str, Variances], said: list[Notice]
    ) -> None:
        ground = self._ground
        if most := max(before.unestimated, after.unestimated):
            detail = (
                f"The search leaves {counted(before.unestimated, ground.target.noun)} unestimated"
                f" before, and {after.unestimated:,} after. Each counts with a variance of"
                f" {ground.problem.unknown:.4g}, which one remote sample would leave, so the means"
                " are above those of an estimation."
            )
            said.append(notice("unestimated_targets", detail, most))
        beaten = after.mean_variance * (1 - 1e-6)
        better = [name for name, other in others.items() if other.mean_variance < beaten]
        if better and self.spec.criterion == "mean_variance":
            detail = (
                f"A usual layout ({', '.join(better)}) leaves a lower mean variance than the"
                " design, as it can where there are few samples yet. Consider drilling that."
            )
            said.append(notice("layout_is_better", detail, len(better), better))

    def _table(self, chosen: list[int], curve: list[Step]) -> NewTable:
        ground, spec = self._ground, self.spec
        collars = ground.problem.sites.collars[chosen]
        values = {axis: Series(collars[:, i].copy()) for i, axis in enumerate(AXES)}
        if spec.holes:
            names = [f"PLAN{n:0{len(str(len(chosen)))}}" for n in range(1, len(chosen) + 1)]
            values["hole"] = Series(np.arange(len(chosen), dtype=np.int32), names)
        if spec.remove and ground.samples:
            order, edges = ground.members
            rows = ground.samples.rows[order[edges[chosen]]]
            if ground.samples.holes is not None:
                values["hole"] = self.catalog.read(ground.source, "hole")[rows]
            values |= {"row": Series(rows + 1), "samples": Series(np.diff(edges)[chosen])}
        values |= {name: Series(column[chosen]) for name, column in ground.offer.columns.items()}
        values["rank"] = Series(np.arange(1, len(chosen) + 1))
        for name in ("gain", "mean_variance", "max_variance"):
            values[name] = Series(np.array([getattr(step, name) for step in curve]))
        roles = [*AXES[: 2 if ground.is_2d else 3], *["hole"] * ("hole" in values)]
        heading = Heading(
            collection="dataset",
            kind="points",
            name=spec.name or ("samples to remove" if spec.remove else "drilling plan"),
            rows=len(chosen),
            length_unit=ground.source.length_unit,
            roles={role: role for role in roles},
        )
        return NewTable(heading, values=values)

    def memory(self) -> int:
        known = vars(self._ground) if "_ground" in vars(self) else {}
        return 10**7 + (40 * len(known["offer"].spacing.sites.xyz) if "offer" in known else 0)

    @cached_property
    def _ground(self) -> Ground:
        return Ground(self.spec, self.catalog, [])


KIND = SamplingDesign
