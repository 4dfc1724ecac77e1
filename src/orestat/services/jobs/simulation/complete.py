"""The choices that are too slow to make at submission: cell sizes, variograms and a correlation."""

from dataclasses import replace

import numpy as np

from orestat.core.simulation.scoring import Scored, score
from orestat.core.simulation.trends import rank_scores
from orestat.services.jobs.kind import ReportProgress
from orestat.services.jobs.simulation.inputs import WHOLE, Domain, Inputs
from orestat.services.jobs.simulation.resolve import settle_searches
from orestat.services.jobs.simulation.spec import SimulationSpec
from orestat.services.jobs.simulation.zones import Zone, Zoning
from orestat.services.runtime.notices import Notice, notice
from orestat.services.specs.auto_variogram import check_fittable, fit_automatically
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.samples import Samples
from orestat.services.specs.variogram import VariogramSpec

Fits = dict[bytes, VariogramSpec]
"""Models by the scores that they were fitted to, for simulations that share some."""

_LEAST_FOR_OWN_FIT = 30


def complete_simulation(
    inputs: Inputs, warnings: list[Notice], report_progress: ReportProgress, fits: Fits
) -> SimulationSpec:
    spec = inputs.spec
    for domain in inputs.domains:
        transform = domain.transform
        if not (domain.samples and transform and transform.of_samples):
            continue
        if isinstance(cells := transform.weights, DeclusterSpec) and cells.cell == "auto":
            merged = domain.samples.merged([])
            cells = cells.complete(merged.xyz, merged.values, lambda _: report_progress(0))
            spec = _set(spec, domain, transform=transform.replace(weights=cells))
    automatic = any(domain.variogram == "auto" for domain in inputs.domains)
    trend = spec.trend
    uncorrelated = trend is not None and trend.type == "collocated" and trend.correlation is None
    if not (automatic or uncorrelated):
        return spec
    zones = Zoning(inputs.of(spec)).zones
    scored = [score(zone.nodes, zone.data, zone.transform, zone.trend) for zone in zones]
    for own, zone in enumerate(zones):
        report_progress(0)
        if zone.domain.variogram == "auto":
            spec = _set(spec, zone.domain, variogram=_fit(zones, scored, own, fits, warnings))
    if trend and uncorrelated:
        spec = spec.replace(trend=trend.replace(correlation=_correlation(zones, scored, warnings)))
    return settle_searches(spec, inputs.is_2d, warnings)


def _set(spec: SimulationSpec, domain: Domain, **settings: object) -> SimulationSpec:
    if domain.name == WHOLE or spec.domains is None:
        return spec.replace(**settings)
    own = spec.domains.overrides.get(domain.name, domain.override).replace(**settings)
    return spec.replace(
        domains=spec.domains.replace(overrides=spec.domains.overrides | {domain.name: own})
    )


def _fit(
    zones: list[Zone], scored: list[Scored], own: int, fits: Fits, warnings: list[Notice]
) -> VariogramSpec:
    """A model of what one of the zones simulates. One of plain scores is scaled to a sill of 1."""
    zone, is_2d = zones[own], zones[own].inputs.is_2d
    groups = [
        replace(samples, values=found.scores[: len(samples)])
        for other, found in zip(zones, scored, strict=True)
        if other.domain.samples
        for samples in [other.domain.samples.merged([])]
    ]
    samples, field = groups[own], f"The variogram{zone.domain.suffix}"
    if len(zones) > 1 and len(samples) < _LEAST_FOR_OWN_FIT:
        detail = f"{field} is that of all domains together, since it has too few samples."
        warnings.append(notice("variogram_pooled", detail, len(samples)))
        samples = Samples.joined(groups)
    if np.ptp(samples.values) < 1e-9:  # the reference explains every sample
        return VariogramSpec(nugget=1e-12).resolve(is_2d, "variogram")
    if (key := samples.xyz.tobytes() + samples.values.tobytes()) not in fits:
        check_fittable(samples.xyz, samples.values, zone.domain.field("variogram"))
        given = samples.xyz, samples.values, samples.holes
        fits[key] = fit_automatically(*given, is_2d, field, warnings)
    if zone.transform is None or len(scored[own].shift):
        return fits[key]
    model = fits[key].build()
    structures = tuple(replace(s, sill=s.sill / model.sill) for s in model.structures)
    return VariogramSpec.of(
        replace(model, nugget=model.nugget / model.sill, structures=structures), is_2d
    )


def _correlation(zones: list[Zone], scored: list[Scored], warnings: list[Notice]) -> float:
    """Between the scores of the samples and of the reference there, pooled over the domains."""
    moments = np.zeros((2, 2))
    for zone, found in zip(zones, scored, strict=True):
        assert zone.reference is not None
        own, weights = slice(len(zone.data.weights)), zone.data.weights
        pair = found.scores[own], rank_scores(zone.reference)[found.beside[own]]
        moments += len(weights) * np.cov(pair, aweights=weights, ddof=0)
    spread = np.sqrt(moments[0, 0] * moments[1, 1])
    correlation = round(float(moments[0, 1] / spread), 4) if spread > 1e-12 else 0.0
    detail = (
        f"trend.correlation was set to {correlation:g}, as found at the samples. That overstates"
        " it if the reference was estimated from the same samples."
    )
    warnings.append(notice("correlation_from_samples", detail))
    return correlation
