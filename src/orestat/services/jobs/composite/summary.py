"""The metal balance of a `composite` job, and its warnings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

from orestat.services.errors import quoted
from orestat.services.jobs.composite.result import CompositeSummary, MetalBalance
from orestat.services.jobs.composite.thickness import OBLIQUE, PARALLEL, STEEP
from orestat.services.modeling.flagged import Flagged
from orestat.services.runtime.notices import counted, warn


@dataclass(frozen=True, slots=True, kw_only=True)
class Account:
    """One variable's sums over some holes. A mass is a length times its weight."""

    samples: int
    length_in: float
    mass_in: float
    metal_in: float
    composites: int
    length_out: float
    mass_out: float
    metal_out: float
    cap: float
    coverage: float
    residuals: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Tally:
    intervals: int
    holes: int
    composites: int
    short: int
    length: float
    accounts: dict[str, Account]
    flagged: Flagged
    """By a key of `_WARNINGS`, followed by a colon and the variable if it concerns one."""


_WARNINGS = {
    "dropped": (
        "residuals_dropped",
        "composite",
        "Dropped {count} cut short by a contact or an end.",
    ),
    "blank": ("empty_composites_skipped", "composite", "Left out {count} without any value."),
    "absent": ("holes_without_composites", "hole", "The new dataset has no row for {count}."),
    "capped": ("values_capped", "value", "Lowered {count} of {name} to the cap."),
    "zeroed": ("unsampled_as_zero", "composite", "Took unsampled {name} to be 0 in {count}."),
    "thin": (
        "low_coverage",
        "composite",
        "{name} is missing in {count} sampled over less than min_coverage.{share} Set min_coverage"
        " to 0 to keep every sample.",
    ),
    "unweighted": (
        "weights_assumed",
        "sample",
        "The weight is missing or negative for {count} of {name}. Took the mean of the same hole"
        " and domain, or else of the dataset.",
    ),
    "weightless": (
        "zero_weights",
        "interval",
        "The weight is 0 in {count}, whose values count for nothing. If that means missing, upload"
        " the tables again with it blank.",
    ),
    "angled": (
        "angled_holes_without_layer",
        "intercept",
        "thickness is the vertical extent of {count} in angled holes. That is the layer's only if"
        " it lies flat, and tonnes from a dipping one can be wrong by half or more. Set layer to"
        " its dip_direction and dip, or to a surface.",
    ),
    "oblique": (
        "holes_oblique_to_layer",
        "intercept",
        f"The hole is within {OBLIQUE}° of the layer in {{count}}, where each degree of error"
        " changes the thickness by 6 % or more. They were kept.",
    ),
    "parallel": (
        "holes_parallel_to_layer",
        "intercept",
        f"The hole is within {PARALLEL}° of the layer in {{count}}, and does not cross it."
        " thickness and true_thickness are missing there.",
    ),
    "unfinished": (
        "holes_end_in_layer",
        "intercept",
        "The hole's log ends inside the layer in {count}, so the layer may be thicker there.",
    ),
    "steep": (
        "layer_steep",
        "intercept",
        f"The layer dips more than {STEEP}° at {{count}}, where each degree of error changes"
        " thickness by 10 % or more. A model in plan suits it badly: estimate it in 3-D.",
    ),
    "vertical": (
        "layer_vertical",
        "intercept",
        "The layer is vertical at {count}, so thickness is missing there, and a model in plan"
        " cannot hold its tonnes. Use true_thickness, or estimate it in 3-D.",
    ),
}


def summarize(tallies: Sequence[Tally]) -> CompositeSummary:
    composites = sum(tally.composites for tally in tallies)
    return CompositeSummary(
        holes=sum(tally.holes for tally in tallies),
        intervals=sum(tally.intervals for tally in tallies),
        composites=composites,
        residuals=sum(tally.short for tally in tallies),
        mean_length=math.fsum(tally.length for tally in tallies) / composites,
    )


def balances(tallies: Sequence[Tally]) -> dict[str, MetalBalance]:
    return {name: _balance([t.accounts[name] for t in tallies]) for name in tallies[0].accounts}


def _balance(accounts: Sequence[Account]) -> MetalBalance:
    sums = {f.name: math.fsum(getattr(one, f.name) for one in accounts) for f in fields(Account)}
    means = {
        f"mean_{side}": sums[f"metal_{side}"] / mass if (mass := sums[f"mass_{side}"]) else None
        for side in ("in", "out")
    }
    return MetalBalance.model_validate(sums | means | {"lost": sums})


def warn_of_composites(flagged: Flagged, metal: dict[str, MetalBalance]) -> None:
    for key, count in flagged.counts.items():
        topic, _, name = key.partition(":")
        (code, noun, detail), share = _WARNINGS[topic], ""
        if name and (whole := metal[name].metal_in) > 0:
            share = (
                f" That leaves out {100 * metal[name].lost.coverage / whole:.2g} % of the metal."
            )
        detail = detail.format(count=counted(count, noun), name=quoted(name), share=share)
        warn(code, detail, count, flagged.examples[key])
