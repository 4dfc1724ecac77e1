"""What a `reconstruction` job reports. Depths and lengths are in the data's length unit."""

from typing import Literal
from uuid import UUID

from pydantic import ConfigDict, Field

from orestat.core.reconstruction.network import Stop
from orestat.services.jobs.reconstruction.spec import Method
from orestat.services.modeling.results import Result
from orestat.services.specs.variogram import VariogramSpec

Reason = Literal["no_domain", "beyond_assays", "too_long", "no_total", "too_few_assays"]


class HoleStretch(Result):
    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    hole: str
    """The hole's name."""
    top: float = Field(alias="from")
    """The depth at which it starts."""
    bottom: float = Field(alias="to")
    """The depth at which it ends."""


class RunModel(HoleStretch):
    """The curve of one run. The network's is bias + Σ weight exp(-(depth - center)² / (2 width²)).
    A rebuilt row has the curve at its middle, held within `min` and `max`, times any `at_most`."""

    domain: str | float | None
    """The run's value of `domain`."""
    assays: int
    """How many assays it was fitted to."""
    centers: list[float] = []
    """The depth of each neuron. Other methods have none."""
    widths: list[float] = []
    """The standard deviation of each neuron's Gaussian."""
    weights: list[float] = []
    """The height of each, in the variable's unit, or with `at_most` as a ratio."""
    bias: float | None = None
    """The network's constant."""
    min: float
    """The lowest that the curve may go."""
    max: float
    """The highest."""
    mean_absolute_error: float
    """Of the curve at the assays. It says nothing of the gaps: see `held_out`."""
    stopped: Stop | None = None
    """Why the network stopped growing: it reached `target_error`, its `held_out_error` stopped
    falling, or it met the `neuron_limit`."""
    ridge: float | None = None
    """The weight of the network's ridge term, chosen by cross-validation."""
    coefficients: list[float] | None = None
    """The polynomial's, of 1, t, t², ..., where t runs from -1 to 1 over `span` and then stays."""
    span: list[float] | None = None
    """For the polynomial, the middle depths of the first and the last assay."""
    variogram: VariogramSpec | None = None
    """For kriging, the run's model. Null if its assays are all equal."""


class UnfilledGap(HoleStretch):
    """A stretch that was left without a value."""

    reason: Reason
    """`no_domain`: its rock is unknown. `beyond_assays`: it is above the hole's first assay or
    below its last. `too_long`: for `max_gap`. `no_total`: `at_most` is missing or negative there.
    `too_few_assays`: its run has fewer than `min_assays`."""


class HeldOutError(Result):
    """Rebuilt minus true, on assays that were hidden from the fit, in the variable's unit."""

    count: int
    """How many were hidden, over all rounds."""
    mean_error: float
    """The bias."""
    mae: float
    """The mean absolute error."""
    rmse: float
    """The root mean square error."""
    ratio_to_line: float | None
    """rmse over that of straight lines, unless that is 0. Above 1 is worse."""


class DownholeVariogram(Result):
    """Over the pairs of rows within a run, in lags of the median length of an assay."""

    distance: list[float | None]
    """The mean distance of each lag's pairs, in the data's length unit; null if it has none."""
    gamma: list[float | None]
    """Half their mean squared difference, in the variable's unit squared."""
    pairs: list[int]
    """How many there are."""
    sill: float
    """The variance of the values, which is the sill in theory. In a few short runs, that of `model`
    also moves with which pairs there are."""
    model: VariogramSpec | None
    """A nugget and the one structure that fits the assays best. Null with under three lags, or
    without variance."""


class VariogramChange(Result):
    """Rebuilt values are smoother than assays. This shows by how much."""

    before: DownholeVariogram
    """Of the assays, on the rows of the new dataset."""
    after: DownholeVariogram
    """Of the assays with the rebuilt values."""


class ReconstructionSummary(Result):
    """Over the selected rows."""

    assays: int
    """How many rows of the dataset have a value."""
    reconstructed: int
    """How many rows of the new dataset have a rebuilt one."""
    assayed_length: float
    """The length of the first, in the data's length unit."""
    reconstructed_length: float
    """The length of the second, in the data's length unit."""
    unfilled_length: float
    """The length that was left without a value, in the data's length unit."""
    mean_assayed: float
    """The length-weighted mean of the assays."""
    mean_reconstructed: float | None
    """That of the rebuilt values."""
    stopped: dict[Stop, int]
    """How many networks stopped growing for each reason."""


class ReconstructionResult(Result):
    """The drillholes with V_filled, the assay or else a rebuilt value, and V_reconstructed, which
    is 1 where it is rebuilt and 0 elsewhere."""

    dataset: UUID
    """The id of the dataset made."""
    summary: ReconstructionSummary
    """What was filled."""
    held_out: dict[Method, HeldOutError]
    """Each method's error on hidden stretches as long as the real gaps. Empty if every run is too
    short to hide any."""
    variograms: VariogramChange
    """The variogram down the holes, before and after."""
    models: list[RunModel]
    """One for each run with enough assays, in the order of the rows."""
    unfilled: list[UnfilledGap]
    """The gaps that were left, and why."""
