"""Sequential Gaussian simulation of one variable in one domain, from values to values."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Rows, as_points
from orestat.core.estimation.search import Search
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.core.simulation.conditional import Collocated, Conditioner
from orestat.core.simulation.grades import Grades, Singles, tabulate, write_values
from orestat.core.simulation.neighbors import Neighborhood, SiteIndex
from orestat.core.simulation.nodes import DISPLACED, ELSEWHERE, Nodes, assign_samples, in_sweeps
from orestat.core.simulation.rejection import Realization
from orestat.core.simulation.scoring import Data, Transform, score
from orestat.core.simulation.sequential import Walker
from orestat.core.simulation.trends import Trend, rank_scores
from orestat.core.variography.model import Variogram

_PATH, _NOISE = 0, 1
_OF_THE_SAMPLES = Transform()


class Draws(NamedTuple):
    """Which realizations to make. Each depends on its number, and not on the others asked for."""

    seed: int
    numbers: range
    per_path: int = 1
    """Each run of this many numbers shares a path."""
    stream: int = 0
    """Tells apart the simulations that share a seed, such as those of two domains."""

    def key(self, purpose: int, number: int) -> np.uint64:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.stream, purpose, number))
        return np.uint64(sequence.generate_state(1, np.uint64)[0])


class Run(NamedTuple):
    among: slice
    """Its place among the realizations asked for."""
    field: Singles
    """(sites, realizations), with the nodes first: the scores, less any local mean."""
    counts: Counter[str]
    """Of rejections and other events, over all its realizations."""


class Simulator:
    """With no `data` it is unconditional, and stays in scores unless `transform` has a table.
    With no `transform` the values are simulated as they are, about a mean of 0."""

    def __init__(
        self,
        nodes: Nodes,
        variogram: Variogram,
        data: Data | None = None,
        *,
        neighborhood: Neighborhood | None = None,
        transform: Transform | None = _OF_THE_SAMPLES,
        trend: Trend | None = None,
        ordinary: bool = False,
        multigrid: int = 3,
        assign_to_nodes: bool = True,
    ) -> None:
        data = data or Data.none()
        if not len(nodes) or not np.isfinite(data.values).all():
            raise ValueError("need at least one node, and samples whose values are finite")
        if trend and not (
            len(trend.reference) == len(nodes) and np.isfinite(trend.reference).all()
        ):
            raise ValueError(f"need a finite reference at each of {len(nodes)} nodes")
        if trend and trend.type == "external_drift" and not len(data.weights):
            raise ValueError("need samples to tell how the values depend on an external drift")
        self.nodes, self.variogram, self.data, self.trend = nodes, variogram, data, trend
        self.scored = scored = score(nodes, data, transform, trend, variogram.sill)

        own = len(data.weights)
        self.placed = np.full(len(data.values), ELSEWHERE)
        """The node that each sample fixes, or why it fixes none."""
        self.placed[:own] = assign_samples(
            nodes, data.xyz[:own], data.world[:own], move=assign_to_nodes
        )
        loose = self.placed == ELSEWHERE
        sites = np.where(loose, len(nodes) + np.cumsum(loose) - 1, self.placed)
        self._used = self.placed != DISPLACED
        self._sites = sites[self._used]
        xyz = as_points(np.vstack([nodes.xyz, data.xyz[loose]]) if loose.any() else nodes.xyz)
        fixed = self.placed[self.placed >= 0].astype(np.int32)
        free = np.ones(len(nodes), bool)
        free[fixed] = False
        self._levels = [level[free[level]] for level in nodes.multigrid(multigrid)]

        nearest = Search(ellipsoid=variogram.reach(), max_samples=24, bounded=False)
        widening = max(trend.rejection.search_fraction, 1) if trend else 1
        index = SiteIndex(
            nodes, xyz, np.sort(fixed), neighborhood or Neighborhood(nearest), widening
        )
        self._grades = Grades(tabulate(scored.table), scored.shift, np.empty(0))
        drift = collocated = None
        if scored.drift is not None:
            drift = np.append(scored.drift, scored.drift[scored.beside[loose]])
        if trend and trend.type == "collocated":
            collocated = Collocated(rank_scores(trend.reference), trend.correlation)
        if trend and trend.type == "residual":
            low, high = (transform.low, transform.high) if transform else (None, None)
            self._grades = self._grades._replace(
                base=trend.reference,
                low=-np.inf if low is None else float(low),
                high=np.inf if high is None else float(high),
            )
        self._walker = Walker(
            index,
            Conditioner(variogram, xyz, ordinary=ordinary, drift=drift, collocated=collocated),
        )

    def realize(self, draws: Draws) -> Singles:
        """(realizations, nodes) values, with NaN where rejection gave up."""
        out = np.empty((len(draws.numbers), len(self.nodes)), np.float32)
        for run in self.runs(draws):
            self.write(run.field, out[run.among], np.arange(len(self.nodes), dtype=np.int32))
        return out

    def runs(
        self, draws: Draws, report_progress: ReportProgress = ignore_progress
    ) -> Iterator[Run]:
        """The realizations in scores, as many at a time as can advance together."""
        trend, done = self.trend, 0
        rejecting = trend is not None and trend.type == "rejection"
        # Rejection skips other nodes in each realization, so they can share no weights.
        for _, group in groupby(draws.numbers, lambda n: n if rejecting else n // draws.per_path):
            numbers = list(group)
            among = slice(done, done := done + len(numbers))
            path = self._path(draws.key(_PATH, numbers[0] // draws.per_path))
            keys = np.array([draws.key(_NOISE, number) for number in numbers])
            field = self._start(self.scored.scores, len(numbers))

            def report_share(share: float, among: slice = among) -> None:
                report_progress(
                    (among.start + share * (among.stop - among.start)) / len(draws.numbers)
                )

            if trend and rejecting:
                values = self._start(self.data.values, 1)[:, 0]
                state = Realization(field[:, 0], values, keys[0])
                steering = trend.rejection, self._grades.curve, trend.reference
                counts = self._walker.rejecting(path, state, *steering, report_share)
            else:
                path = in_sweeps(path, self._levels)
                unstable = self._walker.together(path, field, keys, report_share)
                counts = Counter(unstable=unstable * len(numbers))
            yield Run(among, field, counts)

    def write(self, field: Singles, out: Singles, rows: Rows) -> None:
        """Put the values of a run's `field` in (realizations, any) `out`, at each node's row."""
        write_values(field, self._grades, rows, out)
        on_nodes = self.placed >= 0
        out[:, rows[self.placed[on_nodes]]] = self.data.values[on_nodes]

    def _path(self, key: np.uint64) -> Rows:
        rng = np.random.Generator(np.random.SFC64(int(key)))
        return np.concatenate([level[rng.permutation(len(level))] for level in self._levels])

    def _start(self, at_samples: Floats, realizations: int) -> Singles:
        field = np.full((len(self._walker.index.xyz), realizations), np.nan, np.float32)
        field[self._sites] = at_samples[self._used, None]
        return field
