"""What an `estimation` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class Swath(Result, title="EstimationSwath"):
    """Lists with an entry for each slice across one axis. A mean of nothing is null."""

    position: list[float]
    """The middle of the slice: a coordinate, or on a rotated grid a distance from the origin."""
    estimated: list[int]
    """How many blocks or points have an estimate."""
    mean_estimate: list[float | None]
    """Their mean."""
    nearest_neighbor_mean: list[float | None]
    """The mean of the sample nearest to each of them."""
    samples: list[int]
    """How many samples lie in the slice, within the target's extent."""
    sample_mean: list[float | None]
    """Their plain mean."""


class SampleSummary(Result):
    """The samples as they were used: selected, capped, and with duplicates averaged."""

    count: int
    """How many there are."""
    mean: float | None
    """Their plain mean, which is not declustered."""
    sd: float | None
    """Their standard deviation."""
    min: float | None
    """The lowest value."""
    max: float | None
    """The highest value."""


class EstimateFigures(Result):
    """Figures over the estimated blocks or points, in the variable's unit; null if there are
    none, or if the method does not give them."""

    estimated: int
    """How many have an estimate from this job."""
    passes: dict[str, int]
    """How many of those each search pass estimated, by its number."""
    mean_estimate: float | None
    """The mean of the estimates."""
    sd_estimate: float | None
    """Their standard deviation."""
    min_estimate: float | None
    """The lowest estimate."""
    max_estimate: float | None
    """The highest estimate."""
    mean_variance: float | None
    """The mean kriging variance, in the variable's unit squared."""
    mean_samples: float | None
    """The mean number of samples behind an estimate."""
    mean_efficiency: float | None
    """The mean kriging efficiency, with `diagnostics`."""
    mean_slope: float | None
    """The mean slope of the truth on the estimate, with `diagnostics`."""
    nearest_neighbor_mean: float | None
    """The mean of the nearest sample used for each: an unsmoothed estimate of the same ground,
    from which `mean_estimate` should differ by only a few percent."""
    declustered_mean: float | None
    """The samples' mean with cell declustering. It stands for the drilled ground, which may be
    more or less than was estimated."""
    declustering_cell: float | None
    """The edge of the cell that was chosen for that, in the data's length unit."""
    samples: SampleSummary
    """The samples, for comparison."""


class OrderRelations(Result):
    """The corrections that made the kriged probabilities a distribution."""

    corrected: int
    """How many blocks or points had any."""
    mean: float | None
    """Among those, the mean of the largest change to a probability, from 0 to 1."""
    largest: float | None
    """The largest of all."""


class AboveCutoff(Result, title="IndicatorCutoff"):
    """What lies at or above a cutoff in the estimated volume, after any change of support."""

    cutoff: float
    """In the variable's unit."""
    tonnes: float
    """As a share of that volume, from 0 to 1."""
    grade: float | None
    """Their mean grade."""
    metal: float
    """That share times that grade."""
    nearest_neighbor_tonnes: float
    """The share whose nearest sample reaches the cutoff. Without a change of support, `tonnes`
    should be near it."""


class CodeShare(Result, title="IndicatorCode"):
    """How much of the estimated volume has a code, as shares from 0 to 1."""

    code: str
    """The code."""
    column: str
    """The name of the column of its probability."""
    probability: float
    """The mean of that column, which is its expected share."""
    likeliest: float
    """Where it is the likeliest. That understates a rare code."""
    nearest_neighbor: float
    """Where the nearest sample has it."""


class IndicatorSummary(Result):
    """What an indicator kriging adds."""

    order_relations: OrderRelations
    """How much was corrected."""
    curve: list[AboveCutoff] = []
    """For a grade, at each of the job's `cutoffs`."""
    variance_ratios: dict[str, float] = {}
    """With a change of support, the variance of mining units over that of samples within a
    block, by domain. A job without domains has one key, which is empty."""
    codes: list[CodeShare] = []
    """For codes, each one."""


class Summary(EstimateFigures, title="EstimationSummary"):
    """The whole estimate, and the checks on it."""

    unestimated: dict[str, int]
    """How many have no estimate, by reason: `no_samples`, `too_few_samples`, `too_few_holes`,
    `no_drift`, `no_domain`, `off_surface`, `no_orientation`, `unstable_system` and `not_selected`.
    A reason that does not occur is left out."""
    domains: dict[str, EstimateFigures]
    """The same figures for each domain, if the job has any."""
    swaths: dict[str, Swath]
    """Along each of the target's axes `x`, `y` and, in 3-D, `z`. Codes have none."""
    indicators: IndicatorSummary | None = None
    """Only for indicator kriging."""


class EstimationResult(Result):
    """The target with the columns V_estimate, V_variance, V_samples and V_pass. Indicator kriging
    adds V_above_<cutoff> and V_metal_<cutoff>; of codes it gives V_likeliest and
    V_probability_<code> in place of the first two."""

    block_model: UUID | None = None
    """The id of the block model made, if the target was a grid or a block model."""
    dataset: UUID | None = None
    """The id of the dataset made, if the target was a dataset."""
    summary: Summary
    """How much was estimated, and how it compares with the samples. With `variables`, it is of the
    first."""
    variables: dict[str, Summary] = {}
    """The same summary for each of `variables`."""
