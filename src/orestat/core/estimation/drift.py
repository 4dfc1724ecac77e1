"""The terms of a drift: polynomials of the coordinates, and external variables."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from orestat.core.arrays import Flags, Floats, Rows
from orestat.core.estimation.sites import DomainSamples, Sites

_THINNEST = 1e-3
"""Samples that spread along an axis by less than this share of their length say nothing about a
slope along it. A straight hole of 10 m with coordinates in centimeters is about so thick."""


def monomials(points: Floats, degree: int) -> Floats:
    """(..., terms) of degree 1 to `degree` at (..., axes) points, lowest degree first."""
    terms: dict[tuple[int, ...], Floats] = {
        (axis,): points[..., axis] for axis in range(points.shape[-1])
    }
    for order in range(2, degree + 1):
        for axes in combinations_with_replacement(range(points.shape[-1]), order):
            terms[axes] = terms[axes[:-1]] * points[..., axes[-1]]
    return np.stack(list(terms.values()), axis=-1)


def principal_axes(points: Floats, used: Flags) -> Floats:
    """For each set of (sets, k, d) points, its axes as the columns of a (d, d) matrix, longest
    first and in units of that one's spread. An axis without spread is zero."""
    share = used / used.sum(axis=1, keepdims=True)
    centered = points - share[:, None] @ points
    spreads, axes = np.linalg.eigh((centered * share[..., None]).swapaxes(1, 2) @ centered)
    longest = spreads[:, -1:]
    spread_out = spreads > _THINNEST**2 * longest + 1e-24 * (points[:, 0] ** 2).sum(1)[:, None]
    scale = spread_out / np.sqrt(np.where(longest > 0, longest, 1))
    scaled: Floats = (axes * scale[:, None])[..., ::-1]
    return scaled


@dataclass(frozen=True, slots=True, kw_only=True)
class Drift:
    """A polynomial of `degree` 1 or 2 in the first `dimensions` coordinates; or with a degree of
    0, the external variables of the samples and targets. The constant is not counted."""

    degree: int
    dimensions: int = 3

    def about_targets(
        self, pool: DomainSamples, targets: Sites, rows: Rows, support: Floats
    ) -> Floats:
        """(targets, slots, terms): each term at the samples, less its mean over the target."""
        if not self.degree:
            assert pool.drift is not None and targets.drift is not None
            return pool.drift[rows] - targets.drift[:, None]
        lags = (pool.xyz[rows] - targets.xyz[:, None])[..., : self.dimensions]
        axes = principal_axes(lags, rows >= 0)
        return monomials(lags @ axes, self.degree) - self._spread(axes, support)[:, None]

    def frame(self, pool: DomainSamples) -> tuple[Floats, Floats]:
        """The center and axes in which `at` expresses a polynomial for all samples at once."""
        points = pool.xyz[:, : self.dimensions]
        center = points.mean(axis=0)
        return center, principal_axes((points - center)[None], np.ones((1, len(pool)), bool))

    def at(self, sites: Sites, frame: tuple[Floats, Floats], support: Floats) -> Floats:
        """(sites, terms): the mean of each term over the support."""
        if not self.degree:
            assert sites.drift is not None
            return sites.drift
        center, axes = frame
        local = ((sites.xyz[:, : self.dimensions] - center)[..., None] * axes).sum(axis=1)
        return monomials(local, self.degree) + self._spread(axes, support)

    def _spread(self, axes: Floats, support: Floats) -> Floats:
        """The mean of each term over a support around 0. Only its second moments matter."""
        offsets = support[:, : self.dimensions]
        squares, directions = np.linalg.eigh(offsets.T @ offsets / len(offsets))
        arms = (directions * np.sqrt(np.maximum(squares, 0) * self.dimensions)).T
        mean: Floats = monomials(np.vstack([arms, -arms]) @ axes, self.degree).mean(axis=1)
        return mean
