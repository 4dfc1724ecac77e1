"""A first guess of the distribution behind some samples: smooth, and with tails beyond them."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.simulation.normal_scores import ScoreTable, normal_scores

_SPIKE_SHARE, _SPIKE_COUNT = 0.02, 4
"""So many equal values, as at a detection limit, stay a spike. Fewer are only rounding."""
_PIECE, _MOST_PIECES = 20, 300
"""The distribution bends after at least so many samples, and at most so many times."""
_TAIL = 8
"""The samples at each end whose slope a tail continues."""
_RAREST = 20
"""The upper tail ends at the highest value to be expected among so many times the samples."""
_SHIFTS = np.append(0, np.geomspace(0.01, 100, 21))
"""In standard deviations."""
_SCORES = np.linspace(-8, 8, 1025)


class SmoothHistogram(NamedTuple):
    scores: Floats
    """Of the samples."""
    table: ScoreTable
    levels: Floats
    """Of the samples: a logarithm of the values, shifted so that it is nearly normal. It is NaN in
    a spike."""


def smooth_histogram(
    values: Floats, xyz: Floats, low: float | None, high: float | None
) -> SmoothHistogram:
    """Between its bends, and beyond the samples, the distribution is a shifted lognormal one.

    It ends at `low` and `high`, or at a spike, and is negative only if a sample is. The values
    must vary.
    """
    ranked, _ = normal_scores(values, xyz=xyz)
    order = np.argsort(ranked, kind="stable")
    ordered, scores = values[order], ranked[order]
    starts, stops = _spikes(ordered)
    in_spike = np.zeros(len(values), bool)
    for start, stop in zip(starts, stops, strict=True):
        in_spike[start:stop] = True
    shift = _most_normal_shift(ordered, scores, ~in_spike)
    logs = np.log(ordered + shift)
    bends = _bends(ordered, in_spike, starts, stops)
    smooth = np.where(in_spike, scores, np.interp(logs, logs[bends], scores[bends]))

    at = np.union1d(_SCORES, scores[bends])
    curve = np.exp(continued(at, scores[bends], logs[bends]).clip(max=logs[-1] + 30)) - shift
    curve[np.searchsorted(at, scores[bends])] = ordered[bends]
    for start, stop in zip(starts, stops, strict=True):
        curve[(at >= scores[start]) & (at <= scores[stop - 1])] = ordered[start]
    if low is None and ordered[0] >= 0:
        low = 0.0
    if high is None:
        high = float(np.interp(-ndtri(min(1 / _RAREST / len(values), 1e-3)), at, curve))
    low, high = ordered[0] if in_spike[0] else low, ordered[-1] if in_spike[-1] else high
    curve = np.maximum.accumulate(curve.clip(low, high))
    table = ScoreTable(values=curve, scores=at, low=float(curve[0]), high=float(curve[-1]))
    back = np.argsort(order)
    return SmoothHistogram(smooth[back], table, np.where(in_spike, np.nan, logs)[back])


def continued(at: Floats, knots: Floats, heights: Floats) -> Floats:
    """Linear between ascending knots, and beyond them with the slope of the nearest piece."""
    piece = (np.searchsorted(knots, at) - 1).clip(0, len(knots) - 2)
    slopes = np.diff(heights) / np.diff(knots)
    return np.asarray(heights[piece] + slopes[piece] * (at - knots[piece]))


def _spikes(ordered: Floats) -> tuple[Integers, Integers]:
    """Where each starts and stops."""
    _, starts, counts = np.unique(ordered, return_index=True, return_counts=True)
    is_spike = counts >= max(_SPIKE_SHARE * len(ordered), _SPIKE_COUNT)
    return starts[is_spike], (starts + counts)[is_spike]


def _most_normal_shift(ordered: Floats, scores: Floats, counted: Flags) -> float:
    if len(np.unique(ordered[counted])) < 3:
        counted = np.ones(len(ordered), bool)
    shifts = _SHIFTS * ordered.std() - min(ordered[0], 0)
    shifts = shifts[ordered[0] + shifts > 0]
    fits = [np.corrcoef(np.log(ordered[counted] + s), scores[counted])[0, 1] for s in shifts]
    return float(shifts[np.nanargmax(fits)])


def _bends(ordered: Floats, in_spike: Flags, starts: Integers, stops: Integers) -> Integers:
    """Positions in the ordered samples. Outside the spikes, no two have the same value."""
    last = len(ordered) - 1
    inner = np.empty(0, np.int64)
    if last >= 3 * _TAIL:
        pieces = min(max((last - 2 * _TAIL) // _PIECE, 1), _MOST_PIECES)
        inner = np.linspace(_TAIL, last - _TAIL, pieces + 1).round().astype(np.int64)
    inner = inner[~in_spike[inner] & (ordered[inner] > ordered[0]) & (ordered[inner] < ordered[-1])]
    middles = np.searchsorted(ordered, ordered[inner]) + np.searchsorted(
        ordered, ordered[inner], "right"
    )
    return np.unique(np.concatenate([[0, last], (middles - 1) // 2, starts, stops - 1]))
