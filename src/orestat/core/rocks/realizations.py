"""Codes at any points: each split's field is drawn at the sites, then everywhere, and then cut."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats, Integers
from orestat.core.inference.likelihood import Terms
from orestat.core.progress import KeepAlive, ReportProgress, ignore_progress
from orestat.core.rocks.gibbs import Chain, contacts_first
from orestat.core.rocks.latent import Fit, Latent, Latents
from orestat.core.simulation.draws import VARIOGRAM, Draws
from orestat.core.simulation.spectral import Fields, Space

TOGETHER = 16
"""So many realizations share their fields' variograms and thresholds."""
_RUN = 1 << 15
_FIRST_STREAM = 1 << 40
"""Far from the streams of a simulation of grades, which may be given the same seed."""


class AtSites(NamedTuple):
    """One split's field in some realizations."""

    latent: Latent
    residuals: Floats
    """(sites, realizations)"""
    coefficients: Floats
    draws: Draws


@dataclass(frozen=True)
class FittedSplit:
    latents: Latents
    fit: Fit

    @cached_property
    def likeliest(self) -> Latent:
        return self.latents.at(self.fit.peak)

    @cached_property
    def _terms(self) -> Terms:
        xyz, shape = self.latents.sites.xyz, self.likeliest.variogram
        return contacts_first(xyz, self.latents.is_at_contact, shape)

    def chain(self, latent: Latent, keep_alive: KeepAlive = ignore_progress) -> Chain:
        own, terms = self.latents, self._terms
        keep_alive()
        intervals = latent.intervals(*own.bands)
        return Chain(latent, own.sites.xyz, intervals, own.is_at_contact, terms, keep_alive)

    def at_sites(self, draws: Draws, keep_alive: KeepAlive) -> AtSites:
        rng = draws.generator(VARIOGRAM, draws.numbers[0])
        latent = self.latents.at(self.fit.draw(rng))
        values, coefficients = self.chain(latent, keep_alive).draw(len(draws.numbers), rng)
        residuals = values - latent.drift_terms(self.latents.sites.xyz) @ coefficients
        return AtSites(latent, residuals, coefficients, draws)


class Realizations:
    """Up to `TOGETHER` of them, within the box around some (n, 3) `corners`."""

    def __init__(
        self,
        rule: Sequence[FittedSplit],
        corners: Floats,
        seed: int,
        numbers: range,
        report_progress: ReportProgress = ignore_progress,
    ) -> None:
        self._rule, self._corners, self.numbers = rule, corners, numbers
        self._at_sites = [
            split.at_sites(
                Draws(seed, numbers, per_path=TOGETHER, stream=_FIRST_STREAM + n),
                partial(report_progress, n / len(rule)),
            )
            for n, split in enumerate(rule)
        ]

    def at(
        self, xyz: Floats, rows: Integers, report_progress: ReportProgress = ignore_progress
    ) -> NDArray[np.int8]:
        """(points, realizations) of codes. `rows` tell the points apart, for their nuggets."""
        # An entry is a code, or -1 - n while it waits for split n.
        codes = np.full((len(xyz), len(self.numbers)), -1 if self._rule else 0, np.int8)
        splits, rims = [fitted.latents.split for fitted in self._rule], []
        waiting_for = {split.codes: -1 - n for n, split in enumerate(splits)}
        for n, split in enumerate(splits):
            keep_alive = partial(report_progress, n / len(splits))
            is_waiting = codes == -1 - n
            wanted = np.flatnonzero(is_waiting.any(axis=1))
            bands = np.zeros_like(codes)
            if len(wanted):
                bands[wanted] = self._bands(n, xyz[wanted], rows[wanted], keep_alive)
            groups = (split.rims.get(band, group) for band, group in enumerate(split.groups))
            outcomes = np.array([waiting_for.get(group, group[0]) for group in groups], np.int8)
            codes = np.where(is_waiting, outcomes[bands], codes)
            rims += [(split.groups[b], np.packbits(is_waiting & (bands == b))) for b in split.rims]
        for group, packed in reversed(rims):
            is_in_rim = np.unpackbits(packed, count=codes.size).reshape(codes.shape).view(bool)
            found = codes[is_in_rim]
            codes[is_in_rim] = np.where(np.isin(found, group), found, group[0])
        return codes

    def _bands(
        self, number: int, xyz: Floats, rows: Integers, keep_alive: KeepAlive
    ) -> NDArray[np.int8]:
        """(points, realizations): the band that the field of one split lies in."""
        split, (latent, residuals, coefficients, draws) = self._rule[number], self._at_sites[number]
        sites, shape = split.latents.sites.xyz, split.likeliest.variogram
        space = Space(sites, self._corners, shape, keep_alive=keep_alive)
        fields = Fields(space, latent.variogram, residuals, draws)
        bands = np.empty((len(xyz), len(self.numbers)), np.int8)
        for start in range(0, len(xyz), _RUN):
            run = slice(start, start + _RUN)
            values = latent.drift_terms(xyz[run]) @ coefficients
            values += fields.at(xyz[run], rows[run], keep_alive)
            bands[run] = np.searchsorted(latent.thresholds, values)
        return bands
