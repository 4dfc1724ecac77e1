"""Testing realizations on hidden samples: which to hide, and how well they were foreseen."""

from collections.abc import Sequence

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.simulation.grades import Singles

INTERVALS = np.arange(1, 10) / 10
"""The probabilities of the accuracy plot's symmetric intervals."""

_CLOSE_ENOUGH, _ROUNDS, _PROPOSALS = 0.02, 200, 256
_TILE_VALUES = 1 << 20


def choose_hidden(holes: Integers, domains: Integers, share: float, seed: int) -> Flags:
    """Hide this share of the holes, whole, with about the same share of each domain's samples.

    Both are numbered from 0. It stops once the balance is good, so the choice stays a random one.
    """
    counts = np.zeros((holes.max() + 1, domains.max() + 1))
    np.add.at(counts, (holes, domains), 1)
    shares, rng = counts / counts.sum(axis=0), np.random.default_rng(seed)
    wanted = min(max(round(share * len(shares)), 1), len(shares) - 1)
    hidden, kept = np.split(rng.permutation(len(shares)), [wanted])
    for _ in range(_ROUNDS):
        excess = shares[hidden].sum(axis=0) - share
        if np.abs(excess).max() <= _CLOSE_ENOUGH:
            break
        out, into = (rng.integers(len(side), size=_PROPOSALS) for side in (hidden, kept))
        costs = ((excess - shares[hidden[out]] + shares[kept[into]]) ** 2).sum(axis=1)
        if costs[best := costs.argmin()] < (excess**2).sum():
            hidden[out[best]], kept[into[best]] = kept[into[best]], hidden[out[best]]
    return np.isin(holes, hidden)


def chance_inside(values: Singles, truth: Floats) -> Floats:
    """(points, intervals): whether each truth lies in each interval of (realizations, points)."""
    level = truth.astype(np.float32)
    counted = values < level, values <= level, ~np.isnan(values)
    below, not_above, count = (np.count_nonzero(which, axis=0)[:, None] for which in counted)
    return share_of_ranks_inside(below, not_above, count, INTERVALS)


def share_of_ranks_inside(
    below: Integers, not_above: Integers, count: Integers, probability: Floats | float
) -> Floats:
    """Whether a truth is in a central interval, from how many of `count` realizations it passes.

    A truth that ties with some realizations, as at a detection limit, could hold any rank among
    them, and counts by the share of those ranks that are inside. So does one between two. A right
    model thus scores the interval's probability, with any number of realizations.
    """
    low, high = below / (count + 1), (not_above + 1) / (count + 1)
    overlap = np.minimum(high, 0.5 + probability / 2) - np.maximum(low, 0.5 - probability / 2)
    return np.asarray(np.maximum(overlap, 0) / (high - low))


def ranked_probability_scores(values: Singles, truth: Floats) -> Floats:
    """The CRPS at each point: the mean distance from a realization to the truth, less half that
    between two realizations. The true distribution has the lowest, in center and spread alike."""
    out = np.empty(len(truth))
    for tile in np.array_split(np.arange(len(truth)), 1 + values.size // _TILE_VALUES):
        errors = np.sort(values[:, tile] - truth[tile], axis=0)
        n = np.count_nonzero(~np.isnan(errors), axis=0)
        signs = 2 * np.arange(len(errors))[:, None] + 1 - n
        spread = np.nansum(signs * errors, axis=0) / np.maximum(n * (n - 1), 1)
        out[tile] = np.nansum(np.abs(errors), axis=0) / np.where(n, n, np.nan) - spread
    return out


def accuracy_slope(inside: Floats) -> float:
    """Of the line through 0 that fits the share of truths inside each of the `INTERVALS`."""
    return float(inside @ INTERVALS / (INTERVALS @ INTERVALS))


def performance_index(ideal: float, baseline: float, others: Sequence[float]) -> float:
    """From -1, if all the others are farther from the ideal than the baseline, to 1."""
    gains = abs(baseline - ideal) - np.abs(np.subtract(others, ideal))
    return float(gains.sum() / np.abs(gains).sum()) if gains.any() else 0.0
