"""Variograms and histograms drawn by how well they explain the samples."""

from typing import NamedTuple, Protocol

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.estimation.system import System
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.inference.likelihood import Terms
from orestat.core.inference.variations import Variations
from orestat.core.inference.warps import WarpFit, Warps
from orestat.core.progress import KeepAlive, ignore_progress
from orestat.core.variography.model import Structure, Variogram

_MOST_TERMS = 1200
"""A variogram is judged by so many samples. More would narrow what hardly matters by then."""
_MOST_STEPS, _SETTLED = 25, 0.05
_CANDIDATES = 8
"""Each variogram is chosen among so many from a Gaussian that fits the peak, by their weights."""


_SINGLE: list[tuple[str, ...]] = [("exponential",), ("spherical",)]
_NESTED: list[tuple[str, ...]] = [("spherical", "exponential")]
_SAMPLES_TO_NEST = 400


class Family(Protocol):
    """Variograms as vectors of `size` numbers, each with a standard normal prior."""

    @property
    def size(self) -> int: ...

    def at(self, numbers: Floats) -> Variogram: ...

    def system(self, numbers: Floats) -> System: ...


class _Peak(NamedTuple):
    numbers: Floats
    precision: Floats
    log_evidence: float
    """Over the whole family, by Laplace's method. It counts against a needless structure."""


class Posterior:
    """Of a family of variograms, given the samples that `terms` and `warps` are of.

    The search for the peak begins at `start`, or else at the prior's center.
    """

    def __init__(
        self,
        terms: Terms,
        warps: Warps,
        family: Family,
        keep_alive: KeepAlive,
        start: Floats | None = None,
        most_terms: int = _MOST_TERMS,
    ) -> None:
        self.warps, self._terms, self._few_terms = warps, terms, terms.at_most(most_terms)
        self._family = family
        self.peak = self._climb(np.zeros(family.size) if start is None else start, keep_alive)

    @property
    def likeliest(self) -> Variogram:
        return self._family.at(self.peak.numbers)

    def draw(self, rng: np.random.Generator, keep_alive: KeepAlive) -> Variogram:
        """Its sill is arbitrary, since a warp takes up any scale."""
        factor = np.linalg.cholesky(self.peak.precision)
        noise = rng.normal(size=(_CANDIDATES, len(factor)))
        candidates = self.peak.numbers + np.linalg.solve(factor.T, noise.T).T
        keep_alive()
        logs = np.array([self._judge(numbers)[0] for numbers in candidates])
        best = (logs + (noise**2).sum(axis=1) / 2 + rng.gumbel(size=_CANDIDATES)).argmax()
        return self._family.at(candidates[best])

    def warp_under(self, variogram: Variogram) -> WarpFit:
        """From all the samples."""
        return self.warps.fit(self._terms.predict(variogram))

    def log_evidence_of(self, variogram: Variogram) -> float:
        """Of one that has nothing to fit, for comparison with the peak's."""
        return self.warps.fit(self._few_terms.predict(variogram)).log_evidence

    def _judge(self, numbers: Floats) -> tuple[float, WarpFit, Floats]:
        predictions = self._few_terms.predict(self._family.system(numbers))
        fit = self.warps.fit(predictions)
        return fit.log_evidence - float(numbers @ numbers) / 2, fit, predictions.sd

    def _climb(self, numbers: Floats, keep_alive: KeepAlive) -> _Peak:
        """By Fisher's scoring, with differences for derivatives."""
        size, nudge = self._family.size, 0.02
        height, fit, sd = self._judge(numbers)
        for _ in range(_MOST_STEPS):
            keep_alive()
            slopes, of_errors, of_logs = np.empty(size), *np.empty((2, size, len(sd)))
            for n, step in enumerate(nudge * np.eye(size)):
                higher, other, other_sd = self._judge(numbers + step)
                # The warp's own scale follows the variogram's, so only relative changes count.
                logs = np.log(other_sd / sd)
                logs -= logs.mean()
                slopes[n], of_logs[n] = (higher - height) / nudge, logs / nudge
                of_errors[n] = (other.errors * np.exp(logs) - fit.errors) / nudge
            precision = of_errors @ of_errors.T + 2 * of_logs @ of_logs.T + np.eye(size)
            slopes += nudge / 2 * precision.diagonal()  # a forward difference is that much too low
            step = np.linalg.solve(precision, slopes)
            if step @ slopes < 2 * _SETTLED:
                break
            step /= max(np.abs(step).max() / 1.5, 1)
            for share in (1, 0.4, 0.1):
                if (tried := self._judge(numbers + share * step))[0] > height:
                    break
            else:
                break
            numbers, (height, fit, sd) = numbers + share * step, tried
        return _Peak(numbers, precision, height - float(np.linalg.slogdet(precision)[1]) / 2)


def likeliest_variogram(
    xyz: Floats, warps: Warps, *, is_2d: bool, keep_alive: KeepAlive = ignore_progress
) -> Variogram:
    """A nugget, one or two rough structures, and a smooth one that carries any trend.

    It is in the unit of the scores. Its sill is above theirs if the trend goes on beyond them.
    """
    width = float(np.linalg.norm(np.ptp(xyz, axis=0)))

    def climb(terms: Terms, *models: str) -> Posterior:
        """From a guess that is the same for any deposit of this width."""
        shares = [(model, 0.7 / len(models), 0.25 / 4**n) for n, model in enumerate(models)]
        structures = tuple(
            Structure(model=model, sill=sill, ranges=Ellipsoid((share * width,) * 3))
            for model, sill, share in [*shares[::-1], ("gaussian", 0.15, 1.0)]
        )
        center = Variogram(nugget=0.2, structures=structures)
        return Posterior(terms, warps, Variations(center.standardized(), is_2d), keep_alive)

    # Which samples are a sample's neighbors depends on the anisotropy, so that is found first.
    terms = Terms.of(xyz, climb(Terms.of(xyz, Variogram(nugget=1)), "exponential").likeliest)
    nestings = _SINGLE + _NESTED * (len(xyz) >= _SAMPLES_TO_NEST)
    best = max((climb(terms, *models) for models in nestings), key=lambda p: p.peak.log_evidence)
    return best.likeliest.scaled(warps.scale(best.warp_under(best.likeliest)) ** 2)
