"""What a simulation says about itself."""

from uuid import UUID

from orestat.services.modeling.results import Result
from orestat.services.modeling.simulation.counts import RejectionCounts
from orestat.services.modeling.uncertainty import Sources

Curve = list[float | None]


class Spread(Result, title="RealizationSpread"):
    """One figure of each realization, over the realizations; null if none has it."""

    mean: float | None
    """Its mean."""
    p10: float | None
    """Its 10th percentile."""
    p50: float | None
    """Its median."""
    p90: float | None
    """Its 90th percentile."""


class HistogramReproduction(Result):
    """The nodes' values beside the distribution that they were drawn from, in the variable's
    unit."""

    input_mean: float | None
    """The weighted mean of the samples, or else the mean of the given distribution."""
    input_sd: float | None
    """Its standard deviation, likewise."""
    mean: Spread
    """The mean of a realization."""
    sd: Spread
    """The standard deviation within a realization."""
    probabilities: list[float]
    """The fractions at which the quantiles are taken."""
    input: Curve
    """The quantiles of the input."""
    simulated: Curve
    """The quantiles of a realization, on average."""
    p10: Curve
    """Their 10th percentile over the realizations."""
    p90: Curve
    """Their 90th percentile."""


class VariogramReproduction(Result):
    """The variogram of the simulated scores beside the model, by lag."""

    domain: str | None
    """The domain, if the job has any."""
    direction: str
    """The grid's axis `x`, `y` or `z`; `omnidirectional` among a dataset's points."""
    distance: list[float]
    """The mean distance between the pairs, in the data's length unit."""
    model: list[float]
    """The model."""
    simulated: Curve
    """The mean over the realizations."""
    p10: Curve
    """The 10th percentile over the realizations."""
    p90: Curve
    """The 90th percentile."""


class SwathReproduction(Result):
    """Means in equal slices of the simulated volume; null in a slice with nothing."""

    axis: str
    """The coordinate that is sliced: `x`, `y` or `z`. With `unfold`, z is the height."""
    position: list[float]
    """The middle of each slice."""
    samples: Curve
    """The weighted mean of the samples."""
    reference: Curve
    """The mean of the trend's reference."""
    simulated: Curve
    """The mean of a realization, on average."""
    p10: Curve
    """Its 10th percentile over the realizations."""
    p90: Curve
    """Its 90th percentile."""


class TrendReproduction(Result):
    """The squared correlation between a realization and the reference, from 0 to 1."""

    reference: str
    """The reference's column."""
    r2: float | None
    """The mean over the realizations."""
    r2_p10: float | None
    """The 10th percentile."""
    r2_p50: float | None
    """The median."""
    r2_p90: float | None
    """The 90th percentile."""


class DomainReproduction(RejectionCounts):
    """One domain's share of the summary."""

    nodes: int
    """How many nodes it has."""
    samples: int
    """How many samples of its own."""
    histogram: HistogramReproduction
    """Whether its distribution is reproduced."""
    trend: TrendReproduction | None
    """Whether it follows the reference."""


class CorrelationReproduction(Result):
    """The rank correlation of two variables, from -1 to 1; null if either is constant."""

    variables: list[str]
    """The two."""
    samples: int
    """How many samples have both."""
    input: float | None
    """In those samples, without weights."""
    simulated: Spread
    """Among the nodes of a realization."""


class RelationScatter(Result):
    """Each variable's values at up to 400 places, to plot one against another."""

    samples: dict[str, Curve]
    """At samples; null where one was not measured."""
    simulated: dict[str, Curve]
    """At nodes of the first realization."""


class SimulationSummary(RejectionCounts):
    """Whether to believe the realizations. The figures are of nodes, before any upscaling. They
    come from up to 20,000 of the nodes, and the curves from the first 200 realizations."""

    realizations: int
    """How many were drawn."""
    nodes: int
    """How many blocks or points the job selects."""
    not_selected: int
    """How many others the target has."""
    samples: int
    """How many samples there are, with duplicates averaged."""
    unsimulated_by_reason: dict[str, int]
    """`unsimulated` divided into `rejected`, `no_reference`, `no_domain`, `no_samples_in_domain`,
    `off_surface` and `too_few_samples`. A reason that does not occur is left out."""
    histogram: HistogramReproduction | None
    """Whether the distribution is reproduced; null if nothing was simulated."""
    variogram: list[VariogramReproduction]
    """Whether the variogram is reproduced, for each domain and direction."""
    swaths: list[SwathReproduction]
    """Whether local means are reproduced, along each axis."""
    trend: TrendReproduction | None
    """Whether the realizations follow the reference; null with no trend."""
    domains: dict[str, DomainReproduction]
    """The same for each domain; empty with no domains."""
    correlations: list[CorrelationReproduction] = []
    """Whether the relations are reproduced, for each pair of `variables`."""


class SimulationResult(Result):
    """The target with the realizations V_r1, V_r2, ..., and the columns V_mean,
    V_conditional_variance, V_p10, ... and V_above_<cutoff>."""

    block_model: UUID | None = None
    """The id of the block model made, if the target was a grid or a block model."""
    dataset: UUID | None = None
    """The id of the dataset made, if the target was a dataset."""
    summary: SimulationSummary
    """How much was simulated, and how well it reproduces its inputs. With `variables`, it is of the
    first."""
    uncertainty: Sources | None = None
    """What differs between the realizations; null in a job of the first release."""
    variables: dict[str, SimulationSummary] = {}
    """The same summary for each of `variables`, with the correlations that it is part of."""
    scatter: RelationScatter | None = None
    """With `variables`, the shape of their relations."""
