"""What a `statistics` job finds. Values are in their variable's unit."""

from uuid import UUID

from orestat.services.modeling.results import Result


class GradeHistogram(Result):
    """A bin holds its lower edge. A variable's groups share the edges of the whole."""

    edges: list[float]
    """One more than there are bins."""
    counts: list[int]
    """The samples in each bin."""
    above: int
    """The samples beyond the last edge: a long tail is left out, so that the rest can be seen."""
    declustered: list[float] | None
    """The share of the declustering weight in each bin, from 0 to 1."""


class ProbabilityCurve(Result):
    """Points of the cumulative distribution, evenly spread on normal probability paper."""

    percent: list[float]
    """Percentiles, from 0 to 100."""
    values: list[float]
    """The value at each."""
    declustered: list[float] | None
    """The same with declustering weights."""


class VariableStatistics(Result):
    """One variable, after `cap`. Only fields that say so are weighted. With no value, or without
    declustering, the figures that would need them are null."""

    count: int
    """How many selected rows have a value."""
    missing: int
    """How many have none."""
    mean: float | None = None
    """The plain mean."""
    declustered_mean: float | None = None
    """The mean with declustering weights."""
    length_weighted_mean: float | None = None
    """For intervals, the mean weighted by the sampled length."""
    sd: float | None = None
    """The standard deviation, with n for its divisor."""
    declustered_sd: float | None = None
    """The same with declustering weights."""
    cv: float | None = None
    """sd divided by the mean, if that is above 0."""
    min: float | None = None
    """The lowest value."""
    max: float | None = None
    """The highest value."""
    quantiles: dict[str, float] = {}
    """The percentiles, under names such as p10 and p97.5. P10 is the low one."""
    declustered_quantiles: dict[str, float] | None = None
    """The same with declustering weights."""
    histogram: GradeHistogram | None = None
    """For a histogram."""
    probability: ProbabilityCurve | None = None
    """For a probability plot."""


class CappingRow(Result):
    """What one cap would do to a variable."""

    variable: str
    """The variable."""
    group: str | None
    """The group; null for all samples."""
    cap: float
    """The cap."""
    percentile: float
    """The percentile that gave the cap; for a given cap, the percentage of samples not above it."""
    capped: int
    """How many values it lowers."""
    mean: float
    """The mean after it."""
    cv: float | None
    """The coefficient of variation after it."""
    metal_loss: float | None
    """The fraction by which the mean falls, if that is above 0."""
    declustered_mean: float | None
    """The declustered mean after it."""
    declustered_metal_loss: float | None
    """The fraction by which that falls."""


class Correlation(Result):
    """Two variables, over the rows that have both. Unweighted; null if one is constant."""

    variables: list[str]
    """Their names."""
    group: str | None
    """The group; null for all samples."""
    count: int
    """How many rows have both."""
    pearson: float | None
    """The correlation of the values, from -1 to 1."""
    spearman: float | None
    """That of their ranks, which outliers do not sway."""


class ContactProfile(Result):
    """A variable on both sides of the contact between two domains."""

    variable: str
    """The variable."""
    domains: list[str]
    """The domain at negative distances, and the one at positive distances."""
    distance: list[float]
    """The middle of each class, in the data's length unit: along the hole to the contact, or for
    points in a straight line to the nearest of the other domain."""
    mean: list[float | None]
    """The plain mean in each class; null if it is empty."""
    count: list[int]
    """The samples in each class."""
    step: float | None
    """The mean in the second domain's nearest class with samples, minus that in the first's."""


class CellSizes(Result):
    """The declustered mean of the first variable over all samples, by the size of a cubic cell."""

    variable: str
    """The variable."""
    cell: float | list[float]
    """The cell that the weights were made with, in the data's length unit."""
    sizes: list[float]
    """The sizes that "auto" chooses from."""
    means: list[float]
    """The declustered mean with each, without regard to groups."""


class StatisticsResult(Result):
    """The statistics, and with `decluster` the dataset with its weights."""

    dataset: UUID | None = None
    """The id of the dataset with the column of weights, if they were asked for."""
    variables: dict[str, VariableStatistics]
    """For each variable, over all selected rows."""
    groups: dict[str, dict[str, VariableStatistics]]
    """The same for each value of `by`: {group: {variable: statistics}}."""
    correlations: list[Correlation]
    """For each pair of variables, over all rows and in each group."""
    capping: list[CappingRow]
    """The capping table of each variable, over all rows and in each group."""
    contacts: list[ContactProfile]
    """For each variable and each pair of domains that meet, the best sampled first."""
    declustering: CellSizes | None = None
    """How the mean depends on the size of the cells."""
