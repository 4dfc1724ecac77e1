"""A design's stored inputs as the core takes them: the samples, the target and the candidates."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.design.candidates import Candidates, Spacing, coincidence
from orestat.core.design.design import Design, target_budget
from orestat.core.design.polygons import within
from orestat.core.design.problem import Problem
from orestat.core.estimation.system import POINT
from orestat.core.geometry.duplicates import first_at_location
from orestat.services.data.catalog import Catalog, is_flat
from orestat.services.jobs.sampling_design.holes import collar_budget, possible_holes
from orestat.services.jobs.sampling_design.spec import SamplingDesignSpec
from orestat.services.jobs.sampling_design.survey import MOST_CANDIDATES, Survey
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.samples import Samples, SamplesSpec
from orestat.services.specs.search import build_passes
from orestat.services.specs.target import Target, TargetSpec
from orestat.services.specs.variogram import VariogramSpec


@dataclass(frozen=True, slots=True)
class Offer:
    """The sites to choose among."""

    spacing: Spacing
    columns: dict[str, Floats] = field(default_factory=dict)
    """What the result says of each."""
    excluded: int = 0
    too_near: int = 0


class Ground:
    """Each property reads only the part of `spec` that is resolved before it is first asked for.
    What is skipped or changed on the way is added to `warnings`."""

    def __init__(self, spec: SamplingDesignSpec, catalog: Catalog, warnings: list[Notice]) -> None:
        self.spec, self.catalog, self.warnings = spec, catalog, warnings

    @cached_property
    def source(self) -> Table:
        spec = self.spec
        if spec.dataset:
            return self.catalog.table("dataset", spec.dataset, "dataset")
        return spec.target.without_samples(self.catalog, spec.length_unit)

    @cached_property
    def is_2d(self) -> bool:
        return self.spec.target.flattens(self.catalog, self.source)

    @cached_property
    def samples(self) -> Samples | None:
        spec = self.spec
        if spec.dataset is None:
            return None
        chosen = SamplesSpec(dataset=spec.dataset, variable=spec.variable or "x", cap=spec.cap)
        found = chosen.replace(where=spec.where).load_samples(
            self.catalog, self.warnings, is_2d=self.is_2d
        )
        return found.merged(self.warnings)

    @cached_property
    def target(self) -> Target:
        return self.spec.target.open(self.catalog, self.source)

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.target, self.spec.weight, is_2d=self.is_2d, plan=bool(self.spec.holes))

    @property
    def floor_and_top(self) -> tuple[float, float]:
        """The bottom of the selected blocks, and the top of all."""
        low, high = self.survey.bounds[:, 2].tolist()
        if (grid := self.target.grid) is None:
            return low, high
        return low - grid.size[2] / 2, grid.origin[2] + grid.size[2] * grid.count[2]

    @property
    def candidates_have_z(self) -> bool:
        given = self.spec.candidates
        if isinstance(given, TargetSpec):
            return not is_flat(given.open(self.catalog, self.source).table)
        return given is not None and all(len(point) == 3 for point in given)

    def _places(self) -> Floats:
        spec, given, most = self.spec, self.spec.candidates, MOST_CANDIDATES
        plan = spec.holes is not None and spec.holes.surface is not None
        if isinstance(given, list):
            xyz = np.array([[*point, 0][:3] for point in given]) * [
                1,
                1,
                1.0 - (self.is_2d or plan),
            ]
            return np.asarray(xyz[np.unique(first_at_location(xyz))])
        if spec.holes:
            most = min(most, collar_budget(spec.holes, float(np.ptp(self.floor_and_top))))
        survey = self.survey
        if given:
            survey = Survey(
                given.open(self.catalog, self.source), None, is_2d=self.is_2d, plan=plan
            )
        xyz, left = survey.places(most)
        if left:
            detail = (
                f"Considered an even subset of {counted(len(xyz), 'place')}, and left out {left:,}."
                " To choose which, give fewer candidates."
            )
            self.warnings.append(notice("candidates_thinned", detail, left))
        return xyz

    @cached_property
    def members(self) -> tuple[Integers, Integers]:
        """For a removal: the samples hole by hole, and where each hole starts and stops."""
        assert self.samples is not None
        holes = np.arange(len(self.samples)) if self.samples.holes is None else self.samples.holes
        _, first, number = np.unique(holes, return_index=True, return_inverse=True)
        order = np.argsort(first[number], kind="stable")
        return order, np.flatnonzero(np.diff(first[number][order], prepend=-1, append=-1))

    @cached_property
    def offer(self) -> Offer:
        spec, old = self.spec, self.samples.xyz if self.samples else np.empty((0, 3))
        if spec.remove:
            order, edges = self.members
            return Offer(Spacing(Candidates(old[order], edges, old[order[edges[:-1]]])))
        places = self._places()
        excluded = np.zeros(len(places), bool)
        for polygon in spec.exclude:
            excluded |= within(np.array([corner[:2] for corner in polygon], np.float64), places)
        sites, columns = Candidates.points(places[~excluded]), {}
        if spec.holes and len(sites):
            given = spec.holes, sites.xyz, self.floor_and_top[0], self.catalog, self.warnings
            holes = possible_holes(*given)
            sites, columns = holes.sites, holes.columns
        least = max(spec.min_distance or 0, coincidence(np.vstack([old, places])))
        clear = np.flatnonzero(sites.clear_of(old, least))
        spacing = Spacing(sites[clear], least, (spec.min_distance or 0) if spec.holes else 0)
        columns = {name: column[clear] for name, column in columns.items()}
        return Offer(spacing, columns, int(excluded.sum()), len(sites) - len(clear))

    @property
    def count(self) -> int:
        return self.spec.remove or self.spec.count or 0

    @cached_property
    def problem(self) -> Problem:
        spec, grid, sites = self.spec, self.target.grid, self.offer.spacing.sites
        assert isinstance(spec.variogram, VariogramSpec), "complete the spec first"
        old = None if spec.remove else self.samples
        fixed = old.xyz if old else np.empty((0, 3))
        axes = np.vstack([self.survey.bounds, fixed, sites.xyz]).T
        return Problem(
            variogram=spec.variogram.build(),
            passes=build_passes(spec.search),
            support=grid.discretize(tuple(spec.discretization or ())) if grid else POINT,
            fixed=fixed,
            fixed_holes=old.holes if old else None,
            sites=sites,
            thinning=bool(spec.remove),
            bounds=np.array([[axis.min() for axis in axes], [axis.max() for axis in axes]]),
        )

    def design(self) -> Design:
        spec, problem = self.spec, self.problem
        subset = self.survey.targets(target_budget(problem, problem.room(self.count)))
        return Design(
            problem=problem,
            spacing=self.offer.spacing,
            targets=subset.xyz,
            weights=subset.weights,
            whole=subset.whole,
            grid=self.target.grid,
            count=self.count,
            criterion=spec.criterion,
            simultaneous=spec.strategy == "simultaneous",
            threshold=spec.threshold or np.nan,
            score=spec.score.build() if spec.score else None,
        )
