"""A variogram model in a spec."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from uuid import UUID

from pydantic import BaseModel, Discriminator, Field, Tag, model_validator

from orestat.core.variography.model import Structure, Variogram
from orestat.core.variography.shapes import MODELS, SHAPES
from orestat.services.specs.base import Spec
from orestat.services.specs.domains import DomainName
from orestat.services.specs.ellipsoid import Angles, Oriented, Radii, check_axes, ellipsoid

Variance = Annotated[float, Field(strict=True, ge=0, le=1e40)]
if TYPE_CHECKING:
    Model = str
else:
    Model = Literal[MODELS]
RangeType = Literal["practical", "scale"]
Transform = Literal["none", "log", "normal_score"]


class StructureSpec(Oriented, title="Structure"):
    """One nested structure of a variogram."""

    model: Model = "spherical"
    """The shape of the structure."""
    sill: Variance
    """Its own (partial) sill, in the variable's unit squared."""
    ranges: Radii
    """One length, or [major, semi-major, minor] with null for infinite; two entries in 2-D. In the
    data's length unit."""
    angles: Angles = [0.0, 0.0, 0.0]
    """In degrees. Unless `convention` says otherwise, GSLIB's [azimuth, dip, rake]: clockwise
    from north, and negative downward."""
    range_type: RangeType | None = None
    """How to read `ranges`. Default: as the variogram says."""
    exponent: Annotated[float, Field(strict=True, gt=0, lt=2)] | None = None
    """For the power model, sill x (h / range)^exponent. Default: 1."""

    @model_validator(mode="after")
    def _exponent_needs_power(self) -> Self:
        if self.exponent is not None and self.model != "power":
            raise ValueError(f"Only the power model has an exponent. Remove it from {self.model}.")
        return self

    def build(self) -> Structure:
        factor = SHAPES[self.model].range_per_scale if self.range_type == "scale" else 1
        ranges = ellipsoid(self.ranges, self.gslib(self.angles), factor)
        return Structure(
            model=self.model, sill=self.sill, ranges=ranges, exponent=self.exponent or 1
        )


class VariogramSpec(Oriented, title="Variogram"):
    """A nugget and any number of nested structures."""

    nugget: Variance = 0.0
    """The variance at no distance, in the variable's unit squared."""
    structures: list[StructureSpec] = Field([], max_length=100)
    """Their sills add to the nugget."""
    range_type: RangeType = "practical"
    """`practical` ranges are where 95 % of the sill is reached, as in GSLIB. A `scale` is the a of
    exp(-h / a) or exp(-(h / a)²), as in gstat. Other models have only one range."""

    @model_validator(mode="after")
    def _has_variance(self) -> Self:
        if self.nugget + sum(structure.sill for structure in self.structures) < 1e-40:
            raise ValueError("The total sill is 0. Give a nugget, or a structure with a sill.")
        return self

    def checked(self, is_2d: bool, field: str) -> Self:
        """Check the model against the job's dimensions, and fill in each structure's defaults."""
        spec, structures = self.oriented(field), []
        for i, given in enumerate(self.structures):
            s = given.oriented(f"{field}.structures.{i}", spec)
            check_axes(s.ranges, s.gslib(s.angles), is_2d, f"{field}.structures.{i}.ranges")
            exponent = (s.exponent or 1.0) if s.model == "power" else None
            structures.append(
                s.replace(range_type=s.range_type or self.range_type, exponent=exponent)
            )
        return spec.replace(structures=structures)

    def build(self) -> Variogram:
        return Variogram(nugget=self.nugget, structures=tuple(s.build() for s in self.structures))

    @classmethod
    def of(cls, variogram: Variogram, is_2d: bool) -> Self:
        """A fitted model as a resolved spec."""
        structures = []
        for s in variogram.structures:
            radii = [max(r, 1e-9) if r < math.inf else None for r in s.ranges.radii[: 3 - is_2d]]
            structures.append(
                StructureSpec.model_validate(
                    {
                        "model": s.model,
                        "sill": s.sill,
                        "ranges": radii if len(set(radii)) > 1 else radii[0],
                        "angles": list(s.ranges.angles),
                        "exponent": s.exponent if s.model == "power" else None,
                    }
                )
            )
        return cls(nugget=variogram.nugget, structures=structures).checked(is_2d, "variogram")


class FittedVariogram(Spec):
    """The model that a variogram job has fitted."""

    job: UUID
    """The id of that job, whose model is copied into this spec. If it has not ended, this one
    waits."""
    domain: DomainName | None = None
    """One of that job's domains, whose own model to take. Default: in an estimation with the
    same domains, each one's own; else the model of all its samples."""


def _choice(value: Any) -> str | None:
    if isinstance(value, FittedVariogram) or (isinstance(value, dict) and "job" in value):
        return "<job>"
    if isinstance(value, dict | BaseModel):
        return "<model>"
    return "<text>" if value == "auto" else None


def model_choice(model: type[BaseModel]) -> Any:
    """A model written out, that of a job, or "auto"."""
    return Annotated[
        Annotated[model, Tag("<model>")]
        | Annotated[FittedVariogram, Tag("<job>")]
        | Annotated[Literal["auto"], Tag("<text>")],
        Discriminator(
            _choice,
            custom_error_type="choice",
            custom_error_message='Input should be {nugget, structures}, {job: ID} or "auto"',
        ),
    ]


if TYPE_CHECKING:
    VariogramChoice = VariogramSpec | FittedVariogram | Literal["auto"]
else:
    VariogramChoice = model_choice(VariogramSpec)
