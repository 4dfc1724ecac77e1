"""The estimators in a spec: those that need no variogram, and the choice among all."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictBool

from orestat.core.estimation import interpolators
from orestat.core.estimation.sites import DomainSamples
from orestat.services.errors import Invalid
from orestat.services.specs.base import Count, Spec, tagged
from orestat.services.specs.context import Context
from orestat.services.specs.kriging import (
    ExternalDriftKriging,
    LocalMean,
    LognormalKriging,
    OrdinaryKriging,
    SimpleKriging,
    UniversalKriging,
)

Power = Annotated[float, Field(strict=True, ge=0, le=100)]


class _Interpolation(Spec):
    @property
    def model(self) -> None:
        return None

    def resolve(self, own: DomainSamples, context: Context, field: str) -> Self:
        return self


class InverseDistance(_Interpolation):
    """Weights that fall with a power of the distance."""

    type: Literal["inverse_distance"]
    """Names this method."""
    power: Power = 2.0
    """The exponent. 0 gives a moving average."""
    anisotropic: StrictBool = True
    """Measure distance in the search's ellipsoid. If false, in a straight line."""

    def build(self, is_2d: bool) -> interpolators.InverseDistance:
        return interpolators.InverseDistance(self.power, self.anisotropic)


class NearestNeighbor(_Interpolation):
    """The value of the sample nearest to the centroid, by distance in the search's ellipsoid."""

    type: Literal["nearest_neighbor"]
    """Names this method."""

    def build(self, is_2d: bool) -> interpolators.NearestNeighbor:
        return interpolators.NearestNeighbor()


class LocalPolynomial(_Interpolation):
    """A polynomial fitted around each target by weighted least squares. It is not exact."""

    type: Literal["local_polynomial"]
    """Names this method."""
    degree: Annotated[Count, Field(le=3)] = 1
    """From 1 to 3. It is lowered, with a warning, where the samples cannot determine it."""
    power: Power = 2.0
    """The weights are (1 - R)^power, where R is 1 at the edge of the search."""

    def build(self, is_2d: bool) -> interpolators.LocalPolynomial:
        return interpolators.LocalPolynomial(self.degree, self.power, 2 if is_2d else 3)


class RadialBasis(_Interpolation):
    """A sum of kernels and a constant that passes through the samples of the neighborhood."""

    type: Literal["radial_basis"]
    """Names this method."""
    kernel: Literal[
        "multiquadric",
        "inverse_multiquadric",
        "gaussian",
        "multilog",
        "linear",
        "thin_plate",
        "cubic",
    ] = "multiquadric"
    """The function of distance h; the multiquadric is √(h² + shape²)."""
    shape: Annotated[float, Field(strict=True, ge=0, le=1e12)] | None = None
    """A length that rounds the kernel, in the data's length unit. 0 makes the multiquadric linear;
    the last three kernels do not depend on it. Default: a fifth of the median distance between
    neighboring samples for the multiquadric and multilog, and that distance for the others."""
    anisotropic: StrictBool = True
    """Measure distance in the search's ellipsoid, along its longest axis. If false, in a straight
    line."""

    def resolve(self, own: DomainSamples, context: Context, field: str) -> Self:
        if self.shape == 0 and self.kernel in ("inverse_multiquadric", "gaussian", "multilog"):
            raise Invalid(f"The {self.kernel} kernel needs a shape above 0.", f"{field}.shape")
        if self.shape is not None:
            return self
        from scipy.spatial import KDTree

        probes = own.xyz[:: len(own) // 2000 + 1]
        gaps = KDTree(own.xyz, balanced_tree=False).query(probes, [2])[0] if len(own) > 1 else [1]
        share = 0.2 if self.kernel in ("multiquadric", "multilog") else 1
        return self.replace(shape=float(f"{share * np.median(gaps):.3g}"))

    def build(self, is_2d: bool) -> interpolators.RadialBasis:
        kernel = "linear" if (self.kernel, self.shape) == ("multiquadric", 0) else self.kernel
        return interpolators.RadialBasis(kernel, self.shape or 1, self.anisotropic)


if TYPE_CHECKING:
    Method = (
        OrdinaryKriging
        | SimpleKriging
        | UniversalKriging
        | ExternalDriftKriging
        | LognormalKriging
        | LocalMean
        | InverseDistance
        | NearestNeighbor
        | LocalPolynomial
        | RadialBasis
    )
else:
    Method = tagged(
        "type",
        *(OrdinaryKriging, SimpleKriging, UniversalKriging, ExternalDriftKriging, LognormalKriging),
        *(LocalMean, InverseDistance, NearestNeighbor, LocalPolynomial, RadialBasis),
        default="ordinary_kriging",
    )
