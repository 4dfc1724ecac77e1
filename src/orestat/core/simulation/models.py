"""The variogram and the histogram that each realization is drawn with."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.inference.likelihood import Terms
from orestat.core.inference.posterior import Posterior
from orestat.core.inference.spikes import redraw_spikes
from orestat.core.inference.variations import Variations
from orestat.core.inference.warps import WarpFit, Warps
from orestat.core.jit import kernel
from orestat.core.progress import KeepAlive
from orestat.core.simulation.draws import HISTOGRAM, VARIOGRAM, Draws
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.scoring import Data, Scored
from orestat.core.simulation.smooth_histogram import continued
from orestat.core.variography.model import Variogram

PER_VARIOGRAM = 10
"""So many realizations share an uncertain variogram, and the cost of its kriging. Each has a
histogram of its own, which matters more to a range."""


_SPIKED, _SPIKE_ROUNDS = 0.05, 3
"""If spikes hold over this share of the samples, their order and the variogram take turns."""
_CANDIDATES = 8
_SCORES = np.linspace(-4.5, 4.5, 61)
_DENSITIES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


@dataclass(frozen=True, slots=True, kw_only=True)
class Uncertainty:
    """The variogram varies by as much as the samples leave it unknown, and so may the histogram."""

    histogram: Literal["learned", "varied", "fixed"]
    """Drawn by its likelihood; as widely, but around the transform's own; or not at all."""
    is_2d: bool


class Model(NamedTuple):
    """That of a run of realizations."""

    numbers: range
    variogram: Variogram
    scores: Floats
    """(samples, realizations): the Gaussian field at the samples."""
    knots: Floats = np.empty(0)
    heights: Floats = np.empty((0, 0))
    """(knots, realizations): the field's value where the transform's score is each knot."""

    def unwarp(self, field: Singles) -> Singles:
        """The transform's scores for a (nodes, realizations) field."""
        if not len(self.knots):
            return field
        slopes = np.diff(self.knots)[:, None] / np.diff(self.heights, axis=0)
        line = np.array([self.knots[0] - slopes[0] * self.heights[0], slopes[0]])
        bends = np.stack([self.heights[1:-1], np.diff(slopes, axis=0)], axis=1)
        out = np.empty(field.shape, np.float32)
        _unwarp(np.ascontiguousarray(field), line.astype(np.float32), bends.astype(np.float32), out)
        return out


def warps_of(scored: Scored, own: int, *, is_straight: bool = False) -> Warps:
    """For the first `own` samples."""
    scores = scored.scores[:own]
    levels = scored.levels if len(scored.levels) else scores
    unit = 1.0 if scored.table else float(scores.std()) or 1.0
    return Warps(scores, levels, unit, is_straight=is_straight)


class Models:
    def __init__(
        self, variogram: Variogram, data: Data, scored: Scored, uncertainty: Uncertainty | None
    ) -> None:
        self._variogram, self._scores, self._uncertainty = variogram, scored.scores, uncertainty
        self._xyz, self._values = data.xyz[: len(data.weights)], data.values[: len(data.weights)]
        self._scored = scored
        self._posterior: Posterior | None = None
        self._last: tuple[np.uint64, Variogram, WarpFit] | None = None

    def draw(self, draws: Draws, keep_alive: KeepAlive) -> Iterator[Model]:
        if self._uncertainty is None:
            yield Model(draws.numbers, self._variogram, self._same_scores(draws.numbers))
            return
        for group in draws.groups(PER_VARIOGRAM):
            posterior, number = self._learn(self._uncertainty, keep_alive), group.numbers[0]
            key = draws.key(VARIOGRAM, number // PER_VARIOGRAM)
            if self._last is None or self._last[0] != key:  # rejection asks for one at a time
                rng = draws.generator(VARIOGRAM, number // PER_VARIOGRAM)
                variogram = posterior.draw(rng, keep_alive)
                self._last = key, variogram, posterior.warp_under(variogram)
            _, variogram, fit = self._last
            if self._uncertainty.histogram == "fixed":
                rise = fit.draw(draws.generator(HISTOGRAM, number // PER_VARIOGRAM), 1)[0].sum()
                scaled = variogram.scaled(float(np.ptp(posterior.warps.knots) / rise) ** 2)
                yield Model(group.numbers, scaled, self._same_scores(group.numbers))
            else:
                is_centered = self._uncertainty.histogram == "varied"
                yield self._warped(posterior.warps, variogram, fit, group, is_centered)

    def _same_scores(self, numbers: range) -> Floats:
        return np.broadcast_to(self._scores[:, None], (len(self._scores), len(numbers)))

    def _learn(self, uncertainty: Uncertainty, keep_alive: KeepAlive) -> Posterior:
        if self._posterior:
            return self._posterior
        own, scored, terms = len(self._xyz), self._scored, Terms.of(self._xyz, self._variogram)
        is_spiked = np.isnan(scored.levels).sum() > _SPIKED * own
        for left in range(_SPIKE_ROUNDS if is_spiked else 0, -1, -1):
            warps = warps_of(scored, own, is_straight=uncertainty.histogram == "fixed")
            family = Variations(self._variogram.standardized(), uncertainty.is_2d)
            posterior = Posterior(terms, warps, family, keep_alive)
            if left:
                given = terms.predict(posterior.likeliest)
                fit, scores = warps.fit(given), scored.scores.copy()
                rises = np.exp(fit.log_rises)
                field = warps.heights(rises) - rises @ fit.mean_by_rise
                rng = np.random.default_rng(left)
                scores[:own] = redraw_spikes(scores[:own], self._values, field, given, rng)
                scored = scored._replace(scores=scores)
        self._scores, self._posterior = scored.scores, posterior
        return posterior

    def _warped(
        self, warps: Warps, variogram: Variogram, fit: WarpFit, draws: Draws, is_centered: bool
    ) -> Model:
        scale, likeliest, columns = warps.scale(fit), np.exp(fit.log_rises), []
        shares, variogram = warps.basis[:, :-1].mean(axis=0), variogram.scaled(scale**2)
        for number in draws.numbers:
            rng = draws.generator(HISTOGRAM, number)
            rises, means = fit.draw(rng, _CANDIDATES)
            # The mean of the field at the samples, which carries the uncertainty of the mean grade.
            levels = scale * (rises @ shares - means)
            if is_centered:
                levels -= scale * (shares - fit.mean_by_rise) @ likeliest
                levels += self._scores[: len(self._xyz)].mean()
                rises = np.diff(warps.knots) * rises / likeliest
            else:
                rises = scale * rises
            candidates = np.cumsum(np.column_stack([levels - rises @ shares, rises]), axis=1)
            columns.append(candidates[self._choose(candidates, warps.knots, variogram.sill, rng)])
        scores = np.column_stack([continued(self._scores, warps.knots, own) for own in columns])
        heights = np.column_stack(columns)
        return Model(draws.numbers, variogram, scores, warps.knots, heights)

    def _choose(self, heights: Floats, knots: Floats, sill: float, rng: np.random.Generator) -> int:
        """One of some warps, with a chance in inverse proportion to its mean grade.

        A mean is convex in the warp, so an even chance would make it too high by about the square
        of its relative error: 4 % where it is known within 20 %. This prior takes that away.
        """
        if (table := self._scored.table) is None or table.low < 0 or len(self._scored.shift):
            return 0
        scores = np.array([continued(_SCORES * sill**0.5, own, knots) for own in heights])
        means = np.interp(scores, table.scores, table.values) @ _DENSITIES
        chances = 1 / np.maximum(means, 1e-6 * table.high)
        return int(rng.choice(len(heights), p=chances / chances.sum()))


@kernel
def _unwarp(field: Singles, line: Singles, bends: Singles, out: Singles) -> None:
    """`line` has each realization's intercept and slope, and a bend its place and added slope."""
    for n in range(len(field)):
        own, into = field[n], out[n]
        for r in range(len(own)):
            total = line[0, r] + line[1, r] * own[r]
            for k in range(len(bends)):
                total += bends[k, 1, r] * max(own[r] - bends[k, 0, r], np.float32(0))
            into[r] = total
