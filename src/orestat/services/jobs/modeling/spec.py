"""What a `modeling` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.services.errors import listed
from orestat.services.specs.base import Coordinate, JobSpec, Length, Spec, either
from orestat.services.specs.ellipsoid import Angles, Oriented, ellipsoid
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where

_EXAMPLE: dict[str, Any] = {
    "kind": "modeling",
    "type": "solid",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "inside": {"cu": {"min": 0.5}},
}
_STRONGEST = 100
_NOT_FOR = {
    "solid": ("min_thickness", "points"),
    "vein": ("points",),
    "surface": ("min_thickness", "anisotropy", "below", "spacing"),
}

Corner = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]


class ExtentSpec(Spec, title="ModelExtent"):
    """A box with upright sides."""

    min: Corner
    """Its least [x, y, z] in the data's length unit, or [x, y] for no limit in z."""
    max: Corner
    """Its greatest, likewise in the data's length unit."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if len(self.min) != len(self.max):
            raise ValueError("Give min and max the same number of coordinates.")
        for axis, low, high in zip("xyz", self.min, self.max, strict=False):
            if not low < high:
                raise ValueError(f"In {axis}, min ({low:.10g}) must be below max ({high:.10g}).")
        return self


class AnisotropySpec(Oriented, title="ModelAnisotropy"):
    """The directions in which the body goes on farthest. A vein lies in the plane of the two
    longest axes."""

    ranges: Annotated[list[Length], Field(min_length=3, max_length=3)]
    """[major, semi-major, minor], in any length unit. Only their ratios count, up to 100 to 1."""
    angles: Angles = [0.0, 0.0, 0.0]
    """In degrees, as for a variogram: by default [azimuth, dip, rake]."""

    @model_validator(mode="after")
    def _moderate(self) -> Self:
        if max(self.ranges) > _STRONGEST * min(self.ranges):
            raise ValueError(f"The ranges differ by more than {_STRONGEST} to 1. Even them out.")
        return self

    @classmethod
    def of(cls, found: Ellipsoid) -> Self:
        return cls(ranges=list(found.radii), angles=list(found.angles), convention="gslib")

    def build(self) -> Ellipsoid:
        return ellipsoid([*self.ranges], self.gslib(self.angles))


if TYPE_CHECKING:
    Anisotropy = Literal["auto", "none"] | AnisotropySpec
else:
    Anisotropy = either(
        "auto, none, or {ranges, angles}", text=Literal["auto", "none"], object=AnisotropySpec
    )


class ModelingSpec(JobSpec, title="Modeling"):
    """Make a solid, a vein or a surface from drillholes or points."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["modeling"]
    """Names this kind of job."""
    type: Literal["solid", "vein", "surface"]
    """A closed `solid` of any shape; a `vein`, closed between a hanging wall and a footwall; or an
    open `surface` with one elevation at each place."""
    dataset: TableId
    """The id of the drillholes. A surface can also be made from points."""
    inside: Where = {}
    """The conditions that the intervals of the unit meet. For a surface through all points, it
    selects them."""
    unlogged: Literal["unknown", "outside"] = "unknown"
    """How to take an interval that lacks a value which `inside` needs, or a gap in the log."""
    points: Literal["all", "collars", "top", "bottom"] | None = None
    """What a surface passes through: `all` points, the `collars`, or the `top` or `bottom` of the
    unit in each hole. Default: all, and for drillholes the collars."""
    resolution: Length | None = None
    """About the length of a triangle's side, in the data's length unit. Default: a fraction of the
    spacing, or coarser if that would make several hundred thousand triangles."""
    extent: ExtentSpec | None = None
    """A solid or a vein is cut off at this box, and a surface covers it. Default: no cut, and a
    surface covers the data with a wide margin."""
    anisotropy: Anisotropy = "auto"
    """`auto` finds it from the holes, `none` treats all directions alike, or give {ranges, angles}.
    For a vein it is the plane."""
    below: TableId | None = None
    """The id of an open surface, such as the topography, at which a solid or a vein is cut off.
    Default: the surface through the collars, unless the unit was drilled above it."""
    spacing: Length | None = None
    """The distance between holes, in the data's length unit. A solid or a vein ends half of it
    beyond the last hole, and bridges no gap over five times as wide. Default: as measured."""
    min_thickness: Length | None = None
    """Widen a vein to this true thickness where it is thinner, in the data's length unit. Default:
    none, and it pinches out."""

    @model_validator(mode="after")
    def _fields_suit_type(self) -> Self:
        fields = type(self).model_fields
        if given := [n for n in _NOT_FOR[self.type] if getattr(self, n) != fields[n].default]:
            raise ValueError(f"A {self.type} takes no {listed(given)}. Remove it, or change type.")
        return self

    @property
    def needs_logs(self) -> bool:
        return self.type != "surface" or self.points in ("top", "bottom")
