"""A simulation's `trend`: a column of the target, and the way in which realizations follow it."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from orestat.core.arrays import Floats
from orestat.core.simulation.rejection import Rejection
from orestat.core.simulation.trends import Trend
from orestat.services.specs.base import Count, Label, Name, Spec, as_pair, either, filled, tagged

Positive = Annotated[float, Field(strict=True, ge=1e-30, le=1e30)]
Tolerance = Annotated[list[Positive], Field(min_length=2, max_length=2), BeforeValidator(as_pair)]

if TYPE_CHECKING:
    ErrorScale = float | dict[str, float]
else:
    ErrorScale = either(
        "a number, or one for each domain", number=Positive, object=dict[Label, Positive]
    )

_CHANCES, _MULTIPLES = (0.999, 0.001), (3.0, 0.5)
"""The default tolerances: probabilities, or if deterministic, multiples of `reference_error`."""


class _Reference(Spec):
    type: Any
    reference: Name
    """A column of the target with the trend in the variable's unit, such as a `local_mean`
    estimate. Blocks where it is missing are not simulated."""

    def build(self, reference: Floats, domain: str) -> Trend | None:
        return Trend(type=self.type, reference=reference)


class RejectionTrend(_Reference):
    """Draw candidates until one keeps the local mean near the reference."""

    type: Literal["rejection"] = "rejection"
    """Names this kind of trend. It is the default."""
    tolerance: Tolerance | None = None
    """Its value at the first node of the path and at the last. If `probabilistic`, the chance of
    accepting an error of `reference_error`; if `deterministic`, the largest error accepted, in the
    variable's unit. Default: [0.999, 0.001]; if `deterministic`, 3 and 0.5 times
    `reference_error`."""
    decay: Literal["exponential", "linear"] = "exponential"
    """Whether the tolerance changes along the path in equal ratios or in equal steps."""
    mode: Literal["probabilistic", "deterministic"] = "probabilistic"
    """Accept with the probability tolerance^(error / reference_error), or if the error is within
    the tolerance."""
    reference_error: ErrorScale | None = None
    """The scale of errors, in the variable's unit: a number, or {domain: number}. Default: a third
    of the standard deviation of each domain's samples."""
    search_fraction: Annotated[float, Field(strict=True, ge=0, le=1000)] = 1.0
    """The local mean takes the candidate and up to `search.max_samples` neighbors within this many
    times the search's radii."""
    max_rejections: Annotated[Count, Field(le=100_000)] = 1000
    """After this many, a node is skipped, and tried once more on a second path."""
    keep_closest: StrictBool = True
    """Give a node that fails again its candidate of least error. If false it stays missing, and
    the realizations lack its tonnes and metal."""

    @model_validator(mode="after")
    def _probabilities(self) -> Self:
        if self.mode == "probabilistic" and self.tolerance and max(self.tolerance) > 1:
            raise ValueError(
                f"tolerance is {self.tolerance}, but a probabilistic one is a chance, at most 1."
                " Put the scale of errors in reference_error, or use mode: deterministic."
            )
        return self

    def with_errors(self, error: float | dict[str, float]) -> Self:
        """With this `reference_error`, and with a tolerance unless that differs by domain."""
        trend = self.replace(reference_error=error)
        if isinstance(error, dict) and self.mode == "deterministic":
            return trend
        return trend.replace(
            tolerance=list(self._tolerance(0 if isinstance(error, dict) else error))
        )

    def _tolerance(self, error: float) -> tuple[float, float]:
        if self.tolerance:
            return self.tolerance[0], self.tolerance[1]
        if self.mode == "probabilistic":
            return _CHANCES
        return _MULTIPLES[0] * error, _MULTIPLES[1] * error

    def rule(self, domain: str) -> Rejection:
        given = filled(self.reference_error)
        error = given[domain] if isinstance(given, dict) else given
        settings = self.model_dump(exclude={"type", "reference", "tolerance", "reference_error"})
        return Rejection(tolerance=self._tolerance(error), reference_error=error, **settings)

    def build(self, reference: Floats, domain: str) -> Trend:
        rule = self.rule(domain)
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

    def build(self, reference: Floats, domain: str) -> Trend:
        return Trend(type=self.type, reference=reference, correlation=self.correlation or 0.0)


class UnusedTrend(_Reference):
    """Plain simulation, which is only compared with the reference."""

    type: Literal["none"]
    """Names this kind of trend."""

    def build(self, reference: Floats, domain: str) -> None:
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
