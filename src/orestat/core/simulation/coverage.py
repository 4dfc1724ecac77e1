"""Whether P10 to P90 holds the mean of a group of true values, and what chance alone would give.

Groups share errors, such as that of the mean grade, so a binomial count would understate chance.
Instead each realization plays the truth in turn, and is judged against the others.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.simulation.accuracy import share_of_ranks_inside
from orestat.core.simulation.grades import Singles

Verdict = Literal["holds", "doubtful", "too_narrow", "too_wide"]

CLAIMED = 0.8
LEAST_REALIZATIONS = 20
"""Fewer cannot say what chance would give."""
_CHANCE = 2.5, 97.5
_GOOD_INSIDE, _GOOD_Z = (0.72, 0.88), (0.8, 1.2)
"""Close enough, however many groups there are."""
_CLEAR_SHARE, _CLEAR_FACTOR = 0.1, 1.2
"""So far beyond chance is clear. With several kinds of group, the edge itself is often passed."""
_LEAST_FOR_TOO_WIDE = 5
"""A few truths may lie at the middle of their ranges by luck."""
_TILE_VALUES = 1 << 20


class Coverage(NamedTuple):
    groups: int
    inside: float
    rms_z: float | None
    """Of the groups in which the realizations differ."""
    inside_by_chance: tuple[float, float] | None
    rms_z_by_chance: tuple[float, float] | None

    @property
    def verdict(self) -> Verdict | None:
        if self.inside_by_chance is None:
            return None
        inside, (fewest, most) = self.inside, self.inside_by_chance
        z, (lowest, highest) = self.rms_z or 0.0, self.rms_z_by_chance or (0.0, 0.0)
        if self.groups < _LEAST_FOR_TOO_WIDE:
            most, lowest = 1.0, 0.0
        # An outlier alone can raise z, so a verdict needs the share to agree.
        if inside < _GOOD_INSIDE[0] and (
            inside < fewest - _CLEAR_SHARE or z > highest * _CLEAR_FACTOR
        ):
            return "too_narrow"
        is_wide = inside > most + _CLEAR_SHARE or z < lowest / _CLEAR_FACTOR
        if inside > _GOOD_INSIDE[1] and is_wide:
            return "too_wide"
        holds = min(fewest, _GOOD_INSIDE[0]) - 1e-9 <= inside <= max(most, _GOOD_INSIDE[1]) + 1e-9
        holds &= min(lowest, _GOOD_Z[0]) <= z <= max(highest, _GOOD_Z[1])
        return "holds" if holds else "doubtful"


def neighbor_groups(xyz: Floats, units: Integers) -> Integers:
    """A group for each of the points, which keeps their `units` whole. Both are numbered from 0.

    n units make about √n compact groups of √n, by cuts across the longest side.
    """
    sizes = np.bincount(units)
    centers = np.column_stack([np.bincount(units, along) / sizes for along in xyz.T])
    groups = np.zeros(len(sizes), np.int64)
    waiting = [(np.arange(len(sizes)), 0, math.isqrt(len(sizes)))]
    while waiting:
        members, first, count = waiting.pop()
        groups[members] = first
        if count > 1:
            along = centers[members, np.ptp(centers[members], axis=0).argmax()]
            members, half = members[np.argsort(along, kind="stable")], count // 2
            low, high = np.split(members, [len(members) * half // count])
            waiting += [(low, first, half), (high, first + half, count - half)]
    return groups[units]


def mean_errors(values: Singles, truth: Floats, points: Integers, groups: Integers) -> Singles:
    """(realizations, groups): each realization less the truth, on average over a group.

    `groups` has one for each of the `points`, which are columns of `values`. Where a realization
    has a gap, the truth is left out too.
    """
    level, count = truth[points].astype(np.float32), groups.max() + 1
    out = np.empty((len(values), count), np.float32)
    for into, realization in zip(out, values, strict=True):
        errors = realization[points] - level
        known = ~np.isnan(errors)
        sizes = np.bincount(groups, known, count)
        into[:] = np.bincount(groups[known], errors[known], count) / np.where(sizes, sizes, np.nan)
    return out


def coverage(errors: Singles) -> Coverage:
    """From `mean_errors`, in which each group has a value in some realization."""
    sums = np.zeros((2, 2, len(errors) + 1))
    for tile in np.array_split(errors, 1 + errors.size // _TILE_VALUES, axis=1):
        inside = np.vstack(_inside(tile))
        for total, figures in zip(sums, (inside, np.vstack(_z(tile)) ** 2), strict=True):
            total += np.nansum(figures, axis=1), np.count_nonzero(~np.isnan(figures), axis=1)
    shares, squares = sums[:, 0] / np.where(sums[:, 1], sums[:, 1], np.nan)
    z = np.sqrt(squares)
    return Coverage(
        groups=errors.shape[1],
        inside=float(shares[0]),
        rms_z=None if np.isnan(z[0]) else float(z[0]),
        inside_by_chance=_by_chance(shares[1:]),
        rms_z_by_chance=_by_chance(z[1:]),
    )


def _by_chance(figures: Floats) -> tuple[float, float] | None:
    if len(figures := figures[~np.isnan(figures)]) < LEAST_REALIZATIONS:
        return None
    low, high = np.percentile(figures, _CHANCE, method="weibull")
    return float(low), float(high)


def _inside(errors: Singles) -> tuple[Floats, Floats]:
    """For the truth among the realizations, and for each realization among the others."""
    count = np.count_nonzero(~np.isnan(errors), axis=0)
    below, not_above = (errors < 0).sum(axis=0), (errors <= 0).sum(axis=0)
    of_truth = share_of_ranks_inside(below, not_above, count, CLAIMED)
    order = np.argsort(errors, axis=0)
    ranked, ranks = np.take_along_axis(errors, order, 0), np.arange(len(errors))[:, None]
    rises, edge = ranked[1:] != ranked[:-1], np.ones((1, errors.shape[1]), bool)
    first = np.maximum.accumulate(np.where(np.vstack([edge, rises]), ranks, 0))
    last = np.minimum.accumulate(np.where(np.vstack([rises, edge]), ranks, len(errors))[::-1])[::-1]
    of_others = np.empty(errors.shape)
    np.put_along_axis(of_others, order, share_of_ranks_inside(first, last, count - 1, CLAIMED), 0)
    return of_truth, np.where(np.isnan(errors), np.nan, of_others)


def _z(errors: Singles) -> tuple[Floats, Floats]:
    """Likewise. It is NaN where those that a value is compared with are all the same."""
    count = np.count_nonzero(~np.isnan(errors), axis=0)
    mean = np.nanmean(errors, axis=0, dtype=float)
    deviations = errors - mean
    squares = np.nansum(deviations**2, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        of_truth = np.where(squares > 0, mean / np.sqrt(squares / (count - 1)), np.nan)
        from_others = deviations * count / (count - 1)
        left = squares - deviations * from_others
        of_others = from_others / np.sqrt(left / (count - 2))
    return of_truth, np.where((left > 1e-9 * squares) & (count > 2), of_others, np.nan)
