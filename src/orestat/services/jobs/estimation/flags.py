"""The warnings that count targets: those left unestimated, and those to look at twice."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.estimation import system
from orestat.core.estimation.estimator import Estimates
from orestat.services.runtime.notices import EXAMPLES, Notice, counted, notice, place
from orestat.services.specs.estimators import REASONS
from orestat.services.specs.recipe import Domain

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
    "unstable_system": "Left {} unestimated, where the system had no valid solution. Add a nugget"
    " to the variogram.",
    "singular_systems_stabilized": "The system was singular or nearly so for {}, and was stabilized"
    " with a very small nugget. Samples that the model cannot tell apart cause this, as with a"
    " Gaussian variogram without a nugget, or a radial basis of a wide shape.",
    "terms_dropped": "For {}, the samples could not determine every term of the drift or"
    " polynomial, being too few or on one line or plane. It fell back to the terms that they can.",
    "negative_estimates": "The estimate is negative for {}, and was kept. Negative weights on high"
    " grades cause this, as do negative samples. clip_negative raises such estimates to 0.",
    "negative_estimates_clipped": "Raised the negative estimate of {} to 0, as clip_negative asks.",
    "wild_estimates": "The estimate for {} lies further outside the samples' range than that range"
    " is wide. Check any mean that is given, add a nugget to a Gaussian or cubic model, or lower"
    " the degree.",
    "beyond_range": "Estimated {} with no sample within the variogram's range (or the search's"
    " radii), so the estimate there is little more than a mean. To leave them out, set"
    " search.radii or search.bounded.",
}


def flag(xyz: Floats, found: Estimates, domains: Sequence[Domain]) -> dict[str, Any]:
    """For each kind that occurs among these targets, how many there are, and the first few."""
    low = min(domain.pool.values.min() for domain in domains)
    high = max(domain.pool.values.max() for domain in domains)
    statuses = REASONS | {
        "singular_systems_stabilized": system.STABILIZED,
        "terms_dropped": system.FELL_BACK,
    }
    occurs = np.bincount(found.status, minlength=256)
    flags = {name: found.status == code for name, code in statuses.items() if occurs[code]} | {
        "negative_estimates": found.estimate < 0,
        "wild_estimates": abs(found.estimate - (low + high) / 2)
        > 1.5 * (high - low) + 1e-9 * abs(high),
        "beyond_range": found.distant,
    }
    rows = {name: np.flatnonzero(flagged) for name, flagged in flags.items()}
    return {name: [len(r), xyz[r[:EXAMPLES]].tolist()] for name, r in rows.items() if len(r)}


def warn(
    flagged: Sequence[Any],
    domains: Sequence[Domain],
    noun: str,
    warnings: list[Notice],
    *,
    clipped: bool = False,
) -> dict[str, int]:
    """Add up what `flag` found in each part, and return how many are unestimated, by reason."""
    names = dict.fromkeys([*_WARNINGS, *REASONS])
    counts = {name: sum(part[name][0] for part in flagged if name in part) for name in names}
    # Negative estimates are no news for a variable that is often negative, such as a score.
    signed = np.concatenate([d.pool.values < 0 for d in domains]).mean() > 0.25
    for name, count in counts.items():
        code = "negative_estimates_clipped" if name == "negative_estimates" and clipped else name
        if count and code in _WARNINGS and not (signed and code == "negative_estimates"):
            examples = (place(xyz) for part in flagged if name in part for xyz in part[name][1])
            detail = _WARNINGS[code].format(counted(count, noun))
            warnings.append(notice(code, detail, count, examples))
    return {name: count for name, count in counts.items() if count and name in REASONS}
