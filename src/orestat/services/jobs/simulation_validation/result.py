"""How well each candidate foresaw the true values."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal
from uuid import UUID

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.simulation.accuracy import INTERVALS, accuracy_slope, performance_index
from orestat.core.simulation.coverage import Verdict
from orestat.core.statistics.distributions import regress
from orestat.services.modeling.results import Result
from orestat.services.modeling.simulation.counts import RejectionCounts

_IDEALS = {"r2": 1, "slope": 1, "mean_error": 0, "accuracy_slope": 1}
_PLOTTED = 500

Grouping = Literal["samples", "holes", "neighbors", "all"]


class AccuracyPlot(Result):
    """A model whose uncertainty is right lies on the diagonal; an overconfident one, below it."""

    probability: list[float]
    """Of each interval of the realizations, which is symmetric about their median."""
    inside: list[float]
    """The share of true values inside it."""


class GroupCoverage(Result):
    """Whether the realizations' range for the mean of a group holds the group's true mean."""

    groups: int
    """How many groups the figures rest on."""
    inside: float
    """The share of them whose truth is between P10 and P90. It should be 0.8."""
    rms_z: float | None
    """The root mean square of z, a group's error over the realizations' standard deviation. It
    should be 1. Groups in which all realizations agree are left out."""
    inside_by_chance: tuple[float, float] | None
    """What `inside` would be 95 times in 100 if the ranges were right. Null with fewer than 20
    realizations."""
    rms_z_by_chance: tuple[float, float] | None
    """The same for `rms_z`."""
    verdict: Verdict | None
    """`holds` if both figures are within chance or near their ideals; `too_narrow` or `too_wide` if
    they are clearly beyond chance; else `doubtful`. Null with fewer than 20 realizations."""


class MeanOfAll(Result):
    """The mean of all the true values that were compared, in the variable's unit."""

    truth: float
    """As it is."""
    p10: float
    """The low case of the realizations."""
    p90: float
    """Their high case."""


class SimulationScores(RejectionCounts):
    """The mean of the realizations beside the true values. A figure that they cannot give is
    null."""

    count: int
    """How many true values were compared."""
    r2: float | None = None
    """Their squared correlation with the mean."""
    slope: float | None = None
    """Of their regression on the mean. Below 1, high means are too high and low ones too low."""
    mean_error: float | None = None
    """The mean less the truth, on average, in the variable's unit."""
    rmse: float | None = None
    """The root of the mean squared error, in the variable's unit."""
    crps: float | None = None
    """The mean continuous ranked probability score, in the variable's unit. Unlike `rmse`, it
    also rises if the realizations spread too much or too little."""
    accuracy_slope: float | None = None
    """Of the line through 0 that fits `accuracy`. Below 1, the realizations spread too little."""
    accuracy: AccuracyPlot | None = None
    """Whether the intervals of the realizations hold the share of true values that they claim."""
    coverage: dict[Grouping, GroupCoverage] = {}
    """Whether P10 to P90 holds for single `samples`, and for the mean of each of the `holes`, of
    groups of `neighbors` (holes, or else samples), and of `all`. A grouping is absent if there are
    too few holes or samples for it."""
    mean_of_all: MeanOfAll | None = None
    """The truth and the range behind `coverage.all`."""
    seconds: float
    """The processor time spent on drawing. It alone differs between two runs."""


class SimulationCandidateScores(SimulationScores):
    """The scores over all domains, and in each."""

    domains: dict[str, SimulationScores]
    """By the domain of the node; empty with no domains."""
    scatter: list[tuple[float, float]]
    """Up to 500 pairs of the mean and the true value."""


class PerformanceIndex(Result):
    """For each statistic, with D its distance from the ideal, the sum of D(baseline) - D(i) over
    the compared candidates, divided by the sum of its absolute values. At 1 all are better than
    the baseline, and at -1 all are worse."""

    r2: float | None
    """Whose ideal is 1."""
    slope: float | None
    """Whose ideal is 1."""
    mean_error: float | None
    """Whose ideal is 0."""
    accuracy_slope: float | None
    """Whose ideal is 1."""


class Holdout(Result):
    """What was hidden."""

    holes: int
    """How many holes; or locations, in a dataset that names no holes."""
    samples: int
    """How many samples."""
    share: float
    """Their share of all samples."""
    share_by_domain: dict[str, float]
    """The same within each domain."""


class SimulationValidationResult(Result):
    """The scores of each candidate, and how they compare."""

    dataset: UUID
    """The id of the dataset with the true values, with NAME_mean, NAME_p10 and NAME_p90 for each
    candidate, and after a holdout with `hidden`: 1 or 0."""
    holdout: Holdout | None
    """What was hidden; null with `against`."""
    candidates: dict[str, SimulationCandidateScores]
    """By name."""
    performance_index: dict[str, PerformanceIndex]
    """Of the spec's `compared` candidates, against each `baseline` by name."""
    performance_index_by_domain: dict[str, dict[str, PerformanceIndex]]
    """The same in each domain."""
    best: str | None
    """The candidate with the lowest `crps`, of those whose `count` is within 1 % of the highest;
    null if none has one."""


def agreement(truth: Floats, mean: Floats, inside: Floats, crps: Floats) -> dict[str, Any]:
    """The fields of `SimulationScores` that compare values."""
    if not len(truth):
        return {"count": 0}
    (slope, r2), shares = regress(truth, mean), inside.mean(axis=0)
    return {
        "count": len(truth),
        "r2": r2,
        "slope": slope,
        "mean_error": float(np.mean(mean - truth)),
        "rmse": float(np.sqrt(np.mean((mean - truth) ** 2))),
        "crps": float(crps.mean()),
        "accuracy_slope": accuracy_slope(shares),
        "accuracy": {"probability": INTERVALS.tolist(), "inside": shares.tolist()},
    }


def scatter(truth: Floats, mean: Floats) -> list[tuple[float, float]]:
    step = len(truth) // _PLOTTED + 1
    return list(zip(mean[::step].tolist(), truth[::step].tolist(), strict=True))


def best(scores: Mapping[str, SimulationScores]) -> str | None:
    """A candidate must not win by leaving the hard values unsimulated."""
    least = 0.99 * max(own.count for own in scores.values())
    ranked = {n: s.crps for n, s in scores.items() if s.crps is not None and s.count >= least}
    return min(ranked, key=ranked.__getitem__, default=None)


def indexes(
    scores: Mapping[str, SimulationScores], baselines: Sequence[str], compared: Sequence[str]
) -> dict[str, PerformanceIndex]:
    def index(baseline: str, statistic: str) -> float | None:
        found = {name: getattr(own, statistic) for name, own in scores.items()}
        others = [found[name] for name in compared if found.get(name) is not None]
        if found[baseline] is None or not others:
            return None
        return performance_index(_IDEALS[statistic], found[baseline], others)

    return {
        baseline: PerformanceIndex(**{name: index(baseline, name) for name in _IDEALS})
        for baseline in baselines
        if baseline in scores and compared
    }
