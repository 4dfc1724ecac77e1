"""The score of Vega Ulloa's thesis, Diseño de mallas de muestreo en presencia de anisotropías.

A site's score is a penalty for being near other samples plus one for lying where the first
campaign's kriging variance is low. Sites start at random, and move to random places that score no
higher.
"""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats, Integers, as_points
from orestat.core.design.candidates import Spacing, separation
from orestat.core.jit import kernel
from orestat.core.progress import ReportProgress

RADIUS, LEAST_DISTANCE, DIAGONAL = 280.0, 20.0, float(np.hypot(2000, 1000))
"""The thesis's distances, and the size of the field that they suit."""
_MOST_ROUNDS = 200
"""Each site follows its own score, so the moves can go round in circles."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Score:
    radius: float
    distance_bins: int = 56
    variance_bins: int = 50
    patience: int = 150

    @property
    def distance_table(self) -> Floats:
        return np.exp(np.linspace(10, 0, self.distance_bins) - 4.5)

    def variance_penalty(self, variance: Floats) -> Floats:
        bins, table = self.variance_bins, np.exp(np.linspace(6.75, 0, self.variance_bins) - 4.5)
        position = (variance - variance.min()) / (np.ptp(variance) or 1)
        penalty: Floats = table[np.minimum((position * bins).astype(np.int64), bins - 1)]
        return penalty


class Scorer:
    """A hole is scored at its center. `variance` has an entry for each site."""

    def __init__(self, score: Score, spacing: Spacing, fixed: Floats, variance: Floats) -> None:
        self._score, self._spacing = score, spacing
        centers, table = as_points(spacing.sites.centers), score.distance_table
        known = np.full((len(centers), 2), np.nan)
        penalty = score.variance_penalty(variance)
        self._field = centers, as_points(fixed), table, float(score.radius), penalty, known

    def _improve(self, chosen: Integers, offers: Integers, first: int) -> int:
        """Go through (sweeps, places) offers for the places of `chosen` from `first` on, and return
        the last sweep that lowered a score, or -1."""
        places, at, last, spacing = offers.shape[1], 0, -1, self._spacing
        least, flat = spacing.least if spacing.sites.single else 0.0, offers.ravel()
        while True:
            at, lower = _next_move(*self._field, least, chosen, first, flat, at)
            if at == len(flat):
                return last
            place = first + at % places
            if least or len(spacing.allowed(flat[at : at + 1], np.delete(chosen, place))):
                chosen[place], last = flat[at], at // places if lower else last
            at += 1

    def together(
        self, count: int, rng: np.random.Generator, report_progress: ReportProgress
    ) -> list[int]:
        total, patience, quiet = len(self._spacing.sites), self._score.patience, 0
        start = self._spacing.first_fit(rng.permutation(total), count)
        chosen = np.array(start if len(start) == count else self._spacing.pack(count))
        for number in range(_MOST_ROUNDS):
            report_progress(1 - 0.9**number)
            offers = rng.integers(total, size=(patience - quiet, count))
            if (last := self._improve(chosen, offers, 0)) < 0:
                break
            quiet = len(offers) - 1 - last
        return [int(site) for site in chosen]

    def in_turn(
        self, count: int, rng: np.random.Generator, report_progress: ReportProgress
    ) -> list[int]:
        """Each site takes the lowest score that the earlier ones leave, and stays."""
        chosen: list[int] = []
        for placed in range(count):
            report_progress(placed / count)
            order = rng.permutation(len(self._spacing.sites))
            if len(sites := np.array(self._spacing.first_fit(order, placed + 1, chosen))) == placed:
                return self._spacing.pack(count)
            self._improve(sites, order[:, None], placed)
            chosen = sites.tolist()
        return chosen


@kernel
def _next_move(
    centers: Floats,
    fixed: Floats,
    table: Floats,
    radius: float,
    variance_penalty: Floats,
    known: Floats,
    least: float,
    chosen: Integers,
    first: int,
    offers: Integers,
    start: int,
) -> tuple[int, bool]:
    """The first offer from `start` on that scores no higher, and whether it scores lower.

    `known` remembers each site's sum and number of penalties from the fixed samples.
    """
    last_bin, per_length = len(table) - 1, len(table) / radius
    for at in range(start, len(offers)):
        place, held = first + at % (len(chosen) - first), 0.0
        for turn in range(2):
            site = offers[at] if turn else chosen[place]
            if np.isnan(known[site, 0]):
                known[site, 0] = known[site, 1] = 0.0
                for sample in range(len(fixed)):
                    distance = separation(centers, site, fixed, sample)
                    if distance <= radius:
                        known[site, 0] += table[min(int(distance * per_length), last_bin)]
                        known[site, 1] += 1
            total, near = known[site, 0], known[site, 1]
            for other in range(len(chosen)):
                distance = separation(centers, site, centers, chosen[other])
                if other != place and distance < least * (1 - 2e-8):
                    total = np.inf
                elif other != place and distance <= radius:
                    total += table[min(int(distance * per_length), last_bin)]
                    near += 1
            score = variance_penalty[site] + total / max(near, 1.0)
            if turn and score <= held:
                return at, score < held
            held = score
    return len(offers), False
