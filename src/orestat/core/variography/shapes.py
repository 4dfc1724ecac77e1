"""The variogram models, each with a sill of 1, as functions of r = distance / practical range.

The scaling is that of Deutsch and Journel's GSLIB: a model that only approaches its sill has
reached 95 % of it at r = 1. A new model is a function here and an entry in `SHAPES`.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from orestat.core.elementary import exp, log
from orestat.core.jit import inlined
from orestat.core.lanes import Lanes, minimum, where

Gamma = Callable[[Lanes, float], Lanes]
"""Of r, and of an exponent that only the power model reads."""


@inlined
def _spherical(r: Lanes, exponent: float) -> Lanes:
    r = minimum(r, 1.0)
    return r * (1.5 - 0.5 * r * r)


@inlined
def _exponential(r: Lanes, exponent: float) -> Lanes:
    return 1.0 - exp(-3.0 * r)


@inlined
def _gaussian(r: Lanes, exponent: float) -> Lanes:
    return 1.0 - exp(-3.0 * r * r)


@inlined
def _cubic(r: Lanes, exponent: float) -> Lanes:
    """7 r² - 35/4 r³ + 7/2 r⁵ - 3/4 r⁷"""
    r = minimum(r, 1.0)
    return r * r * (7.0 - r * (8.75 - r * r * (3.5 - 0.75 * r * r)))


@inlined
def _power(r: Lanes, exponent: float) -> Lanes:
    return where(r > 1e-300, exp(exponent * log(r)), 0.0)


class Shape(NamedTuple):
    gamma: Gamma
    range_per_scale: float = 1.0
    """The practical range over the scale a of 1 - exp(-h / a) or 1 - exp(-(h / a)²)."""
    bounded: bool = True
    smooth: bool = False
    """Whether it leaves the origin flat."""


SHAPES = {
    "spherical": Shape(_spherical),
    "exponential": Shape(_exponential, range_per_scale=3.0),
    "gaussian": Shape(_gaussian, range_per_scale=math.sqrt(3), smooth=True),
    "cubic": Shape(_cubic, smooth=True),
    "power": Shape(_power, bounded=False),
}
MODELS = tuple(SHAPES)


def _choice(gammas: Sequence[Gamma], position: int = 0) -> Callable[[int, Lanes, float], Lanes]:
    """A chain of tests with a link for each model, since a kernel cannot index functions."""
    if position == len(gammas):
        return inlined(lambda model, r, exponent: r * math.nan)
    own, later = gammas[position], _choice(gammas, position + 1)

    @inlined
    def link(model: int, r: Lanes, exponent: float) -> Lanes:
        if model == position:
            return own(r, exponent)
        return later(model, r, exponent)

    return link


shape = _choice([entry.gamma for entry in SHAPES.values()])
"""shape(model, r, exponent) is the model at that position of `MODELS`."""
