"""The variograms around a given one, as a vector of numbers with a standard normal prior."""

import math
from dataclasses import replace

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.estimation.system import POINT, System, kriging_system
from orestat.core.geometry.conventions import angles_of
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.variography.evaluation import Packed, pack
from orestat.core.variography.model import Variogram

_NUGGET, _SILL, _RANGE, _VERTICAL = 1.2, 1.0, 1.0, 0.4
"""Standard deviations of logarithms. `_VERTICAL` is how one structure's flatness differs."""
_IN_PLAN, _FLATNESS, _TILT = 0.3, 0.8, 0.3
"""Those of the anisotropy that all structures share, in the logarithm of its matrix."""
_LEAST_NUGGET = 0.02
"""As a share of the sill. A variogram that has none is taken to have this, give or take."""


def _symmetric(row: int, column: int) -> Floats:
    matrix = np.zeros((3, 3))
    matrix[row, column] = matrix[column, row] = 1
    return matrix


_PLAN_STRETCHES = _IN_PLAN * np.array([np.diag([1.0, -1, 0]), _symmetric(0, 1)])
_OTHER_STRETCHES = np.array(
    [_FLATNESS * _symmetric(2, 2), _TILT * _symmetric(0, 2), _TILT * _symmetric(1, 2)]
)


class Variations:
    def __init__(self, center: Variogram, is_2d: bool) -> None:
        self._is_2d = is_2d
        self._nugget = max(center.nugget, _LEAST_NUGGET * center.sill)
        self._structures = [s for s in center.structures if s.sill > 0]
        self._warps = np.array([s.ranges.warp for s in self._structures]).reshape(-1, 3, 3)
        self._sills = np.array([s.sill for s in self._structures])
        self._system = kriging_system(center, POINT, POINT, simple=True)
        units = [replace(s, ranges=Ellipsoid((1, 1, 1))) for s in self._structures]
        self._terms = pack(Variogram(nugget=1, structures=tuple(units))).terms
        self._stretches = np.concatenate([_PLAN_STRETCHES, _OTHER_STRETCHES[: 0 if is_2d else 3]])
        self._each = 2 if is_2d else 3
        self.size = 1 + len(self._stretches) + self._each * len(self._structures)

    def at(self, numbers: Floats) -> Variogram:
        nugget, sills, warps = self._vary(numbers)
        structures = tuple(
            replace(structure, sill=float(sill), ranges=self._ellipsoid(warp))
            for structure, sill, warp in zip(self._structures, sills, warps, strict=True)
        )
        return Variogram(nugget=nugget, structures=structures)

    def system(self, numbers: Floats) -> System:
        """That of simple kriging with `at(numbers)`, which would take longer than the kriging."""
        (nugget, sills, warps), terms = self._vary(numbers), self._terms.copy()
        terms["sill"] = sills
        return self._system._replace(
            model=Packed(nugget, warps, np.arange(len(terms) + 1), terms),
            sill=nugget + float(sills.sum()),
            offsets=np.zeros((len(terms), 1, 3)),
        )

    def _vary(self, numbers: Floats) -> tuple[float, Floats, Floats]:
        """The nugget, and each structure's sill and warp."""
        shared, own = numbers[1 : 1 + len(self._stretches)], numbers[1 + len(self._stretches) :]
        own = own.reshape(-1, self._each)
        logs, turn = np.linalg.eigh(self._stretches.T @ shared)
        scales = np.repeat(-_RANGE * own[:, 1:2], 3, axis=1)
        scales[:, 2] += _VERTICAL * own[:, 2:].sum(axis=1)
        warps = self._warps @ (turn * np.exp(logs) @ turn.T) * np.exp(scales)[:, None]
        nugget = self._nugget * math.exp(_NUGGET * numbers[0])
        return nugget, self._sills * np.exp(_SILL * own[:, 0]), warps

    def _ellipsoid(self, warp: Floats) -> Ellipsoid:
        """The one that this matrix maps onto the unit sphere. In 2-D its third axis is vertical."""
        count, axes = 2 if self._is_2d else 3, np.eye(3)
        _, inverses, directions = np.linalg.svd(warp[:, :count])
        axes[:count, :count] = directions[::-1]
        is_finite = inverses > 1e-12 * inverses[0]
        radii = np.where(is_finite, 1 / np.where(is_finite, inverses, 1), np.inf)[::-1].tolist()
        return Ellipsoid((radii[0], radii[1], radii[-1]), angles_of(axes))
