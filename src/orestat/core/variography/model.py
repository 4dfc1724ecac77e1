"""A nested, anisotropic variogram model."""

import math
from dataclasses import dataclass, replace

from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.variography.shapes import SHAPES


@dataclass(frozen=True, slots=True, kw_only=True)
class Structure:
    """One term of a variogram: a partial sill, reached at the practical ranges."""

    model: str
    sill: float
    ranges: Ellipsoid
    exponent: float = 1.0

    def __post_init__(self) -> None:
        if self.model not in SHAPES or not (self.sill >= 0 and 0 < self.exponent < 2):
            raise ValueError(f"need a known model, a sill >= 0 and 0 < exponent < 2, got {self}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Variogram:
    nugget: float = 0.0
    structures: tuple[Structure, ...] = ()

    def __post_init__(self) -> None:
        if not (self.nugget >= 0 and self.sill > 0):
            raise ValueError(f"the nugget must be >= 0 and the total sill > 0, got {self}")

    @property
    def sill(self) -> float:
        """The total sill. A power structure, which has none, counts with its value at its range."""
        return self.nugget + sum(structure.sill for structure in self.structures)

    @property
    def bounded(self) -> bool:
        """Whether it has a covariance, as simple kriging requires."""
        return all(SHAPES[structure.model].bounded for structure in self.structures)

    @property
    def smooth(self) -> bool:
        """Whether a structure leaves the origin flat, so that close samples imply steep slopes."""
        return any(
            SHAPES[s.model].smooth or (s.model == "power" and s.exponent > 1)
            for s in self.structures
            if s.sill > 0
        )

    def scaled(self, factor: float) -> "Variogram":
        """The same shape, with the nugget and every sill multiplied."""
        structures = tuple(replace(s, sill=s.sill * factor) for s in self.structures)
        return Variogram(nugget=self.nugget * factor, structures=structures)

    def standardized(self) -> "Variogram":
        """The same shape, with a total sill of 1."""
        structures = tuple(replace(s, sill=s.sill / self.sill) for s in self.structures)
        return Variogram(nugget=self.nugget / self.sill, structures=structures)

    def reach(self) -> Ellipsoid:
        """The variogram's range along each axis of its longest structure.

        An infinite range says nothing about which samples are near, so it is passed over.
        """
        ellipsoids = [structure.ranges for structure in self.structures if structure.sill > 0]
        if not ellipsoids:
            return Ellipsoid((1.0, 1.0, 1.0))

        def longest(ellipsoid: Ellipsoid) -> float:
            return max(filter(math.isfinite, ellipsoid.radii))

        # A sphere's angles mean nothing, so it sets the axes only where all are spheres.
        leader = max(ellipsoids, key=lambda e: (len(set(e.radii)) > 1, longest(e)))
        radii = []
        for axis in leader.axes:
            finite = filter(math.isfinite, (e.radius_along(axis) for e in ellipsoids))
            radii.append(float(f"{max(finite, default=longest(leader)):.12g}"))
        return Ellipsoid((radii[0], radii[1], radii[2]), leader.angles)
