"""From simulated scores to values in the variable's unit, at the speed of a table look-up."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.core.jit import inlined, kernel
from orestat.core.simulation.normal_scores import ScoreTable

Singles: TypeAlias = NDArray[np.float32]

_REACH, _STEPS_PER_SCORE = 8, 2048
_SCORES = np.linspace(-_REACH, _REACH, 2 * _REACH * _STEPS_PER_SCORE + 1)
_LAST = len(_SCORES) - 1


class Grades(NamedTuple):
    """value = curve(score + shift) + base, within the limits. An empty array changes nothing."""

    curve: Floats
    shift: Floats
    base: Floats
    low: float = -np.inf
    high: float = np.inf


def tabulate(table: ScoreTable | None) -> Floats:
    """The back-transform at evenly spaced scores, with the last entry twice."""
    return table.back(np.append(_SCORES, _REACH)) if table else np.empty(0)


@inlined
def look_up(curve: Floats, score: float) -> float:
    if not len(curve):
        return score
    position = min(max((score + _REACH) * _STEPS_PER_SCORE, 0.0), _LAST)
    below = np.uint32(position)
    return float(curve[below] + (position - below) * (curve[below + np.uint32(1)] - curve[below]))


def warped_curve(curve: Floats, unwarp: Callable[[Singles], Singles]) -> Floats:
    """That of one realization, whose field must be unwarped first."""
    scores = unwarp(np.append(_SCORES, _REACH).astype(np.float32)[:, None])[:, 0]
    return np.interp(scores, _SCORES, curve[:-1]) if len(curve) else curve


def to_values(field: Singles, grades: Grades, nodes: slice = slice(None)) -> Singles:
    """(realizations, nodes) values from the (nodes, realizations) scores of some of the nodes."""
    grades = grades._replace(shift=grades.shift[nodes], base=grades.base[nodes])
    if {len(grades.shift), len(grades.base)} - {0, len(field)}:
        raise ValueError(f"the trend doesn't fit {len(field)} nodes")
    out = np.empty(field.shape[::-1], np.float32)
    _fill_values(field, grades, out)
    return out


@kernel
def _fill_values(field: Singles, grades: Grades, out: Singles) -> None:
    curve, shift, base = grades.curve, grades.shift, grades.base
    for first in range(0, len(field), 128):  # a tile of the transposition stays in cache
        for r in range(len(out)):
            into = out[r]
            for n in range(np.uint32(first), np.uint32(min(first + 128, len(field)))):
                value = float(field[n, r])
                if not np.isnan(value):
                    value = look_up(curve, value + shift[n] if len(shift) else value)
                    if len(base):
                        value = min(max(value + base[n], grades.low), grades.high)
                into[n] = value
