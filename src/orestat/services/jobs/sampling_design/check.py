"""Checking a sampling design at submission, and filling in what it leaves open."""

import math
from uuid import UUID

import numpy as np

from orestat.core.geometry.tiles import tile_points
from orestat.services.data.catalog import Catalog
from orestat.services.data.surfaces import find_surface
from orestat.services.errors import Invalid
from orestat.services.jobs.sampling_design.area import CandidateSites, DesignArea
from orestat.services.jobs.sampling_design.holes import with_hole_defaults
from orestat.services.jobs.sampling_design.spec import SamplingDesignSpec
from orestat.services.modeling.auto_variogram import check_fittable, fit_automatically
from orestat.services.modeling.design import check_neighbors
from orestat.services.modeling.discretization import target_split
from orestat.services.modeling.estimation.cost import kriging_seconds
from orestat.services.modeling.samples import only_variable
from orestat.services.modeling.searches import check_without_grades, shape_if_fitted
from orestat.services.modeling.variograms import resolve_variogram
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled, new_seed
from orestat.services.specs.design import ScoreSpec, score_distance
from orestat.services.specs.target import TargetSpec

_USUAL_COUNT = 10
_TARGETS_PER_SITE = 100_000
"""Choosing a site costs about as much as kriging so many blocks."""
_MOST_TO_THIN = 20_000
"""The most samples and holes among which a removal chooses."""


def check_design(
    spec: SamplingDesignSpec, catalog: Catalog, settings: Settings
) -> SamplingDesignSpec:
    spec = spec.replace(seed=new_seed() if spec.seed is None else spec.seed)
    if not (spec.count or spec.remove):
        spec = spec.replace(count=_USUAL_COUNT)
        warn("count_assumed", f"Planned {_USUAL_COUNT} sites. Set count.")
    if spec.dataset is None and spec.variogram == "auto":
        raise Invalid("There are no samples to fit one to. Give a model.", "variogram")
    if spec.dataset and not spec.variable and (spec.variogram == "auto" or spec.cap is not None):
        spec = spec.replace(variable=only_variable(catalog.dataset(spec.dataset), "variable"))
    area = DesignArea.load(spec, catalog, settings)
    spec = area.inputs.named_in(spec).replace(
        weight=area.weight, length_unit=area.inputs.length_unit
    )
    _check_target(spec, area)
    spec = _with_places(_with_kriging(spec, area), area)
    bounds = area.subsample.bounds
    if spec.criterion == "score":
        spec = spec.replace(score=(spec.score or ScoreSpec()).with_radius(bounds))
    if spec.min_distance is None and spec.count:
        spec = spec.replace(min_distance=score_distance(bounds) if spec.score else 0.0)
    candidates = area.candidate_sites(spec)
    _check_room(spec, candidates)
    added = np.sort(candidates.spacing.sites.sizes)[::-1][: spec.count or 0].sum()
    check_neighbors(spec.search, len(area.samples) + int(added), settings)
    points, samples = math.prod(filled(spec.discretization)), len(area.samples) + int(added)
    targets = 2 * area.subsample.selected + _TARGETS_PER_SITE * filled(spec.count or spec.remove)
    expect(seconds=1 + kriging_seconds(spec.search, samples, targets, points))
    return spec


def complete_design(
    spec: SamplingDesignSpec, catalog: Catalog, settings: Settings
) -> SamplingDesignSpec:
    """In a worker: the automatic variogram, and what depends on it."""
    lacks_threshold = spec.criterion == "upgrade" and not spec.threshold
    if spec.variogram != "auto" and not lacks_threshold:
        return spec
    area = DesignArea.load(spec, catalog, settings)
    if spec.variogram == "auto":
        samples, is_2d = area.samples, area.inputs.is_2d
        variogram = fit_automatically(
            samples.xyz, samples.values, samples.holes, is_2d, "variogram"
        )
        spec = spec.replace(
            variogram=variogram, search=shape_if_fitted(spec.search, variogram, is_2d)
        )
    return spec.replace(threshold=_median_variance(spec, area)) if lacks_threshold else spec


def _median_variance(spec: SamplingDesignSpec, area: DesignArea) -> float:
    problem = area.problem(spec, area.candidate_sites(spec).spacing.sites)
    subset = area.subsample.targets(10_000)
    order, present = tile_points(subset.xyz), len(problem.sites) if problem.thinning else 0
    variance = problem.krige(range(present), subset.xyz[order])
    threshold = (problem.sill - problem.system.within) / 2 or problem.sill
    if (known := variance > 0).any():
        weights = subset.weights[order][known]
        threshold = np.quantile(variance[known], 0.5, weights=weights, method="inverted_cdf")
    detail = (
        f"Counted a block as upgraded at a kriging variance of {threshold:.4g} or less. Set"
        " threshold, for example to that of a classification."
    )
    warn("threshold_assumed", detail)
    return float(f"{threshold:.4g}")


def _check_target(spec: SamplingDesignSpec, area: DesignArea) -> None:
    noun = area.inputs.target.noun
    if spec.holes and area.inputs.is_2d:
        raise Invalid("The job is 2-D, where a site is one sample. Remove this.", "holes")
    if not area.subsample.selected:
        raise Invalid(f"No {noun} meets these conditions. Widen them.", "target.where")
    if not area.subsample.counted:
        raise Invalid(f"No selected {noun} has a weight above 0. Choose another.", "weight")
    if lost := area.subsample.unweighted:
        detail = f"Did not count {counted(lost, noun)} in which {spec.weight} is missing."
        warn("weights_missing", detail, lost)


def _with_kriging(spec: SamplingDesignSpec, area: DesignArea) -> SamplingDesignSpec:
    inputs, samples = area.inputs, area.samples
    variogram = resolve_variogram(
        spec.variogram, inputs.catalog, inputs.is_2d, "variogram", length_unit=inputs.length_unit
    )
    if variogram == "auto":
        check_fittable(samples.xyz, samples.values, "variogram")
    has_holes = bool(spec.holes) or samples.holes is not None
    check_without_grades(spec.search, inputs.is_2d, has_holes=has_holes)
    dimensions = inputs.target.table.geometry.dimensions
    return spec.replace(
        variogram=variogram,
        search=shape_if_fitted(spec.search, variogram, inputs.is_2d),
        discretization=target_split(spec.discretization, [1, 1, 1], dimensions, inputs),
    )


def _with_places(spec: SamplingDesignSpec, area: DesignArea) -> SamplingDesignSpec:
    """With its candidates and its holes in full."""
    given, inputs = spec.candidates, area.inputs
    if isinstance(given, TargetSpec):
        opened = area.open_candidates(given)
        spec, have_z = spec.replace(candidates=opened.spec), not opened.table.is_2d
    else:
        have_z = given is not None and all(len(point) == 3 for point in given)
    if (holes := spec.holes) is None:
        if given is not None and not (inputs.is_2d or have_z):
            detail = "They have no z, and the job is 3-D. Give them one, or plan holes from them."
            raise Invalid(detail, "candidates")
        if spec.count and not inputs.is_2d:
            detail = "Each site is a single sample, at any depth. To plan whole holes, give holes."
            warn("single_samples", detail)
        return spec
    (floor, top), grid = area.floor_and_top, inputs.target.table.grid
    if isinstance(holes.surface, UUID):
        surface = find_surface(inputs.catalog, holes.surface, "holes.surface")
        surface.check_unit(area.samples.table, "holes.surface")
    elif holes.surface is None and not have_z:
        holes = holes.replace(surface=top)
        detail = f"Collars lie at the top of the target, {top:.10g}. Set holes.surface otherwise."
        warn("surface_assumed", detail)
    layer = grid.size[2] if grid else (holes.length or top - floor or 20) / 20
    return spec.replace(holes=with_hole_defaults(holes, area.samples, layer))


def _check_room(spec: SamplingDesignSpec, candidates: CandidateSites) -> None:
    sites = candidates.spacing.sites
    if spec.remove:
        have = counted(len(sites), "sample" if sites.single else "hole")
        if spec.remove >= len(sites):
            raise Invalid(f"There are only {have}, and one must stay. Lower it.", "remove")
        if len(sites) > _MOST_TO_THIN:
            detail = f"A removal chooses among at most {_MOST_TO_THIN:,}, and there are {have}."
            raise Invalid(f"{detail} Select fewer with where, or name the holes.", "remove")
        return
    count = filled(spec.count)
    if (room := len(candidates.spacing.pack(count))) < count:
        apart = f" a min_distance of {spec.min_distance:g} apart" if spec.min_distance else ""
        raise Invalid(
            f"Only {counted(room, 'site')} of {count:,} can be placed{apart}. There are"
            f" {counted(len(sites), 'candidate')}, after {candidates.excluded:,} in exclude and"
            f" {candidates.too_near:,} too near a sample. Lower count or min_distance, or offer"
            " more candidates.",
            "count",
        )
