"""The samples of a simulation, and the scores that stand for them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.simulation.nodes import Nodes
from orestat.core.simulation.normal_scores import ScoreTable, normal_scores
from orestat.core.simulation.smooth_histogram import smooth_histogram
from orestat.core.simulation.trends import Trend, mean_scores, rank_scores


@dataclass(frozen=True, slots=True, kw_only=True)
class Data:
    """Samples at distinct places. The first `len(weights)` make the distribution, and any others,
    lent by another domain, only condition."""

    xyz: Floats
    world: Floats
    """`xyz` before any unfolding."""
    values: Floats
    weights: Floats
    holes: Integers | None = None

    @classmethod
    def of(cls, xyz: Floats, values: Floats) -> Self:
        return cls(xyz=xyz, world=xyz, values=values, weights=np.ones(len(values)))

    @classmethod
    def none(cls) -> Self:
        return cls.of(np.empty((0, 3)), np.empty(0))


@dataclass(frozen=True, slots=True, kw_only=True)
class Transform:
    """Normal scores of the samples' distribution, or of the one in `table`."""

    table: ScoreTable | None = None
    low: float | None = None
    high: float | None = None
    """The ends of the samples' tails. With a `residual` trend, the limits of trend + residual."""
    is_smooth: bool = False
    """Whether it is a first guess that a likelihood will correct: without weights, and with tails
    that pass the samples."""


class Scored(NamedTuple):
    scores: Floats
    """What is simulated, at each sample: its score, less any local mean."""
    table: ScoreTable | None
    shift: Floats
    """The local mean of the scores at each node; empty if it is 0."""
    beside: Integers
    """The node whose reference counts as each sample's; empty with no trend that needs one."""
    drift: Floats | None = None
    """The external drift at each node."""
    levels: Floats = np.empty(0)
    """Those of a smooth histogram."""


def score(
    nodes: Nodes,
    data: Data,
    transform: Transform | None,
    trend: Trend | None,
    sill: float | None = None,
) -> Scored:
    """Without the `sill` of what is simulated, it is estimated from the samples."""
    values, own, beside = data.values, len(data.weights), np.empty(0, np.int64)
    if trend and trend.type != "rejection":
        beside = nodes.nearest(data.xyz, data.world)
    if residual := trend is not None and trend.type == "residual":
        values = values - trend.reference[beside]
    table = transform.table if transform else None
    scores = table.forward(values) if table else values
    if transform and transform.is_smooth and not table:
        scores, table, levels = smooth_histogram(
            values[:own], data.xyz[:own], transform.low, transform.high
        )
        scores = np.append(scores, table.forward(values[own:]))
        return Scored(scores, table, np.empty(0), beside, levels=levels)
    if transform and own and not table:
        limits = {} if residual else {"low": transform.low, "high": transform.high}
        scores, table = normal_scores(values[:own], data.weights, xyz=data.xyz[:own], **limits)
        scores = np.append(scores, table.forward(values[own:]))
    if not (trend and trend.shifts_scores):
        return Scored(scores, table, np.empty(0), beside)
    if trend.type == "external_drift":
        drift = rank_scores(trend.reference) if table else trend.reference
        shift = _fit_line(drift, beside, scores)
        return Scored(scores - shift[beside], table, shift, beside, drift)
    if sill is None:
        sill = float(np.var(scores - mean_scores(table, trend.reference[beside], 0.0)))
    shift = mean_scores(table, trend.reference, sill)
    return Scored(scores - shift[beside], table, shift, beside)


def _fit_line(drift: Floats, beside: Integers, scores: Floats) -> Floats:
    """The regression of the scores on the drift, at each node. Kriging fits it again locally, so
    it serves only nodes with too few neighbors, and an automatic variogram."""
    centered = drift - drift[beside].mean()
    spread = (centered[beside] ** 2).sum()
    slope = (centered[beside] * scores).sum() / spread if np.ptp(drift[beside]) else 0.0
    return np.asarray(scores.mean() + slope * centered)
