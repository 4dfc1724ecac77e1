"""Simulation of several variables in one domain, from values to values.

    values -> normal scores -> imputed scores -> independent factors

Each factor is simulated as one variable is, and each node is led back the same way.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.multivariate.factors import find_factors
from orestat.core.multivariate.ties import order_ties
from orestat.core.multivariate.total import Closure, remainders, scaled_to
from orestat.core.progress import KeepAlive, ReportProgress, ignore_progress
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.grades import Grades, tabulate, to_values
from orestat.core.simulation.imputation import Imputer, VariogramOf, substream
from orestat.core.simulation.models import Model, Uncertainty
from orestat.core.simulation.normal_scores import ScoreTable, normal_scores
from orestat.core.simulation.runs import Run, known_rows
from orestat.core.simulation.scoring import Data
from orestat.core.simulation.simulator import Simulator
from orestat.core.simulation.smooth_histogram import continued
from orestat.core.simulation.spectral_simulator import Places, SpectralSimulator
from orestat.core.variography.model import Variogram

_ROUNDING = 1e-6
"""A remainder that varies by less than this share of the total is constant."""


@dataclass(frozen=True, slots=True)
class Variable:
    """At all samples, with NaN where it is missing."""

    values: Floats
    scores: Floats
    table: ScoreTable

    @classmethod
    def constant(cls, value: float, samples: int) -> "Variable":
        table = ScoreTable(values=np.array([value]), scores=np.zeros(1), low=value, high=value)
        return cls(np.full(samples, value), np.zeros(samples), table)


class _Completion(NamedTuple):
    """The samples, as some realizations have them."""

    numbers: range
    values: Floats
    """(variables, realizations, samples)."""
    scores: Floats
    """(variables, samples, realizations)."""
    factors: Floats
    """(factors, samples, realizations), less `levels`."""
    levels: Floats
    """(factors, 1, realizations): how far the imputed values move each factor's mean. So what the
    missing assays leave unknown reaches the nodes far from any sample too."""


class JointSamples:
    """A domain's samples as factors. The values of `data` play no role, and `usual` is the
    correlation of the scores that holds where samples are too few to show another."""

    def __init__(
        self,
        data: Data,
        variables: Sequence[Variable],
        *,
        usual: Floats,
        total: float | None = None,
        residual_variogram: VariogramOf,
        uncertainty: Uncertainty | None = None,
        keep_alive: KeepAlive = ignore_progress,
    ) -> None:
        self.count, self.closure, own = len(variables), None, len(data.weights)
        if total is not None:
            variables, self.closure = _with_total(total, list(variables), data.xyz)
        self.tables = [variable.table for variable in variables]
        self._values = np.array([variable.values for variable in variables])
        varies = np.array([table.low < table.high for table in self.tables])
        prior = np.eye(len(variables))
        prior[: self.count, : self.count] = usual
        prior *= np.outer(varies, varies)
        scores = order_ties(self._values.T, np.column_stack([v.scores for v in variables]))
        self._imputer = Imputer(
            data.xyz, scores, prior, residual_variogram, uncertainty, keep_alive
        )
        typical = self._imputer.typical(keep_alive)
        # A likelihood corrects each factor for clustering, and needs no weights.
        is_learned = uncertainty is not None and uncertainty.histogram == "learned"
        weights = np.ones(own) if is_learned else data.weights
        self._shares = weights / weights.sum()
        self.factors = find_factors(typical[:own], weights, data.xyz[:own], prior, keep_alive)
        self.data = [replace(data, values=f.copy()) for f in self.factors.forward(typical).T]
        """Of each factor, with one typical draw of what is missing."""

    def variograms(self, of_factors: Sequence[Variogram]) -> list[Variogram]:
        """Those of the variables' scores. They are exact where the relations are linear."""
        found = []
        for variances in self.factors.variances().T[: self.count]:
            parts = [v.scaled(float(share)) for v, share in zip(of_factors, variances, strict=True)]
            structures = tuple(s for part in parts for s in part.structures)
            found.append(Variogram(nugget=sum(p.nugget for p in parts), structures=structures))
        return found

    def complete(self, draws: Draws, keep_alive: KeepAlive) -> _Completion:
        typical, count = np.array([data.values for data in self.data]), len(draws.numbers)
        scores = self._imputer.draw(draws, keep_alive)
        is_measured = ~np.isnan(self._values)
        values = np.repeat(self._values[:, None], count, axis=1)
        factors = np.repeat(typical[..., None], count, axis=2)
        levels = np.zeros((len(typical), 1, count))
        lacking = np.flatnonzero(~is_measured.all(axis=0))
        for n, own in enumerate(scores[:, lacking] if len(lacking) else ()):
            factors[:, lacking, n] = self.factors.forward(own).T
            levels[:, 0, n] = (factors[..., n] - typical)[:, : len(self._shares)] @ self._shares
            drawn = np.array([t.back(s) for t, s in zip(self.tables, own.T, strict=True)])
            drawn = np.where(is_measured[:, lacking], self._values[:, lacking], drawn)
            if self.closure:
                self.closure.apply(drawn, is_measured[:, lacking])
            values[:, n, lacking] = drawn
        return _Completion(draws.numbers, values, scores.T, factors - levels, levels)


def _with_total(
    total: float, variables: list[Variable], xyz: Floats
) -> tuple[list[Variable], Closure]:
    samples = scaled_to(total, np.column_stack([variable.values for variable in variables]))
    variables = [replace(v, values=own) for v, own in zip(variables, samples.T, strict=True)]
    if (left := remainders(total, samples)) is not None:
        is_known, scores = ~np.isnan(left), left.copy()
        if np.ptp(left[is_known]) < _ROUNDING * total:
            variables.append(Variable.constant(float(left[is_known].min()), len(left)))
        else:
            scores[is_known], table = normal_scores(left[is_known], xyz=xyz[is_known])
            variables.append(Variable(left, scores, table))
    return variables, Closure(
        total=total,
        lows=np.array([variable.table.low for variable in variables]),
        highs=np.array([variable.table.high for variable in variables]),
        has_remainder=left is not None,
        highest_sum=float(np.nansum(samples, axis=1).max()),
    )


class JointSimulator:
    """`simulators` are those of the samples' factors, at the same nodes."""

    def __init__(
        self, samples: JointSamples, simulators: Sequence[Simulator | SpectralSimulator]
    ) -> None:
        self._samples, self._simulators = samples, simulators
        self._known = known_rows(simulators[0].nodes.rows, simulators[0].placed)
        self._grades = [Grades(tabulate(t), np.empty(0), np.empty(0)) for t in samples.tables]

    def runs(
        self,
        draws: Draws,
        report_progress: ReportProgress = ignore_progress,
        places: Places | None = None,
    ) -> Iterator[list[Run]]:
        """One for each variable, at the same nodes."""
        done, last = 0.0, list[_Completion]()

        def report(share: float) -> None:
            nonlocal done
            report_progress(done := max(done, share))

        def completion(numbers: range) -> _Completion:
            if not last or last[0].numbers != numbers:
                own = draws._replace(numbers=numbers)
                last[:] = [self._samples.complete(own, partial(report, 0))]
            return last[0]

        streams = [
            simulator.runs(substream(draws, 2 * n), report, places, partial(_given, completion, n))
            for n, simulator in enumerate(self._simulators)
        ]
        for runs in zip(*streams, strict=True):
            yield self._back(runs, completion(runs[0].numbers))

    def _back(self, runs: Sequence[Run], given: _Completion) -> list[Run]:
        samples, first = self._samples, runs[0]
        factors = np.array([run.values.T for run in runs]) + given.levels.astype(np.float32)
        scores = samples.factors.back(factors.reshape(len(runs), -1)).reshape(-1, *factors[0].shape)
        values = np.array(list(map(to_values, scores, self._grades)))
        if samples.closure:
            for n in range(len(first.numbers)):
                samples.closure.apply(own := values[:, n].astype(np.float64))
                values[:, n] = own
        found, nodes = first.find(self._known.rows)
        values[:, :, nodes] = given.values[:, :, self._known.samples[found]]
        scores[:, nodes] = given.scores[:, self._known.samples[found]]
        counts: Counter[str] = reduce(or_, (run.counts for run in runs))
        return [
            Run(first.numbers, first.rows, scores[n], values[n], counts)
            for n in range(samples.count)
        ]


def _given(completion: Callable[[range], _Completion], factor: int, model: Model) -> Model:
    """The model of a factor, with each realization's own samples."""
    scores = completion(model.numbers).factors[factor]
    if len(model.knots):
        pairs = zip(scores.T, model.heights.T, strict=True)
        scores = np.column_stack([continued(own, model.knots, heights) for own, heights in pairs])
    return model._replace(scores=scores)
