"""A cloud of any shape as a mixture of Gaussians, which tells one variable from any of the others.

It is fitted by expectation and maximization to rows that may lack values (Ghahramani and Jordan,
Supervised Learning from Incomplete Data via an EM Approach, 1994).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from orestat.core.arrays import Floats, Integers
from orestat.core.progress import KeepAlive, ignore_progress

_SIZES = 2, 4, 8
_ROWS_PER_VARIABLE, _RUN = 1000, 2000
_MOST_ROUNDS, _SETTLED = 150, 0.1
_RIDGE = 1e-5
_BISECTIONS = 16
_FARTHEST = 5.0
"""In standard deviations. A sample beyond is an outlier, and should not steer its neighbors."""


class _Given(NamedTuple):
    """Each component, given what some rows know."""

    shares: Floats
    """(components, rows)."""
    means: Floats
    """(components, rows, variables)."""
    covariances: Floats
    """(components, patterns, variables, variables)."""
    patterns: Integers
    """That of each row's missing values."""
    log_likelihood: float


class Distributions(NamedTuple):
    """Of one variable in some rows. Each field is (components, rows)."""

    shares: Floats
    means: Floats
    sds: Floats

    def scores(self, values: Floats) -> Floats:
        """The normal score that each row's value has in its distribution."""
        below = (self.shares * ndtr((values - self.means) / self.sds)).sum(axis=0)
        return np.asarray(ndtri(below.clip(ndtr(-_FARTHEST), ndtr(_FARTHEST))))

    def values(self, scores: Floats) -> Floats:
        scores = scores.clip(-_FARTHEST, _FARTHEST)
        ends = self.means + self.sds * scores
        low, high = ends.min(axis=0), ends.max(axis=0)
        for _ in range(_BISECTIONS if len(ends) > 1 else 0):
            middle = (low + high) / 2
            is_below = self.scores(middle) < scores
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.asarray((low + high) / 2)


@dataclass(frozen=True, slots=True)
class Mixture:
    shares: Floats
    means: Floats
    covariances: Floats

    def distributions(self, variable: int, rows: Floats) -> Distributions:
        """Of one variable, given the others that each of (n, variables) rows has."""
        others, pieces = np.where(np.arange(rows.shape[1]) == variable, np.nan, rows), []
        for start in range(0, len(rows), _RUN):
            given = self.given(others[start : start + _RUN])
            variances = given.covariances[:, :, variable, variable][:, given.patterns]
            pieces.append([given.shares, given.means[..., variable], np.sqrt(variances)])
        return Distributions(*np.concatenate(pieces, axis=2))

    def given(self, rows: Floats) -> _Given:
        is_known, size = ~np.isnan(rows), rows.shape[1]
        codes = is_known @ (1 << np.arange(size))
        _, first, patterns = np.unique(codes, return_index=True, return_inverse=True)
        both = is_known[first, :, None] & is_known[first, None, :]
        whole = self.covariances[:, None]
        # With the identity in the place of what is missing, all patterns are inverted at once.
        padded = np.where(both, whole, np.eye(size))
        inverses = np.linalg.inv(padded) * both
        offsets = np.where(is_known, rows - self.means[:, None], 0)
        pulls = np.einsum("cnij,cnj->cni", inverses[:, patterns], offsets)
        distances = (pulls * offsets).sum(axis=2) + np.linalg.slogdet(padded)[1][:, patterns]
        logs = np.log(self.shares)[:, None] - distances / 2
        totals = np.logaddexp.reduce(logs, axis=0)
        return _Given(
            np.exp(logs - totals),
            self.means[:, None] + pulls @ self.covariances,
            whole - whole @ inverses @ whole,
            patterns,
            float(totals.sum()),
        )


def fit_mixture(scores: Floats, usual: Floats, keep_alive: KeepAlive = ignore_progress) -> Mixture:
    """To (n, variables) normal scores with NaN, whose covariance is likely to be near `usual`. It
    has as many components as the Bayesian information criterion finds worth their numbers."""
    known = [np.flatnonzero(~np.isnan(column)) for column in scores.T]
    some = [own[:: len(own) // _ROWS_PER_VARIABLE + 1] for own in known]
    rows, size = scores[np.unique(np.concatenate(some))], scores.shape[1]
    start = (0.99 * usual + 0.01 * np.eye(size))[None]
    single = Mixture(np.ones(1), np.nanmean(rows, axis=0)[None], start)
    best, height = _improve(single, rows, usual, 2, keep_alive)
    covariance, filled = best.covariances[0], best.given(rows).means[0]
    numbers = 1 + size + size * (size + 1) / 2
    price, fewest = numbers * np.log(len(rows)) / 2, min(map(len, some))
    height -= price
    for count in (count for count in _SIZES if 10 * count <= fewest):
        narrow = covariance / count ** (2 / size)
        start = np.tile(narrow, (count, 1, 1))
        first = Mixture(np.full(count, 1 / count), _centers(filled, count), start)
        found, own = _improve(first, rows, narrow, 1, keep_alive)
        if own - count * price > height:
            best, height = found, own - count * price
        elif count > _SIZES[0]:
            break
    return best


def _centers(points: Floats, count: int) -> Floats:
    """Of clusters, by a few rounds of k-means from even slices along the longest axis."""
    axis = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))[1][:, -1]
    slices = np.array_split(np.argsort(points @ axis, kind="stable"), count)
    centers = np.array([points[own].mean(axis=0) for own in slices])
    for _ in range(10):
        nearest = ((points[:, None] - centers) ** 2).sum(axis=2).argmin(axis=1)
        for cluster in np.unique(nearest):
            centers[cluster] = points[nearest == cluster].mean(axis=0)
    return centers


def _improve(
    mixture: Mixture, rows: Floats, prior: Floats, strength: float, keep_alive: KeepAlive
) -> tuple[Mixture, float]:
    """And its log likelihood. Each component has the `prior` covariance in `strength` more rows."""
    height, is_single = -np.inf, len(mixture.shares) == 1
    for _ in range(_MOST_ROUNDS):
        keep_alive()
        given = mixture.given(rows)
        # One component is cheap, and converges slowly where most of a variable is missing.
        if abs(given.log_likelihood - height) < _SETTLED / (100 if is_single else 1):
            break
        height, counts = given.log_likelihood, given.shares.sum(axis=1) + 1e-9
        means = np.einsum("cn,cni->ci", given.shares, given.means) / counts[:, None]
        offsets = given.means - means[:, None]
        sums = np.swapaxes(offsets * given.shares[..., None], 1, 2) @ offsets + strength * prior
        by_pattern = np.array([np.bincount(given.patterns, own) for own in given.shares])
        sums += np.einsum("cp,cpij->cij", by_pattern, given.covariances)
        covariances = sums / (counts + strength)[:, None, None] + _RIDGE * np.eye(len(prior))
        mixture = Mixture(counts / counts.sum(), means, covariances)
    return mixture, height
