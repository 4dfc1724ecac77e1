"""Where the holes pierce a vein, and the plane that it follows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.ellipsoid import Ellipsoid, transformed
from orestat.core.implicit.runs import Runs


@dataclass(frozen=True, slots=True)
class Frame:
    """Coordinates in a plane and across it."""

    origin: Floats
    axes: Floats
    """As rows, right-handed. The last is the normal, which does not point down."""
    stretch: Floats
    """What makes the two distances in the plane comparable."""

    @classmethod
    def of(cls, anisotropy: Ellipsoid, origin: Floats) -> Self:
        """The plane is that of the two longest axes."""
        order = np.argsort(-np.array(anisotropy.radii), kind="stable")
        (along, _, normal), radii = anisotropy.axes[order], np.array(anisotropy.radii)[order]
        normal = -normal if normal[2] < 0 else normal
        axes = np.array([along, np.cross(normal, along), normal]) + 0.0
        return cls(origin, axes, radii[0] / radii[:2])

    def local(self, xyz: Floats) -> Floats:
        return transformed(xyz - self.origin, self.axes)

    def world(self, places: Floats, offsets: Floats) -> Floats:
        return self.origin + transformed(np.column_stack([places, offsets]), self.axes.T)

    def attitude(self) -> tuple[float, float]:
        """The dip direction and the dip, in degrees."""
        east, north, up = self.axes[2]
        direction = np.degrees(np.arctan2(east, north)) % 360
        return float(direction), float(np.degrees(np.arctan2(np.hypot(east, north), up)))


@dataclass(frozen=True, slots=True)
class Intercepts:
    runs: Runs
    is_contact: Flags
    """(n, top and bottom)."""
    partings: Integers
    """The hole of each stretch of other rock that has been taken into an intercept."""

    @classmethod
    def of(cls, runs: Runs, spacing: float = np.inf) -> Self:
        """Two runs make one intercept if what parts them is no longer than the longer of them."""
        hits, is_contact = runs.only(runs.inside), runs.is_contact[runs.inside]
        longer = np.maximum(hits.lengths[1:], hits.lengths[:-1])
        gaps = hits.tops[1:] - hits.bottoms[:-1]
        joined = (np.diff(hits.holes) == 0) & (gaps <= np.minimum(longer, spacing / 2))
        first, last = np.append(True, ~joined), np.append(~joined, True)
        whole = Runs(
            runs.paths, hits.holes[first], hits.tops[first], hits.bottoms[last], hits.inside[first]
        )
        ends = np.column_stack([is_contact[first, 0], is_contact[last, 1]])
        return cls(whole, ends, hits.holes[1:][joined])

    def only(self, rows: Flags | Integers) -> Self:
        return type(self)(self.runs.only(rows), self.is_contact[rows], self.partings)

    def middles(self) -> Floats:
        return self.runs.at((self.runs.tops + self.runs.bottoms) / 2)

    def surest(self) -> Integers:
        """One for each hole. If most holes have only one, those. If not, the longest, unless the
        first or the last lie much nearer to one plane, as those of one of two veins do."""
        holes, middles = self.runs.holes, self.middles()

        def least(key: Floats) -> Integers:
            order = np.lexsort((key, holes))
            return order[np.diff(holes[order], prepend=-1) > 0]

        def scatter(rows: Integers) -> float:
            return float(np.linalg.eigvalsh(np.cov(middles[rows].T, bias=True))[0])

        longest = least(-self.runs.lengths)
        alone: Integers = longest[np.bincount(holes)[holes[longest]] == 1]
        if len(alone) >= max(3, len(longest) / 2):
            return alone
        flattest = min(least(self.runs.tops), least(-self.runs.tops), key=scatter)
        return flattest if scatter(flattest) < scatter(longest) / 4 else longest

    def plane(self) -> Ellipsoid:
        """The one nearest to their middles, as an anisotropy whose major axis is the strike."""
        east, north, up = np.linalg.eigh(np.cov(self.middles()[self.surest()].T))[1][:, 0]
        if up < 0:
            east, north, up = -east, -north, -up
        strike = np.degrees(np.arctan2(east, north)) - 90
        dip = np.degrees(np.arctan2(np.hypot(east, north), up))
        return Ellipsoid((1, 1, 0.1), (round(float(strike), 4) % 360, 0, round(float(dip), 4)))
