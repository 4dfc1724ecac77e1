"""The estimators that need no variogram."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool

from orestat.core.estimation import interpolators
from orestat.core.geometry.duplicates import sample_spacing
from orestat.services.errors import Invalid
from orestat.services.modeling.estimation.method import MethodContext, MethodSpec
from orestat.services.specs.base import Count

Power = Annotated[float, Field(strict=True, ge=0, le=100)]


class InverseDistance(MethodSpec):
    """Weights that fall with a power of the distance."""

    type: Literal["inverse_distance"]
    """Names this method."""
    power: Power = 2.0
    """The exponent. 0 gives a moving average."""
    anisotropic: StrictBool = True
    """Measure distance in the search's ellipsoid. If false, in a straight line."""

    def build(self, is_2d: bool) -> interpolators.InverseDistance:
        return interpolators.InverseDistance(self.power, self.anisotropic)


class NearestNeighbor(MethodSpec):
    """The value of the sample nearest to the centroid, by distance in the search's ellipsoid."""

    type: Literal["nearest_neighbor"]
    """Names this method."""

    works_on = "centroids"

    def build(self, is_2d: bool) -> interpolators.NearestNeighbor:
        return interpolators.NearestNeighbor()


class LocalPolynomial(MethodSpec):
    """A polynomial fitted around each target by weighted least squares. It is not exact."""

    type: Literal["local_polynomial"]
    """Names this method."""
    degree: Annotated[Count, Field(le=3)] = 1
    """From 1 to 3. It is lowered, with a warning, where the samples cannot determine it."""
    power: Power = 2.0
    """The weights are (1 - R)^power, where R is 1 at the edge of the search."""

    def build(self, is_2d: bool) -> interpolators.LocalPolynomial:
        return interpolators.LocalPolynomial(self.degree, self.power, 2 if is_2d else 3)


class RadialBasis(MethodSpec):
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

    matrix_of_all_samples = "for_each_target"

    def fill_in(self, context: MethodContext) -> Self:
        if self.shape == 0 and self.kernel in ("inverse_multiquadric", "gaussian", "multilog"):
            detail = f"The {self.kernel} kernel needs a shape above 0."
            raise Invalid(detail, f"{context.field}.shape")
        if self.shape is not None:
            return self
        spacing = sample_spacing(context.own.xyz) or 1
        share = 0.2 if self.kernel in ("multiquadric", "multilog") else 1
        return self.replace(shape=float(f"{share * spacing:.3g}"))

    def build(self, is_2d: bool) -> interpolators.RadialBasis:
        kernel = "linear" if (self.kernel, self.shape) == ("multiquadric", 0) else self.kernel
        return interpolators.RadialBasis(kernel, self.shape or 1, self.anisotropic)
