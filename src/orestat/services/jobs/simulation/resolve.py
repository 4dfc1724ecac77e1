"""Checking a simulation at submission, and filling in what it leaves open."""

from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.simulation.conditional import SMOOTH_NUGGET, needs_nugget
from orestat.services.data.catalog import Catalog, find_column
from orestat.services.errors import Invalid, listed, quoted, suggest
from orestat.services.jobs.simulation.budget import Budget
from orestat.services.jobs.simulation.inputs import Domain, Inputs
from orestat.services.jobs.simulation.spec import SimulationOverride, SimulationSpec
from orestat.services.jobs.simulation.transform import TransformSpec
from orestat.services.runtime.notices import Notice, notice
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.auto_variogram import check_fittable
from orestat.services.specs.base import new_seed
from orestat.services.specs.ellipsoid import check_axes
from orestat.services.specs.samples import SamplesSpec
from orestat.services.specs.variogram import VariogramSpec, resolve_variogram

_PER_PATH = 100
_MOST_NEIGHBORS = 1000
_MOST_DOMAINS = 200


def resolve_simulation(
    inputs: Inputs, settings: Settings, warnings: list[Notice]
) -> SimulationSpec:
    """All but the names of the new columns, and what `complete_simulation` does in a worker."""
    spec, catalog = inputs.spec, inputs.catalog
    if spec.realizations > settings.max_realizations:
        most = limit("max_realizations", settings.max_realizations)
        raise Invalid(f"{spec.realizations:,} is above {most}. Ask for fewer.", "realizations")
    spec = _resolve_places(_resolve_samples(spec, catalog, warnings), catalog, settings, warnings)
    spec = _resolve_settings(spec, inputs.of(spec), warnings)
    rejecting = spec.trend is not None and spec.trend.type == "rejection"
    spec = spec.replace(
        seed=new_seed() if spec.seed is None else spec.seed,
        realizations_per_path=spec.realizations_per_path or (1 if rejecting else _PER_PATH),
    )
    inputs = inputs.of(spec)
    if not inputs.selected:
        raise Invalid(
            f"No {inputs.target.noun} meets these conditions. Widen them.", "target.where"
        )
    found: list[Notice] = []
    for domain in inputs.domains:
        _check_domain(domain, inputs, found)
    warnings += [*inputs.warnings, *{n.detail: n for n in found}.values()]
    budget = Budget(inputs, settings)
    budget.check()
    if budget.slots > (neighbors := min(settings.max_neighbors, _MOST_NEIGHBORS)):
        raise Invalid(
            f"A node could get {budget.slots:,} neighbors, counting simulated nodes, and a"
            f" simulation takes at most {neighbors:,}. Set max_samples, to 24 for example.",
            "search",
        )
    return settle_searches(spec, inputs.is_2d, warnings)


def _resolve_samples(
    spec: SimulationSpec, catalog: Catalog, warnings: list[Notice]
) -> SimulationSpec:
    if spec.dataset is None:
        for name in ("variable", "where", "cap"):
            if getattr(spec, name) not in (None, {}):
                raise Invalid(
                    "Without a dataset the simulation is unconditional, and has no samples. Give"
                    " dataset, or remove this: output names the columns, and target.where selects"
                    " blocks.",
                    name,
                )
        return spec
    if spec.variable is None:
        raise Invalid("This field is required with a dataset. Name the column.", "variable")
    chosen = SamplesSpec(dataset=spec.dataset, variable=spec.variable).replace(where=spec.where)
    chosen = chosen.resolve_samples(catalog, warnings)
    return spec.replace(variable=chosen.variable, where=chosen.where)


def _resolve_places(
    spec: SimulationSpec, catalog: Catalog, settings: Settings, warnings: list[Notice]
) -> SimulationSpec:
    """The target, and the columns and surface that go with it."""
    inputs = Inputs(spec.replace(unfold=None), catalog)
    source, samples, grid = inputs.source, inputs.samples, spec.target.grid
    if grid and not grid.count and samples is None:
        raise Invalid("There are no samples for it to cover. Give origin and count.", "target.grid")
    if spec.length_unit not in (None, source.length_unit):
        raise Invalid(f"The inputs are in {source.length_unit}. Remove this.", "length_unit")
    extent = samples.extent if samples else np.empty((0, 3))
    target = spec.target.resolve(catalog, source, extent, settings, warnings)
    spec = spec.replace(target=target, length_unit=source.length_unit)
    table = target.open(catalog, source).table
    if spec.unfold:
        spec.unfold.check(catalog, source, "unfold")
        if inputs.is_2d:
            raise Invalid("The target is 2-D, so z plays no role. Remove this.", "unfold")
    if spec.domains:
        coded = source if samples else table
        spec = spec.replace(domains=spec.domains.resolve(catalog, coded, table, "domains"))
    if spec.trend:
        field = "trend.reference"
        if spec.target.grid:
            raise Invalid(
                "A new grid has no columns. Estimate the trend first, with the method local_mean"
                " for example, and use that block model as the target.",
                field,
            )
        name = find_column(table, spec.trend.reference, field)
        if (column := table.columns.get(name)) and (column.text or column.missing == column.rows):
            raise Invalid(f"{quoted(name)} holds no numbers. Choose another column.", field)
        spec = spec.replace(trend=spec.trend.replace(reference=name))
        _check_trend(spec)
    return spec


def _check_trend(spec: SimulationSpec) -> None:
    trend = spec.trend
    if trend and trend.type == "external_drift" and spec.dataset is None:
        detail = "There are no samples to fit the drift to. Use the type local_mean, or a dataset."
        raise Invalid(detail, "trend.type")
    if trend and trend.type == "collocated":
        if spec.kriging == "ordinary":
            raise Invalid("Collocated cokriging is simple kriging. Remove this.", "kriging")
        if trend.correlation is None and spec.dataset is None:
            raise Invalid("There are no samples to find it from. Give it.", "trend.correlation")


def _resolve_settings(
    spec: SimulationSpec, inputs: Inputs, warnings: list[Notice]
) -> SimulationSpec:
    """The variograms and transforms, of the job and of its domains."""
    catalog, source = inputs.catalog, inputs.source

    def changes(own: SimulationSpec | SimulationOverride, at: str) -> dict[str, Any]:
        found: dict[str, Any] = {}
        transform = spec.transform if own.transform is None else own.transform
        if own.variogram is not None:
            found["variogram"] = resolve_variogram(
                *(own.variogram, catalog, inputs.is_2d, f"{at}variogram", warnings),
                transform="normal_score" if transform else "none",
                length_unit=source.length_unit,
            )
        if own.transform:
            given = TransformSpec() if own.transform is True else own.transform
            table = source if spec.dataset else None
            found["transform"] = given.resolve(catalog, table, f"{at}transform", warnings)
        if own.search and own.search.radii is not None:
            turn = own.search.oriented(f"{at}search").turn
            check_axes(own.search.radii, turn, inputs.is_2d, f"{at}search.radii")
        return found

    spec = spec.replace(**changes(spec, ""))
    if not spec.domains:
        return spec
    if spec.dataset is None:
        _check_unconditional_domains(spec, [domain.name for domain in inputs.domains])
    overrides = {
        name: own.replace(**changes(own, f"domains.overrides.{name}."))
        for name, own in spec.domains.overrides.items()
    }
    return spec.replace(domains=spec.domains.replace(overrides=overrides))


def _check_unconditional_domains(spec: SimulationSpec, names: list[str]) -> None:
    assert spec.domains is not None
    if not 0 < len(names) <= _MOST_DOMAINS:
        detail = f"It has {len(names):,} values, and a job takes 1 to {_MOST_DOMAINS} domains."
        raise Invalid(f"{detail} Choose a column of codes.", "domains.column")
    if spec.domains.soft or any(own.cap is not None for own in spec.domains.overrides.values()):
        raise Invalid("soft and cap act on samples, and there are none. Remove them.", "domains")
    if unknown := [name for name in spec.domains.overrides if name not in names]:
        detail = f"No block is in the domain {listed(unknown)}. {suggest(unknown[0], names)}"
        raise Invalid(detail, ("domains", "overrides", unknown[0]))


def _check_domain(domain: Domain, inputs: Inputs, warnings: list[Notice]) -> None:
    transform, field = domain.transform, domain.field("variogram")
    residual = inputs.spec.trend is not None and inputs.spec.trend.type == "residual"
    if transform:
        transform.build(inputs.catalog, domain.field("transform"), residual=residual)
    if isinstance(domain.variogram, VariogramSpec):
        _check_variogram(domain, domain.variogram, inputs.spec, warnings)
    if domain.samples is None:
        if domain.variogram == "auto":
            raise Invalid(
                f"There are no samples to fit one to{domain.suffix}. Give a model.", field
            )
        if domain.search.min_samples > 1:
            detail = "It counts samples, and there are none. Remove it."
            raise Invalid(detail, f"{domain.field('search')}.min_samples")
        return
    merged = domain.samples.merged(warnings)
    if domain.variogram == "auto":
        pooled = inputs.samples or merged  # a domain that has too few borrows the fit of all
        check_fittable(pooled.xyz, pooled.values, field)
    _check_scale_of_errors(inputs.spec, merged.values, domain.suffix, warnings)
    if transform is None:
        return
    if transform.of_samples or residual:
        transform.check_limits(merged.values, domain.field("transform"))
    if transform.of_samples and isinstance(transform.weights, str):
        transform.weigh(inputs.catalog, inputs.source, domain.samples, domain.field("transform"))
    if transform.of_samples and not np.ptp(merged.values):
        detail = (
            f"Every sample{domain.suffix} has the value {merged.values[0]:g}, which leaves no"
            " distribution to draw from, so the realizations show no real uncertainty."
        )
        warnings.append(notice("constant_samples", detail, len(merged)))


def _check_scale_of_errors(
    spec: SimulationSpec, values: Floats, suffix: str, warnings: list[Notice]
) -> None:
    """Rejection's defaults suit grades near 1. In ppm they reject all, and in fractions nothing."""
    trend, sd = spec.trend, float(values.std())
    if trend is None or trend.type != "rejection" or not sd:
        return
    name, scale = "reference_error", trend.reference_error
    if trend.mode == "deterministic":
        name, scale = "tolerance", min(trend.tolerance)
    if not 0.005 <= scale / sd <= 5:
        effect = "nearly every candidate" if scale < sd else "next to nothing"
        detail = (
            f"trend.{name} is {scale:g} in the variable's unit, and the samples{suffix} have an sd"
            f" of {sd:.3g}, so {effect} may be rejected. Try about {sd / 3:.1g}."
        )
        warnings.append(notice("rejection_off_scale", detail))


def _check_variogram(
    domain: Domain, model: VariogramSpec, spec: SimulationSpec, warnings: list[Notice]
) -> None:
    variogram, field = model.build(), domain.field("variogram")
    if not variogram.bounded:
        detail = "The power model has no sill, and Gaussian simulation needs one."
        raise Invalid(f"{detail} Use a model with a long range, and a trend for the rest.", field)
    if needs_nugget(variogram):
        detail = (
            f"{field} has a Gaussian structure and next to no nugget, with which realizations grow"
            f" without bound. A nugget of {SMOOTH_NUGGET:g} of the sill was used."
        )
        warnings.append(notice("nugget_added", detail))
    # Scores less their local mean vary less than the scores themselves.
    shifted = spec.trend is not None and spec.trend.type in ("local_mean", "external_drift")
    sill = max(variogram.sill, 1) if shifted else variogram.sill
    if domain.transform is None or abs(sill - 1) <= 0.15:
        return
    detail = f"The total sill is {sill:.4g}, but normal scores have a variance of 1."
    remedy = "Fit it with transform: normal_score, or divide the nugget and sills by their total"
    if not 0.1 <= sill <= 10 and (domain.samples or not domain.transform.of_samples):
        raise Invalid(f"{detail} {remedy}; or set transform: false.", field)
    effect = f"Realizations will vary too {'much' if sill > 1 else 'little'}."
    warnings.append(notice("sill_not_one", f"{field}: {detail} {effect} {remedy}."))


def settle_searches(spec: SimulationSpec, is_2d: bool, warnings: list[Notice]) -> SimulationSpec:
    """Shape each search that is left open like its variogram, if that is known by now."""

    def settled(own: SimulationSpec | SimulationOverride) -> Any:
        variogram, search = own.variogram or spec.variogram, own.search or spec.search
        if not isinstance(variogram, VariogramSpec) or not (own.variogram or own.search):
            return own
        return own.replace(search=search.resolve(variogram.build(), is_2d, warnings))

    if spec.domains:
        overrides = {name: settled(own) for name, own in spec.domains.overrides.items()}
        spec = spec.replace(domains=spec.domains.replace(overrides=overrides))
    resolved: SimulationSpec = settled(spec)
    return resolved
