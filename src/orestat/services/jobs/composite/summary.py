"""The metal balance of a `composite` job, and its warnings."""

import math
from collections.abc import Sequence

from pydantic import BaseModel

from orestat.services.errors import quoted
from orestat.services.jobs.composite.spec import CompositeSpec
from orestat.services.jobs.kind import Result
from orestat.services.runtime.notices import Notice, counted, notice


class Account(BaseModel):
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


class Finding(BaseModel):
    count: int
    examples: list[str]


class Tally(BaseModel):
    intervals: int
    holes: int
    composites: int
    short: int
    length: float
    accounts: dict[str, Account]
    findings: dict[str, Finding]
    """By a key of `_WARNINGS`, followed by a colon and the variable if it concerns one."""


class MetalLost(Result):
    """Where the difference between the metal in and out went, in the same unit."""

    cap: float
    """Cut off by `cap`."""
    coverage: float
    """In composites that are sampled over less than `min_coverage`."""
    residuals: float
    """In residuals that were dropped."""


class MetalBalance(Result):
    """One variable before and after. Metal is grade times sampled length, times any `weight`."""

    samples: int
    """How many selected intervals have a value."""
    composites: int
    """How many composites have one."""
    length_in: float
    """The sampled length of the intervals, in the data's length unit."""
    length_out: float
    """That of the composites, with whatever was counted as zero."""
    mean_in: float | None
    """The mean of the intervals, weighted by length and any `weight`, in the variable's unit."""
    mean_out: float | None
    """The mean of the composites, weighted likewise."""
    metal_in: float
    """The metal in the intervals, before any cap."""
    metal_out: float
    """The metal in the composites."""
    lost: MetalLost
    """The difference, by cause."""


class CompositeSummary(Result):
    """What went in and what came out."""

    holes: int
    """How many holes have a composite."""
    intervals: int
    """How many rows of the drillholes were selected."""
    composites: int
    """How many rows the new dataset has."""
    residuals: int
    """How many of those are cut short by a contact or an end of their hole."""
    mean_length: float
    """The mean length of a composite, in the data's length unit."""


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


def balances(spec: CompositeSpec, tallies: Sequence[Tally]) -> dict[str, MetalBalance]:
    return {name: _balance([t.accounts[name] for t in tallies]) for name in spec.variables or ()}


def _balance(accounts: Sequence[Account]) -> MetalBalance:
    sums = {f: math.fsum(getattr(account, f) for account in accounts) for f in Account.model_fields}
    means = {
        f"mean_{side}": sums[f"metal_{side}"] / mass if (mass := sums[f"mass_{side}"]) else None
        for side in ("in", "out")
    }
    return MetalBalance.model_validate(sums | means | {"lost": sums})


def warn(tallies: Sequence[Tally], metal: dict[str, MetalBalance], warnings: list[Notice]) -> None:
    for key in dict.fromkeys(key for tally in tallies for key in tally.findings):
        found = [tally.findings[key] for tally in tallies if key in tally.findings]
        topic, _, name = key.partition(":")
        (code, noun, detail), count = _WARNINGS[topic], sum(finding.count for finding in found)
        share = ""
        if name and (whole := metal[name].metal_in) > 0:
            share = (
                f" That leaves out {100 * metal[name].lost.coverage / whole:.2g} % of the metal."
            )
        detail = detail.format(count=counted(count, noun), name=quoted(name), share=share)
        warnings.append(notice(code, detail, count, (e for f in found for e in f.examples)))
