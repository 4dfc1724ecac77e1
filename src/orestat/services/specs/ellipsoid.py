"""Radii and angles, as variograms and searches give them."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from orestat.core.geometry.conventions import DATAMINE_AXES, to_gslib
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.services.errors import Invalid
from orestat.services.specs.base import Angle, Length, Spec, either


def _one_finite(radii: list[float | None]) -> list[float | None]:
    if not any(radii):
        raise ValueError("Only some axes can be null (infinite). Give a length for at least one.")
    return radii


def _three(angles: list[float]) -> list[float]:
    return [*angles, 0.0, 0.0][:3]


if TYPE_CHECKING:
    Radii = float | list[float | None]
else:
    Radii = either(
        "one length, or a list [major, semi-major, minor]",
        number=Length,
        list=Annotated[
            list[Length | None], Field(min_length=2, max_length=3), AfterValidator(_one_finite)
        ],
    )
Angles = Annotated[list[Angle], Field(min_length=1, max_length=3), AfterValidator(_three)]
Convention = Literal["gslib", "leapfrog", "datamine", "vulcan"]
Axes = Annotated[
    list[Annotated[int, Field(strict=True, ge=0, le=3)]], Field(min_length=3, max_length=3)
]


class Oriented(Spec):
    """The fields that say how the `angles` beside them are to be read."""

    convention: Convention | None = None
    """Whose angles these are: `gslib` [azimuth, dip, rake], `leapfrog` [dip azimuth, dip, pitch],
    `datamine` (turns about `axes`) or `vulcan` [bearing, plunge, dip]. Default: gslib, and for a
    structure its variogram's."""
    axes: Axes | None = None
    """For `datamine`, the axis of each turn: 1, 2, 3 for X, Y, Z, or 0 for no turn.
    Default: [3, 1, 3]."""

    def oriented(self, field: str, within: "Oriented | None" = None) -> Self:
        """With the convention and its axes filled in, from `within` or else by default."""
        convention = self.convention or (within and within.convention) or "gslib"
        if convention != "datamine":
            if self.axes:
                detail = f"Only Datamine's angles have axes, and the convention is {convention}."
                raise Invalid(f"{detail} Set convention to datamine.", f"{field}.axes")
            return self.replace(convention=convention)
        axes = self.axes or (within and within.axes) or list(DATAMINE_AXES)
        return self.replace(convention=convention, axes=axes)

    def gslib(self, angles: list[float]) -> list[float]:
        """Angles in this convention as GSLIB's, which `ellipsoid` and `check_axes` take."""
        return list(to_gslib(self.convention or "gslib", angles, self.axes or DATAMINE_AXES))


def ellipsoid(radii: Radii, angles: list[float], factor: float = 1) -> Ellipsoid:
    given: list[Any] = radii if isinstance(radii, list) else [radii]
    major, semi, minor = (
        math.inf if radius is None else radius * factor for radius in [*given, *given[-1:] * 2][:3]
    )
    return Ellipsoid((major, semi, minor), (angles[0], angles[1], angles[2]))


def check_axes(radii: Radii, angles: list[float], is_2d: bool, field: str) -> None:
    """Two radii describe an ellipse in plan, and say nothing of what lies above and below."""
    if isinstance(radii, list) and len(radii) == 2 and (not is_2d or any(angles[1:])):
        reason = "it has a dip or a rake" if is_2d else "the job is 3-D"
        raise Invalid(
            f"Two lengths describe an ellipse in plan, but {reason}. Give three:"
            " [major, semi-major, minor], with null for an infinite one.",
            field,
        )
