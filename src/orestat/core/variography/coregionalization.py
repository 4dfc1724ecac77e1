"""The linear model of coregionalization: a variogram whose nugget and sills are matrices.

It is valid if each of those matrices is positive semidefinite (Journel and Huijbregts, 1978).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.variography.evaluation import gamma
from orestat.core.variography.model import Structure, Variogram

_ROUND_OFF = 1e-7
"""How far below 0 an eigenvalue of a matrix of correlations may be, as a written model's is."""


def correlations(matrix: Floats) -> Floats:
    """A matrix of sills, free of the variables' units. One with no sill has a row of zeros."""
    deviations = np.sqrt(matrix.diagonal())
    inverse = np.divide(1, deviations, out=np.zeros(len(matrix)), where=deviations > 0)
    return np.asarray(matrix * inverse * inverse[:, None])


def is_semidefinite(matrix: Floats) -> bool:
    """Of a symmetric matrix. The answer does not depend on the units, however unlike they are."""
    direct = matrix.diagonal()
    if direct.min() < 0 or matrix[direct == 0].any():
        return False
    return bool(np.linalg.eigvalsh(correlations(matrix))[0] >= -_ROUND_OFF)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Coregionalization:
    shapes: tuple[Structure, ...]
    """The structures, each with a sill of 1."""
    sills: Floats
    """(1 + structures, variables, variables), with the nugget first."""

    def __post_init__(self) -> None:
        if self.sills.shape != (1 + len(self.shapes), len(self), len(self)):
            raise ValueError(f"{self.sills.shape} sills don't fit {len(self.shapes)} structures")
        if not (self.total.diagonal().min() > 0 and all(map(is_semidefinite, self.sills))):
            raise ValueError(f"need a sill for each variable, and semidefinite sills: {self}")

    def __len__(self) -> int:
        """The number of variables."""
        return len(self.sills[0])

    @property
    def total(self) -> Floats:
        return np.asarray(self.sills.sum(axis=0))

    @property
    def deviations(self) -> Floats:
        return np.sqrt(self.total.diagonal())

    def _variogram(self, sills: Floats) -> Variogram:
        nugget, *others = sills.tolist()
        structures = (replace(s, sill=sill) for s, sill in zip(self.shapes, others, strict=True))
        return Variogram(nugget=nugget, structures=tuple(structures))

    def direct(self, variable: int) -> Variogram:
        return self._variogram(self.sills[:, variable, variable])

    def average(self) -> Variogram:
        """Of the direct variograms, each with a sill of 1."""
        shares = self.sills.diagonal(axis1=1, axis2=2) / self.total.diagonal()
        return self._variogram(shares.mean(axis=1))

    def gamma(self, first: int, second: int, lags: Floats) -> Floats:
        """The variogram between two variables, at (n, 3) lags other than 0."""
        return profiles(self.shapes, lags) @ self.sills[:, first, second]

    def standardized(self) -> Self:
        """With a total sill of 1 for each variable."""
        return replace(self, sills=self.sills / np.outer(self.deviations, self.deviations))

    def toward_one_correlation(self, share: float) -> Self:
        """With each structure's correlations moved this share of the way to the overall ones."""
        deviations = np.sqrt(self.sills.diagonal(axis1=1, axis2=2))
        alike = correlations(self.total) * (deviations[:, None] * deviations[:, :, None])
        sills = (1 - share) * self.sills + share * (alike + alike.swapaxes(1, 2)) / 2
        return replace(self, sills=sills)

    def without_empty_structures(self) -> Self:
        kept = [n for n, sills in enumerate(self.sills) if n == 0 or sills.any()]
        shapes = tuple(self.shapes[n - 1] for n in kept[1:])
        return replace(self, shapes=shapes, sills=self.sills[kept])

    def is_related(self, variable: int) -> bool:
        """Whether it has a cross sill with any other."""
        return bool(np.delete(self.sills[:, variable], variable, axis=1).any())

    def steadiest_mix(self) -> tuple[float, Floats]:
        """The variance and the unit vector of the mix of standardized variables that varies least.
        That variance is 0 if they are collinear."""
        variances, mixes = np.linalg.eigh(correlations(self.total))
        return float(variances[0]), mixes[:, 0]

    def with_first(self, variogram: Variogram) -> "Coregionalization":
        """With this as the first variable's variogram, and its structures for all. The nuggets keep
        their correlations, and so do the structures taken together."""
        nugget, continuous = self.sills[0], self.sills[1:].sum(axis=0)
        own = sum(structure.sill for structure in variogram.structures)
        if not own:
            return Coregionalization(
                shapes=(), sills=_with_corner(self.total, variogram.sill)[None]
            )
        continuous = _with_corner(continuous, own)
        sills = [continuous * structure.sill / own for structure in variogram.structures]
        return Coregionalization(
            shapes=shapes_of(variogram),
            sills=np.array([_with_corner(nugget, variogram.nugget), *sills]),
        )


def _with_corner(matrix: Floats, sill: float) -> Floats:
    deviations = np.sqrt([sill, *matrix.diagonal()[1:]])
    changed = correlations(matrix) * np.outer(deviations, deviations)
    changed[0, 0] = sill
    return np.asarray((changed + changed.T) / 2)


def shapes_of(variogram: Variogram) -> tuple[Structure, ...]:
    return tuple(replace(structure, sill=1.0) for structure in variogram.structures)


def profiles(shapes: Sequence[Structure], lags: Floats) -> Floats:
    """(n, 1 + structures): the nugget and each structure with a sill of 1, at (n, 3) lags."""
    each = (gamma(Variogram(structures=(shape,)), lags) for shape in shapes)
    return np.column_stack([np.ones(len(lags)), *each])
