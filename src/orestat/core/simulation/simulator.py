"""Sequential Gaussian simulation of one variable in one domain, from values to values."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from orestat.core.arrays import Floats, as_points
from orestat.core.estimation.search import Search
from orestat.core.progress import ReportProgress, ignore_progress, stage
from orestat.core.simulation.conditional import Collocated, Conditioner
from orestat.core.simulation.draws import AT_NODES, PATH, Draws
from orestat.core.simulation.grades import Grades, Singles, tabulate, to_values, warped_curve
from orestat.core.simulation.models import Model, Models, Uncertainty
from orestat.core.simulation.neighbors import Neighborhood, SiteIndex
from orestat.core.simulation.nodes import DISPLACED, ELSEWHERE, Nodes, assign_samples, in_sweeps
from orestat.core.simulation.rejection import Realization
from orestat.core.simulation.runs import RUN_NODES, Run, known_rows
from orestat.core.simulation.scoring import Data, Transform, score
from orestat.core.simulation.sequential import Walker
from orestat.core.simulation.trends import Trend, rank_scores
from orestat.core.variography.model import Variogram

_OF_THE_SAMPLES = Transform()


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
        uncertainty: Uncertainty | None = None,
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
        holes = None if data.holes is None else data.holes[self._used][np.argsort(self._sites)]
        self._index = SiteIndex(
            nodes, xyz, np.sort(fixed), neighborhood or Neighborhood(nearest), widening, holes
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
        self._models = Models(variogram, data, scored, uncertainty)
        self._known = known_rows(nodes.rows, self.placed)
        self._conditioner = partial(
            Conditioner, xyz=xyz, ordinary=ordinary, drift=drift, collocated=collocated
        )

    def realize(self, draws: Draws) -> Singles:
        """(realizations, nodes) values, with NaN where rejection gave up."""
        out = np.empty((len(draws.numbers), len(self.nodes)), np.float32)
        for run in self.runs(draws):
            out[run.among(draws.numbers), self.nodes.at_rows(run.rows)] = run.values
        return out

    def runs(
        self,
        draws: Draws,
        report_progress: ReportProgress = ignore_progress,
        places: object = None,
        adjust: Callable[[Model], Model] = lambda model: model,
    ) -> Iterator[Run]:
        """As the spectral simulator's, but at all its nodes, whichever `places` are asked for."""
        # Rejection skips other nodes in each realization, so they can share no weights.
        together = 1 if self.trend and self.trend.type == "rejection" else draws.per_path
        for group in draws.groups(together):
            for model in self._models.draw(group, partial(report_progress, draws.done(group))):
                share = len(model.numbers) / len(draws.numbers)
                own = draws._replace(numbers=model.numbers)
                report = stage(report_progress, draws.done(own), share)
                yield from self._walk(adjust(model), own, report)

    def _walk(self, model: Model, draws: Draws, report_progress: ReportProgress) -> Iterator[Run]:
        """Realizations that advance together."""
        rng = draws.generator(PATH, draws.numbers[0] // draws.per_path)
        path = np.concatenate([level[rng.permutation(len(level))] for level in self._levels])
        walker = Walker(self._index, self._conditioner(model.variogram))
        field, keys = self._start(model.scores), draws.keys(AT_NODES, draws.numbers)
        if (trend := self.trend) and trend.type == "rejection":
            state = Realization(field[:, 0], self._start(self.data.values[:, None])[:, 0], keys[0])
            curve = self._grades.curve
            curve = warped_curve(curve, model.unwarp) if len(model.knots) else curve
            steering = trend.rejection, curve, trend.reference
            counts = walker.rejecting(path, state, *steering, report_progress)
        else:
            unstable = walker.together(in_sweeps(path, self._levels), field, keys, report_progress)
            counts = Counter(unstable=unstable * len(keys))
        for start in range(0, len(self.nodes), RUN_NODES):
            nodes = slice(start, min(start + RUN_NODES, len(self.nodes)))
            values = to_values(model.unwarp(field[nodes]), self._grades, nodes)
            scores = field[nodes].copy()  # or the last run would keep the whole field
            run = Run(draws.numbers, self.nodes.rows[nodes], scores, values, counts)
            yield self._known.fill(run, self.data.values, model.scores)
            counts = Counter()

    def _start(self, at_samples: Floats) -> Singles:
        field = np.full((len(self._index.xyz), at_samples.shape[1]), np.nan, np.float32)
        field[self._sites] = at_samples[self._used]
        return field
