"""How a kriging standard deviation is turned into an error in ore volume, in a spec."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from orestat.core.resources.distribution import Distribution
from orestat.core.resources.volume_error import VolumeError
from orestat.services.specs.base import Name, Number, Spec, as_pair


def _some_width(factors: list[float]) -> list[float]:
    if not any(factors) or any(0 < factor < 1e-6 for factor in factors):
        raise ValueError("An interval needs a width. Give a factor such as 1 or 2.")
    return factors


def _a_fraction(value: Any) -> Any:
    if type(value) in (int, float) and value > 1:
        raise ValueError(f"A limit is a fraction of the volume; got {value}. Write 15 % as 0.15.")
    return value


ErrorLimit = Annotated[float, Field(strict=True, gt=0, le=1), BeforeValidator(_a_fraction)]
Factors = Annotated[
    list[Annotated[float, Field(strict=True, ge=0, le=100)]],
    Field(min_length=2, max_length=2),
    BeforeValidator(as_pair),
    AfterValidator(_some_width),
]

USUAL_LIMITS = {"measured": 0.1, "indicated": 0.2, "inferred": 0.4}


class IntervalSpec(Spec):
    """The grades about a cutoff that may be on its other side."""

    cutoff: Number
    """The lowest grade that is ore, in the variable's unit."""
    factors: Factors = [1.0, 1.0]
    """How many σ below and above the cutoff are in doubt. 2 gives about 95 %."""
    gaussian: StrictBool = False
    """Take the interval in normal scores, and transform it back. σ must then be that of the
    scores."""

    def reading(self, distribution: Distribution) -> VolumeError:
        factors = self.factors[0], self.factors[1]
        return VolumeError(
            distribution=distribution, cutoff=self.cutoff, factors=factors, gaussian=self.gaussian
        )


class LimitsSpec(IntervalSpec):
    limits: Annotated[dict[Name, ErrorLimit], Field(max_length=20)] = USUAL_LIMITS
    """For each category, the error allowed, as a fraction of the volume."""

    def max_sigma(self, reading: VolumeError) -> dict[str, float | None]:
        found = {name: reading.max_sigma(limit) for name, limit in self.limits.items()}
        return {name: sigma if math.isfinite(sigma) else None for name, sigma in found.items()}
