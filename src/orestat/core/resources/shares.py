"""The ore inside panels: the share of each at or above some cutoffs, and the metal in it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers

_ROUND_OFF = 1e-7


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Metal is a share times its mean grade, so all of a panel's metal is its mean."""

    cutoffs: Floats
    """(k,), rising."""
    above: Floats
    """(k, panels)"""
    metal: Floats
    """(k, panels)"""
    mean: Floats
    """(panels,)"""
    highest: float = math.inf
    """No unit has a higher grade."""

    @cached_property
    def are_known(self) -> Flags:
        return np.asarray(~np.isnan(self.above + self.metal).any(axis=0))

    def at(self, cutoff: float | Floats) -> tuple[Floats, Floats]:
        """The share and the metal at or above any cutoff, or one for each panel.

        The class of grades in which it falls is divided so as to keep the class's tonnes and
        metal. The first class starts at 0. A panel without shares counts whole, at its mean.
        """
        cutoff = np.broadcast_to(cutoff, self.mean.shape)
        passed = np.searchsorted(self.cutoffs, cutoff, "right")
        (share, metal), (richer, richer_metal) = self._at_edge(passed), self._at_edge(passed + 1)
        edges = np.array([0, *self.cutoffs, self.highest])
        low, high, inside = edges[passed], edges[passed + 1], share - richer
        with np.errstate(all="ignore"):
            mean = (metal - richer_metal) / inside
            part, part_metal = np.where(inside > 0, _upper_part(cutoff, low, high, mean), 0)
        is_stored = (passed > 0) & (cutoff == low)
        share = np.where(is_stored, share, richer + inside * part)
        metal = np.where(is_stored, metal, richer_metal + inside * part_metal)
        is_known, is_ore = self.are_known & ~np.isnan(self.mean), self.mean >= cutoff
        return np.where(is_known, share, is_ore), np.where(
            is_known, metal, np.where(is_ore, self.mean, 0)
        )

    def _at_edge(self, edge: Integers) -> tuple[Floats, Floats]:
        """The edge 0 is below every grade, and the one after the last cutoff is above them all."""
        count, panels = len(self.cutoffs), np.arange(len(edge))
        stored, ends = np.clip(edge - 1, 0, count - 1), [edge == 0, edge > count]
        return (
            np.select(ends, [1.0, 0.0], self.above[stored, panels]),
            np.select(ends, [self.mean, 0.0], self.metal[stored, panels]),
        )

    def are_possible(self) -> bool:
        """Whether some distribution has these shares, but for the rounding of a file."""
        known = self.are_known & ~np.isnan(self.mean)
        above, metal = self.above[:, known], self.metal[:, known]
        tonnes, content = (-np.diff(a, axis=0, append=0) for a in (above, metal))
        slack = 0.01 * np.abs(self.cutoffs).max()
        return bool(
            (above <= 1 + _ROUND_OFF).all()
            and (tonnes >= -_ROUND_OFF).all()
            and (content >= self.cutoffs[:, None] * tonnes - slack).all()
            and (content[:-1] <= self.cutoffs[1:, None] * tonnes[:-1] + slack).all()
            and (metal <= 1.01 * np.maximum(self.mean[known], 0) + slack).all()
        )


def _upper_part(cutoff: Floats, low: Floats, high: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """Of a class from `low` to `high` with this mean: the share and the metal above the cutoff.

    Its density is a straight line if that can have the mean, and else a power of the distance from
    the far end. A class without an end is exponential, which is the limit of that.
    """
    width = high - low
    at, middle = np.clip((cutoff - low) / width, 0, 1), (mean - low) / width
    tilt = 12 * (middle - 0.5)
    line = (1 - at) * (1 + tilt * at / 2)
    line_moment = (1 - tilt / 2) * (1 - at**2) / 2 + tilt * (1 - at**3) / 3
    falling = (1 - at) ** (1 / middle - 1)
    rising = at ** (middle / (1 - middle))
    shapes = [middle < 1 / 3, middle > 2 / 3]
    share = np.select(shapes, [falling, 1 - rising], line)
    moments = [falling * (at + (1 - at) * middle), middle * (1 - at * rising)]
    metal = low * share + width * np.select(shapes, moments, line_moment)
    beyond = np.maximum(cutoff - low, 0)
    tail = np.exp(-beyond / (mean - low))
    is_one_grade = (mean <= low) | (mean >= high)
    cases = [is_one_grade, np.isinf(high)]
    return (
        np.select(cases, [1.0 * (mean >= cutoff), tail], share),
        np.select(cases, [mean * (mean >= cutoff), tail * (mean + beyond)], metal),
    )
