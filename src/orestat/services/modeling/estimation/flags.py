"""The warnings that count targets: those left unestimated, and those to look at twice."""

from collections.abc import Iterable

import numpy as np

from orestat.core.estimation import system
from orestat.core.estimation.estimator import Estimates
from orestat.core.estimation.indicators import CORRECTION
from orestat.services.data.selection import Chunk
from orestat.services.modeling.estimation.estimators import REASONS, EstimationDomain
from orestat.services.modeling.flagged import Flagged

_WARNINGS = {
    "no_samples": "Left {} unestimated, with no sample inside the search or in their domain. To"
    " fill them, widen search.radii or add a pass.",
    "too_few_samples": "Left {} unestimated, with fewer samples than search.min_samples. To fill"
    " them, lower it, widen search.radii or add a pass.",
    "too_few_holes": "Left {} unestimated, with samples from fewer holes than search.min_holes."
    " search.max_per_hole makes room for more holes.",
    "no_drift": "Left {} unestimated, where the drift is missing.",
    "no_domain": "Left {} unestimated, with no domain.",
    "off_surface": "Left {} unestimated, beyond the edge of the surface of unfold.",
    "no_orientation": "Left {} unestimated, where an angle in orientation.columns is missing or"
    " beyond 360 degrees.",
    "unstable_system": "Left {} unestimated, where the system had no valid solution. Add a nugget"
    " to the variogram.",
    "singular_systems_stabilized": "The system was singular or nearly so for {}, and was stabilized"
    " with a very small nugget. Samples that the model cannot tell apart cause this, as with a"
    " Gaussian variogram without a nugget, or a radial basis of a wide shape.",
    "terms_dropped": "For {}, the samples could not determine every term of the drift or"
    " polynomial, being too few or on one line or plane. It fell back to the terms that they can.",
    "secondary_missing": "For {}, a secondary had too few samples in the search, or no value in"
    " the target, and the estimate went without it.",
    "negative_estimates": "The estimate is negative for {}, and was kept. Negative weights on high"
    " grades cause this, as do negative samples. clip_negative raises such estimates to 0.",
    "wild_estimates": "The estimate for {} lies further outside the samples' range than that range"
    " is wide. Check any mean that is given, add a nugget to a Gaussian or cubic model, or lower"
    " the degree.",
    "order_relations_corrected": "For {}, the kriged probabilities lay outside 0 and 1, were out of"
    " order or did not add up, and were corrected. Small corrections are usual. Large ones come of"
    " variograms that differ much from one indicator to the next.",
    "beyond_range": "Estimated {} with no sample within the variogram's range (or the search's"
    " radii), so the estimate there is little more than a mean. To leave them out, set"
    " search.radii or search.bounded.",
}


_CLIPPED = "Raised the negative estimate of {} to 0, as clip_negative asks."
_STATUSES = REASONS | {
    "singular_systems_stabilized": system.STABILIZED,
    "terms_dropped": system.FELL_BACK,
    "secondary_missing": system.LACKED_SECONDARY,
}


def flag_estimates(chunk: Chunk, found: Estimates, domains: Iterable[EstimationDomain]) -> Flagged:
    flagged, occurs = Flagged(), np.bincount(found.status, minlength=256)
    for kind, status in _STATUSES.items():
        if occurs[status]:
            flagged.note(kind, found.status == status, chunk.place)
    low = min(domain.pool.values.min() for domain in domains)
    high = max(domain.pool.values.max() for domain in domains)
    farthest = 1.5 * (high - low) + 1e-9 * abs(high)
    flagged.note("negative_estimates", found.estimate < 0, chunk.place)
    flagged.note("wild_estimates", abs(found.estimate - (low + high) / 2) > farthest, chunk.place)
    flagged.note("beyond_range", found.distant, chunk.place)
    if len(found.further):
        flagged.note("order_relations_corrected", found.further[CORRECTION] > 0, chunk.place)
    return flagged


def warn_of_estimates(
    flagged: Flagged, domains: Iterable[EstimationDomain], noun: str, *, clipped: bool = False
) -> None:
    # Negative estimates are no news for a variable that is often negative, such as a score.
    is_signed = np.concatenate([domain.pool.values < 0 for domain in domains]).mean() > 0.25
    for kind, detail in _WARNINGS.items():
        if kind == "negative_estimates" and clipped:
            flagged.warn(kind, _CLIPPED, noun, "negative_estimates_clipped")
        elif not (kind == "negative_estimates" and is_signed):
            flagged.warn(kind, detail, noun)


def unestimated(flagged: Flagged) -> dict[str, int]:
    """How many targets have no estimate, by reason."""
    kinds = dict.fromkeys([*_WARNINGS, *REASONS])
    return {k: flagged.counts[k] for k in kinds if k in REASONS and k in flagged.counts}
