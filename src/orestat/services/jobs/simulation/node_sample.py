"""Measuring each realization as it is drawn, and setting the measurements beside the inputs."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from orestat.core.arrays import Floats, Integers
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.reproduction import (
    PROBABILITIES,
    PROBED_NODES,
    some_of,
    squared_correlation,
    weighted_quantiles,
)
from orestat.core.statistics.swaths import Slices
from orestat.services.data.names import AXES
from orestat.services.jobs.simulation.result import (
    Curve,
    HistogramReproduction,
    Spread,
    SwathReproduction,
    TrendReproduction,
)
from orestat.services.modeling.results import nullable
from orestat.services.modeling.simulation.zones import Zone

DETAILED = 200
"""The curves come from this many realizations, which keeps the tallies small."""
_SLICES = 12


@dataclass(frozen=True, slots=True)
class Measures:
    """Of one realization. NaN is what it does not have, and the lists are empty unless it is one
    of the first `DETAILED`."""

    mean: float
    sd: float
    r2: float
    """With the trend's reference."""
    quantiles: list[float]
    swaths: list[list[float]]


def band(rows: Sequence[Sequence[float]]) -> tuple[Curve, Curve, Curve, Curve]:
    """The mean, P10, P50 and P90 of each column."""
    table = np.array(rows, np.float64)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an empty column
        p10, p50, p90 = nullable(np.nanpercentile(table, [10, 50, 90], axis=0))
        return nullable(np.nanmean(table, axis=0)), p10, p50, p90


def spread_of(figures: Iterable[float]) -> Spread:
    (mean,), (p10,), (p50,), (p90,) = band([[figure] for figure in figures])
    return Spread(mean=mean, p10=p10, p50=p50, p90=p90)


def some_nodes(zone: Zone, count: int) -> Integers:
    """So many in a realization, evenly. A domain that varies has only some of its nodes in each."""
    if zone.probes is not None:
        return zone.probes
    held = len(zone.nodes) + len(zone.copies[0])
    return some_of(len(zone.nodes), count * held // zone.rows)


class NodeSample:
    """A fixed choice of the nodes of some zones."""

    def __init__(self, zones: Sequence[Zone], *, swaths: bool) -> None:
        self._zones, nodes = zones, sum(zone.rows for zone in zones)
        picks = [(zone, some_nodes(zone, -(-PROBED_NODES * zone.rows // nodes))) for zone in zones]
        self.nodes = {zone.domain.name: pick for zone, pick in picks}
        """Those of each domain, among its held ones."""
        self._xyz = np.vstack([zone.nodes.xyz[pick] for zone, pick in picks])
        references = [zone.reference[pick] for zone, pick in picks if zone.reference is not None]
        self._reference = np.concatenate(references) if references else None
        self._axes = np.flatnonzero(np.ptp(self._xyz, axis=0) > 0).tolist() if swaths else []

    def measure(self, values: Singles, number: int) -> Measures:
        """Of the realization with this number, from 0, which has `values` at its nodes."""
        own = values.astype(np.float64)
        known = slice(None) if not np.isnan(own.sum()) else ~np.isnan(own)
        own, r2 = own[known], math.nan
        mean, sd = (float(own.mean()), float(own.std())) if len(own) else (math.nan, math.nan)
        if self._reference is not None:
            both = ~np.isnan(reference := self._reference[known])
            r2 = squared_correlation(own[both], reference[both])
        if number >= DETAILED:
            return Measures(mean, sd, r2, [], [])
        ordered = np.sort(own) if len(own) else np.array([np.nan])
        quantiles = np.interp(PROBABILITIES * len(own) - 0.5, np.arange(len(ordered)), ordered)
        swaths = [slices.means(index[known], own).tolist() for slices, index in self._slices]
        return Measures(mean, sd, r2, quantiles.tolist(), swaths)

    @cached_property
    def _slices(self) -> list[tuple[Slices, Integers]]:
        """Along each axis, with the slice of each node."""
        found = []
        for axis in self._axes:
            along = self._xyz[:, axis]
            count = min(_SLICES, len(distinct := np.unique(along)))
            margin = np.ptp(along) / (len(distinct) - 1) / 2
            edges = np.linspace(along.min() - margin, along.max() + margin, count + 1)
            slices = Slices(edges, on_edge="lower")
            found.append((slices, slices.index(along)))
        return found

    def _input(self) -> tuple[Floats, Floats]:
        """Values and weights that stand for the input, in which each zone counts by its nodes."""
        pieces = []
        for zone in self._zones:
            values, weights = zone.data.values[: len(zone.data.weights)], zone.data.weights
            given = zone.transform.table if zone.transform else None
            is_own = zone.inputs.trend_type == "residual" or zone.inputs.is_learned(zone.domain)
            if not len(values) or (given and not is_own):
                values, weights = ndtri((np.arange(2000) + 0.5) / 2000), np.ones(2000)
                values = (
                    given.back(values) if given else values * zone.simulator.variogram.sill**0.5
                )
            pieces.append((values, weights / weights.sum() * zone.rows))
        values, weights = map(np.concatenate, zip(*pieces, strict=True))
        return values, weights

    def histogram(self, measures: Sequence[Measures]) -> HistogramReproduction:
        values, weights = self._input()
        center = float(np.average(values, weights=weights))
        simulated, p10, _, p90 = band([m.quantiles for m in measures[:DETAILED]])
        return HistogramReproduction(
            input_mean=center,
            input_sd=math.sqrt(np.average((values - center) ** 2, weights=weights)),
            mean=spread_of(m.mean for m in measures),
            sd=spread_of(m.sd for m in measures),
            probabilities=PROBABILITIES.tolist(),
            input=nullable(weighted_quantiles(values, weights)),
            simulated=simulated,
            p10=p10,
            p90=p90,
        )

    def trend(self, measures: Sequence[Measures]) -> TrendReproduction | None:
        if (trend := self._zones[0].inputs.setup.trend) is None:
            return None
        r2 = spread_of(m.r2 for m in measures)
        return TrendReproduction(
            reference=trend.reference, r2=r2.mean, r2_p10=r2.p10, r2_p50=r2.p50, r2_p90=r2.p90
        )

    def swaths(self, measures: Sequence[Measures]) -> Iterator[SwathReproduction]:
        data = [(zone.data, len(zone.data.weights)) for zone in self._zones]
        xyz = np.vstack([d.xyz[:own] for d, own in data])
        values = np.concatenate([d.values[:own] for d, own in data])
        weights = np.concatenate([d.weights * own / (d.weights.sum() or 1) for d, own in data])
        reference = np.full(len(self._xyz), np.nan) if self._reference is None else self._reference
        known = ~np.isnan(reference)
        for i, (axis, (slices, index)) in enumerate(zip(self._axes, self._slices, strict=True)):
            inside = slices.contain(xyz[:, axis])
            sampled = slices.means(slices.index(xyz[inside, axis]), values[inside], weights[inside])
            simulated, p10, _, p90 = band([m.swaths[i] for m in measures[:DETAILED]])
            yield SwathReproduction(
                axis=AXES[axis],
                position=slices.middles.tolist(),
                samples=nullable(sampled),
                reference=nullable(slices.means(index[known], reference[known])),
                simulated=simulated,
                p10=p10,
                p90=p90,
            )
