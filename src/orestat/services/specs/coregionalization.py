"""A linear model of coregionalization in a spec."""

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field

from orestat.core.arrays import Floats
from orestat.core.variography.coregionalization import (
    Coregionalization,
    is_semidefinite,
    shapes_of,
)
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.specs.base import Name
from orestat.services.specs.ellipsoid import Oriented
from orestat.services.specs.variogram import (
    FittedVariogram,
    RangeType,
    StructureSpec,
    VariogramSpec,
    model_choice,
)

MOST_VARIABLES = 10

_Sill = Annotated[float, Field(strict=True, ge=-1e40, le=1e40)]
_Row = Annotated[list[_Sill], Field(min_length=2, max_length=MOST_VARIABLES)]
Matrix = Annotated[list[_Row], Field(min_length=2, max_length=MOST_VARIABLES)]


class JointStructureSpec(StructureSpec, title="CoregionalizedStructure"):
    """One nested structure that all the variables share."""

    sill: Matrix  # type: ignore[assignment]
    """Its own (partial) sills, with a row and a column for each variable. Each is in the product of
    the two variables' units. It must be symmetric and positive semidefinite."""


class CoregionalizationSpec(Oriented, title="Coregionalization"):
    """A variogram whose nugget and sills are matrices."""

    variables: Annotated[list[Name], Field(min_length=2, max_length=MOST_VARIABLES)] | None = None
    """Those of the rows and columns. A job takes the ones that it needs. Default: the job's
    variable, and then its secondaries in their order."""
    nugget: Matrix | None = None
    """Like a structure's sills. Default: zeros."""
    structures: list[JointStructureSpec] = Field([], max_length=20)
    """Their sills add to the nugget."""
    range_type: RangeType = "practical"
    """As in a variogram: `practical` ranges as in GSLIB, or each one's `scale` as in gstat."""

    def _variogram(self, nugget: float, sills: Sequence[float]) -> VariogramSpec:
        structures = [
            StructureSpec(**dict(structure) | {"sill": sill})
            for structure, sill in zip(self.structures, sills, strict=True)
        ]
        shared = {name: getattr(self, name) for name in ("convention", "axes", "range_type")}
        return VariogramSpec(nugget=nugget, structures=structures, **shared)

    @property
    def _sills(self) -> Floats:
        """Of a checked model."""
        return np.array([self.nugget, *(structure.sill for structure in self.structures)])

    def direct(self, variable: int) -> VariogramSpec:
        """The variogram of one variable of a checked model."""
        nugget, *sills = self._sills[:, variable, variable].tolist()
        return self._variogram(nugget, sills)

    def build(self) -> Coregionalization:
        return Coregionalization(shapes=shapes_of(self.direct(0).build()), sills=self._sills)

    @classmethod
    def of(cls, shapes: VariogramSpec, sills: Floats, variables: Sequence[str]) -> Self:
        """With the structures of a resolved variogram, and these sills in place of its own."""
        nugget, *others = sills.tolist()
        structures = [
            JointStructureSpec(**dict(structure) | {"sill": sill})
            for structure, sill in zip(shapes.structures, others, strict=True)
        ]
        matrices = {"variables": list(variables), "nugget": nugget, "structures": structures}
        return cls(**dict(shapes) | matrices)

    def checked(self, variables: Sequence[str], is_2d: bool, field: str) -> Self:
        """For these variables in this order, with every default filled in."""
        names = self.variables or list(variables)
        given = {"nugget": self.nugget or [[0.0] * len(names)] * len(names)}
        given |= {f"structures.{i}.sill": s.sill for i, s in enumerate(self.structures)}
        labels = ["The nugget"]
        labels += [f"The {s.model} structure {i + 1}" for i, s in enumerate(self.structures)]
        sills = np.array(
            [
                _checked_matrix(matrix, names, label, f"{field}.{at}")
                for (at, matrix), label in zip(given.items(), labels, strict=True)
            ]
        )
        positions = [_position(name, names, f"{field}.variables") for name in variables]
        sills = sills[:, positions][:, :, positions]
        for name, total in zip(variables, sills.sum(axis=0).diagonal(), strict=True):
            if total < 1e-40:
                detail = f"The total sill of {quoted(name)} is 0. Give it a nugget or a sill."
                raise Invalid(detail, field)
        shapes = self._variogram(1.0, [1.0] * len(self.structures)).checked(is_2d, field)
        return self.of(shapes, sills, variables)


def _position(name: str, names: Sequence[str], field: str) -> int:
    found = [i for i, own in enumerate(names) if own == name]
    found = found or [i for i, own in enumerate(names) if own.casefold() == name.casefold()]
    if len(found) != 1:
        detail = f"The model is of {listed(names)}, and must have {quoted(name)} once."
        raise Invalid(f"{detail} Give or fit one for the variables of this job.", field)
    return found[0]


def _checked_matrix(
    rows: list[list[float]], names: Sequence[str], label: str, field: str
) -> Floats:
    if {len(rows), *map(len, rows)} != {len(names)}:
        size = f"{len(names)} rows of {len(names)} sills"
        raise Invalid(f"{label} needs {size}, for {listed(names)} in that order.", field)
    matrix = np.array(rows, np.float64)
    limits = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    for i, j in combinations(range(len(names)), 2):
        if abs(matrix[i, j] - matrix[j, i]) > 1e-9 * limits[i, j]:
            raise Invalid(
                f"{label} is not symmetric: {quoted(names[i])} and {quoted(names[j])} have the"
                f" cross sills {matrix[i, j]:g} and {matrix[j, i]:g}. Make them equal.",
                field,
            )
    matrix = (matrix + matrix.T) / 2
    if not is_semidefinite(matrix):
        why = _why_indefinite(matrix, limits, names)
        detail = f"{label} is not positive semidefinite, so variances could be negative. {why}"
        raise Invalid(
            f'{detail} A variogram job with variables, or "auto", fits one that is.', field
        )
    return matrix


def _why_indefinite(matrix: Floats, limits: Floats, names: Sequence[str]) -> str:
    for name, sill in zip(names, matrix.diagonal(), strict=True):
        if sill < 0:
            return f"The sill of {quoted(name)} is {sill:g}: make it 0 or more."
    for i, j in combinations(range(len(names)), 2):
        if abs(matrix[i, j]) > limits[i, j]:
            return (
                f"The cross sill of {quoted(names[i])} and {quoted(names[j])} is"
                f" {matrix[i, j]:.8g}: keep it within ±{limits[i, j]:.8g}, the root of the product"
                " of their own."
            )
    return "Each cross sill is possible alone, but together they are not: bring them nearer to 0."


if TYPE_CHECKING:
    CoregionalizationChoice = CoregionalizationSpec | FittedVariogram | Literal["auto"]
else:
    CoregionalizationChoice = model_choice(CoregionalizationSpec)
