"""A Gaussian field at the sites, given only the interval that it lies in at each.

A Gibbs sampler that changes one site at a time hardly moves in a long run of one code, since each
value is held by its neighbors. This one also moves along smooth bumps of every size, as multigrid
Monte Carlo does (Goodman and Sokal, 1989). The sites are ordered from coarse to fine, and a site's
bump is what its value adds to the kriging of all later ones. Sites at a contact have no room to
move, so they come first, and the bumps of others are 0 there.
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers, Rows
from orestat.core.geometry.ellipsoid import transformed
from orestat.core.inference.likelihood import Terms
from orestat.core.jit import kernel
from orestat.core.progress import KeepAlive, ignore_progress
from orestat.core.rocks.evidence import Intervals
from orestat.core.rocks.latent import Latent
from orestat.core.simulation.grades import Singles
from orestat.core.variography.model import Variogram

WARM_UP, BETWEEN = 60, 6
"""Sweeps before the first draw, and from one to the next."""
_CONTACT_NEIGHBORS = 10
_FAINT = 0.1
"""A bump ends where it moves a site by less than this share of its kriging error. That affects
only how well the chain mixes, and not what it converges to."""
_COLUMNS_AT_ONCE = 2048
_DRIFT = 4


class _Columns(NamedTuple):
    """Of a sparse matrix."""

    starts: Integers
    rows: Rows
    values: Singles


class Drawn(NamedTuple):
    values: Floats
    """(sites, draws), with the drift."""
    coefficients: Floats
    """(4, draws), of the drift's terms."""


def contacts_first(xyz: Floats, is_at_contact: Flags, shape: Variogram) -> Terms:
    """An order of the sites, and for each its neighbors among the earlier ones."""
    from scipy.spatial import KDTree

    contacts, others = np.flatnonzero(is_at_contact), np.flatnonzero(~is_at_contact)
    xyz, orders, tables = xyz - xyz.mean(axis=0), [], []
    for rows in filter(len, (contacts, others)):
        terms = Terms.of(xyz[rows], shape)
        own = np.where(terms.neighbors < 0, -1, rows[terms.neighbors])
        table = np.pad(own, ((0, 0), (0, _CONTACT_NEIGHBORS)), constant_values=-1)
        if rows is others and (count := min(len(contacts), _CONTACT_NEIGHBORS)):
            warped = transformed(xyz, shape.reach().warp)
            near = KDTree(warped[contacts]).query(warped[rows[terms.rows]], range(1, count + 1))[1]
            table = np.column_stack([contacts[near], table[:, :-count]])
        orders.append(rows[terms.rows])
        tables.append(table)
    return Terms(xyz, np.concatenate(orders), np.vstack(tables).astype(np.int32))


class Chain:
    """Its state is the drift's coefficients, and then the sites in the order of the `terms`."""

    def __init__(
        self,
        latent: Latent,
        xyz: Floats,
        intervals: Intervals,
        is_at_contact: Flags,
        terms: Terms,
        keep_alive: KeepAlive = ignore_progress,
    ) -> None:
        from scipy import sparse

        self._keep_alive, count, order = keep_alive, len(xyz), terms.rows
        self._places, given = np.argsort(order), terms.predict(latent.variogram)
        keep_alive()
        term, slot = np.nonzero(given.neighbors >= 0)
        entries = given.weights[term, slot], (term, self._places[given.neighbors[term, slot]])
        kriging = sparse.csr_array(entries, shape=(count, count))
        to_errors = sparse.diags_array(1 / given.sd) @ (sparse.eye_array(count) - kriging)
        of_drift = np.asarray(to_errors @ latent.drift_terms(xyz[order]))
        # Turned so that the contacts hold each coefficient independently of the others.
        held = of_drift[is_at_contact[order]]
        self._turn = np.linalg.eigh(held.T @ held)[1]
        blocks: Any = [[sparse.eye_array(_DRIFT), None], [-of_drift @ self._turn, to_errors]]
        matrix = sparse.block_array(blocks, format="csc").astype(np.float32)
        matrix.sort_indices()
        whitening = _Columns(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
        )

        is_held = np.append(np.zeros(_DRIFT, bool), is_at_contact[order])
        self._moves = []
        for first in range(0, len(is_held), _COLUMNS_AT_ONCE):
            keep_alive()
            stop = min(first + _COLUMNS_AT_ONCE, len(is_held))
            bumps, effects = _moves(whitening, is_held, first, stop)
            self._moves.append((_Columns(*bumps), _Columns(*effects)))
        self._low = np.append(np.full(_DRIFT, -np.inf), intervals.low[order])
        self._high = np.append(np.full(_DRIFT, np.inf), intervals.high[order])
        inset = np.minimum(np.where(is_held, 0.05, 1.0), (self._high - self._low) / 2)
        self._state = np.zeros(len(is_held)).clip(self._low + inset, self._high - inset)
        self._errors = matrix @ self._state

    def draw(self, count: int, rng: np.random.Generator, between: int = BETWEEN) -> Drawn:
        self.sweep(WARM_UP - between, rng)
        states = np.column_stack([self.sweep(between, rng) for _ in range(count)])
        return Drawn(states[_DRIFT:][self._places], self._turn @ states[:_DRIFT])

    def sweep(self, times: int, rng: np.random.Generator) -> Floats:
        for _ in range(times):
            self._keep_alive()
            for bumps, effects in self._moves:
                _sweep(bumps, effects, self._low, self._high, self._state, self._errors, rng)
        return self._state.copy()


Sparse = tuple[Integers, Rows, Singles]


@kernel
def _moves(whitening: _Columns, is_held: Flags, first: int, stop: int) -> tuple[Sparse, Sparse]:
    """For some entries of the state, the move of each alone and that of its bump; and what each
    does to the kriging errors. `whitening` is lower triangular, and turns a state into those."""
    starts, rows, values = [0], [np.int32(0)][:0], [np.float32(0)][:0]
    effect_starts, effect_rows, effects = [0], [np.int32(0)][:0], [np.float32(0)][:0]
    errors, is_waiting = np.zeros(len(is_held)), np.zeros(len(is_held), np.bool_)
    for entry in range(first, stop):
        for spreads in (True, False):
            waiting = [entry]
            while waiting:
                row = heapq.heappop(waiting)
                own = whitening.starts[row]
                if row == entry or (spreads and not is_held[row] and abs(errors[row]) > _FAINT):
                    step = np.float32((1 if row == entry else -errors[row]) / whitening.values[own])
                    rows.append(np.int32(row))
                    values.append(step)
                    for n in range(own, whitening.starts[row + 1]):
                        later: Any = np.int64(whitening.rows[n])
                        errors[later] += np.float64(step) * whitening.values[n]
                        if later > row and not is_waiting[later]:
                            is_waiting[later] = True
                            heapq.heappush(waiting, later)
                if abs(errors[row]) > 1e-5:
                    effect_rows.append(np.int32(row))
                    effects.append(np.float32(errors[row]))
                errors[row], is_waiting[row] = 0, False
            starts.append(len(rows))
            effect_starts.append(len(effect_rows))
            if starts[-1] - starts[-2] == 1:  # the bump is the site alone
                break
    return (
        (np.array(starts), np.array(rows), np.array(values)),
        (np.array(effect_starts), np.array(effect_rows), np.array(effects)),
    )


@kernel
def _sweep(
    bumps: _Columns,
    effects: _Columns,
    low: Floats,
    high: Floats,
    state: Floats,
    errors: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw how far to go along each move, from its exact distribution."""
    for move in range(len(bumps.starts) - 1):
        moved = range(np.uint64(bumps.starts[move]), np.uint64(bumps.starts[move + 1]))
        affected = range(np.uint64(effects.starts[move]), np.uint64(effects.starts[move + 1]))
        least, most, precision, pull = -np.inf, np.inf, 0.0, 0.0
        for n in moved:
            row, scale = np.uint32(bumps.rows[n]), 1 / np.float64(bumps.values[n])
            down, up = (low[row] - state[row]) * scale, (high[row] - state[row]) * scale
            least, most = max(least, min(down, up)), min(most, max(down, up))
        if not least < most:
            continue
        for n in affected:
            effect = np.float64(effects.values[n])
            precision += effect * effect
            pull -= effect * errors[np.uint32(effects.rows[n])]
        mean, root = pull / precision, math.sqrt(precision)
        step = mean + truncated_normal((least - mean) * root, (most - mean) * root, rng) / root
        for n in moved:
            state[np.uint32(bumps.rows[n])] += step * bumps.values[n]
        for n in affected:
            errors[np.uint32(effects.rows[n])] += step * effects.values[n]


@kernel
def truncated_normal(low: float, high: float, rng: np.random.Generator) -> float:
    """By rejection from a uniform, a normal or an exponential distribution (Robert, 1995)."""
    sign = 1.0
    if low < -high:
        sign, low, high = -1.0, -high, -low
    nearest = max(low, 0.0)
    while True:
        if (high - low) * (1 + nearest) < 2:
            x = low + (high - low) * rng.random()
            if x * x - nearest * nearest <= 2 * rng.standard_exponential():
                return sign * x
        elif low < 0:
            x = rng.standard_normal()
            if low <= x <= high:
                return sign * x
        else:
            rate = (low + math.sqrt(low * low + 4)) / 2
            x = low + rng.standard_exponential() / rate
            if x <= high and (x - rate) ** 2 <= 2 * rng.standard_exponential():
                return sign * x
