"""The best stopes in one row of the frame, by dynamic programming.

A row is a line of slices, and a stope is a run of them. The best value up to a wall is either that
up to the wall before, or that of a stope which ends here plus the best a pillar before its start.
A queue keeps the best start among the allowed widths, so the time is linear in the slices.
"""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.jit import inlined, kernel

# Shares of all that a row holds. Ties go to fewer stopes and to less rock, and not to rounding.
_SLICE_COST, _TIE, _STOPE_COST = 1e-14, 1e-12, 1e-11


class Limits(NamedTuple):
    """In slices."""

    least: int
    most: int
    gap: int
    inset: tuple[int, int] = (0, 0)
    """The dilution that the widths include, at the low wall and the high one."""
    outset: tuple[int, int] = (0, 0)
    """The dilution that is added afterwards. It too must be open, and the whole must pay."""


class Runs(NamedTuple):
    """Each is (stopes,)."""

    rows: Integers
    choices: Integers
    starts: Integers
    stops: Integers


@inlined
def _solve(
    sums: Floats,
    shut: Integers,
    first: int,
    last: int,
    limits: Limits,
    scale: float,
    best: Floats,
    opening: Floats,
    starts: Integers,
    queue: Integers,
) -> float:
    """Fill `best` and `starts` for the walls from `first` to `last`. `sums` and `shut` add up the
    values and the closed slices before each wall."""
    least, most, gap = limits.least, limits.most, limits.gap
    before, after = limits.outset
    head = tail = 0
    best[first], starts[first] = 0.0, -1
    for wall in range(first + 1, last + 1):
        start = wall - least
        if start >= first:
            opening[start] = best[max(start - gap, first)] - sums[start]
            opening[start] += start * _SLICE_COST * scale
            while tail > head and opening[queue[tail - 1]] <= opening[start]:
                tail -= 1
            queue[tail] = start
            tail += 1
        while tail > head and (
            queue[head] < wall - most or shut[queue[head] - before] < shut[wall + after]
        ):
            head += 1
        best[wall], starts[wall] = best[wall - 1], -1
        if tail > head:
            value = opening[queue[head]] + sums[wall] - (wall * _SLICE_COST + _STOPE_COST) * scale
            if value > best[wall]:
                best[wall], starts[wall] = value, queue[head]
    return float(best[last])


@inlined
def _is_as_good(
    sums: Floats, shut: Integers, start: int, stop: int, shift: int, limits: Limits, scale: float
) -> bool:
    before, after = limits.outset
    if shut[start + shift - before] < shut[stop + shift + after]:
        return False
    loss: float = sums[stop] - sums[start] - (sums[stop + shift] - sums[start + shift])
    return loss <= _TIE * scale


@inlined
def _centered(
    sums: Floats,
    shut: Integers,
    start: int,
    stop: int,
    first: int,
    last: int,
    limits: Limits,
    scale: float,
) -> int:
    """How far to shift a stope that is worth the same in several places between `first` and
    `last`: to where most value lies inside its dilution, and to the middle of those places."""
    low = high = 0
    while start + low > first and _is_as_good(sums, shut, start, stop, low - 1, limits, scale):
        low -= 1
    while stop + high < last and _is_as_good(sums, shut, start, stop, high + 1, limits, scale):
        high += 1
    richest, begin, end = -np.inf, low, low
    for shift in range(low, high + 1):
        inner = sums[stop + shift - limits.inset[1]] - sums[start + shift + limits.inset[0]]
        if inner > richest + _TIE * scale:
            richest, begin, end = inner, shift, shift
        elif inner >= richest - _TIE * scale and end == shift - 1:
            end = shift
    return (begin + end) // 2


@inlined
def _add_up(
    values: Floats, closed: Flags, limits: Limits, sums: Floats, shut: Integers
) -> tuple[int, int]:
    """It returns the first wall and the last that a best stope may need."""
    first, last = len(values), 0
    for i in range(len(values)):
        sums[i + 1], shut[i + 1] = sums[i] + values[i], shut[i] + closed[i]
        if values[i] > 0:
            first, last = min(first, i), i + 1
    before, after = limits.outset
    return max(first - limits.least, before), min(last + limits.least, len(values) - after)


@inlined
def _trace(starts: Integers, first: int, last: int, gap: int, found: Integers) -> int:
    """Write the walls of the best stopes to `found`, from the last one. It returns their count."""
    count, wall = 0, last
    while wall > first:
        if starts[wall] < 0:
            wall -= 1
        else:
            found[count, 0], found[count, 1] = starts[wall], wall
            count, wall = count + 1, starts[wall] - gap
    return count


@kernel
def _best_runs(
    values: Floats, closed: Flags, scales: Floats, limits: Limits, runs: Integers
) -> tuple[int, float]:
    walls = values.shape[2] + 1
    sums, best, opening = np.zeros(walls), np.empty(walls), np.empty(walls)
    shut, starts = np.zeros(walls, np.int64), np.empty(walls, np.int64)
    queue, found = np.empty(walls, np.int64), np.empty((walls, 2), np.int64)
    count, total = 0, 0.0
    for row in range(len(values)):
        scale, chosen, highest, stopes = scales[row], 0, 0.0, 0
        for choice in range(values.shape[1]):
            first, last = _add_up(values[row, choice], closed[row, choice], limits, sums, shut)
            if last - first < limits.least:
                continue
            value = _solve(sums, shut, first, last, limits, scale, best, opening, starts, queue)
            if value > highest + _STOPE_COST * scale:
                chosen, highest = choice, value
                stopes = _trace(starts, first, last, limits.gap, found)
        if not stopes:
            continue
        first, last = _add_up(values[row, chosen], closed[row, chosen], limits, sums, shut)
        for n in range(stopes - 1, -1, -1):
            start, stop = found[n, 0], found[n, 1]
            end = found[n - 1, 0] - limits.gap if n else last
            shift = _centered(sums, shut, start, stop, first, end, limits, scale)
            start, stop = start + shift, stop + shift
            first = stop + limits.gap
            value = sums[stop + limits.outset[1]] - sums[start - limits.outset[0]]
            if value > _TIE * scale:
                runs[0, count], runs[1, count] = row, chosen
                runs[2, count], runs[3, count] = start, stop
                count, total = count + 1, total + value
    return count, total


def best_runs(values: Floats, closed: Flags, scales: Floats, limits: Limits) -> tuple[Runs, float]:
    """The stopes, and their value. A row takes the first of its best choices.

    `values` and `closed` are (rows, choices, slices), and no stope holds a closed slice. `scales`
    is the size of all that was added up in each row, which tells a tie from a gain.
    """
    least, most, gap, inset, outset = limits
    is_valid = 0 < least <= most and min(gap, *inset, *outset) >= 0 and sum(inset) <= least
    if not (is_valid and values.shape == closed.shape == (len(scales), *values.shape[1:3])):
        raise ValueError(f"cannot solve rows of {values.shape} and {closed.shape} with {limits}")
    runs = np.empty((4, len(values) * (values.shape[2] // least)), np.int64)
    count, total = _best_runs(values, closed, scales, limits, runs)
    return Runs(*runs[:, :count].copy()), total
