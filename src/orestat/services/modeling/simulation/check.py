"""Checking a simulation at submission, and filling in what it leaves open."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from orestat.core.simulation.conditional import SMOOTH_NUGGET, needs_nugget
from orestat.core.variography.evaluation import mean_gamma_among
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Invalid, listed, suggest
from orestat.services.modeling.auto_variogram import check_fittable
from orestat.services.modeling.domains import MOST_DOMAINS, find_domain_columns
from orestat.services.modeling.estimation.cost import FIT_SECONDS
from orestat.services.modeling.inputs import Inputs
from orestat.services.modeling.searches import shape_search
from orestat.services.modeling.simulation.budget import budget_of
from orestat.services.modeling.simulation.distributions import (
    build_transform,
    check_limits,
    check_transform,
    weighted,
)
from orestat.services.modeling.simulation.inputs import Holdout, SimulationDomain, SimulationInputs
from orestat.services.modeling.simulation.method import with_method, with_parameters
from orestat.services.modeling.simulation.realized_domains import find_realized_domains
from orestat.services.modeling.simulation.rejection import with_scale_of_errors
from orestat.services.modeling.simulation.variables import (
    check_relations,
    check_variables,
    for_each_variable,
    with_variable_names,
)
from orestat.services.modeling.variograms import resolve_variogram
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.base import new_seed
from orestat.services.specs.ellipsoid import check_axes
from orestat.services.specs.simulation import SimulationDomains, SimulationOverride, SimulationSetup
from orestat.services.specs.transform import TransformSpec
from orestat.services.specs.trend import RejectionTrend
from orestat.services.specs.variogram import VariogramSpec

_FEW_SAMPLES = 30
_MOST_NEIGHBORS = 1000

S = TypeVar("S", bound=SimulationSetup)


def check_simulation(
    spec: S, catalog: Catalog, settings: Settings, holdout: Holdout | None = None
) -> tuple[S, SimulationInputs]:
    """The spec with all that needs no fit, which `complete_simulation` adds; and its inputs."""
    if spec.realizations > settings.max_realizations:
        most = limit("max_realizations", settings.max_realizations)
        raise Invalid(f"{spec.realizations:,} is above {most}. Ask for fewer.", "realizations")
    spec = check_variables(spec)
    _check_conditioning(spec)
    spec = with_method(spec)
    inputs = SimulationInputs.load(spec, catalog, settings, holdout)
    spec = _with_columns(inputs.named_in(spec), inputs)
    if spec.variables:
        spec = with_variable_names(spec, inputs)
    inputs = replace(inputs, setup=spec)
    spec = _with_models(with_parameters(spec, inputs), inputs)
    spec = spec.replace(
        length_unit=inputs.length_unit, seed=new_seed() if spec.seed is None else spec.seed
    )
    inputs = replace(inputs, setup=spec)
    if not inputs.selected:
        detail = f"No {inputs.target.noun} meets these conditions. Widen them."
        raise Invalid(detail, "target.where")
    if spec.variables:
        for_each_variable(
            (name, partial(_check_domains, own)) for name, own in inputs.alone.items()
        )
        check_relations(inputs)
    else:
        _check_domains(inputs)
    if isinstance(spec.trend, RejectionTrend):
        spec = spec.replace(trend=with_scale_of_errors(spec.trend, inputs))
        inputs = replace(inputs, setup=spec)
    budget = budget_of(inputs)
    budget.check()
    if budget.slots > (neighbors := min(settings.max_neighbors, _MOST_NEIGHBORS)):
        raise Invalid(
            f"A node could get {budget.slots:,} neighbors, counting simulated nodes, and a"
            f" simulation takes at most {neighbors:,}. Set max_samples, to 24 for example.",
            "search",
        )
    fits = len(inputs.domains) * inputs.fields * (spec.variogram == "auto")
    expect(seconds=budget.seconds + FIT_SECONDS * fits)
    return with_shaped_searches(spec, inputs.is_2d), inputs


def _check_conditioning(spec: SimulationSetup) -> None:
    if spec.dataset and not (spec.variable or spec.variables):
        raise Invalid("This field is required with a dataset. Name the column.", "variable")
    for name in () if spec.dataset else ("variable", "where", "cap"):
        if getattr(spec, name) not in (None, {}):
            raise Invalid(
                "Without a dataset the simulation is unconditional, and has no samples. Give"
                " dataset, or remove this: output names the columns, and target.where selects"
                " blocks.",
                name,
            )


def _with_columns(spec: S, inputs: Inputs) -> S:
    """With the stored names of the columns of domains and of the trend."""
    table = inputs.target.table
    if spec.domains:
        coded = inputs.samples.table if inputs.samples else table
        realized = find_realized_domains(spec, coded, table)
        found = realized or find_domain_columns(spec.domains, coded, table, "domains")
        spec = spec.replace(domains=found)
    if (trend := spec.trend) is None:
        return spec
    if spec.target.grid:
        raise Invalid(
            "A new grid has no columns. Estimate the trend first, with the method local_mean"
            " for example, and use that block model as the target.",
            "trend.reference",
        )
    reference = table.find_numbers(trend.reference, "trend.reference", needs_values=True)
    if trend.type == "external_drift" and spec.dataset is None:
        detail = "There are no samples to fit the drift to. Use the type local_mean, or a dataset."
        raise Invalid(detail, "trend.type")
    if trend.type == "collocated":
        if spec.kriging == "ordinary":
            raise Invalid("Collocated cokriging is simple kriging. Remove this.", "kriging")
        if trend.correlation is None and spec.dataset is None:
            raise Invalid("There are no samples to find it from. Give it.", "trend.correlation")
    return spec.replace(trend=trend.replace(reference=reference))


def _with_models(spec: S, inputs: SimulationInputs) -> S:
    """With the variograms and transforms, of the job and of its domains."""

    def changes(own: SimulationSetup | SimulationOverride, at: str) -> dict[str, Any]:
        found: dict[str, Any] = {}
        transform = spec.transform if own.transform is None else own.transform
        if own.variogram is not None:
            found["variogram"] = resolve_variogram(
                own.variogram,
                inputs.catalog,
                inputs.is_2d,
                f"{at}variogram",
                transform="normal_score" if transform else "none",
                length_unit=inputs.length_unit,
            )
        if own.transform:
            given = TransformSpec() if own.transform is True else own.transform
            found["transform"] = check_transform(
                given, inputs.catalog, inputs.samples, f"{at}transform"
            )
        if own.search and own.search.radii is not None:
            turn = own.search.oriented(f"{at}search").turn
            check_axes(own.search.radii, turn, inputs.is_2d, f"{at}search.radii")
        return found

    spec = spec.replace(**changes(spec, ""))
    if (domains := spec.domains) is None:
        return spec
    if spec.dataset is None:
        _check_unconditional_domains(domains, list(inputs.domains.by_name))
    overrides = {}
    for name, own in domains.overrides.items():
        field = f"domains.overrides.{name}"
        if own.has_two_variograms:
            detail = (
                f"{field} has both variogram and method.variogram. The first counts, and"
                " method.variogram was ignored. Remove one of them."
            )
            warn("variogram_given_twice", detail, 1, [name])
        overrides[name] = own.replace(**changes(own, f"{field}."))
    return spec.replace(domains=domains.replace(overrides=overrides))


def _check_unconditional_domains(domains: SimulationDomains, names: list[str]) -> None:
    if not 0 < len(names) <= MOST_DOMAINS:
        detail = f"It has {len(names):,} values, and a job takes 1 to {MOST_DOMAINS} domains."
        raise Invalid(f"{detail} Choose a column of codes.", "domains.column")
    if domains.soft or any(own.cap is not None for own in domains.overrides.values()):
        raise Invalid("soft and cap act on samples, and there are none. Remove them.", "domains")
    if unknown := [name for name in domains.overrides if name not in names]:
        detail = f"No block is in the domain {listed(unknown)}. {suggest(unknown[0], names)}"
        raise Invalid(detail, ("domains", "overrides", unknown[0]))


def _check_domains(inputs: SimulationInputs) -> None:
    for domain in inputs.divide():
        _check_domain(domain, inputs)


def _check_domain(domain: SimulationDomain, inputs: SimulationInputs) -> None:
    transform, field = domain.transform, domain.field("variogram")
    residual = inputs.trend_type == "residual"
    if transform:
        build_transform(transform, inputs.catalog, domain.field("transform"), residual=residual)
    if isinstance(domain.variogram, VariogramSpec):
        _check_variogram(domain, domain.variogram, inputs.setup)
    if domain.search.max_per_hole and domain.samples.holes is None:
        detail = "The dataset names no holes. Upload it with options.columns.hole, or remove this."
        detail = detail if domain.samples else "It counts samples, and there are none. Remove it."
        raise Invalid(detail, f"{domain.field('search')}.max_per_hole")
    if not domain.samples:
        if domain.variogram == "auto":
            raise Invalid(
                f"There are no samples to fit one to{domain.suffix}. Give a model.", field
            )
        if domain.search.min_samples > 1:
            detail = "It counts samples, and there are none. Remove it."
            raise Invalid(detail, f"{domain.field('search')}.min_samples")
        return
    merged = domain.samples.merged()
    if len(merged) < _FEW_SAMPLES:
        _warn_of_few_samples(domain, len(merged), inputs)
    is_constant_among_others = inputs.is_one_of_several and not np.ptp(inputs.samples.values)
    if domain.variogram == "auto" and not is_constant_among_others:
        pooled = inputs.samples  # a domain that has too few borrows the fit of all
        check_fittable(pooled.xyz, pooled.values, field)
    if transform is None:
        return
    if transform.of_samples or residual:
        check_limits(transform, merged.values, domain.field("transform"))
    if transform.of_samples and isinstance(transform.weights, str):
        weighted(transform, domain.samples, domain.field("transform"))
    if transform.of_samples and not np.ptp(merged.values) and not inputs.borrows_histogram(domain):
        detail = (
            f"Every sample{domain.suffix} has the value {merged.values[0]:g}, which leaves no"
            " distribution to draw from, so the realizations show no real uncertainty."
        )
        warn("constant_samples", detail, len(merged))


def _warn_of_few_samples(domain: SimulationDomain, count: int, inputs: SimulationInputs) -> None:
    detail = f"A histogram and a variogram cannot be learned from {counted(count, 'sample')}"
    if inputs.setup.parameters == "fixed":
        if not (domain.transform and domain.transform.of_samples):
            return
        effect = "They are taken as known, so ranges are too narrow. Set parameters: uncertain."
    elif inputs.is_learned(domain):
        effect = "Ranges are wide, and rest partly on what is usual elsewhere."
    else:
        effect = "The tails end where transform says, so ranges may still be too narrow."
    warn("few_samples", f"{detail}{domain.suffix}. {effect}", count)


def _check_variogram(domain: SimulationDomain, model: VariogramSpec, spec: SimulationSetup) -> None:
    variogram, field = model.build(), domain.field("variogram")
    if not variogram.bounded:
        detail = "The power model has no sill, and Gaussian simulation needs one."
        raise Invalid(f"{detail} Use a model with a long range, and a trend for the rest.", field)
    if needs_nugget(variogram):
        detail = (
            f"{field} has a Gaussian structure and next to no nugget, with which realizations grow"
            f" without bound. A nugget of {SMOOTH_NUGGET:g} of the sill was used."
        )
        warn("nugget_added", detail)
    # Scores less their local mean vary less than the scores themselves.
    shifted = spec.trend is not None and spec.trend.type in ("local_mean", "external_drift")
    sill = max(variogram.sill, 1) if shifted else variogram.sill
    if domain.transform is None or spec.parameters == "uncertain" or abs(sill - 1) <= 0.15:
        return
    # A trend's sill is reached only beyond the samples, so it is their own variance that must be 1.
    if sill > 1 and domain.samples and mean_gamma_among(variogram, domain.samples.xyz) <= 1.15:
        return
    detail = f"The total sill is {sill:.4g}, but normal scores have a variance of 1."
    remedy = "Fit it with transform: normal_score, or divide the nugget and sills by their total"
    if not 0.1 <= sill <= 10 and (domain.samples or not domain.transform.of_samples):
        raise Invalid(f"{detail} {remedy}; or set transform: false.", field)
    effect = f"Realizations will vary too {'much' if sill > 1 else 'little'}."
    warn("sill_not_one", f"{field}: {detail} {effect} {remedy}.")


def with_shaped_searches(spec: S, is_2d: bool) -> S:
    """Shape each search that is left open like its variogram, if that is known by now."""

    def shaped(own: SimulationSetup | SimulationOverride) -> dict[str, Any]:
        variogram, search = own.variogram or spec.variogram, own.search or spec.search
        if not isinstance(variogram, VariogramSpec) or not (own.variogram or own.search):
            return {}
        return {"search": shape_search(search, variogram.build(), is_2d)}

    if spec.domains:
        overrides = {n: own.replace(**shaped(own)) for n, own in spec.domains.overrides.items()}
        spec = spec.replace(domains=spec.domains.replace(overrides=overrides))
    return spec.replace(**shaped(spec))
