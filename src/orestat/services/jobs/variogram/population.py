"""One set of samples, and the sums over its pairs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.core.simulation.normal_scores import normal_scores
from orestat.core.variography.experimental import Curve, curve, surface
from orestat.core.variography.lags import Plane, pairs_within
from orestat.core.variography.pairs import Binning, PairIndex
from orestat.services.jobs.variogram.result import Scatter, VariogramMap
from orestat.services.jobs.variogram.spec import Bearing, ScatterSpec, VariogramJobSpec
from orestat.services.modeling.declustering import declustering_weights
from orestat.services.modeling.results import nullable
from orestat.services.modeling.samples import SampleSet

SOURCES = ("lags", "downhole", "maps")
"""The walks over the pairs, each of which has its own reach."""


def binnings(spec: VariogramJobSpec, source: str) -> Sequence[Binning]:
    if source == "maps":
        return spec.maps.build() if spec.maps else []
    return [spec.binning(d) for d in spec.directions if (d == "downhole") == (source == "downhole")]


class Population:
    """All the samples of a resolved job or those of one domain, already capped."""

    walks = 1
    """How many times it goes over the pairs of a source."""

    def __init__(self, samples: SampleSet, spec: VariogramJobSpec) -> None:
        self.samples, self.spec = samples, spec

    @cached_property
    def values(self) -> Floats:
        """Transformed."""
        xyz, values, decluster = self.samples.xyz, self.samples.values, self.spec.decluster
        if self.spec.transform == "log":
            return np.log(values)
        if self.spec.transform == "none":
            return values
        if not np.ptp(values):  # spreading these ties would invent a variogram
            return np.zeros(len(values))
        weights = declustering_weights(decluster, xyz, values) if decluster else None
        return normal_scores(values, weights, xyz=xyz)[0]

    @cached_property
    def _everywhere(self) -> PairIndex:
        return PairIndex(self.samples.xyz, self.values)

    @cached_property
    def _downhole(self) -> PairIndex:
        return PairIndex(self.samples.xyz, self.values, self.samples.holes)

    def seconds(self, source: str) -> float:
        """A rough cost of `sums` on one core. It must not depend on the machine."""
        wanted, holes = binnings(self.spec, source), self.samples.holes
        reach = max(b.reach if isinstance(b, Plane) else b[0].reach for b in wanted)
        pairs = pairs_within(self.samples.xyz, reach)
        if source == "downhole" and holes is not None:
            pairs = min(pairs, float(np.sum(np.bincount(holes) ** 2.0)) / 2)
        passes = sum(1 if isinstance(b, Plane) else b[0].overlaps for b in wanted)
        return 1e-9 * pairs * (2 + 2 * passes + 5 * (self.spec.estimator == "correlogram"))

    def sums(self, source: str, share: tuple[int, int], report_progress: ReportProgress) -> Floats:
        """(slots, terms) for one share of the pairs, with each binning's slots in turn."""
        index = self._downhole if source == "downhole" else self._everywhere
        found = index.sum(
            binnings(self.spec, source),
            self.spec.estimator,
            share=share,
            report_progress=report_progress,
        )
        return np.vstack([pairs.sums for pairs in found])

    def scatter(
        self, direction: Bearing, wanted: ScatterSpec, report_progress: ReportProgress
    ) -> list[Scatter]:
        lags, line = self.spec.binning(direction)
        lags = replace(lags, count=min(lags.count, wanted.lags))
        index = self._downhole if direction == "downhole" else self._everywhere
        (found,) = index.sum(
            [(lags, line)],
            "correlogram",
            keep=wanted.points,
            report_progress=report_progress,
        )
        whole = curve(found.sums, "correlogram", lags, line)
        distances, correlations = nullable(whole.distance), nullable(1 - whole.gamma)
        return [
            Scatter(
                direction=direction,
                lag=k + 1,
                distance=distances[k],
                pairs=int(whole.pairs[k]),
                correlation=correlations[k],
                tail=self.values[kept[:, 0]].tolist(),
                head=self.values[kept[:, 1]].tolist(),
                rows=(self.samples.rows[kept] + 1).tolist(),
            )
            for k, kept in enumerate(found.kept)
        ]


def curves_of(spec: VariogramJobSpec, sums: dict[str, Floats]) -> list[Curve]:
    """A curve for each direction, from the total sums of each source."""
    left, curves = dict(sums), []
    for direction in spec.directions:
        source = "downhole" if direction == "downhole" else "lags"
        lags, line = spec.binning(direction)
        own, left[source] = np.split(left[source], [lags.count])
        curves.append(curve(own, spec.estimator, lags, line))
    return curves


def maps_of(spec: VariogramJobSpec, sums: dict[str, Floats]) -> list[VariogramMap]:
    if not spec.maps or not spec.maps.planes:
        return []
    planes, maps = spec.maps.build(), []
    for given, plane, own in zip(
        spec.maps.planes, planes, np.split(sums["maps"], len(planes)), strict=True
    ):
        gamma, pairs = surface(own, spec.estimator, plane)
        offsets = (np.arange(plane.side) - plane.count) * plane.size
        maps.append(
            VariogramMap(
                plane=given, offsets=offsets.tolist(), gamma=nullable(gamma), pairs=pairs.tolist()
            )
        )
    return maps
