"""The values that samples lack, drawn anew for each realization.

A mixture tells a variable's distribution at a sample from the other variables there. Where in it
the value lies, its residual, is a field like any other: it is known at the samples that have the
variable, and is simulated at the rest.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.multivariate.mixture import fit_mixture
from orestat.core.progress import KeepAlive
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.models import Uncertainty
from orestat.core.simulation.nodes import Nodes
from orestat.core.simulation.normal_scores import ScoreTable
from orestat.core.simulation.scoring import Data, Transform
from orestat.core.simulation.spectral_simulator import SpectralSimulator
from orestat.core.variography.model import Variogram

_ENDS = np.array([-8.0, 8.0])
AS_SCORES = Transform(table=ScoreTable(values=_ENDS, scores=_ENDS, low=-8, high=8))
"""For values that are normal scores already."""

_STREAMS = 1 << 16
"""More than a job has domains."""

VariogramOf = Callable[[Data], Variogram]
"""Gives the variogram of each field in turn, from its samples."""


def substream(draws: Draws, number: int) -> Draws:
    """For one of several independent fields in a domain."""
    return draws._replace(stream=draws.stream + _STREAMS * (number + 1))


class Imputer:
    """Of (n, variables) normal `scores` with NaN, at distinct places."""

    def __init__(
        self,
        xyz: Floats,
        scores: Floats,
        usual: Floats,
        variogram_of: VariogramOf,
        uncertainty: Uncertainty | None,
        keep_alive: KeepAlive,
    ) -> None:
        self._scores, self._is_missing = scores, np.isnan(scores)
        self._simulators: dict[int, SpectralSimulator] = {}
        self._typical: dict[int, SpectralSimulator] = {}
        if not self._is_missing.any():
            return
        self._mixture = fit_mixture(scores, usual, keep_alive)
        is_known = ~self._is_missing
        for variable in np.argsort(self._is_missing.sum(axis=0), kind="stable").tolist():
            if not (lacks := self._is_missing[:, variable]).any():
                continue
            # A residual must mean the same where it is measured as where it is drawn.
            is_told_by = is_known[lacks].mean(axis=0) >= 0.5
            others = np.where(is_told_by, scores[~lacks], np.nan)
            found = self._mixture.distributions(variable, others)
            data = Data.of(xyz[~lacks], found.scores(scores[~lacks, variable]))
            nodes = Nodes(xyz=xyz[lacks], rows=np.arange(lacks.sum(), dtype=np.int32))
            given = nodes, variogram_of(data), data
            build = partial(SpectralSimulator, *given, transform=AS_SCORES)
            self._typical[variable] = build()
            self._simulators[variable] = build(uncertainty=uncertainty)
            is_known[:, variable] = True

    def typical(self, keep_alive: KeepAlive) -> Floats:
        """(n, variables): one completion, with the likeliest parameters."""
        return np.asarray(self._complete(self._typical, Draws(0, range(1)), keep_alive)[0])

    def draw(self, draws: Draws, keep_alive: KeepAlive) -> Floats:
        """(realizations, n, variables)."""
        return self._complete(self._simulators, draws, keep_alive)

    def _complete(
        self, simulators: dict[int, SpectralSimulator], draws: Draws, keep_alive: KeepAlive
    ) -> Floats:
        scores = np.tile(self._scores, (len(draws.numbers), 1, 1))
        for variable, simulator in simulators.items():
            lacks = self._is_missing[:, variable]
            residuals = np.empty((len(scores), lacks.sum()))
            for run in simulator.runs(substream(draws, 2 * variable + 1), lambda _: keep_alive()):
                residuals[run.among(draws.numbers), run.rows] = run.values
            for own, drawn in zip(scores, residuals, strict=True):
                keep_alive()
                found = self._mixture.distributions(variable, own[lacks])
                own[lacks, variable] = found.values(drawn)
        return scores
