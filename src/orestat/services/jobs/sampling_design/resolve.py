"""Checking a sampling design at submission, and filling in what it leaves open."""

from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.geometry.tiles import tile_points
from orestat.services.data.catalog import AXES, Catalog, find_column
from orestat.services.data.surfaces import check_unit, find_surface
from orestat.services.errors import Invalid, listed, moved, quoted
from orestat.services.jobs.sampling_design.ground import Ground
from orestat.services.jobs.sampling_design.holes import settle_holes
from orestat.services.jobs.sampling_design.spec import (
    SamplingDesignSpec,
    ScoreSpec,
    score_distance,
)
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.runtime.settings import Settings, limit
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.auto_variogram import check_fittable, fit_automatically
from orestat.services.specs.base import new_seed
from orestat.services.specs.context import Context
from orestat.services.specs.estimators import settle_discretization
from orestat.services.specs.recipe import Recipe
from orestat.services.specs.samples import SamplesSpec
from orestat.services.specs.search import Passes, named_passes
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec, resolve_variogram

_USUAL_COUNT = 10
_MOST_TO_THIN = 20_000
"""The most samples and holes among which a removal chooses."""


def resolve_design(
    spec: SamplingDesignSpec, catalog: Catalog, settings: Settings, warnings: list[Notice]
) -> SamplingDesignSpec:
    ground = Ground(spec, catalog, warnings)
    ground.spec = spec.replace(seed=new_seed() if spec.seed is None else spec.seed)
    if not (spec.count or spec.remove):
        ground.spec = ground.spec.replace(count=_USUAL_COUNT)
        warnings.append(notice("count_assumed", f"Planned {_USUAL_COUNT} sites. Set count."))
    for step in (_samples, _target, _kriging, _candidates, _holes):
        ground.spec = step(ground, settings)
    spec, bounds = ground.spec, ground.survey.bounds
    if spec.criterion == "score":
        spec = spec.replace(score=(spec.score or ScoreSpec()).resolve(bounds))
    if spec.min_distance is None and spec.count:
        spec = spec.replace(min_distance=score_distance(bounds) if spec.score else 0.0)
    ground.spec = spec
    _check_room(ground)
    added = np.sort(ground.offer.spacing.sites.sizes)[::-1][: spec.count or 0].sum()
    check_search(spec.search, len(ground.samples or ()) + int(added), settings)
    return spec


def complete_design(
    spec: SamplingDesignSpec, catalog: Catalog, warnings: list[Notice]
) -> SamplingDesignSpec:
    """In a worker: the automatic variogram, and what depends on it."""
    ground = Ground(spec, catalog, [])
    if spec.variogram == "auto":
        samples = ground.samples
        assert samples is not None
        given = samples.xyz, samples.values, samples.holes, ground.is_2d
        variogram = fit_automatically(*given, "variogram", warnings)
        search = shaped(spec.search, variogram, ground.is_2d, warnings)
        ground.spec = spec = spec.replace(variogram=variogram, search=search)
    if spec.criterion != "upgrade" or spec.threshold:
        return spec
    problem, subset = ground.problem, ground.survey.targets(10_000)
    order = tile_points(subset.xyz)
    variance = problem.krige(range(len(problem.sites) * problem.thinning), subset.xyz[order])
    threshold = (problem.sill - problem.system.within) / 2 or problem.sill
    if (known := variance > 0).any():
        weights = subset.weights[order][known]
        threshold = np.quantile(variance[known], 0.5, weights=weights, method="inverted_cdf")
    detail = (
        f"Counted a block as upgraded at a kriging variance of {threshold:.4g} or less. Set"
        " threshold, for example to that of a classification."
    )
    warnings.append(notice("threshold_assumed", detail))
    return spec.replace(threshold=float(f"{threshold:.4g}"))


def _samples(ground: Ground, settings: Settings) -> SamplingDesignSpec:
    spec, table, variable = ground.spec, ground.source, ground.spec.variable
    if spec.length_unit not in (None, table.length_unit):
        raise Invalid(f"The inputs are in {table.length_unit}. Remove this.", "length_unit")
    spec = spec.replace(length_unit=table.length_unit)
    if spec.dataset is None:
        if spec.variogram == "auto":
            raise Invalid("There are no samples to fit one to. Give a model.", "variogram")
        return spec
    if variable is None and (spec.variogram == "auto" or spec.cap is not None):
        variable = only_variable(table, None, "variable")
    chosen = SamplesSpec(dataset=spec.dataset, variable=variable or "x").replace(where=spec.where)
    chosen = chosen.resolve_samples(ground.catalog, ground.warnings)
    return spec.replace(variable=variable and chosen.variable, where=chosen.where)


def only_variable(table: Table, given: str | None, field: str) -> str:
    """The column that is named, or else the only one that could be a grade."""
    if given is not None:
        return find_column(table, given, field)
    located = {*AXES, *table.roles}
    names = [name for name, c in table.columns.items() if not (c.text or name in located)]
    if len(names) != 1:
        remedy = f"Name one of {listed(names)}" if names else "There is none: give a variogram"
        raise Invalid(f"This needs a column of grades. {remedy}.", field)
    return names[0]


def _extent(ground: Ground, target: TargetSpec, field: str) -> Floats:
    if ground.samples:
        return ground.samples.extent
    if target.grid and not target.grid.count:
        raise Invalid("There are no samples for it to cover. Give origin and count.", field)
    return np.empty((0, 3))


def _target(ground: Ground, settings: Settings) -> SamplingDesignSpec:
    spec, catalog, warnings = ground.spec, ground.catalog, ground.warnings
    extent = _extent(ground, spec.target, "target.grid")
    spec = spec.replace(
        target=spec.target.resolve(catalog, ground.source, extent, settings, warnings)
    )
    ground.spec = spec
    table, noun = ground.target.table, ground.target.noun
    if spec.holes and ground.is_2d:
        raise Invalid("The job is 2-D, where a site is one sample. Remove this.", "holes")
    if spec.weight:
        name = find_column(table, spec.weight, "weight")
        if name in table.columns and table.columns[name].text:
            raise Invalid(f"{quoted(name)} holds text. Choose a column of numbers.", "weight")
        ground.spec = spec = spec.replace(weight=name)
    if not ground.survey.selected:
        raise Invalid(f"No {noun} meets these conditions. Widen them.", "target.where")
    if not ground.survey.counted:
        raise Invalid(f"No selected {noun} has a weight above 0. Choose another.", "weight")
    if lost := ground.survey.unweighted:
        detail = f"Did not count {counted(lost, noun)} in which {spec.weight} is missing."
        warnings.append(notice("weights_missing", detail, lost))
    return spec


def _kriging(ground: Ground, settings: Settings) -> SamplingDesignSpec:
    spec, is_2d, warnings, grid = ground.spec, ground.is_2d, ground.warnings, ground.target.grid
    variogram = resolve_variogram(
        spec.variogram, ground.catalog, is_2d, "variogram", warnings, length_unit=spec.length_unit
    )
    if variogram == "auto" and ground.samples:
        check_fittable(ground.samples.xyz, ground.samples.values, "variogram")
    has_holes = bool(spec.holes) or (
        ground.samples is not None and ground.samples.holes is not None
    )
    for field, search in named_passes(spec.search).items():
        search.check(is_2d, has_holes, field)
        if search.high_grade:
            raise Invalid("A planned sample has no grade yet. Remove this.", f"{field}.high_grade")
    context = Context(
        catalog=ground.catalog,
        settings=settings,
        samples=ground.source,
        target=ground.target.table,
        is_2d=is_2d,
        warnings=warnings,
    )
    given, dimensions = spec.discretization or [1, 1, 1], grid.dimensions if grid else 0
    return spec.replace(
        variogram=variogram,
        search=shaped(spec.search, variogram, is_2d, warnings),
        discretization=settle_discretization(given, dimensions, Recipe(), context),
    )


def shaped(
    search: Passes, variogram: VariogramChoice, is_2d: bool, warnings: list[Notice]
) -> Passes:
    """With the variogram's ellipsoid wherever it is left open, if that is known by now."""
    if not isinstance(variogram, VariogramSpec):
        return search
    model = variogram.build()
    found = [one.resolve(model, is_2d, warnings, at) for at, one in named_passes(search).items()]
    return found if isinstance(search, list) else found[0] if found else "all"


def check_search(search: Passes, samples: int, settings: Settings) -> None:
    limits = [one.max_samples for one in named_passes(search).values()] or ["all"]
    most = max(samples if n == "all" else min(int(n), samples) for n in limits)
    if most > settings.max_neighbors:
        raise Invalid(
            f"A target could get {most:,} neighbors, and a design kriges it many times. That is"
            f" above {limit('max_neighbors', settings.max_neighbors)}. Use a search with"
            " max_samples, such as 24.",
            "search",
        )


def _candidates(ground: Ground, settings: Settings) -> SamplingDesignSpec:
    spec, given = ground.spec, ground.spec.candidates
    if isinstance(given, TargetSpec):
        said: list[Notice] = []
        with moved(("target",), ("candidates",)):
            bounds = ground.survey.bounds
            given = given.resolve(ground.catalog, ground.source, bounds, settings, said)
        ground.warnings += [warning for warning in said if warning.code != "z_ignored"]
        ground.spec = spec = spec.replace(candidates=given)
    if given is not None and not (ground.is_2d or spec.holes or ground.candidates_have_z):
        detail = "They have no z, and the job is 3-D. Give them one, or plan holes from them."
        raise Invalid(detail, "candidates")
    return spec


def _holes(ground: Ground, settings: Settings) -> SamplingDesignSpec:
    spec, holes, grid = ground.spec, ground.spec.holes, ground.target.grid
    if holes is None:
        if spec.count and not ground.is_2d:
            detail = "Each site is a single sample, at any depth. To plan whole holes, give holes."
            ground.warnings.append(notice("single_samples", detail))
        return spec
    floor, top = ground.floor_and_top
    if isinstance(holes.surface, UUID):
        surface = find_surface(ground.catalog, holes.surface, "holes.surface")
        check_unit(surface, ground.source, "holes.surface")
    elif holes.surface is None and not ground.candidates_have_z:
        holes = holes.replace(surface=top)
        detail = f"Collars lie at the top of the target, {top:.10g}. Set holes.surface otherwise."
        ground.warnings.append(notice("surface_assumed", detail))
    layer = grid.size[2] if grid else (holes.length or top - floor or 20) / 20
    return spec.replace(holes=settle_holes(holes, ground.samples, layer, ground.warnings))


def _check_room(ground: Ground) -> None:
    spec, offer = ground.spec, ground.offer
    sites = offer.spacing.sites
    if spec.remove:
        have = counted(len(sites), "sample" if sites.single else "hole")
        if spec.remove >= len(sites):
            raise Invalid(f"There are only {have}, and one must stay. Lower it.", "remove")
        if len(sites) > _MOST_TO_THIN:
            detail = f"A removal chooses among at most {_MOST_TO_THIN:,}, and there are {have}."
            raise Invalid(f"{detail} Select fewer with where, or name the holes.", "remove")
        return
    if (room := len(offer.spacing.pack(ground.count))) < ground.count:
        apart = f" a min_distance of {spec.min_distance:g} apart" if spec.min_distance else ""
        raise Invalid(
            f"Only {counted(room, 'site')} of {ground.count:,} can be placed{apart}. There are"
            f" {counted(len(sites), 'candidate')}, after {offer.excluded:,} in exclude and"
            f" {offer.too_near:,} too near a sample. Lower count or min_distance, or offer more"
            " candidates.",
            "count",
        )
