"""Cokriging weights for targets that each have their own neighbors, one system to a lane.

A slot has the same variable in every lane. The first slots hold the nearest sample of each variable
in turn, so slot v is the anchor of variable v. The warps are always lanes: one kernel then serves
targets with turns and without.
"""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers, Rows, as_points
from orestat.core.estimation.joint_system import JointSystem
from orestat.core.estimation.solver import (
    Batch,
    Solution,
    Work,
    back_substitute,
    factorize,
    gather,
    honor_samples,
    prepare,
    row_start,
)
from orestat.core.estimation.system import FAILED, LEAST_SCALE, ROUND_OFF, SOLVED, STABILIZED
from orestat.core.estimation.turned_solver import (
    Support,
    Tile,
    distinct_lags,
    gamma_within,
    place_offsets,
)
from orestat.core.estimation.turns import as_turns, compose, load_turns
from orestat.core.geometry.vectors import warped
from orestat.core.jit import inlined, kernel
from orestat.core.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    as_lanes,
    broadcast,
    lane,
    maximum,
    scratch,
    where,
)
from orestat.core.variography.evaluation import Packed, add_frame, mean_gamma


class _Slots(NamedTuple):
    variables: Integers
    """That of each slot."""
    collocated: bool
    """Whether the secondaries lie at the target, whatever their rows."""


class JointSolver:
    """For samples at `xyz`, which holds those of all variables."""

    def __init__(
        self, system: JointSystem, xyz: Floats, support: Floats, *, collocated: bool
    ) -> None:
        self._system, self._xyz, self._collocated = system, as_points(xyz), collocated
        self._support = Support(as_points(support), *distinct_lags(support))

    def solve(
        self, targets: Floats, turns: Floats | None, rows: list[Rows]
    ) -> tuple[Solution, Floats]:
        """With the mean variogram within each target.

        `rows` has (targets, slots) for each variable, filled from the left and padded with -1. The
        weights have those slots side by side.
        """
        widths = [own.shape[1] for own in rows]
        if len(rows) != len(self._system.sills) or not min(widths):
            raise ValueError(f"need a slot for each of {len(self._system.sills)} variables")
        anchors = np.cumsum([0, *widths[:-1]])
        order = np.concatenate([anchors, np.delete(np.arange(sum(widths)), anchors)])
        variables = np.repeat(np.arange(len(rows)), widths)[order]
        batch = prepare(self._xyz, targets, np.hstack(rows).take(order, axis=1), None)
        frames, points, _ = self._system.primary.offsets.shape
        tile = Tile(scratch(3, 3), scratch(frames, 3, 3), scratch(frames, points, 3))
        turns = np.eye(3)[None] if turns is None else as_turns(turns, len(targets))
        slots, within = _Slots(variables, self._collocated), np.empty(len(targets))
        _solve(self._system, self._support, slots, turns, batch, tile, within)
        weights = batch.out.weights.take(np.argsort(order), axis=1)
        return batch.out._replace(weights=weights), within


@inlined
def _fill_between_samples(
    system: JointSystem, variables: Integers, size: int, ridge: Lanes, tile: Tile, work: Work
) -> None:
    lags, framed, matrix = as_lanes(work.lags), as_lanes(work.framed), as_lanes(work.matrix)
    warps, edges = as_lanes(tile.warps), system.primary.model.edges
    for i in range(size):
        row, own = matrix[row_start(i) :], variables[i]
        x, y, z = lags[i, 0], lags[i, 1], lags[i, 2]
        for j in range(i):
            nugget = broadcast(system.nuggets[own, variables[j]])
            if variables[j] != own:
                dx, dy, dz = x - lags[j, 0], y - lags[j, 1], z - lags[j, 2]
                nugget = where(dx * dx + dy * dy + dz * dz <= system.same_place, 0.0, nugget)
            row[j] = nugget
        row[i] = 0.0 - ridge - system.noise[own]
    for frame in range(len(warps)):
        first, last = edges[frame], edges[frame + 1]
        for i in range(size):
            row, terms = matrix[row_start(i) :], system.terms[variables[i]]
            u, v, w = warped(warps[frame], lags[i, 0], lags[i, 1], lags[i, 2])
            framed[i, 0], framed[i, 1], framed[i, 2] = u, v, w
            for j in range(i):
                du, dv, dw = u - framed[j, 0], v - framed[j, 1], w - framed[j, 2]
                row[j] = add_frame(row[j], terms[variables[j]][first:last], du, dv, dw)


@inlined
def _fill_to_target(
    system: JointSystem, variables: Integers, size: int, tile: Tile, work: Work
) -> None:
    lags, to_target = as_lanes(work.lags), as_lanes(work.to_target)
    warps, offsets, edges = as_lanes(tile.warps), as_lanes(tile.offsets), system.primary.model.edges
    for i in range(size):
        x, y, z = lags[i, 0], lags[i, 1], lags[i, 2]
        structures = Packed(0.0, warps, edges, system.terms[variables[i], 0])
        on_target = x * x + y * y + z * z <= system.primary.coincident
        nugget = where(on_target, 0.0, system.nuggets[variables[i], 0])
        to_target[i] = nugget + mean_gamma(structures, x, y, z, offsets)


@inlined
def _to_covariances(
    system: JointSystem, variables: Integers, start: int, size: int, work: Work
) -> Lanes:
    """From row and column `start` on, with zeros for an unused slot. Returns each one's scale."""
    lags, matrix, scale = as_lanes(work.lags), as_lanes(work.matrix), broadcast(LEAST_SCALE)
    for i in range(start, size + 1):
        row, a = matrix[row_start(i) :], variables[i] if i < size else 0
        used = lags[i, 3] if i < size else broadcast(1.0)
        for j in range(start, i + 1):
            b = variables[j] if j < size else 0
            if system.primary.simple:
                level = broadcast(system.sills[a, b])
            else:
                between_anchors = matrix[row_start(max(a, b)) + min(a, b)]
                level = row[b] + matrix[row_start(j) + a] - between_anchors
            row[j] = (level - row[j]) * (used * lags[j, 3] if j < size else used)
        scale = maximum(scale, row[i])
    return scale


@inlined
def _solve_tile(
    system: JointSystem, variables: Integers, size: int, within: Lanes, tile: Tile, work: Work
) -> None:
    """Fill `weights`, and `outcome` with the variance, the status and the covariance."""
    lags, matrix, outcome = as_lanes(work.lags), as_lanes(work.matrix), as_lanes(work.outcome)
    weights, to_target, primary = as_lanes(work.weights), as_lanes(work.to_target), system.primary
    start, ridge = 0 if primary.simple else len(system.sills), broadcast(0.0)
    last = matrix[row_start(size) :]
    _fill_to_target(system, variables, size, tile, work)
    for attempt in range(2):  # a sound lane keeps a ridge of 0, and gets the same bits again
        _fill_between_samples(system, variables, size, ridge, tile, work)
        for i in range(size):
            last[i] = to_target[i]
        last[size] = within
        scale = _to_covariances(system, variables, start, size, work)
        floor = primary.least_pivot * scale
        smallest = factorize(matrix, lags, start, size, floor)
        sound = (smallest > floor) & (last[size] >= -ROUND_OFF * scale)
        outcome[0] = maximum(last[size], 0.0)
        outcome[1] = where(sound, where(ridge > 0, STABILIZED, SOLVED), FAILED)
        if attempt or not any_lane(outcome[1] > SOLVED):
            break
        ridge = where(sound, 0.0, primary.ridge * scale)
    back_substitute(matrix, start, size, weights)
    for anchor in range(start):
        weights[anchor] = broadcast(0.0 if anchor else 1.0)
    for i in range(start, size if start else 0):
        weights[variables[i]] -= weights[i]
    outcome[2] = broadcast(0.0)
    for i in range(size):
        outcome[2] += weights[i] * (system.sills[variables[i], 0] - to_target[i])
        if variables[i]:  # a target on a secondary's sample is not thereby known
            lags[i, 3] = broadcast(0.0)
    if primary.coincident >= 0:
        honor_samples(primary, size, work)


@kernel
def _solve(
    system: JointSystem,
    support: Support,
    slots: _Slots,
    turns: Floats,
    batch: Batch,
    tile: Tile,
    within_each: Floats,
) -> None:
    """`turns` has one for each target, or one for all."""
    xyz, targets, rows, _, work, out = batch
    written, warps, count = system.primary.model, as_lanes(tile.warps), len(system.sills)
    within = broadcast(system.primary.within)
    for first in range(0, len(targets), WIDTH):
        if first < len(turns):
            load_turns(turns, first, tile.turn)
            for frame in range(len(warps)):
                compose(written.warps[frame], as_lanes(tile.turn), warps[frame])
            place_offsets(system.primary, support.points, warps, as_lanes(tile.offsets))
            if len(support.lags):
                turned = Packed(written.nugget, warps, written.edges, written.terms)
                within = gamma_within(turned, support)
        size = max(gather(xyz, targets, rows, first, work.lags), count)
        for slot in range(1, count if slots.collocated else 0):
            for axis in range(3):
                as_lanes(work.lags)[slot, axis] = broadcast(0.0)
        _solve_tile(system, slots.variables, size, within, tile, work)
        for n in range(min(WIDTH, len(targets) - first)):
            t = first + n
            for i in range(size):
                out.weights[t, i] = work.weights[i, n]
            out.variance[t], out.status[t] = work.outcome[0, n], work.outcome[1, n]
            out.covariance[t], within_each[t] = work.outcome[2, n], lane(within, n)
