"""Kriging weights for targets that each have their own turn.

The solver's steps are compiled once more, for a system whose warps and offsets are lanes. One
target's whole system has that target's turn, so it is as positive definite as the variogram.
"""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Rows, as_points
from orestat.core.estimation.solver import Batch, Solution, prepare, solve_from
from orestat.core.estimation.system import System
from orestat.core.estimation.turns import as_turns, compose, load_turns
from orestat.core.geometry.vectors import warped
from orestat.core.jit import inlined, kernel
from orestat.core.lanes import WIDTH, LaneArray, Lanes, as_lanes, broadcast, lane, scratch
from orestat.core.variography.evaluation import Packed, add_frame

_BATCH = 64


class Support(NamedTuple):
    points: Floats
    lags: Floats
    """The distinct ones between them: 73 stand for the 496 pairs of 4 x 4 x 2 points."""
    shares: Floats
    """Of the pairs, for each lag."""


class Tile(NamedTuple):
    turn: Floats
    warps: Floats
    offsets: Floats


class TurnedSolver:
    """A block keeps its place and its sides, and only the variogram turns within it."""

    def __init__(self, system: System, support: Floats) -> None:
        points = as_points(support)
        if len(points) != system.offsets.shape[1]:
            raise ValueError(f"{len(points)} points are not the support of this system")
        self._system, self._support = system, Support(points, *distinct_lags(points))

    def solve(
        self, xyz: Floats, targets: Floats, turns: Floats, rows: Rows, drift: Floats | None = None
    ) -> tuple[Solution, Floats]:
        """As `solver.solve`, and the mean variogram within each target."""
        batch, within = prepare(xyz, targets, rows, drift), np.empty(len(targets))
        frames, points, _ = self._system.offsets.shape
        tile = Tile(scratch(3, 3), scratch(frames, 3, 3), scratch(frames, points, 3))
        _solve(self._system, self._support, as_turns(turns, len(targets)), batch, tile, within)
        return batch.out, within


def distinct_lags(points: Floats) -> tuple[Floats, Floats]:
    """In batches, since all pairs of a fine discretization would take much memory."""
    keys, lags, counts = np.empty(0, np.int64), np.empty((0, 3)), np.empty(0)
    steps = 2.0**19 / np.maximum(np.ptp(points, axis=0), 1e-300)
    for start in range(1, len(points), _BATCH):
        later, earlier = np.nonzero(
            np.tri(min(_BATCH, len(points) - start), len(points), start - 1)
        )
        new = points[start + later] - points[earlier]
        keys = np.append(keys, np.rint(new * steps).astype(np.int64) @ [1, 1 << 21, 1 << 42])
        keys, first, which = np.unique(keys, return_index=True, return_inverse=True)
        lags = np.vstack([lags, new])[first]
        counts = np.bincount(which, np.append(counts, np.ones(len(new)))).astype(np.float64)
    return lags, 2 * counts / len(points) ** 2


@inlined
def gamma_within(model: Packed, support: Support) -> Lanes:
    total = broadcast(model.nugget)
    for frame in range(len(model.warps)):
        terms = model.terms[model.edges[frame] : model.edges[frame + 1]]
        for p in range(len(support.lags)):
            lag = support.lags[p]
            u, v, w = warped(model.warps[frame], lag[0], lag[1], lag[2])
            total += support.shares[p] * add_frame(broadcast(0.0), terms, u, v, w)
    return total


@inlined
def place_offsets(system: System, points: Floats, warps: LaneArray, offsets: LaneArray) -> None:
    for frame in range(len(warps)):
        to = offsets[frame]
        if len(points) == 1:  # the target itself or, for a mean, a place beyond every range
            for axis in range(3):
                to[0, axis] = broadcast(system.offsets[frame, 0, axis])
            continue
        for p in range(len(points)):
            x, y, z = points[p, 0], points[p, 1], points[p, 2]
            to[p, 0], to[p, 1], to[p, 2] = warped(warps[frame], x, y, z)


@kernel
def _solve(
    system: System, support: Support, turns: Floats, batch: Batch, tile: Tile, out: Floats
) -> None:
    written, warps, offsets = system.model, as_lanes(tile.warps), as_lanes(tile.offsets)
    model = Packed(written.nugget, warps, written.edges, written.terms)
    for first in range(0, len(turns), WIDTH):
        load_turns(turns, first, tile.turn)
        for frame in range(len(warps)):
            compose(written.warps[frame], as_lanes(tile.turn), warps[frame])
        place_offsets(system, support.points, warps, offsets)
        within = gamma_within(model, support) if len(support.lags) else broadcast(system.within)
        turned = System(
            model,
            system.sill,
            system.simple,
            offsets,
            within,
            system.coincident,
            system.least_pivot,
            system.ridge,
        )
        solve_from(turned, batch, first)
        for n in range(min(WIDTH, len(turns) - first)):
            out[first + n] = lane(within, n)
