"""What a variogram job is asked for."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from orestat.core.geometry.ellipsoid import rotation
from orestat.core.variography.lags import DEFAULT_COUNT, EVERY_DIRECTION, Direction, Lags, Plane
from orestat.services.jobs.variogram.fit_spec import FitSpec
from orestat.services.specs.base import Angle, Count, Length, Name, Number, Spec, either, filled
from orestat.services.specs.coregionalization import MOST_VARIABLES
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.samples import OneOrSeveralSpec
from orestat.services.specs.variogram import Transform

Dip = Annotated[float, Field(strict=True, ge=-90, le=90)]
Estimator = Literal["classical", "cressie", "pairwise_relative", "correlogram"]


class LagsSpec(Spec, title="Lags"):
    """The bins (0, size], (size, 2 size], and so on."""

    size: Length | None = None
    """The step between lags, in the data's length unit. Default: such that they reach a third of
    the way across the samples; for one direction, the job's."""
    count: Annotated[Count, Field(le=1000)] = DEFAULT_COUNT
    """How many lags. With several variables and no size, twice as many by default."""
    tolerance: Length | None = None
    """Makes them GSLIB's lags: size, 2 size, ... give or take this length, both ends included. In
    the data's length unit. Default: bins."""

    def build(self) -> Lags:
        return Lags(filled(self.size), self.count, self.tolerance)


class DirectionSpec(Spec, title="Direction"):
    """The pairs in a cone around a line, and in a tube around it."""

    azimuth: Angle = 0.0
    """In degrees, clockwise from north."""
    dip: Dip = 0.0
    """In degrees, negative downward."""
    tolerance: Annotated[float, Field(strict=True, ge=0, le=90)] = 22.5
    """The widest angle between a pair and the line, in degrees."""
    bandwidth: Length | None = None
    """The farthest that a pair may stray from the line, in the data's length unit. Default: any."""
    vertical_bandwidth: Length | None = None
    """The same within the line's vertical plane alone, as for layers, in the data's length unit.
    Default: any."""
    lags: LagsSpec | None = None
    """Lags of its own, such as shorter ones for the vertical. Default: the job's."""

    def build(self) -> Direction:
        return Direction(
            azimuth=self.azimuth,
            dip=self.dip,
            tolerance=self.tolerance,
            bandwidth=self.bandwidth or math.inf,
            vertical_bandwidth=self.vertical_bandwidth or math.inf,
        )


class PlaneSpec(Spec, title="Plane"):
    """A plane, seen from the side that it dips toward. Its map runs along strike and up dip."""

    dip_azimuth: Angle = 180.0
    """In degrees, clockwise from north. At 180 the map runs from west to east."""
    dip: Annotated[float, Field(strict=True, ge=0, le=90)] = 0.0
    """In degrees: 0 for a plan and 90 for a section."""


class MapsSpec(Spec, title="VariogramMaps"):
    """Gamma for each cell of a grid of lags."""

    planes: Annotated[list[PlaneSpec], Field(min_length=1, max_length=6)] | None = None
    """Default: the plan and, in 3-D, the west-east and south-north sections."""
    size: Length | None = None
    """The edge of a cell, in the data's length unit. Default: the reach of the lags over count."""
    count: Annotated[Count, Field(le=50)] = 10
    """How many cells lie to each side of the one at lag 0."""
    thickness: Length | None = None
    """Of the slab that a pair must lie in, in the data's length unit. Default: a cell's size."""

    def with_defaults(self, lags: Lags, is_2d: bool) -> Self:
        sections = [PlaneSpec(dip=90), PlaneSpec(dip_azimuth=90, dip=90)]
        size = self.size or max(lags.size * lags.count / self.count, 1e-9)
        planes = self.planes or [PlaneSpec(), *([] if is_2d else sections)]
        return self.replace(planes=planes, size=size, thickness=self.thickness or size)

    def build(self) -> list[Plane]:
        size, thickness = filled(self.size), filled(self.thickness)
        frames = [rotation(p.dip_azimuth - 90, 0, p.dip) for p in filled(self.planes)]
        return [
            Plane(axes=axes, size=size, count=self.count, thickness=thickness) for axes in frames
        ]


class ScatterSpec(Spec, title="HScatter"):
    """The values at the two ends of pairs, for each direction."""

    lags: Annotated[Count, Field(le=20)] = 3
    """For how many of the first lags."""
    points: Annotated[Count, Field(le=5000)] = 500
    """The most pairs to list for a lag. Where there are more, they are a fair sample."""


class VariogramDomains(Spec):
    """Each domain is also analyzed alone, on the same lags."""

    column: Name
    """The column of the samples that names their domain, in text or numbers."""


def _switch(settings: type[BaseModel]) -> Any:
    """Settings, or true for their defaults, or false for none."""

    def choice(value: Any) -> str | None:
        if value is False:
            return "<off>"
        return "<object>" if isinstance(value, dict | BaseModel) else None

    message = "Input should be an object of settings, true or false"
    return Annotated[
        Annotated[settings, Tag("<object>")] | Annotated[Literal[False], Tag("<off>")],
        Discriminator(choice, custom_error_type="choice", custom_error_message=message),
        BeforeValidator(lambda v: {} if v is True else v, json_schema_input_type=settings | bool),
    ]


if TYPE_CHECKING:
    Bearing = DirectionSpec | Literal["omnidirectional", "downhole"]
    FitChoice = FitSpec | Literal[False]
    MapsChoice = MapsSpec | Literal[False]
    ScatterChoice = ScatterSpec | Literal[False]
else:
    Bearing = either(
        '{azimuth, dip, tolerance, bandwidth}, "omnidirectional" or "downhole"',
        object=DirectionSpec,
        text=Literal["omnidirectional", "downhole"],
    )
    FitChoice, MapsChoice, ScatterChoice = map(_switch, (FitSpec, MapsSpec, ScatterSpec))

_EXAMPLE: dict[str, Any] = {
    "kind": "variogram",
    "dataset": "0198c0de-5f3a-7c21-9d4e-2b7a6c1e8f90",
    "variable": "Cu",
    "lags": {"size": 15, "count": 20},
    "directions": [
        "downhole",
        {"azimuth": 45, "tolerance": 22.5, "bandwidth": 40},
        {"azimuth": 135, "tolerance": 22.5, "bandwidth": 40},
        {"dip": -90, "lags": {"size": 4, "count": 25}},
    ],
    "fit": {"models": ["spherical", "exponential"], "structures": 2, "anisotropy": True},
}


class VariogramJobSpec(OneOrSeveralSpec, title="VariogramJob"):
    """Experimental variograms of one variable or several, and a model fitted to them."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["variogram"]
    """Names this kind of job."""
    variable: Name | None = None
    """The column to work on, in any letter case that is unambiguous. No default: it is required,
    unless `variables` is given."""
    variables: list[Name] | None = Field(None, min_length=1, max_length=MOST_VARIABLES)
    """Several columns, for their direct and cross-variograms and a model of coregionalization. Put
    first the one to be estimated, by which the models are ranked. Default: only `variable`."""
    caps: dict[Name, Number] = {}
    """For any of `variables`, the value to which higher ones are lowered, in its own unit."""
    lags: LagsSpec = LagsSpec()
    """How pairs are sorted by distance."""
    directions: list[Bearing] = Field(["omnidirectional"], min_length=1, max_length=72)
    """One variogram for each. "downhole" takes the pairs that lie in one hole."""
    downhole_lags: LagsSpec | None = None
    """The lags of "downhole". Default: `lags` if that has a size, or else multiples of the usual
    step between the samples of a hole."""
    estimator: Estimator = "classical"
    """Half the mean squared difference; Cressie and Hawkins's robust form; the same of differences
    over their pair's mean; or 1 minus the correlation of a lag's two ends."""
    transform: Transform = "none"
    """Analyze the values, their natural logarithms or their normal scores, after any cap."""
    decluster: DeclusterSpec | None = None
    """Weights for the normal scores. Default: equal weights."""
    dimensions: Literal[2, 3] | None = None
    """2 ignores the samples' z. Default: as the dataset."""
    domains: VariogramDomains | None = None
    """Give the variograms and the model of each domain too. Default: no domains."""
    fit: FitChoice = FitSpec()
    """Which models to try and what to hold fixed, or false for none."""
    maps: MapsChoice | None = None
    """Variogram maps: settings, true or false. Default: with a fit, unless they would be slow."""
    scatter: ScatterChoice = False
    """h-scatter data: settings, true or false."""

    def binning(self, direction: Bearing) -> tuple[Lags, Direction]:
        if isinstance(direction, DirectionSpec):
            return (direction.lags or self.lags).build(), direction.build()
        own = self.downhole_lags if direction == "downhole" else None
        return (own or self.lags).build(), EVERY_DIRECTION
