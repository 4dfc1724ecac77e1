"""Measuring how well realizations reproduce a histogram, a variogram and a trend.

Large grids are measured on a fixed random part of their nodes and pairs.
"""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.simulation.grades import Singles
from orestat.core.simulation.nodes import Nodes
from orestat.core.variography.evaluation import gamma
from orestat.core.variography.model import Variogram

PROBED_NODES, _PAIRS_PER_LAG = 20_000, 1000
_MOST_PROBES = 200_000
PROBABILITIES = np.array([1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99]) / 100
_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


def some_of(count: int, most: int) -> Integers:
    """All numbers below `count`, or one at random from each of `most` equal runs of them."""
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


class Lag(NamedTuple):
    """Pairs of nodes at about one distance, in one direction."""

    direction: str
    heads: Integers
    tails: Integers
    distance: float
    model: float


def watched_rows(grid: Grid, selected: int) -> tuple[Integers, Integers]:
    """Of a grid that is too large to hold, with so many selected rows: an even sample of its rows;
    and those at each lag from some of them, among which `choose_lags` finds its pairs."""
    probes = some_of(grid.blocks, min(PROBED_NODES * grid.blocks // selected, _MOST_PROBES))
    strides = np.cumprod([1, *grid.count[:-1]])
    heads = probes[:: PROBED_NODES // (4 * _PAIRS_PER_LAG)]
    return probes, np.unique(heads[:, None] + np.outer(strides, _LAGS).ravel())


def choose_lags(nodes: Nodes, variogram: Variogram, probes: Integers | None = None) -> list[Lag]:
    """Along each axis of a grid; among scattered points, to ever farther neighbors. Pairs start at
    the `probes`, or at some of all the nodes."""
    pairs: list[tuple[str, Integers, Integers]] = []
    heads = some_of(len(nodes), _PAIRS_PER_LAG) if probes is None else probes
    if nodes.grid:
        rows, stride = nodes.rows[heads].astype(np.int64), 1
        for name, count in zip("xyz", nodes.count, strict=True):
            for lag in (lag for lag in _LAGS if lag <= count / 2):
                tails = nodes.at_rows(rows + lag * stride)
                paired = (tails >= 0) & (rows // stride % count + lag < count)
                pairs.append((name, heads[paired], tails[paired]))
            stride *= count
    elif ranks := [2**k + 1 for k in range(10) if 2**k < len(nodes)]:
        from scipy.spatial import KDTree

        found = KDTree(nodes.xyz, balanced_tree=False).query(nodes.xyz[heads], ranks)[1]
        pairs = [("omnidirectional", heads, tails) for tails in np.transpose(found)]
    lags = []
    for name, heads, tails in pairs:
        if len(heads):
            between = nodes.xyz[tails] - nodes.xyz[heads]
            distance, model = np.linalg.norm(between, axis=1), gamma(variogram, between)
            lags.append(Lag(name, heads, tails, float(distance.mean()), float(model.mean())))
    return lags


def gammas(field: Singles, lags: list[Lag]) -> Floats:
    """(realizations, lags): the variogram of each column of (nodes, realizations) scores."""
    out = np.empty((field.shape[1], len(lags)))
    for i, lag in enumerate(lags):
        squares = (field.take(lag.heads, axis=0) - field.take(lag.tails, axis=0)) ** 2
        out[:, i] = known_mean(np.ascontiguousarray(squares.T)) / 2
    return out


def known_mean(values: Singles | Floats) -> Floats:
    """Along the last axis, without the NaN; itself NaN if there is nothing else."""
    total = values.sum(axis=-1, dtype=np.float64)
    if not np.isnan(total).any():
        return np.asarray(total / values.shape[-1])
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        total = np.where(known, values, 0).sum(axis=-1, dtype=np.float64)
        return np.asarray(total / known.sum(axis=-1))


def weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, kind="stable")
    middles = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.asarray(np.interp(PROBABILITIES, middles, values[order]))


def squared_correlation(a: Floats, b: Floats) -> float:
    """NaN if either is constant."""
    if len(a) < 2 or not (np.ptp(a) and np.ptp(b)):
        return np.nan
    a, b = a - a.mean(), b - b.mean()
    return min(float((a * b).sum() ** 2 / ((a * a).sum() * (b * b).sum())), 1.0)
