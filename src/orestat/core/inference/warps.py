"""The histogram as an unknown: a rising, piecewise linear warp from first scores to Gaussian ones.

Each piece has a rise. Given a variogram, the likelihood of the rises is the Gaussian density of the
warped scores times the warp's slope at each sample. Their prior prefers a shifted lognormal
distribution, which matters only where samples are few, as they are in a tail.
"""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.inference.likelihood import Predictions

_WIDTH, _FEWEST = 0.5, 8
"""A piece is at least so wide in scores, and has at least so many samples."""

_ROUGHNESS = 0.15, 0.3, 0.6, 1.2
"""The prior's standard deviation of the change in log slope over one score. The samples weigh these
against each other, since two populations need a rougher warp than one."""
_DRIFT = 0.15
"""That of a change which is the same all along, as for another power of the values."""
_SCALE = 1.0
"""That of the log slope as a whole. It lets even one sample have a distribution."""
_UNTIED = 1.0
"""The same for a piece with a spike, which the distribution around it says little about."""


class WarpFit(NamedTuple):
    """The likeliest warp under one variogram, and the spread around it."""

    log_rises: Floats
    precision: Floats
    mean_by_rise: Floats
    """The mean of the field is its dot product with the rises, give or take `mean_sd`."""
    mean_sd: float
    log_evidence: float
    """Of the variogram, over all warps and means."""
    errors: Floats
    """Of each term of the likelihood, in its standard deviations."""

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """(count, pieces) rises, and (count,) means."""
        factor = np.linalg.cholesky(self.precision)
        noise = np.linalg.solve(factor.T, rng.normal(size=(len(factor), count)))
        rises = np.exp(self.log_rises + noise.T)
        return rises, rises @ self.mean_by_rise + self.mean_sd * rng.normal(size=count)


class Warps:
    """Of (n,) `scores`. Their `levels` are what a warp would be linear in, if there were no
    samples to say otherwise. With `is_straight`, a warp only scales and shifts."""

    def __init__(
        self, scores: Floats, levels: Floats, unit: float = 1.0, *, is_straight: bool = False
    ) -> None:
        """`unit` is the standard deviation that the scores would be expected to have."""
        ordered = np.sort(scores)
        self.knots = ordered[[0, -1]] if is_straight else _knots(ordered)
        if not np.ptp(scores):
            self.knots = scores[0] + np.array([-unit, unit])
        shares = (scores[:, None] - self.knots[:-1]) / np.diff(self.knots)
        self.basis = np.column_stack([shares.clip(0, 1), np.ones(len(scores))])
        """(n, pieces + 1): how much of each rise a sample has, and 1 for the mean."""
        self._spread, self._unit = float(scores.std()), unit
        self._pieces = (np.searchsorted(self.knots, scores) - 1).clip(0, len(self.knots) - 2)
        self._expected, self._prior = self._build_prior(scores, levels)

    def _build_prior(self, scores: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """A random walk of the log slopes: the log rises that it expects, and its precision."""
        widths, is_known = np.diff(self.knots), ~np.isnan(levels)
        rises, is_tied = widths.copy(), np.zeros(len(widths), bool)
        if is_known.sum() > 1 and np.ptp(levels[is_known]):
            order = np.argsort(scores[is_known])
            along, own = scores[is_known][order], levels[is_known][order]
            found = np.diff(np.interp(self.knots, along, own)) * along.std() / own.std()
            in_spike = np.bincount(self._pieces, ~is_known, len(widths))
            is_tied = (in_spike <= 0.2 * np.bincount(self._pieces, None, len(widths))) & (found > 0)
            rises[is_tied] = found[is_tied]
        steps = np.diff(np.eye(len(widths)), axis=0)
        counts = np.bincount(self._pieces, None, len(widths))
        gaps = np.diff(np.bincount(self._pieces, scores, len(widths)) / counts)
        seen, noise = np.diff(np.log(widths / rises)), steps / counts @ steps.T
        walk = _likely_walk(gaps, is_tied[1:] & is_tied[:-1], seen, noise)
        precision = steps.T @ np.linalg.solve(walk, steps) + 1 / (_SCALE * len(widths)) ** 2
        return np.log(rises / self._unit), precision

    def heights(self, rises: Floats) -> Floats:
        """At the samples."""
        return np.asarray(self.basis[:, :-1] @ rises)

    def scale(self, fit: WarpFit) -> float:
        """The factor that gives the warped scores of a fit the spread of the first ones."""
        rises = np.exp(fit.log_rises)
        if not self._spread:
            return float(np.ptp(self.knots) / rises.sum())
        return self._spread / float(self.heights(rises).std())

    def fit(self, given: Predictions) -> WarpFit:
        errors = given.errors(self.basis)
        products = errors.T @ errors
        by_rise = products[-1, :-1] / products[-1, -1]
        gram = products[:-1, :-1] - np.outer(by_rise, products[-1, :-1])
        counts = np.bincount(self._pieces[given.rows], minlength=len(gram)).astype(np.float64)
        counts *= 1 - 1 / counts.sum()  # the mean takes one degree of freedom

        rises = np.exp(self._expected)
        logs = self._expected + np.log((counts.sum() + 1) / (rises @ gram @ rises + 1)) / 2
        for _ in range(50):
            rises = np.exp(logs)
            pull, bent = rises * (gram @ rises), self._prior @ (logs - self._expected)
            precision = gram * np.outer(rises, rises) + np.diag(np.maximum(pull, counts / 2))
            precision += self._prior
            step = np.linalg.solve(precision, counts - pull - bent)
            if (longest := np.abs(step).max()) < 1e-4:
                break
            logs = logs + step / max(longest, 1)
        density = counts @ logs - (pull.sum() + (logs - self._expected) @ bent) / 2
        volumes = np.linalg.slogdet(precision)[1] + np.log(products[-1, -1])
        return WarpFit(
            log_rises=logs,
            precision=precision,
            mean_by_rise=by_rise,
            mean_sd=float(products[-1, -1] ** -0.5),
            log_evidence=float(density - np.log(given.sd).sum() - volumes / 2),
            errors=errors @ np.append(rises, -rises @ by_rise),
        )


def _likely_walk(gaps: Floats, is_tied: Flags, seen: Floats, noise: Floats) -> Floats:
    """The covariance of the changes in log slope between pieces that are these `gaps` apart, given
    the changes `seen` in the first scores and their covariance by chance."""
    others = _DRIFT**2 * np.outer(gaps, gaps) + np.diag(gaps * _UNTIED**2 * ~is_tied)
    walks = np.array([np.diag(gaps * roughness**2) + others for roughness in _ROUGHNESS])
    misfits = np.array(
        [
            seen @ np.linalg.solve(total, seen) + np.linalg.slogdet(total)[1]
            for total in walks + noise
        ]
    )
    shares = np.exp((misfits.min() - misfits) / 2)
    return np.tensordot(shares / shares.sum(), walks, 1)


def _knots(ordered: Floats) -> Floats:
    """From the highest score down, since the upper tail holds the metal."""
    knots, position = [ordered[-1]], len(ordered) - 1
    while True:
        below = int(np.searchsorted(ordered, knots[-1] - _WIDTH, "right")) - 1
        position = min(below, position - _FEWEST)
        if position < _FEWEST or ordered[position] - ordered[0] < _WIDTH:
            return np.array([ordered[0], *knots[::-1]])
        knots.append(ordered[position])
        position = int(np.searchsorted(ordered, knots[-1], "right")) - 1
