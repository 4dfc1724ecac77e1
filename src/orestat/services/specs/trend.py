"""A simulation's `trend`: a column of the target, and the way in which realizations follow it."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from orestat.core.arrays import Floats
from orestat.core.simulation.rejection import Rejection
from orestat.core.simulation.trends import Trend
from orestat.services.specs.base import Count, Name, Spec, as_pair, tagged

Positive = Annotated[float, Field(strict=True, ge=1e-30, le=1e30)]


class _Reference(Spec):
    type: Any
    reference: Name
    """A column of the target with the trend in the variable's unit, such as a `local_mean`
    estimate. Blocks where it is missing are not simulated."""

    def build(self, reference: Floats) -> Trend | None:
        return Trend(type=self.type, reference=reference)


class RejectionTrend(_Reference):
    """Draw candidates until one keeps the local mean near the reference."""

    type: Literal["rejection"] = "rejection"
    """Names this kind of trend. It is the default."""
    tolerance: Annotated[
        list[Positive], Field(min_length=2, max_length=2), BeforeValidator(as_pair)
    ] = [0.999, 0.001]
    """Its value at the first node of the path and at the last. If `probabilistic`, the chance of
    accepting an error of `reference_error`; if `deterministic`, the largest error accepted, in the
    variable's unit."""
    decay: Literal["exponential", "linear"] = "exponential"
    """Whether the tolerance changes along the path in equal ratios or in equal steps."""
    mode: Literal["probabilistic", "deterministic"] = "probabilistic"
    """Accept with the probability tolerance^(error / reference_error), or if the error is within
    the tolerance."""
    reference_error: Positive = 0.1
    """The scale of errors if `probabilistic`, in the variable's unit."""
    search_fraction: Annotated[float, Field(strict=True, ge=0, le=1)] = 1.0
    """The local mean takes the candidate and its neighbors within this share of the search's
    radii."""
    max_rejections: Annotated[Count, Field(le=100_000)] = 1000
    """After this many, a node is skipped, and tried once more at the end of the path."""
    keep_closest: StrictBool = False
    """Give a node that fails again its candidate of least error. By default it stays missing."""

    @model_validator(mode="after")
    def _probabilities(self) -> Self:
        if self.mode == "probabilistic" and max(self.tolerance) > 1:
            raise ValueError(
                f"tolerance is {self.tolerance}, but a probabilistic one is a chance, at most 1."
                " Put the scale of errors in reference_error, or use mode: deterministic."
            )
        return self

    def build(self, reference: Floats) -> Trend:
        settings = self.model_dump(exclude={"type", "reference", "tolerance"})
        rule = Rejection(tolerance=(self.tolerance[0], self.tolerance[1]), **settings)
        return Trend(type=self.type, reference=reference, rejection=rule)


class ResidualTrend(_Reference):
    """Simulate the differences from the reference, and add it back."""

    type: Literal["residual"]
    """Names this kind of trend. The variogram is that of the differences' normal scores."""


class LocalMeanTrend(_Reference):
    """Simple kriging of the scores about a mean that follows the reference."""

    type: Literal["local_mean"]
    """Names this kind of trend. The variogram is that of the scores less their local mean."""


class ExternalDriftTrend(_Reference):
    """Kriging of the scores about a mean that is linear in the reference's scores, and is fitted
    in each neighborhood. The reference's unit does not matter."""

    type: Literal["external_drift"]
    """Names this kind of trend. The variogram is that of the scores less the drift."""


class CollocatedTrend(_Reference):
    """Collocated cokriging with the reference's normal scores, so its unit does not matter."""

    type: Literal["collocated"]
    """Names this kind of trend."""
    correlation: Annotated[float, Field(strict=True, ge=-1, le=1)] | None = None
    """Between the two variables' scores. Default: as found at the samples."""

    def build(self, reference: Floats) -> Trend:
        return Trend(type=self.type, reference=reference, correlation=self.correlation or 0.0)


class UnusedTrend(_Reference):
    """Plain simulation, which is only compared with the reference."""

    type: Literal["none"]
    """Names this kind of trend."""

    def build(self, reference: Floats) -> None:
        return None


if TYPE_CHECKING:
    TrendSpec = (
        RejectionTrend
        | ResidualTrend
        | LocalMeanTrend
        | ExternalDriftTrend
        | CollocatedTrend
        | UnusedTrend
    )
else:
    TrendSpec = tagged(
        "type",
        RejectionTrend,
        ResidualTrend,
        LocalMeanTrend,
        ExternalDriftTrend,
        CollocatedTrend,
        UnusedTrend,
        default="rejection",
    )
