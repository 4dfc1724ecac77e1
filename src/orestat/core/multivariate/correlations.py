"""Correlations between variables that are not all known everywhere."""

from itertools import combinations

import numpy as np
from scipy.special import ndtri

from orestat.core.arrays import Floats, Integers

LEAST_PAIRS = 5
"""Fewer samples with both of two variables say nothing about their relation."""


def pair_counts(values: Floats) -> Integers:
    """(variables, variables): how many rows of (n, variables) values have both."""
    is_known = (~np.isnan(values)).astype(np.float64)
    return np.asarray(is_known.T @ is_known, np.int64)


def _ranks(values: Floats) -> Floats:
    """From 0 to 1. Ties share their mean rank."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[group] / len(values))


def rank_correlations(values: Floats, *, of_scores: bool = False) -> Floats:
    """Spearman's between the columns of (n, variables) values, or else that of their normal scores.
    Each is from the rows that have both, and is NaN if either is constant there."""
    is_known, size = ~np.isnan(values), values.shape[1]

    def among(columns: list[int]) -> Floats:
        rows = values[is_known[:, columns].all(axis=1)]
        if len(rows) < 2:
            return np.full((len(columns), len(columns)), np.nan)
        ranks = np.array([_ranks(rows[:, column]) for column in columns])
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.atleast_2d(np.corrcoef(ndtri(ranks) if of_scores else ranks))

    if (is_known == is_known[:, :1]).all():
        return among(list(range(size)))
    found = np.eye(size)
    for a, b in combinations(range(size), 2):
        found[a, b] = found[b, a] = among([a, b])[0, 1]
    return found


def usual_correlations(values: Floats) -> Floats:
    """A valid matrix for the normal scores, with 0 where the samples are too few to tell."""
    size = values.shape[1]
    is_told = pair_counts(values) >= max(LEAST_PAIRS, 2 * size)
    found = np.where(is_told, np.nan_to_num(rank_correlations(values, of_scores=True)), 0)
    np.fill_diagonal(found, 1)
    variances, axes = np.linalg.eigh(found)
    return np.asarray(axes * variances.clip(0) @ axes.T)
