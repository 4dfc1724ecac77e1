"""A design's stored inputs as the core takes them: the samples, the target and the candidates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.design.candidates import Candidates, Spacing, coincidence
from orestat.core.design.polygons import within
from orestat.core.design.problem import Problem
from orestat.core.geometry.duplicates import first_at_location
from orestat.services.data.catalog import Catalog
from orestat.services.jobs.sampling_design.holes import collar_budget, possible_holes
from orestat.services.jobs.sampling_design.spec import SamplingDesignSpec
from orestat.services.jobs.sampling_design.subsample import TargetSubsample
from orestat.services.modeling.design import MOST_CANDIDATES
from orestat.services.modeling.inputs import Inputs, load_inputs
from orestat.services.modeling.samples import SampleSet
from orestat.services.modeling.targets import Target, open_target
from orestat.services.modeling.variograms import fitted
from orestat.services.runtime.notices import collecting, counted, pass_on, warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled
from orestat.services.specs.search import build_passes
from orestat.services.specs.target import TargetSpec


@dataclass(frozen=True, slots=True)
class CandidateSites:
    """The sites to choose among."""

    spacing: Spacing
    columns: dict[str, Floats] = field(default_factory=dict)
    """What the result says of each."""
    excluded: int = 0
    too_near: int = 0


@dataclass(frozen=True, kw_only=True)
class DesignArea:
    inputs: Inputs
    samples: SampleSet
    """Capped, and with duplicates averaged."""
    weight: str | None
    subsample: TargetSubsample

    @classmethod
    def load(cls, spec: SamplingDesignSpec, catalog: Catalog, settings: Settings) -> Self:
        inputs = load_inputs(catalog, settings, spec, spec.target, length_unit=spec.length_unit)
        weight = spec.weight and inputs.target.table.find_numbers(spec.weight, "weight")
        return cls(
            inputs=inputs,
            samples=inputs.samples.capped(spec.cap).merged(),
            weight=weight,
            subsample=TargetSubsample(inputs.target, weight, plan=bool(spec.holes)),
        )

    @property
    def floor_and_top(self) -> tuple[float, float]:
        """The bottom of the selected blocks, and the top of all."""
        low, high = self.subsample.bounds[:, 2].tolist()
        if (grid := self.inputs.target.table.grid) is None:
            return low, high
        return low - grid.size[2] / 2, grid.origin[2] + grid.size[2] * grid.count[2]

    def open_candidates(self, given: TargetSpec) -> Target:
        inputs = self.inputs
        with collecting() as warnings:
            opened = open_target(
                given,
                inputs.catalog,
                inputs.settings,
                self.samples.table,
                self.subsample.bounds,
                "candidates",
            )
        pass_on(warning for warning in warnings if warning.code != "z_ignored")
        return replace(opened, is_2d=inputs.is_2d)

    @cached_property
    def members(self) -> tuple[Integers, Integers]:
        """For a removal: the samples hole by hole, and where each hole starts and stops."""
        holes = np.arange(len(self.samples)) if self.samples.holes is None else self.samples.holes
        _, first, number = np.unique(holes, return_index=True, return_inverse=True)
        order = np.argsort(first[number], kind="stable")
        return order, np.flatnonzero(np.diff(first[number][order], prepend=-1, append=-1))

    def _places(self, spec: SamplingDesignSpec) -> Floats:
        given, most = spec.candidates, MOST_CANDIDATES
        in_plan = spec.holes is not None and spec.holes.surface is not None
        if isinstance(given, list):
            xyz = np.array([[*point, 0][:3] for point in given], np.float64)
            if self.inputs.is_2d or in_plan:
                xyz[:, 2] = 0
            return np.asarray(xyz[np.unique(first_at_location(xyz))])
        if spec.holes:
            most = min(most, collar_budget(spec.holes, float(np.ptp(self.floor_and_top))))
        subsample = self.subsample
        if given:
            subsample = TargetSubsample(self.open_candidates(given), None, plan=in_plan)
        xyz, left = subsample.places(most)
        if left:
            detail = (
                f"Considered an even subset of {counted(len(xyz), 'place')}, and left out {left:,}."
                " To choose which, give fewer candidates."
            )
            warn("candidates_thinned", detail, left)
        return xyz

    def candidate_sites(self, spec: SamplingDesignSpec) -> CandidateSites:
        old, apart = self.samples.xyz, spec.min_distance or 0
        if spec.remove:
            order, edges = self.members
            return CandidateSites(Spacing(Candidates(old[order], edges, old[order[edges[:-1]]])))
        places = self._places(spec)
        excluded = np.zeros(len(places), bool)
        for polygon in spec.exclude:
            excluded |= within(np.array([corner[:2] for corner in polygon], np.float64), places)
        sites, columns = Candidates.points(places[~excluded]), {}
        if spec.holes and len(sites):
            holes = possible_holes(
                spec.holes, sites.xyz, self.floor_and_top[0], self.inputs.catalog
            )
            sites, columns = holes.sites, holes.columns
        least = max(apart, coincidence(np.vstack([old, places])))
        clear = np.flatnonzero(sites.clear_of(old, least))
        spacing = Spacing(sites[clear], least, apart if spec.holes else 0)
        columns = {name: column[clear] for name, column in columns.items()}
        return CandidateSites(spacing, columns, int(excluded.sum()), len(sites) - len(clear))

    def problem(self, spec: SamplingDesignSpec, sites: Candidates) -> Problem:
        fixed = SampleSet.none(self.samples.table) if spec.remove else self.samples
        axes = np.vstack([self.subsample.bounds, fixed.xyz, sites.xyz]).T
        return Problem(
            variogram=fitted(spec.variogram),
            passes=build_passes(spec.search),
            support=self.inputs.target.table.geometry.discretize(filled(spec.discretization)),
            fixed=fixed.xyz,
            fixed_holes=fixed.holes,
            sites=sites,
            thinning=bool(spec.remove),
            bounds=np.array([[axis.min() for axis in axes], [axis.max() for axis in axes]]),
        )
