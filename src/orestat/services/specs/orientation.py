"""The local orientation of a deposit, and the layer that holes pass through."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from orestat.services.specs.base import Angle, Name, Spec, either
from orestat.services.specs.ellipsoid import Oriented
from orestat.services.specs.references import TableId


class OrientationSpec(Oriented, title="Orientation"):
    """Turn the variogram and the search at each target. Give `surface` or `columns`."""

    surface: TableId | None = None
    """The id of a surface, a vein or a solid that is shaped like a layer. The shortest axis takes
    its normal, and the major axis stays as near as it can to its own angles. Default: use
    `columns`."""
    columns: Annotated[list[Name], Field(min_length=1, max_length=3)] | None = None
    """The target's columns of [azimuth, dip, rake] in degrees, which replace the variogram's
    angles. Those left out at the end are 0. Default: use `surface`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.surface is None) == (self.columns is None):
            raise ValueError("Give either surface or columns.")
        if self.surface and (self.convention or self.axes):
            raise ValueError("A surface has no angles to read. Remove convention and axes.")
        return self


if TYPE_CHECKING:
    OrientationChoice = OrientationSpec | Literal["global"]
else:
    OrientationChoice = either(
        '{surface}, {columns} or "global"', object=OrientationSpec, text=Literal["global"]
    )


class LayerSpec(Spec, title="Layer"):
    """How a vein or a seam lies. Give `dip_direction` and `dip`, or `surface`."""

    dip_direction: Angle | None = None
    """The azimuth toward which it descends, in degrees clockwise from north. Default: use
    `surface`."""
    dip: Annotated[float, Field(strict=True, ge=0, le=90)] | None = None
    """In degrees below the horizontal, from 0 to 90. Default: use `surface`."""
    surface: TableId | None = None
    """The id of a surface or a vein that it follows, whose nearest part counts. Default: use the
    angles."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.surface and (self.dip, self.dip_direction) != (None, None):
            raise ValueError("Give dip_direction and dip, or surface, not both.")
        if not self.surface and (self.dip is None or (self.dip and self.dip_direction is None)):
            raise ValueError("Give both dip_direction and dip, or else surface.")
        return self
