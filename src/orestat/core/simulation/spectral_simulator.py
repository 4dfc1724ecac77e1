"""Spectral simulation of one variable in one domain, from values to values."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from orestat.core.arrays import Floats, Rows
from orestat.core.estimation.search import Search
from orestat.core.lanes import WIDTH
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.grades import Grades, tabulate, to_values
from orestat.core.simulation.models import PER_VARIOGRAM, Model, Models, Uncertainty
from orestat.core.simulation.nodes import ELSEWHERE, Nodes, assign_samples
from orestat.core.simulation.runs import RUN_NODES, Run, known_rows
from orestat.core.simulation.scoring import Data, Transform, score
from orestat.core.simulation.spectral import Fields, Space
from orestat.core.variography.model import Variogram

TOGETHER = 4 * WIDTH
"""So many realizations of one variogram share the covariances between nodes and samples."""

Places = Callable[[], Iterable[tuple[Rows, Floats]]]
"""Gives the rows of some nodes, ascending, and their coordinates, a piece at a time."""


class SpectralSimulator:
    """It can draw more than its `nodes`, which need only include those that lie on a sample.

    `corners` enclose all that it will draw.
    """

    def __init__(
        self,
        nodes: Nodes,
        variogram: Variogram,
        data: Data,
        *,
        transform: Transform | None,
        corners: Floats | None = None,
        search: Search | None = None,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        self.nodes, self.variogram, self.data = nodes, variogram, data
        self.scored, own = score(nodes, data, transform, None), len(data.weights)
        self.placed = np.full(len(data.values), ELSEWHERE)
        """The node that each sample lies on, if any."""
        self.placed[:own] = assign_samples(nodes, data.xyz[:own], data.world[:own], move=False)
        self._known = known_rows(nodes.rows, self.placed)
        self._space = Space(data.xyz, nodes.xyz if corners is None else corners, variogram, search)
        self._models = Models(variogram, data, self.scored, uncertainty)
        self._is_uncertain = uncertainty is not None
        self._grades = Grades(tabulate(self.scored.table), np.empty(0), np.empty(0))

    def runs(
        self,
        draws: Draws,
        report_progress: ReportProgress = ignore_progress,
        places: Places | None = None,
        adjust: Callable[[Model], Model] = lambda model: model,
    ) -> Iterator[Run]:
        """By default, at its own nodes. `adjust` may give realizations samples of their own."""
        draws = draws._replace(per_path=PER_VARIOGRAM if self._is_uncertain else WIDTH)
        for group in draws.groups(PER_VARIOGRAM if self._is_uncertain else TOGETHER):
            keep_alive = partial(report_progress, draws.done(group))
            (model,) = map(adjust, self._models.draw(group, keep_alive))
            fields = Fields(self._space, model.variogram, model.scores, group)
            for rows, xyz in places() if places else [(self.nodes.rows, self.nodes.xyz)]:
                for start in range(0, len(rows), RUN_NODES):
                    keep_alive()
                    own = slice(start, start + RUN_NODES)
                    scores = fields.at(xyz[own], rows[own].astype(np.int64), keep_alive)
                    values = to_values(model.unwarp(scores), self._grades)
                    run = Run(group.numbers, rows[own], scores, values, fields.counts.copy())
                    fields.counts.clear()
                    yield self._known.fill(run, self.data.values, model.scores)
