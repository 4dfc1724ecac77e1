"""The warnings of a finished simulation: what was left out, and inputs that do not agree."""

from collections import Counter

import numpy as np

from orestat.core.simulation.nodes import DISPLACED
from orestat.services.modeling.simulation.zones import Zone, Zoning
from orestat.services.runtime.notices import EXAMPLES, counted, place, warn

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
        " lie where the samples disagree with the reference. A statement lacks their tonnes and"
        " metal: set trend.keep_closest to true, or raise trend.reference_error.",
    ),
    "kept_closest": (
        "closest_candidates_kept",
        "Over all realizations, {} rejected every candidate twice, and took the closest. These are"
        " extreme values, and widen the histogram. A larger trend.reference_error leaves fewer.",
    ),
    "unstable": (
        "singular_systems_stabilized",
        "Over all realizations, the kriging system of {} was singular or nearly so, and was"
        " stabilized. A nugget avoids it.",
    ),
    "beyond_search": (
        "nodes_beyond_search",
        "Over all realizations, {} had no sample within search.radii, and so were not conditioned."
        " The variogram reaches farther: leave out the radii, or set search.bounded to false.",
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


def warn_of_omissions(zoning: Zoning, counts: Counter[str], noun: str) -> None:
    for reason in zoning.left_out.counts:
        zoning.left_out.warn(reason, f"Did not simulate {{}} {_LEFT_OUT[reason]}", noun)
    signed = any(not len(zone.data.values) or zone.data.values.min() < 0 for zone in zoning.zones)
    for event, (code, detail) in _EVENTS.items():
        if counts[event] and not (signed and event == "negative"):
            warn(code, detail.format(counted(counts[event], "node")), counts[event])
    displaced = [zone.data.world[zone.simulator.placed == DISPLACED] for zone in zoning.zones]
    if count := sum(map(len, displaced)):
        detail = (
            f"{counted(count, 'sample')} gave way to another that is nearer the center of the same"
            " block. They count in the distribution, but condition nothing. To use them all, set"
            " assign_to_nodes: false, or use smaller blocks."
        )
        examples = (place(xyz) for some in displaced for xyz in some[:EXAMPLES])
        warn("samples_share_nodes", detail, count, examples)
    for zone in zoning.zones:
        _warn_of_misfits(zone)


def _warn_of_misfits(zone: Zone) -> None:
    """Inputs that don't agree with each other."""
    simulator, data, suffix = zone.simulator, zone.data, zone.domain.suffix
    if not len(data.values):
        return
    low, high = zone.corners
    gaps = np.linalg.norm(data.xyz - data.xyz.clip(low, high), axis=1)
    if (simulator.placed < 0).all() and gaps.min() > max(simulator.variogram.reach().radii) > 1:
        detail = (
            f"No sample{suffix} lies within the variogram's range of the target, so it conditions"
            f" nothing. The samples lie from {place(data.world.min(axis=0))} to"
            f" {place(data.world.max(axis=0))}: check the target's position."
        )
        warn("samples_beyond_range", detail, len(gaps))
    scores, sd = simulator.scored.scores, simulator.variogram.sill**0.5
    if (
        zone.transform is None
        and zone.inputs.setup.kriging != "ordinary"
        and abs(scores.mean()) > sd
    ):
        detail = (
            f"The samples{suffix} average {scores.mean():.4g}, but with transform: false the values"
            " tend to 0 away from them. Use the transform, or kriging: ordinary."
        )
        warn("mean_not_zero", detail)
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
        warn("reference_from_nearest", detail, count)
    if zone.trend and not zone.trend.is_secondary and np.ptp(data.values):
        center, ends = zone.trend.reference.mean(), (data.values.min(), data.values.max())
        if not ends[0] <= center <= ends[1]:
            detail = (
                f"The reference averages {center:.4g}{suffix}, while the samples run from"
                f" {ends[0]:.4g} to {ends[1]:.4g}. It must be in the variable's unit."
            )
            warn("reference_off_scale", detail)
