"""What a sampling design reports."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.services.modeling.results import Result


class Variances(Result):
    """Ordinary kriging of every target that counts. Variances are in the variable's unit squared.
    An unestimated target has the variance that one remote sample would leave: twice the sill."""

    mean_variance: float
    """The mean, by `weight` if there is one."""
    max_variance: float
    """The highest."""
    reduction: float
    """How far the mean lies below that before, in percent. It is negative after a removal."""
    upgraded: float | None
    """The share of the targets, by weight, at or below `threshold`; null without one."""
    unestimated: int
    """How many targets the search leaves without an estimate."""


class Step(Variances):
    """The state after one more site of the design."""

    count: int
    """How many sites have been added or removed."""
    gain: float
    """How far this site lowered the mean variance; negative for a removal."""


class Baselines(Result):
    """As many sites in the usual layouts, on the same candidates. In a removal, the layout is that
    of the sites which stay."""

    random: Variances
    """The mean of three draws."""
    square: Variances
    """The candidates nearest to a square pattern with rows that run east."""
    triangular: Variances
    """Likewise for equilateral triangles."""
    stratified: Variances
    """One at random from each of equally large, compact strata."""


class SamplingDesignResult(Result):
    """A dataset of the sites, best first, with `rank`, `gain` and the `mean_variance` after each.
    A hole is its collar, with `hole`, `azimuth`, `dip` and `length`. After a removal it lists what
    can go, the least missed first, with its `row` in the samples."""

    dataset: UUID
    """The id of that dataset."""
    before: Variances
    """With the samples that exist."""
    after: Variances
    """With the whole design."""
    curve: list[Step]
    """One entry for each site, in the dataset's order."""
    baselines: Baselines
    """What other layouts would achieve."""
    candidates: int
    """How many sites or holes the design chose among."""
    meters: float | None
    """The total length of the planned holes, in meters; null for single samples."""
    length_unit: str
    """Of the dataset's coordinates and lengths."""


def tally(
    variance: Floats, weights: Floats, unknown: float, threshold: float | None
) -> list[float]:
    missing = np.isnan(variance)
    filled = np.where(missing, unknown, variance) if missing.any() else variance
    upgraded = weights[variance <= threshold].sum() if threshold else 0
    sums = weights.sum(), (filled * weights).sum(), upgraded, missing.sum(), filled.max(initial=0)
    return [float(value) for value in sums]


def merge(pieces: Sequence[Any], *, threshold: bool) -> list[Variances]:
    """From (pieces, cases, draws, 5) tallies, of which the first case is the state before."""
    merged: list[Variances] = []
    for case in zip(*pieces, strict=True):
        table = np.array(case)
        weight, total, upgraded, missing = table[..., :4].sum(axis=0).mean(axis=0)
        before = merged[0].mean_variance if merged else total / weight
        merged.append(
            Variances(
                mean_variance=total / weight,
                max_variance=table[..., 4].max(axis=0).mean(),
                reduction=100 * (1 - total / weight / before) if before else 0,
                upgraded=upgraded / weight if threshold else None,
                unestimated=round(missing),
            )
        )
    return merged
