"""Kriging weights for targets that each have their own neighbors, one system to a lane.

A tile's matrix is a packed lower triangle, with a row for each slot and a last row for the target.
Its Cholesky factor then ends in the forward solution and the kriging variance.
"""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Codes, Floats, Rows, as_points
from orestat.core.estimation.system import (
    FAILED,
    FELL_BACK,
    LEAST_SCALE,
    LEAST_TERM,
    ROUND_OFF,
    SOLVED,
    STABILIZED,
    System,
)
from orestat.core.geometry.vectors import warped
from orestat.core.jit import inlined, kernel
from orestat.core.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    any_lane,
    as_lanes,
    broadcast,
    maximum,
    minimum,
    scratch,
    sqrt,
    where,
)
from orestat.core.variography.evaluation import add_frame, mean_gamma


class Solution(NamedTuple):
    weights: Floats
    """(targets, slots), 0 in an unused slot."""
    variance: Floats
    status: Codes
    covariance: Floats
    """Between the estimate and the target, if the variogram has a sill."""


class Work(NamedTuple):
    lags: Floats
    """(slots, 4): each sample's x, y and z from the target, and 1 where the slot is used."""
    framed: Floats
    matrix: Floats
    anchor: Floats
    to_target: Floats
    terms: Floats
    """(terms, slots + 1) of a drift, with the target last."""
    weights: Floats
    outcome: Floats


class Batch(NamedTuple):
    xyz: Floats
    targets: Floats
    rows: Rows
    drift: Floats
    work: Work
    out: Solution


def solve(
    system: System, xyz: Floats, targets: Floats, rows: Rows, drift: Floats | None = None
) -> Solution:
    """Weights of the samples `xyz[rows]` at (m, 3) targets. `rows` is (m, slots), filled from the
    left and padded with -1. A target with no sample gets no meaningful answer.

    `drift` is (m, slots, terms): functions that are 0 at the target, and that the weights cancel.
    """
    batch = prepare(xyz, targets, rows, drift)
    _solve(system, batch)
    return batch.out


def prepare(xyz: Floats, targets: Floats, rows: Rows, drift: Floats | None) -> Batch:
    """Check the arguments of `solve`, and set aside its memory."""
    targets, rows = as_points(targets), np.ascontiguousarray(rows, np.int32)
    if rows.ndim != 2 or len(rows) != len(targets) or rows.max(initial=-1) >= len(xyz):
        raise ValueError(f"rows {rows.shape} don't fit {len(targets)} targets, {len(xyz)} samples")
    m, slots = rows.shape
    drift = np.empty((m, slots, 0)) if drift is None else np.require(drift, np.float64, ["C", "W"])
    if drift.shape[:-1] != rows.shape:
        raise ValueError(f"drift {drift.shape} doesn't fit rows {rows.shape}")
    work = Work(
        lags=scratch(slots, 4),
        framed=scratch(slots, 3),
        matrix=scratch((slots + 1) * (slots + 2) // 2),
        anchor=scratch(slots + 1),
        to_target=scratch(slots),
        terms=scratch(drift.shape[2], slots + 1),
        weights=scratch(slots),
        outcome=scratch(3),
    )
    out = Solution(np.zeros((m, slots)), np.empty(m), np.empty(m, np.uint8), np.empty(m))
    return Batch(xyz, targets, rows, drift, work, out)


@inlined
def row_start(i: int) -> int:
    """Where row i of a packed triangle starts. Unsigned, to spare the test for a negative index."""
    return np.uint32(i * (i + 1) >> 1)  # type: ignore[return-value]


@inlined
def gather(xyz: Floats, targets: Floats, rows: Rows, first: int, lags: Floats) -> int:
    """Load a tile's samples relative to their targets, and count the slots that any lane uses."""
    size = 1
    for n in range(WIDTH):
        t = min(first + n, len(targets) - 1)
        x, y, z = targets[t, 0], targets[t, 1], targets[t, 2]
        for i in range(rows.shape[1]):
            used, row = rows[t, i] >= 0, max(rows[t, i], 0)
            lags[i, 0, n], lags[i, 1, n] = xyz[row, 0] - x, xyz[row, 1] - y
            lags[i, 2, n], lags[i, 3, n] = xyz[row, 2] - z, used
            size = max(size, (i + 1) * used)
    return size


@inlined
def _fill_gammas(system: System, size: int, ridge: Lanes, work: Work) -> None:
    """The variogram between each pair of slots, and from each slot to the target."""
    model = system.model
    lags, framed, matrix = as_lanes(work.lags), as_lanes(work.framed), as_lanes(work.matrix)
    for i in range(size):
        for j in range(i):
            matrix[row_start(i) + j] = ridge + model.nugget
        matrix[row_start(i) + i] = broadcast(0.0)
        to_target = mean_gamma(model, lags[i, 0], lags[i, 1], lags[i, 2], system.offsets)
        matrix[row_start(size) + i], as_lanes(work.to_target)[i] = ridge + to_target, to_target
    matrix[row_start(size) + size] = (
        ridge + system.within
    )  # the ridge is noise on the samples alone
    for frame in range(len(model.warps)):
        terms = model.terms[model.edges[frame] : model.edges[frame + 1]]
        for i in range(size):
            u, v, w = warped(model.warps[frame], lags[i, 0], lags[i, 1], lags[i, 2])
            framed[i, 0], framed[i, 1], framed[i, 2] = u, v, w
            for j in range(i):
                du, dv, dw = u - framed[j, 0], v - framed[j, 1], w - framed[j, 2]
                matrix[row_start(i) + j] = add_frame(matrix[row_start(i) + j], terms, du, dv, dw)


@inlined
def _to_covariances(system: System, size: int, ridge: Lanes, work: Work) -> Lanes:
    """Turn variograms into the covariances of increments, and return each system's scale.

    An unused slot gets zeros, as the anchor's own does; both end with a weight of 0.
    """
    lags, matrix, anchor = as_lanes(work.lags), as_lanes(work.matrix), as_lanes(work.anchor)
    scale = broadcast(LEAST_SCALE * system.sill)
    for i in range(size + 1):
        anchor[i] = (ridge + system.sill) * 0.5 if system.simple else matrix[row_start(i)]
        used = lags[i, 3] if i < size else broadcast(1.0)
        for j in range(i):
            covariance = anchor[i] + anchor[j] - matrix[row_start(i) + j]
            matrix[row_start(i) + j] = covariance * (used if i < size else lags[j, 3])
        matrix[row_start(i) + i] = (anchor[i] + anchor[i] - matrix[row_start(i) + i]) * used
        scale = maximum(scale, matrix[row_start(i) + i])
    return scale


@inlined
def factorize(matrix: LaneArray, lags: LaneArray, start: int, size: int, floor: Lanes) -> Lanes:
    """Cholesky's method on rows `start` onward, by columns. Returns the smallest pivot.

    The diagonal keeps reciprocals, except for the target's, which keeps its variance.
    """
    smallest = broadcast(np.inf)
    for j in range(start, size + 1):
        own = matrix[row_start(j) :]
        pivot = own[j]
        for m in range(start, j):
            pivot -= own[m] * own[m]
        if j == size:
            own[j] = pivot
            break
        smallest = where(lags[j, 3] > 0, minimum(smallest, pivot), smallest)
        own[j] = inverse = where(pivot > floor, 1 / sqrt(pivot), 0.0)
        for i in range(j + 1, size + 1, 2):  # two rows share each load of `own`
            upper, lower = matrix[row_start(i) :], matrix[row_start(min(i + 1, size)) :]
            a, b = upper[j], lower[j]
            for m in range(start, j):
                a -= upper[m] * own[m]
                b -= lower[m] * own[m]
            upper[j], lower[j] = a * inverse, b * inverse
    return smallest


@inlined
def _impose_drift(size: int, work: Work) -> None:
    """Move the forward solution the least way that reproduces each term, at a cost in variance.

    The terms go through the forward solve too, and are then made orthonormal.
    """
    matrix, lags, terms = as_lanes(work.matrix), as_lanes(work.lags), as_lanes(work.terms)
    solution, outcome = matrix[row_start(size) :], as_lanes(work.outcome)
    for t in range(len(terms)):
        term, whole = terms[t], broadcast(0.0)
        term[size] = 0.0 - term[0]
        for i in range(1, size):
            row, value = matrix[row_start(i) :], term[i] - term[0]
            for m in range(1, i):
                value -= row[m] * term[m]
            term[i] = where(lags[i, 3] > 0, value * row[i], 0.0)
            whole += term[i] * term[i]
        for earlier in range(t):
            overlap = _dot(term, terms[earlier], size)
            for i in range(1, size + 1):
                term[i] -= overlap * terms[earlier, i]
        left = _dot(term, term, size)
        determined = left > LEAST_TERM * whole
        scale = where(determined, 1 / sqrt(left), 0.0)
        for i in range(1, size + 1):
            term[i] *= scale
        lack = term[size] - _dot(term, solution, size)
        for i in range(1, size):
            solution[i] += lack * term[i]
        outcome[0] += lack * lack
        outcome[1] = maximum(outcome[1], where(determined, SOLVED, FELL_BACK))


@inlined
def _dot(a: LaneArray, b: LaneArray, size: int) -> Lanes:
    total = broadcast(0.0)
    for i in range(1, size):
        total += a[i] * b[i]
    return total


@inlined
def back_substitute(matrix: LaneArray, start: int, size: int, weights: LaneArray) -> None:
    for i in range(start, size):
        weights[i] = matrix[row_start(size) + i]
    rest = broadcast(1.0)
    for i in range(size - 1, start - 1, -1):
        weights[i] = weight = weights[i] * matrix[row_start(i) + i]
        rest -= weight
        for m in range(start, i):
            weights[m] -= matrix[row_start(i) + m] * weight
    if start:
        weights[0] = rest


@inlined
def honor_samples(system: System, size: int, work: Work) -> None:
    """Where a point target lies on a sample, give that sample all the weight, nugget or not."""
    lags, weights, outcome = as_lanes(work.lags), as_lanes(work.weights), as_lanes(work.outcome)
    for i in range(size - 1, -1, -1):
        squared = lags[i, 0] * lags[i, 0] + lags[i, 1] * lags[i, 1] + lags[i, 2] * lags[i, 2]
        on_sample = (squared <= system.coincident) & (lags[i, 3] > 0)
        if any_lane(on_sample):
            for j in range(size):
                weights[j] = where(on_sample, 1.0 if i == j else 0.0, weights[j])
            outcome[0] = where(on_sample, 0.0, outcome[0])
            outcome[1] = where(on_sample, SOLVED, outcome[1])
            outcome[2] = where(on_sample, system.sill, outcome[2])


@inlined
def _solve_tile(system: System, size: int, work: Work) -> None:
    """Fill `weights`, and `outcome` with the variance, the status and the covariance."""
    matrix, outcome = as_lanes(work.matrix), as_lanes(work.outcome)
    start = 0 if system.simple else 1
    ridge = broadcast(0.0)
    for attempt in range(2):  # a sound lane keeps a ridge of 0, and gets the same bits again
        _fill_gammas(system, size, ridge, work)
        scale = _to_covariances(system, size, ridge, work)
        floor = system.least_pivot * scale
        smallest = factorize(matrix, as_lanes(work.lags), start, size, floor)
        variance = matrix[row_start(size) + size]
        sound = (smallest > floor) & (variance >= -ROUND_OFF * scale)
        outcome[0] = maximum(variance, 0.0)
        outcome[1] = where(sound, where(ridge > 0, STABILIZED, SOLVED), FAILED)
        if attempt or not any_lane(outcome[1] > SOLVED):
            break
        ridge = where(sound, 0.0, system.ridge * scale)
    _impose_drift(size, work)
    weights, to_target = as_lanes(work.weights), as_lanes(work.to_target)
    back_substitute(matrix, start, size, weights)
    outcome[2] = broadcast(0.0)
    for i in range(size):
        outcome[2] += weights[i] * (system.sill - to_target[i])
    if system.coincident >= 0:
        honor_samples(system, size, work)


@inlined
def solve_from(system: System, batch: Batch, first: int) -> None:
    """The tile of targets that starts at `first`."""
    xyz, targets, rows, drift, work, out = batch
    size = gather(xyz, targets, rows, first, work.lags)
    for t in range(drift.shape[2]):
        for n in range(WIDTH):
            for i in range(size):
                work.terms[t, i, n] = drift[min(first + n, len(targets) - 1), i, t]
    _solve_tile(system, size, work)
    for n in range(min(WIDTH, len(targets) - first)):
        for i in range(size):
            out.weights[first + n, i] = work.weights[i, n]
        out.variance[first + n], out.status[first + n] = work.outcome[0, n], work.outcome[1, n]
        out.covariance[first + n] = work.outcome[2, n]


@kernel
def _solve(system: System, batch: Batch) -> None:
    for first in range(0, len(batch.targets), WIDTH):
        solve_from(system, batch, first)
