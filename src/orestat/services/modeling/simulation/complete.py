"""The choices that are too slow to make at submission: cell sizes, variograms and a correlation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from orestat.core.inference.posterior import likeliest_variogram
from orestat.core.model_choice.automatic import AutomaticFit, is_nearly_noise
from orestat.core.progress import KeepAlive, ReportProgress, stage
from orestat.core.simulation.models import warps_of
from orestat.core.simulation.scoring import Scored, score
from orestat.core.simulation.trends import rank_scores
from orestat.core.variography.model import Variogram
from orestat.services.modeling.auto_variogram import check_fittable, warn_of_weak_fit
from orestat.services.modeling.declustering import with_cell
from orestat.services.modeling.samples import SampleSet
from orestat.services.modeling.searches import shape_search
from orestat.services.modeling.simulation.check import with_shaped_searches
from orestat.services.modeling.simulation.distributions import spacing_cells
from orestat.services.modeling.simulation.inputs import SimulationDomain, SimulationInputs
from orestat.services.modeling.simulation.joint import JointZone
from orestat.services.modeling.simulation.zones import Zone, Zoning
from orestat.services.runtime.notices import silenced, warn
from orestat.services.specs.base import filled
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.simulation import SimulationOverride, SimulationSetup
from orestat.services.specs.trend import CollocatedTrend
from orestat.services.specs.variogram import VariogramSpec

Fits = dict[bytes, Variogram]
"""Models by the scores that they were fitted to, for simulations that share some."""

_LEAST_FOR_OWN_FIT = 30

S = TypeVar("S", bound=SimulationSetup)


def is_automatic(spec: SimulationSetup) -> bool:
    """Whether a checked spec may leave anything to a worker."""
    settings: list[SimulationSetup | SimulationOverride]
    settings = [spec, *(spec.domains.overrides.values() if spec.domains else ())]
    weights = [getattr(own.transform, "weights", None) for own in settings]
    has_open_cell = any(isinstance(one, DeclusterSpec) and one.cell == "auto" for one in weights)
    has_open_cell |= any(getattr(own.transform, "decluster", False) for own in settings)
    has_open_model = any(own.variogram == "auto" for own in settings)
    return has_open_cell or has_open_model or _lacks_correlation(spec)


def _lacks_correlation(spec: SimulationSetup) -> bool:
    return isinstance(spec.trend, CollocatedTrend) and spec.trend.correlation is None


def complete_simulation(
    spec: S, load: Callable[[], SimulationInputs], report_progress: ReportProgress, fits: Fits
) -> S:
    """`load` gives the inputs of the spec, if they are needed."""
    if not is_automatic(spec):
        return spec
    with silenced():
        inputs = load()
    for domain in inputs.domains:
        transform = domain.transform
        if not (domain.samples and transform and transform.of_samples):
            continue
        if transform.decluster and not inputs.is_learned(domain):
            weighed = transform.replace(weights=spacing_cells(domain.merged), decluster=False)
            spec = _set(spec, domain, transform=weighed)
        elif isinstance(cells := transform.weights, DeclusterSpec) and cells.cell == "auto":
            cells = with_cell(cells, _measured(domain), stage(report_progress, 0, 0))
            spec = _set(spec, domain, transform=transform.replace(weights=cells))
    if not (_lacks_correlation(spec) or any(d.variogram == "auto" for d in inputs.domains)):
        return spec
    keep_alive = partial(report_progress, 0)
    zones = Zoning(replace(inputs, setup=spec.replace(factors=[])), keep_alive).zones
    if spec.variables:
        return _with_factors(spec, [JointZone.of(zone, keep_alive) for zone in zones])
    scored = [score(zone.nodes, zone.data, zone.transform, zone.trend) for zone in zones]
    for own, zone in enumerate(zones):
        if zone.domain.variogram == "auto":
            spec = _set(spec, zone.domain, variogram=_fit(zones, scored, own, fits, keep_alive))
    if spec.trend and _lacks_correlation(spec):
        spec = spec.replace(trend=spec.trend.replace(correlation=_correlation(zones, scored)))
    return with_shaped_searches(spec, inputs.is_2d)


def _measured(domain: SimulationDomain) -> SampleSet:
    """The samples of the first variable that it has, with their duplicates merged."""
    merged = domain.merged
    name, values = next(item for item in merged.variables.items() if not np.isnan(item[1]).all())
    return replace(merged, variables={name: values})[~np.isnan(values)]


def _with_factors(spec: S, zones: list[JointZone]) -> S:
    """A search that is left open takes the shape of each factor, unless it decides which nodes
    are simulated at all."""
    zones = [zone for zone in zones if zone.domain.variogram == "auto"]
    for zone in zones:
        first, subject = zone.fitted.variograms[0].build(), f"A variogram{zone.domain.suffix}"
        if len(samples := zone.domain.merged) >= _LEAST_FOR_OWN_FIT:
            scores = zone.simulator.data.values[: len(samples)]
            _warn_of_extremes(first, samples.with_values(scores), subject)
        if (search := zone.domain.search).min_samples > 1:
            spec = _set(spec, zone.domain, search=shape_search(search, first, zone.inputs.is_2d))
    factors = [zone.fitted for zone in zones]
    if spec.factors and spec.factors != factors:
        detail = "factors did not belong to these samples and settings, and was fitted again."
        warn("factors_replaced", f"{detail} To choose a model yourself, give variogram.")
    return spec.replace(factors=factors)


def _set(spec: S, domain: SimulationDomain, **settings: object) -> S:
    if spec.domains is None:
        return spec.replace(**settings)
    own = spec.domains.overrides.get(domain.name, domain.override).replace(**settings)
    overrides = spec.domains.overrides | {domain.name: own}
    return spec.replace(domains=spec.domains.replace(overrides=overrides))


def _fit(
    zones: list[Zone], scored: list[Scored], own: int, fits: Fits, keep_alive: KeepAlive
) -> VariogramSpec:
    """A model of what one of the zones simulates."""
    zone, is_2d, found = zones[own], zones[own].inputs.is_2d, scored[own]
    groups = [
        other.domain.merged.with_values(theirs.scores[: len(other.domain.merged)])
        for other, theirs in zip(zones, scored, strict=True)
    ]
    samples, field = groups[own], f"The variogram{zone.domain.suffix}"
    if len(zones) > 1 and len(samples) < _LEAST_FOR_OWN_FIT:
        detail = f"{field} is that of all domains together, since it has too few samples."
        warn("variogram_pooled", detail, len(samples))
        with silenced():
            samples = groups[0].followed_by(groups[1:]).merged()
        found = found._replace(scores=samples.values, levels=np.empty(0))
    if np.ptp(samples.values) < 1e-9:  # the reference explains every sample
        return VariogramSpec(nugget=1e-12).checked(is_2d, "variogram")
    if (key := samples.xyz.tobytes() + samples.values.tobytes()) not in fits:
        check_fittable(samples.xyz, samples.values, zone.domain.field("variogram"))
        warps = warps_of(found, len(samples), is_straight=not zone.transform)
        with threadpool_limits(1):  # the last bits of a product depend on the number of threads
            fits[key] = likeliest_variogram(samples.xyz, warps, is_2d=is_2d, keep_alive=keep_alive)
    warn_of_weak_fit(AutomaticFit(fits[key], np.inf, None), len(samples), field)
    _warn_of_extremes(fits[key], samples, field)
    return VariogramSpec.of(fits[key], is_2d)


def _warn_of_extremes(model: Variogram, samples: SampleSet, subject: str) -> None:
    """Pure noise and an endless trend, neither of which a model chosen by likelihood shows as a
    least-squares fit does: it always keeps a little of every structure."""
    if model.nugget > 0.8 * samples.values.var() and not is_nearly_noise(model):
        detail = (
            f"{subject} has a nugget nearly as large as the samples' variance: they show next to no"
            " continuity, so realizations will be little more than noise."
        )
        warn("variogram_no_continuity", detail)
    width = float(np.linalg.norm(np.ptp(samples.xyz, axis=0)))
    beyond = sum(one.sill for one in model.structures if min(one.ranges.radii) > width)
    if beyond > model.sill / 2:
        detail = (
            f"{subject} still rises at {width:.4g}, the width of its samples, so they have a trend."
            " It is carried between them, but is a guess beyond. Keep the target to the samples."
        )
        warn("range_beyond_lags", detail)


def _correlation(zones: list[Zone], scored: list[Scored]) -> float:
    """Between the scores of the samples and of the reference there, pooled over the domains."""
    moments = np.zeros((2, 2))
    for zone, found in zip(zones, scored, strict=True):
        own, weights = slice(len(zone.data.weights)), zone.data.weights
        pair = found.scores[own], rank_scores(filled(zone.reference))[found.beside[own]]
        moments += len(weights) * np.cov(pair, aweights=weights, ddof=0)
    spread = np.sqrt(moments[0, 0] * moments[1, 1])
    correlation = round(float(moments[0, 1] / spread), 4) if spread > 1e-12 else 0.0
    detail = (
        f"trend.correlation was set to {correlation:g}, as found at the samples. That overstates"
        " it if the reference was estimated from the same samples."
    )
    warn("correlation_from_samples", detail)
    return correlation
