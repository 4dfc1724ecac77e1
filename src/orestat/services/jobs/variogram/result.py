"""What a variogram job finds."""

from typing import Any, Literal

from orestat.core.variography.experimental import Curve
from orestat.services.jobs.variogram.spec import Bearing, PlaneSpec
from orestat.services.modeling.results import Result, nullable
from orestat.services.specs.coregionalization import CoregionalizationSpec
from orestat.services.specs.variogram import VariogramSpec


def by_lag(curve: Curve) -> dict[str, Any]:
    distance, gamma = nullable(curve.distance), nullable(curve.gamma)
    return {"distance": distance, "gamma": gamma, "pairs": curve.pairs.tolist()}


class ByLag(Result):
    distance: list[float | None]
    """The mean distance of each lag's pairs, in the data's length unit; null if it has none."""
    gamma: list[float | None]
    """The estimator's value at each lag; null if it has no pairs, or no correlation."""
    pairs: list[int]
    """How many pairs each lag has. A pair counts once."""


class Experimental(ByLag):
    direction: Bearing
    """As in the spec."""
    variables: list[str] | None = None
    """With several, the two that it is between; one twice for a direct variogram. Its pairs are of
    the rows that have both."""


class Principal(ByLag):
    """The pairs within 30 degrees of one of the model's axes, where its ellipsoid is a sphere."""

    axis: Literal["major", "semi_major", "minor"]
    """Which axis."""
    azimuth: float
    """In degrees, clockwise from north."""
    dip: float
    """In degrees, negative downward."""


class DownholeNugget(ByLag):
    """The first lags of the downhole variogram, at multiples of the step between samples."""

    nugget: float
    """Where they meet the axis, in the unit of the model's sills."""


class VariogramMap(Result):
    plane: PlaneSpec
    """As in the spec."""
    offsets: list[float]
    """The lags at the centers of the rows, and of the columns, in the data's length unit."""
    gamma: list[list[float | None]]
    """Rows run up the dip (north, in plan) and columns along strike (east); null if empty."""
    pairs: list[list[int]]
    """How many pairs each cell has. A pair counts at its lag and at the opposite one."""


class Scatter(Result, title="HScatterData"):
    direction: Bearing
    """As in the spec. The head lies that way from the tail; without a line, either end is first."""
    lag: int
    """Which lag, from 1."""
    distance: float | None
    """The mean distance of its pairs, in the data's length unit."""
    pairs: int
    """How many pairs it has, listed or not."""
    correlation: float | None
    """Between tails and heads, over all of its pairs."""
    tail: list[float]
    """The value at one end of each listed pair, after the cap and the transform."""
    head: list[float]
    """The value at the other end."""
    rows: list[list[int]]
    """The dataset's rows of each tail and head, from 1."""


class Alternative(Result, title="VariogramAlternative"):
    model: VariogramSpec | CoregionalizationSpec
    """Ready for any job that takes a variogram, or with several variables a coregionalization."""
    anisotropic: bool
    """Whether its ranges were let differ by direction."""
    parameters: int
    """How many of its numbers were fitted to the lags."""
    misfit: float
    """The weighted root mean square of its misses at those lags, as a fraction of their mean; or
    with several variables, of their variances."""
    rmse: float
    """The root mean square error of kriging hidden samples with it, in the variable's unit. With
    several, it is of cokriging the first."""
    rms_standardized_error: float
    """The same of the errors over their kriging standard deviations: 1 is right."""


class Modeling(Result):
    model: VariogramSpec | CoregionalizationSpec | None = None
    """The first of the alternatives, with sills in the transformed variable's unit squared,
    whatever the estimator. With several variables it is a coregionalization. Null without a fit."""
    alternatives: list[Alternative] = []
    """Up to 20 fitted models, the best in cross-validation first. Of two whose errors differ by
    less than chance, the simpler comes first."""
    cross_validation: Literal["leave_one_out", "leave_hole_out"] | None = None
    """What was hidden to rank them."""
    variance_per_gamma: float | None = None
    """Divide the model by this to draw it over `gamma`. 1 if the estimator has a unit."""
    principal: list[Principal] = []
    """If the model is anisotropic, the experimental variograms along its axes."""
    downhole_nugget: DownholeNugget | None = None
    """If the nugget came from the holes."""


class VariableFigures(Result, title="VariogramVariable"):
    """One of several variables, after its cap and the transform."""

    samples: int
    """How many rows have it."""
    mean: float | None
    """Their mean; null if there are none."""
    variance: float | None
    """Their variance."""
    shared: dict[str, int]
    """For each variable, how many rows have both."""
    correlations: dict[str, float | None]
    """With each variable, on those rows; null if either is constant there."""


class Analysis(Modeling, title="VariogramAnalysis"):
    experimental: list[Experimental]
    """One for each direction of the spec, in its order. With several variables, one for each
    direction and pair."""
    samples: int
    """How many samples were used."""
    mean: float | None
    """Their mean, after the cap and the transform. With several variables it is the first one's,
    and null in a domain that lacks it."""
    variance: float | None
    """Their variance, likewise."""
    variables: dict[str, VariableFigures] = {}
    """With several variables, each one's figures."""
    maps: list[VariogramMap]
    """One for each plane of the spec."""
    scatter: list[Scatter]
    """One for each direction and each of the first lags, if asked for."""


class VariogramResult(Analysis):
    """The variograms of all selected samples together."""

    domains: dict[str, Analysis] = {}
    """The same for each domain alone."""
    dimensions: Literal[2, 3]
    """Whether z was taken into account."""
    length_unit: str
    """The unit of distances and ranges."""
