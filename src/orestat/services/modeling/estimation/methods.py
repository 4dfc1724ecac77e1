"""The estimators that a spec can name."""

from typing import TYPE_CHECKING

from orestat.services.modeling.estimation import cokriging, indicators, interpolation, kriging
from orestat.services.modeling.estimation.method import MethodSpec
from orestat.services.specs.base import tagged

METHODS = (
    kriging.OrdinaryKriging,
    kriging.SimpleKriging,
    kriging.UniversalKriging,
    kriging.ExternalDriftKriging,
    kriging.LognormalKriging,
    kriging.LocalMean,
    indicators.IndicatorKriging,
    interpolation.InverseDistance,
    interpolation.NearestNeighbor,
    interpolation.LocalPolynomial,
    interpolation.RadialBasis,
    cokriging.OrdinaryCokriging,
    cokriging.SimpleCokriging,
    cokriging.CollocatedCokriging,
)

if TYPE_CHECKING:
    AnyMethod = MethodSpec
else:
    AnyMethod = tagged("type", *METHODS, default="ordinary_kriging")
