"""The warnings of a finished simulation: what was left out, and reasons not to believe it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from orestat.core.simulation.nodes import DISPLACED
from orestat.services.jobs.simulation.results import HistogramReproduction, SimulationSummary
from orestat.services.jobs.simulation.zones import Zone, Zoning
from orestat.services.runtime.notices import EXAMPLES, Notice, counted, notice, place

_LEFT_OUT = {
    "no_domain": "that have no domain. Code them with a domaining job to fill them.",
    "no_samples_in_domain": "in domains that have no samples.",
    "off_surface": "beyond the edge of the surface of unfold.",
    "no_reference": "where trend.reference is missing. To fill them, estimate the reference with a"
    " wider search.",
    "too_few_samples": "with fewer samples in the search than search.min_samples. To fill them,"
    " lower it or widen search.radii.",
}
_EVENTS = {
    "exhausted": (
        "nodes_unsimulated",
        "Over all realizations, {} rejected every candidate twice, and stayed missing. They tend to"
        " lie where the samples disagree with the reference. Raise trend.reference_error (in the"
        " variable's unit), the tolerance or max_rejections, or set trend.keep_closest.",
    ),
    "kept_closest": (
        "closest_candidates_kept",
        "Over all realizations, {} rejected every candidate twice, and took the closest. These are"
        " extreme values, and widen the histogram.",
    ),
    "unstable": (
        "singular_systems_stabilized",
        "Over all realizations, the kriging system of {} was singular or nearly so, and was"
        " stabilized. A nugget avoids it.",
    ),
    "at_limits": (
        "values_at_limits",
        "Over all realizations, trend plus residual was held at transform.min or max at {}. That"
        " moves the mean.",
    ),
    "negative": (
        "negative_values",
        "Over all realizations, trend plus residual is negative at {}, and was kept. transform.min"
        " raises such values, which adds metal.",
    ),
}
_ENOUGH_SAMPLES, _ENOUGH_NODES = 30, 1000


def omissions(zoning: Zoning, counts: Counter[str], noun: str) -> Iterator[Notice]:
    for reason, rows in zoning.left_out.items():
        detail = f"Did not simulate {counted(rows, noun)} {_LEFT_OUT[reason]}"
        yield notice(reason, detail, rows, zoning.examples[reason])
    signed = any(not len(zone.data.values) or zone.data.values.min() < 0 for zone in zoning.zones)
    for event, (code, detail) in _EVENTS.items():
        if counts[event] and not (signed and event == "negative"):
            yield notice(code, detail.format(counted(counts[event], "node")), counts[event])
    displaced = [zone.data.world[zone.simulator.placed == DISPLACED] for zone in zoning.zones]
    if count := sum(map(len, displaced)):
        detail = (
            f"{counted(count, 'sample')} gave way to another that is nearer the center of the same"
            " block. They count in the distribution, but condition nothing. To use them all, set"
            " assign_to_nodes: false, or use smaller blocks."
        )
        examples = (place(xyz) for some in displaced for xyz in some[:EXAMPLES])
        yield notice("samples_share_nodes", detail, count, examples)
    for zone in zoning.zones:
        yield from _misfits(zone)


def _misfits(zone: Zone) -> Iterator[Notice]:
    """Inputs that don't agree with each other."""
    simulator, data, suffix = zone.simulator, zone.data, zone.domain.suffix
    if not len(data.values):
        return
    low, high = zone.nodes.xyz.min(axis=0), zone.nodes.xyz.max(axis=0)
    gaps = np.linalg.norm(data.xyz - data.xyz.clip(low, high), axis=1)
    if (simulator.placed < 0).all() and gaps.min() > max(simulator.variogram.reach().radii) > 1:
        detail = (
            f"No sample{suffix} lies within the variogram's range of the target, so it conditions"
            f" nothing. The samples lie from {place(data.world.min(axis=0))} to"
            f" {place(data.world.max(axis=0))}: check the target's position."
        )
        yield notice("samples_beyond_range", detail, len(gaps))
    scores, sd = simulator.scored.scores, simulator.variogram.sill**0.5
    if zone.transform is None and zone.inputs.spec.kriging == "simple" and abs(scores.mean()) > sd:
        detail = (
            f"The samples{suffix} average {scores.mean():.4g}, but with transform: false the values"
            " tend to 0 away from them. Use the transform, or kriging: ordinary."
        )
        yield notice("mean_not_zero", detail)
    needs_reference = zone.trend and (zone.trend.shifts_scores or zone.trend.type == "residual")
    if (
        needs_reference
        and zone.nodes.grid
        and (count := int((zone.nodes.containing(data.world) < 0).sum()))
    ):
        detail = (
            f"{counted(count, 'sample')}{suffix} in no simulated block took the reference of the"
            " nearest node. If the trend differs there, leave them out with where."
        )
        yield notice("reference_from_nearest", detail, count)
    if zone.trend and not zone.trend.is_secondary and np.ptp(data.values):
        center, ends = zone.trend.reference.mean(), (data.values.min(), data.values.max())
        if not ends[0] <= center <= ends[1]:
            detail = (
                f"The reference averages {center:.4g}{suffix}, while the samples run from"
                f" {ends[0]:.4g} to {ends[1]:.4g}. It must be in the variable's unit."
            )
            yield notice("reference_off_scale", detail)


def disagreements(summary: SimulationSummary, zones: list[Zone]) -> Iterator[Notice]:
    """Departures from the inputs that chance is unlikely to explain."""
    for zone in zones:
        own = summary.domains.get(zone.domain.name, summary)
        if own.histogram and own.samples >= _ENOUGH_SAMPLES and own.nodes >= _ENOUGH_NODES:
            yield from _compare_histograms(own.histogram, zone)
    for curve in summary.variogram if summary.nodes >= _ENOUGH_NODES else ():
        model, found = curve.model[0], curve.simulated[0]
        if found is not None and abs(found - model) > 0.3 * model + 0.03 * max(curve.model):
            detail = (
                f"Along {curve.direction}{f' in {curve.domain}' if curve.domain else ''}, the"
                f" realizations' variogram is {found:.3g} at {curve.distance[0]:.4g}, and the model"
                f" {model:.3g}. A model that does not fit the samples, a small search or a strict"
                " trend causes this. See summary.variogram."
            )
            yield notice("variogram_not_reproduced", detail)
            return


def _compare_histograms(histogram: HistogramReproduction, zone: Zone) -> Iterator[Notice]:
    mean, sd = histogram.mean.mean, histogram.sd.mean
    wanted_mean, wanted_sd = histogram.input_mean, histogram.input_sd
    if mean is None or sd is None or wanted_mean is None or not wanted_sd:
        return
    if abs(mean - wanted_mean) > 0.25 * wanted_sd or not 0.75 < sd / wanted_sd < 1.33:
        transform = zone.domain.transform
        remedy = "Check the variogram's sill, the weights and any trend"
        if transform and transform.weights is None:
            remedy = 'If the samples are clustered, set transform.weights, to "auto" for example'
        detail = (
            f"The realizations{zone.domain.suffix} have a mean of {mean:.4g} and an sd of {sd:.4g},"
            f" and the input {wanted_mean:.4g} and {wanted_sd:.4g}. {remedy}. See"
            " summary.histogram."
        )
        yield notice("histogram_not_reproduced", detail)
