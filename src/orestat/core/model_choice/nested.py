"""The variograms that an automatic fit chooses among, and how likely each is before any samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.estimation.system import POINT, System, kriging_system
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.model_choice.anisotropy import Anisotropy, stretch_of, trusted_share
from orestat.core.model_choice.sills import LEAST_NUGGET
from orestat.core.variography.evaluation import Packed
from orestat.core.variography.model import Structure, Variogram

_USUAL_NUGGET = 0.2
"""As a share of the sill."""
_USUAL_RANGES = {1: np.array([0.6]), 2: np.array([0.3, 1.0])}
"""By the number of structures, in units of the last lag."""
_NUGGET, _SPLIT, _RANGE, _STRETCH_2D, _STRETCH_3D = 1.6, 0.7, 1.0, 0.45, 0.8
"""Standard deviations of logarithms. Beds and veins are flatter than anything is long in plan."""
LONGEST_RANGE = 2
"""In units of the last lag. What goes on rising beyond that is a trend, which ordinary kriging
follows by its local mean. A longer range would keep the slope and only raise the sill."""


@dataclass(frozen=True, kw_only=True)
class Nested:
    """A nugget and one or two structures on the same axes, with a sill of 1.

    The numbers are the nugget, each range, the split of the sill if there are two structures, and
    then any stretches.
    """

    last_lag: float
    is_2d: bool
    is_anisotropic: bool = False
    models: tuple[str, ...] = ("exponential", "spherical")
    """The one that is usually shorter comes first."""

    @property
    def size(self) -> int:
        return 2 * len(self.models) + self.is_anisotropic * (2 if self.is_2d else 5)

    def nearest(self, other: "Nested", numbers: Floats) -> Floats:
        """The numbers of a model that is like the one which these give in the `other` family."""
        count = len(other.models)
        if len(self.models) < count:
            length = other._sills(numbers)[1:] @ other._lengths(numbers)
            merged = np.log(length / _USUAL_RANGES[1][0]) / _RANGE
            numbers = np.concatenate([[numbers[0], merged], numbers[2 * count :]])
        return np.pad(numbers, (0, self.size - len(numbers)))

    def tempered(self, numbers: Floats, precision: Floats) -> Floats:
        """The numbers of a peak, with as much of its anisotropy as its `precision` warrants."""
        first = 2 * len(self.models)
        stretches, covariance = numbers[first:], np.linalg.inv(precision)[first:, first:]
        evidence = float(stretches @ np.linalg.solve(covariance, stretches))
        return np.append(numbers[:first], stretches * trusted_share(evidence, self.is_2d))

    def at(self, numbers: Floats) -> Variogram:
        """With its lengths and angles rounded, as they will be written."""
        (nugget, *sills), stretch = self._sills(numbers).tolist(), self.stretch(numbers)
        shape = Ellipsoid((1.0, 1.0, 1.0))
        if self.is_anisotropic:
            shape = Anisotropy(stretch, self.is_2d, 0).ellipsoid()
        major = np.exp(np.linalg.eigvalsh(stretch)[-1])
        ellipsoids = []
        for radii in self._radii(numbers, major * np.array(shape.radii)):
            a, b, c = (float(f"{radius:.4g}") for radius in radii)
            ellipsoids.append(Ellipsoid((a, b, c), shape.angles))
        return Variogram(nugget=nugget, structures=self._structures(sills, ellipsoids))

    def system(self, numbers: Floats) -> System:
        """That of simple kriging with `at(numbers)`, which would take longer than the kriging."""
        sills, terms = self._sills(numbers), self._unit_system.model.terms.copy()
        terms["sill"] = sills[1:]
        logs, axes = np.linalg.eigh(self.stretch(numbers))
        warps = np.ascontiguousarray(axes.T / self._radii(numbers, np.exp(logs))[:, :, None])
        return self._unit_system._replace(
            model=Packed(float(sills[0]), warps, np.arange(len(terms) + 1), terms),
            offsets=np.zeros((len(terms), 1, 3)),
        )

    def stretch(self, numbers: Floats) -> Floats:
        """The matrix logarithm of the ellipsoid's shape."""
        amounts = numbers[2 * len(self.models) :]
        return stretch_of(amounts * (_STRETCH_2D if self.is_2d else _STRETCH_3D))

    def _sills(self, numbers: Floats) -> Floats:
        """The nugget, and then each structure's."""
        nugget = _USUAL_NUGGET / (1 - _USUAL_NUGGET) * np.exp(_NUGGET * numbers[0])
        split = np.exp(_SPLIT * numbers[3] * np.array([1, -1])) / 2 if len(self.models) > 1 else 1
        sills = np.append(nugget, split)
        sills[0] += LEAST_NUGGET * sills.sum()
        return np.asarray(sills / sills.sum())

    def _lengths(self, numbers: Floats) -> Floats:
        count = len(self.models)
        return np.asarray(_USUAL_RANGES[count] * np.exp(_RANGE * numbers[1 : 1 + count]))

    def _radii(self, numbers: Floats, proportions: Floats) -> Floats:
        """(structures, 3). They bend toward their limit, so that the likelihood has no corner."""
        wanted = np.outer(self._lengths(numbers), proportions)
        return np.asarray(self.last_lag * (wanted**-4 + LONGEST_RANGE**-4) ** -0.25)

    def _structures(self, sills: list[float], ranges: list[Ellipsoid]) -> tuple[Structure, ...]:
        parts = zip(self.models, sills, ranges, strict=True)
        return tuple(Structure(model=m, sill=sill, ranges=own) for m, sill, own in parts)

    @cached_property
    def _unit_system(self) -> System:
        count = len(self.models)
        structures = self._structures([1 / count] * count, [Ellipsoid((1.0, 1.0, 1.0))] * count)
        system = kriging_system(Variogram(structures=structures), POINT, POINT, simple=True)
        return system._replace(coincident=-1.0)  # two samples differ by the nugget, however close
