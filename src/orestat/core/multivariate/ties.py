"""The order of samples that share a value, such as a detection limit, as the others suggest it."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from orestat.core.arrays import Floats, Integers

_LEAST_SHARE = 0.05
"""Within a smaller spike, the order hardly matters."""
_SAMPLES_PER_VARIABLE = 10
_ROUNDS = 8


def order_ties(values: Floats, scores: Floats) -> Floats:
    """The (n, variables) normal scores, with those of each spike dealt out again.

    A sample keeps its rank in the spike, but as a rank among the scores that its other variables
    make likely. Otherwise all relations would seem to end at the spike's edge.
    """
    scores = scores.copy()
    spikes = [
        (column, rows, (scores[rows, column].argsort().argsort() + 0.5) / len(rows))
        for column in range(values.shape[1])
        for rows in _spikes(values[:, column], values.shape[1])
    ]
    for column, rows, ranks in spikes * _ROUNDS:
        expected, sd = _regression(scores, column)
        own = np.sort(scores[rows, column])
        low, high = (ndtr((end - expected[rows]) / sd) for end in (own[0], own[-1]))
        drawn = expected[rows] + sd * ndtri((low + ranks * (high - low)).clip(1e-12, 1 - 1e-12))
        scores[rows[np.argsort(drawn, kind="stable")], column] = own
    return scores


def _spikes(values: Floats, variables: int) -> Iterator[Integers]:
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) > 1 and counts.sum() >= _SAMPLES_PER_VARIABLE * variables:
        for value in distinct[counts > max(_LEAST_SHARE * counts.sum(), 2)]:
            yield np.flatnonzero(values == value)


def _regression(scores: Floats, column: int) -> tuple[Floats, float]:
    """Of one column on the others: what it expects in each row, and its error."""
    others, is_known = np.nan_to_num(scores), ~np.isnan(scores[:, column])
    others[:, column] = 1
    expected = others @ np.linalg.lstsq(others[is_known], scores[is_known, column], rcond=None)[0]
    return expected, max(float(np.nanstd(scores[:, column] - expected)), 1e-3)
