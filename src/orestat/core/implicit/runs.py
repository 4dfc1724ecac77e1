"""What the holes say of a unit: the stretches that are inside it, and those that are outside."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import Intervals, expand
from orestat.core.drillholes.trajectories import Trajectories

_TOUCHING = 1e-3
"""Intervals with a smaller gap between them meet."""


@dataclass(frozen=True, slots=True)
class Samples:
    """Points along the runs, in order, each of which stands for a length of hole."""

    xyz: Floats
    runs: Integers
    holes: Integers
    depths: Floats
    lengths: Floats
    inside: Flags


@dataclass(frozen=True, slots=True)
class Runs:
    """In order down each hole. Nothing is known of a gap between two."""

    paths: Trajectories
    holes: Integers
    tops: Floats
    bottoms: Floats
    inside: Flags

    @classmethod
    def of(cls, paths: Trajectories, intervals: Intervals, inside: Flags) -> Self:
        """From intervals in any order, of which neighbors on the same side are joined."""
        order = np.lexsort((intervals.tops, intervals.holes))
        holes = intervals.holes[order].astype(np.int64)
        parts = cls(paths, holes, intervals.tops[order], intervals.bottoms[order], inside[order])
        goes_on = parts._meet() & (parts.inside[1:] == parts.inside[:-1])
        first = np.flatnonzero(np.append(True, ~goes_on)[: len(order)])
        bottoms = np.maximum.reduceat(parts.bottoms, first)
        return cls(paths, holes[first], parts.tops[first], bottoms, parts.inside[first])

    def __len__(self) -> int:
        return len(self.holes)

    def only(self, rows: Flags | Integers) -> "Runs":
        columns = self.holes[rows], self.tops[rows], self.bottoms[rows]
        return Runs(self.paths, *columns, self.inside[rows])

    def _meet(self) -> Flags:
        """Whether each run but the last ends where the next begins."""
        meet: Flags = (np.diff(self.holes) == 0) & (self.tops[1:] - self.bottoms[:-1] < _TOUCHING)
        return meet

    @property
    def lengths(self) -> Floats:
        return self.bottoms - self.tops

    @property
    def is_contact(self) -> Flags:
        """(n, 2): whether the top and the bottom of each run are seen to be contacts."""
        meet = self._meet()
        return np.column_stack([np.append(False, meet), np.append(meet, False)])[: len(self)]

    def at(self, depths: Floats) -> Floats:
        """The points at a depth for each run."""
        return self.paths.positions(self.holes, depths)

    def ends(self) -> Floats:
        """(n, top and bottom, 3)."""
        return np.stack([self.at(self.tops), self.at(self.bottoms)], axis=1)

    def directions(self, depths: Floats) -> Floats:
        """The way that the hole runs, at the station above a depth for each run."""
        return self.paths.tangents[self.paths.legs(self.holes, depths)]

    def contacts(self) -> tuple[Integers, Floats]:
        """The hole and the place of each."""
        above = self.only(self.is_contact[:, 1])
        return above.holes, above.at(above.bottoms)

    def changes(self) -> tuple[Integers, Floats]:
        """The hole and the place of each change of side: a contact, or the middle of a gap."""
        rows = np.flatnonzero((np.diff(self.holes) == 0) & (self.inside[1:] != self.inside[:-1]))
        depths = (self.bottoms[rows] + self.tops[rows + 1]) / 2
        return self.holes[rows], self.paths.positions(self.holes[rows], depths)

    def samples(self, step: float, least: int = 1) -> Samples:
        """One in each piece of at most this length. It lies anywhere in its piece, so that on
        average the samples also notice a contact that is only slightly off."""
        counts = np.maximum(np.ceil(self.lengths / step), least).astype(np.int64)
        runs, numbers = expand(np.zeros_like(counts), counts)
        within = (np.arange(len(runs)) * (np.sqrt(5) - 1) / 2 + 0.5) % 1
        lengths = (self.lengths / counts)[runs]
        return self.samples_at(runs, self.tops[runs] + (numbers + within) * lengths, lengths)

    def traces(self, step: float) -> Samples:
        """Points at most a step apart, from the very top of each run to its very bottom."""
        counts = np.ceil(self.lengths / step).clip(1).astype(np.int64)
        runs, numbers = expand(np.zeros_like(counts), counts + 1)
        lengths = (self.lengths / counts)[runs]
        return self.samples_at(runs, self.tops[runs] + numbers * lengths, lengths)

    def samples_at(self, runs: Integers, depths: Floats, lengths: Floats) -> Samples:
        xyz = self.paths.positions(self.holes[runs], depths)
        return Samples(xyz, runs, self.holes[runs], depths, lengths, self.inside[runs])

    def length_quantile(self, share: float) -> float:
        """This share of what is inside lies in runs no longer than that."""
        lengths = np.sort(self.lengths[self.inside])
        return float(lengths[np.searchsorted(lengths.cumsum(), share * lengths.sum())])

    def step(self, wanted: float, most: int) -> float:
        """The wanted step, or a longer one that gives about so many samples."""
        return max(wanted, float(self.lengths.sum()) / most)
