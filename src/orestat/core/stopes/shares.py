"""The exact share of a block that lies between two leaning walls."""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.jit import inlined, kernel
from orestat.core.stopes.frame import SLIVER, Frame, Stopes, Tile


class Shares(NamedTuple):
    fractions: Floats
    """(blocks,): how much of each lies in any stope."""
    owners: Integers
    """(blocks,): the position of the stope that takes most of it, or -1."""
    sums: Floats
    """(stopes, amounts): what each stope takes of the blocks' amounts."""


@inlined
def _behind(distance: float, width: float, sweep: float) -> float:
    """The share of a rectangle that a wall has passed, `distance` after it first touched it.

    `sweep` is how far the wall moves across within the rectangle's height. The share rises as the
    distribution of the sum of two uniform variables does.
    """
    short, long = min(width, sweep), max(width, sweep)
    if distance <= 0:
        return 0.0
    if distance < short:
        return distance * distance / (2 * short * long)
    if distance <= long:
        return (distance - short / 2) / long
    left = short + long - distance
    return 1 - left * left / (2 * short * long) if left > 0 else 1.0


@inlined
def _overlapped(edges: Floats, low: float, high: float) -> tuple[int, int]:
    """The first and the stop of the intervals between evenly spaced edges that a span enters."""
    margin = SLIVER * min(high - low, edges[1])
    first, last = int((low + margin) / edges[1]), int((high - margin) / edges[1])
    return first, min(last + 1, len(edges) - 1)


@inlined
def _cut(edges: Floats, number: int, low: float, high: float) -> tuple[float, float]:
    """The length of a span within an interval, and how far its middle is above the interval's."""
    low, high = max(low, edges[number]), min(high, edges[number + 1])
    return high - low, (low + high - edges[number] - edges[number + 1]) / 2


@inlined
def _add_along(
    profile: Floats, step: float, start: float, width: float, sweep: float, amount: float
) -> None:
    first = max(int(np.floor(start / step + SLIVER)), 0)
    stop = min(int(np.ceil((start + width + sweep) / step - SLIVER)), len(profile))
    before = _behind(first * step - start, width, sweep)
    for i in range(first, stop):
        behind = _behind((i + 1) * step - start, width, sweep)
        profile[i] += amount * (behind - before)
        before = behind


@kernel
def _spread(
    low: Floats,
    high: Floats,
    worth: Floats,
    section_edges: Floats,
    level_edges: Floats,
    corner: tuple[int, int],
    leans: Floats,
    step: float,
    profiles: Floats,
) -> None:
    for block in range(len(worth)):
        if worth[block] == 0:
            continue
        x, width = low[block, 0], high[block, 0] - low[block, 0]
        first_section, end_section = _overlapped(section_edges, low[block, 1], high[block, 1])
        first_level, end_level = _overlapped(level_edges, low[block, 2], high[block, 2])
        end_level = min(end_level, corner[1] + profiles.shape[0])
        end_section = min(end_section, corner[0] + profiles.shape[1])
        for level in range(max(first_level, corner[1]), end_level):
            height, rise = _cut(level_edges, level, low[block, 2], high[block, 2])
            for section in range(max(first_section, corner[0]), end_section):
                length, _ = _cut(section_edges, section, low[block, 1], high[block, 1])
                amount = worth[block] * width * length * height
                for n in range(len(leans)):
                    sweep = abs(leans[n]) * height
                    profile = profiles[level - corner[1], section - corner[0], n]
                    _add_along(profile, step, x - leans[n] * rise - sweep / 2, width, sweep, amount)


def spread(
    frame: Frame,
    tile: Tile,
    bounds: tuple[Floats, Floats],
    worth: Floats,
    leans: Floats,
    step: float,
    profiles: Floats,
) -> None:
    """Add what blocks hold to the slices into which walls, one `step` apart, cut a tile's rows.

    The blocks lie between the (n, 3) places in `bounds`, and `worth` is for each unit of volume.
    `profiles` is (levels, sections, leans, slices).
    """
    _check_bounds(bounds, len(worth))
    if profiles.shape[:3] != (len(tile.levels), len(tile.sections), len(leans)):
        raise ValueError(f"profiles of {profiles.shape} do not fit {tile} and {len(leans)} leans")
    corner = tile.sections.start, tile.levels.start
    _spread(*bounds, worth, frame.section_edges, frame.level_edges, corner, leans, step, profiles)


@kernel
def _take(
    low: Floats,
    high: Floats,
    amounts: Floats,
    section_edges: Floats,
    level_edges: Floats,
    stopes: Stopes,
    fractions: Floats,
    owners: Integers,
    sums: Floats,
) -> None:
    rows, low_walls, high_walls, leans = stopes
    row, first, stop = -1, 0, 0
    for block in range(len(low)):
        x, width = low[block, 0], high[block, 0] - low[block, 0]
        area = (high[block, 1] - low[block, 1]) * (high[block, 2] - low[block, 2])
        first_section, end_section = _overlapped(section_edges, low[block, 1], high[block, 1])
        first_level, end_level = _overlapped(level_edges, low[block, 2], high[block, 2])
        largest = 0.0
        for level in range(first_level, end_level):
            height, rise = _cut(level_edges, level, low[block, 2], high[block, 2])
            for section in range(first_section, end_section):
                if row != level * (len(section_edges) - 1) + section:
                    row = level * (len(section_edges) - 1) + section
                    first, stop = (
                        int(np.searchsorted(rows, row)),
                        int(np.searchsorted(rows, row + 1)),
                    )
                if first == stop:
                    continue
                length, _ = _cut(section_edges, section, low[block, 1], high[block, 1])
                sweep = abs(leans[first]) * height
                start = x - leans[first] * rise - sweep / 2
                for stope in range(first + np.searchsorted(high_walls[first:stop], start), stop):
                    if low_walls[stope] >= start + width + sweep:
                        break
                    share = _behind(high_walls[stope] - start, width, sweep)
                    share -= _behind(low_walls[stope] - start, width, sweep)
                    if share <= SLIVER:
                        continue
                    share *= length * height / area
                    fractions[block] += share
                    if share > largest + SLIVER or owners[block] < 0:
                        largest, owners[block] = share, stope
                    for n in range(len(amounts)):
                        sums[stope, n] += share * amounts[n, block]


def take(frame: Frame, stopes: Stopes, bounds: tuple[Floats, Floats], amounts: Floats) -> Shares:
    """What stopes take of some blocks, through which (amounts, blocks) are spread evenly."""
    blocks = amounts.shape[1]
    _check_bounds(bounds, blocks)
    fractions, owners = np.zeros(blocks), np.full(blocks, -1)
    sums = np.zeros((len(stopes.rows), len(amounts)))
    _take(*bounds, amounts, frame.section_edges, frame.level_edges, stopes, fractions, owners, sums)
    fractions[fractions > 1 - SLIVER] = 1
    return Shares(fractions, owners, sums)


def _check_bounds(bounds: tuple[Floats, Floats], blocks: int) -> None:
    low, high = bounds
    if not low.shape == high.shape == (blocks, 3) or low.min(initial=0) < 0:
        raise ValueError(f"need {blocks} blocks inside the frame, got {low.shape, high.shape}")
