"""One set of samples with several variables, and the sums over its pairs."""

import math
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress, stage
from orestat.core.variography.cross import CrossCurves, JointValues, pairs_of
from orestat.core.variography.pairs import PairIndex, slots_of
from orestat.services.jobs.variogram.population import Population, binnings, curves_of
from orestat.services.jobs.variogram.result import (
    Analysis,
    Experimental,
    Modeling,
    VariableFigures,
    by_lag,
)
from orestat.services.jobs.variogram.spec import VariogramJobSpec
from orestat.services.modeling.samples import SampleSet

_TERMS = 3
"""The sums for each lag: the count, the distance, and the estimator's own."""


class JointPopulation:
    """As `Population`. Each variable is transformed on the rows that have it."""

    def __init__(self, samples: SampleSet, spec: VariogramJobSpec) -> None:
        self.samples, self.spec, self.names = samples, spec, list(samples.variables)
        self.walks = len(self.names) ** 2

    @cached_property
    def joint(self) -> JointValues:
        values = np.column_stack(list(self.samples.variables.values()))
        for name, column in zip(self.names, values.T, strict=True):
            if len(own := self.samples.only(name)):
                column[~np.isnan(column)] = Population(own, self.spec).values
        return JointValues(values)

    def seconds(self, source: str) -> float:
        return self.walks * Population(self.samples, self.spec).seconds(source)

    def sums(self, source: str, share: tuple[int, int], report_progress: ReportProgress) -> Floats:
        """(mixes, slots, terms). The work is dealt by mix first, so a part indexes only a few."""
        joint, wanted = self.joint, binnings(self.spec, source)
        sums = np.zeros((len(joint.mixes), sum(map(slots_of, wanted)), _TERMS))
        pieces = math.ceil(share[1] / len(joint.mixes))
        tasks = range(share[0], len(joint.mixes) * pieces, share[1])
        for done, task in enumerate(tasks):
            mix = joint.mixes[task // pieces]
            if len(rows := joint.rows(mix.pair)) < 2:
                continue
            holes = self.samples.holes if source == "downhole" else None
            index = PairIndex(
                self.samples.xyz[rows], joint.of(mix), None if holes is None else holes[rows]
            )
            found = index.sum(
                wanted,
                self.spec.estimator,
                share=(task % pieces, pieces),
                report_progress=stage(report_progress, done / len(tasks), 1 / len(tasks)),
            )
            sums[task // pieces] += np.vstack([pairs.sums for pairs in found])
        return sums

    def curves(self, sums: dict[str, Floats], *, matched: bool = False) -> list[CrossCurves]:
        """Those of each direction, from the total sums of each source."""
        by_mix = [
            curves_of(self.spec, {source: total[mix] for source, total in sums.items()})
            for mix in range(len(self.joint.mixes))
        ]
        return [self.joint.combine(each, matched=matched) for each in zip(*by_mix, strict=True)]

    def analysis(self, sums: dict[str, Floats], modeling: Modeling) -> Analysis:
        names, count = self.names, len(self.names)
        experimental = [
            Experimental(direction=way, variables=[names[i], names[j]], **by_lag(curves[i, j]))
            for way, curves in zip(self.spec.directions, self.curves(sums), strict=True)
            for i, j in pairs_of(count)
        ]
        variables = {name: self._figures(v) for v, name in enumerate(names)}
        return Analysis(
            **dict(modeling),
            experimental=experimental,
            samples=len(self.samples),
            mean=variables[names[0]].mean,
            variance=variables[names[0]].variance,
            variables=variables,
            maps=[],
            scatter=[],
        )

    def _figures(self, variable: int) -> VariableFigures:
        joint = self.joint
        values = joint.values[joint.known[:, variable], variable]
        pairs = {name: (variable, other) for other, name in enumerate(self.names)}
        return VariableFigures(
            samples=len(values),
            mean=float(values.mean()) if len(values) else None,
            variance=float((values - values[0]).var()) if len(values) else None,
            shared={name: len(joint.rows(pair)) for name, pair in pairs.items()},
            correlations={name: joint.correlation(pair) for name, pair in pairs.items()},
        )
