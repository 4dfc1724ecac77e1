"""The field behind one split: its variogram, drift and thresholds, as the codes suggest them.

Nobody measures the field. It is judged by the probability that it falls in the right band at the
samples. Samples that predict each other add little to that, so clusters and long runs down a hole
need no weights.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.geometry.patches import coarseness
from orestat.core.inference.variations import Variations
from orestat.core.progress import KeepAlive, ignore_progress
from orestat.core.rocks.evidence import Evidence, Intervals
from orestat.core.rocks.rule import Split
from orestat.core.rocks.sites import Sites
from orestat.core.variography.evaluation import covariances, pack
from orestat.core.variography.model import Structure, Variogram

_STRUCTURES = ("spherical", 0.1, 0.2), ("cubic", 0.6, 0.25), ("cubic", 0.3, 0.8)
"""The first guess, with sills, and ranges as shares of the samples' extent: ragged contacts, the
bodies, and proportions that change from place to place."""
_WIDER = 1.5
"""Dykes and beds are far more anisotropic than grades, so the variations of a variogram are."""
_NUGGET_SHARE, _LEAST_NUGGET = 0.05, 1e-3
"""Rocks are seldom speckled. The least nugget covers the steps of turning bands."""
_SLOPE, _SLOPE_SPREAD, _BAND_SPREAD = 0.2, 1.5, 1.2
"""The likeliest drift across the samples, and the standard deviations of two logarithms."""
_DRIFT_REACH = 5.0
"""In standard deviations of the samples' coordinates. A drift that went on for ever would give all
distant ground to the codes of the outermost bands, whatever their share of the samples."""
_RIM = 0.4
"""Its width, in standard deviations of the field."""
_OVERALL, _CLOSE_UP, _CLOSE_UPS = 320, 120, 4
"""A field is judged by so many sites from all over, and by some sets around a contact."""
_FEWEST = 5
_MOST_TRIALS, _NUDGE, _STRIDE = 40, 1e-4, 0.2
_WILDEST, _WALL = 5.0, 1e4
"""A line search may try fields so far out in the prior that the evidence overflows. Beyond so many
standard deviations it meets this cost instead, which is above that of any field."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Latent:
    """A field is a stationary one with a sill of 1, plus a linear drift."""

    variogram: Variogram
    thresholds: Floats
    center: Floats
    drift_sd: Floats
    """(4,): of the mean at the `center`, and of the slopes along x, y and z, before any sample."""
    drift_reach: Floats | float = np.inf
    """How far from the `center` the drift levels off, along each axis."""

    def drift_terms(self, xyz: Floats) -> Floats:
        """(n, 4), for coefficients that are standard normal."""
        lags = np.clip(xyz - self.center, -self.drift_reach, self.drift_reach)
        return np.asarray(np.column_stack([np.ones(len(xyz)), lags]) * self.drift_sd)

    def intervals(self, lowest: Integers, highest: Integers) -> Intervals:
        """The values in these bands."""
        edges = np.concatenate([[-np.inf], self.thresholds, [np.inf]])
        return Intervals(edges[lowest], edges[highest + 1])

    def covariance(self, xyz: Floats) -> Floats:
        local, terms = xyz - self.center, self.drift_terms(xyz)
        matrix: Floats = terms @ terms.T
        matrix += covariances(pack(self.variogram), local, local)
        matrix.flat[:: len(xyz) + 1] += self.variogram.nugget
        return matrix


class Fit(NamedTuple):
    """A Gaussian distribution of the numbers that stand for a field."""

    peak: Floats
    spread: Floats
    """Times standard normal numbers, it gives a departure from the peak."""

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.peak + self.spread @ rng.normal(size=len(self.peak))


class Latents:
    """The fields that might be behind a split, as vectors with a standard normal prior."""

    def __init__(self, split: Split, sites: Sites) -> None:
        self.split, self.sites = split, sites.only(np.isin(sites.codes, split.codes))
        self.bands = split.bands(self.sites.codes)
        self._center = self.sites.xyz.mean(axis=0)
        east, north, up = self.sites.xyz.std(axis=0)
        # One hole, or one level, says nothing of how quickly things change across it.
        across = max(np.hypot(east, north), up / 2)
        self._lengths = np.array([across, across, np.inf if sites.is_2d else max(up, across / 100)])
        width = 3.5 * np.hypot(across, up)
        flatness = 1.0 if sites.is_2d else min(self._lengths[2] / across, 1) ** 0.5
        structures = tuple(
            Structure(model=model, sill=sill, ranges=Ellipsoid((r, r, r * flatness)))
            for model, sill, share in _STRUCTURES
            for r in [share * width]
        )
        self._variations = Variations(Variogram(structures=structures), is_2d=sites.is_2d)
        self._is_rim = np.isin(range(1, len(split.groups) - 1), list(split.rims))
        self.size = self._variations.size + 2 + int((~self._is_rim).sum())

    def at(self, numbers: Floats) -> Latent:
        shape, slopes, of_bands = np.split(numbers, self._variations.size + np.array([0, 2]))
        variogram = self._variations.at(_WIDER * shape)
        nugget = _NUGGET_SHARE * variogram.nugget + _LEAST_NUGGET * variogram.sill
        widths = np.full(len(self._is_rim), _RIM)
        widths[~self._is_rim] = np.exp(_BAND_SPREAD * of_bands)
        across, up = _SLOPE * np.exp(_SLOPE_SPREAD * slopes)
        # A steep drift may cross a threshold at the samples' edge, far from their center.
        mean_sd = np.sqrt(2 + 2 * across**2 + 2 * up**2 * (not self.sites.is_2d))
        return Latent(
            variogram=replace(variogram, nugget=nugget).standardized(),
            thresholds=np.append(0, widths.cumsum()) - widths.sum() / 2,
            center=self._center,
            drift_sd=np.append(mean_sd, [across, across, up] / self._lengths),
            drift_reach=_DRIFT_REACH * self._lengths,
        )

    @property
    def is_at_contact(self) -> Flags:
        """The sites that lie next to one of another band."""
        lowest, highest = self.bands
        one, other = self.sites.links.T
        crossing = (lowest[one] > highest[other]) | (lowest[other] > highest[one])
        return np.isin(np.arange(len(lowest)), self.sites.links[crossing])

    def fit(self, keep_alive: KeepAlive = ignore_progress) -> Fit:
        """The peak of the posterior, and its curvature there."""
        from scipy.optimize import minimize

        overall, *close_ups = self._judged_sets()
        # The sites that a close-up shares with the overall set must not count twice.
        shared = filter(len, (np.intersect1d(rows, overall) for rows in close_ups))
        signed = [
            (1, overall),
            *((1, rows) for rows in close_ups),
            *((-1, rows) for rows in shared),
        ]
        sets = [(sign, rows, Evidence(len(rows))) for sign, rows in signed]

        def cost(numbers: Floats) -> tuple[float, Floats]:
            if np.abs(numbers).max() > _WILDEST:
                return _WALL, numbers
            latent, *nudged = map(self.at, [numbers, *(numbers + _NUDGE * np.eye(self.size))])
            total, slopes = numbers @ numbers / 2, numbers.copy()
            for sign, rows, evidence in sets:
                keep_alive()
                xyz, bands = self.sites.xyz[rows], [band[rows] for band in self.bands]
                here = latent.covariance(xyz), latent.intervals(*bands)
                total -= sign * evidence.solve(*here)
                near = [
                    evidence.first_order(n.covariance(xyz), n.intervals(*bands)) for n in nudged
                ]
                slopes -= sign * (np.array(near) - evidence.first_order(*here)) / _NUDGE
            return (float(total), slopes) if np.isfinite(total + slopes.sum()) else (_WALL, numbers)

        options: Any = {"maxfun": _MOST_TRIALS, "gtol": 0.3, "ftol": 1e-4, "maxls": 5, "maxcor": 20}
        found = minimize(cost, np.zeros(self.size), jac=True, method="L-BFGS-B", options=options)
        slopes = cost(found.x)[1]
        strides = np.where(found.x + _STRIDE > _WILDEST, -_STRIDE, _STRIDE)
        bends = np.array([cost(found.x + step)[1] - slopes for step in np.diag(strides)])
        bends /= strides[:, None]
        precisions, axes = np.linalg.eigh((bends + bends.T) / 2)
        return Fit(found.x, axes / np.sqrt(np.maximum(precisions, 1)))

    def _judged_sets(self) -> list[Integers]:
        """Sites that were put at a contact would make contacts seem common, so they count only for
        a code that has few others."""
        sites, rng = self.sites, np.random.default_rng(0)
        is_rare = np.bincount(sites.codes, sites.is_regular)[sites.codes] < _FEWEST
        rows = rng.permutation(np.flatnonzero(sites.is_regular | is_rare))
        if len(rows) <= _OVERALL + _CLOSE_UP:
            return [rows]
        by_coarseness = rows[np.argsort(-coarseness(sites.xyz[rows]), kind="stable")]
        coarse, others = np.split(by_coarseness, [_OVERALL // 2])
        overall = np.append(coarse, rng.choice(others, _OVERALL - len(coarse), replace=False))
        lowest = self.bands[0]
        missed = [
            np.flatnonzero(lowest == band)[:1] for band in np.setdiff1d(lowest, lowest[overall])
        ]
        sets = [np.concatenate([overall, *missed])]
        contacts = rng.permutation(np.flatnonzero(self.is_at_contact))
        while len(contacts) and len(rows) and len(sets) <= _CLOSE_UPS:
            distances = np.linalg.norm(sites.xyz[rows] - sites.xyz[contacts[0]], axis=1)
            nearest = np.argsort(distances, kind="stable")[:_CLOSE_UP]
            sets.append(rows[nearest])
            away = np.linalg.norm(sites.xyz[contacts] - sites.xyz[contacts[0]], axis=1)
            contacts, rows = contacts[away > distances[nearest[-1]]], np.delete(rows, nearest)
        return sets
