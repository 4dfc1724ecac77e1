"""What a `validation` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class RelativeError(Result):
    """Of 100 |true - estimate| / |true|, in percent. Null where there is no value."""

    min: float | None = None
    """The lowest."""
    max: float | None = None
    """The highest."""
    range: float | None = None
    """Their difference."""
    mean: float | None = None
    """The mean."""
    sd: float | None = None
    """The sample standard deviation."""
    cv: float | None = None
    """The standard deviation over the mean, as a fraction."""


class ErrorClasses(Result):
    """How many relative errors fall in each class."""

    good: int
    """Up to 30 %."""
    fair: int
    """Above that, up to 66 %."""
    bad: int
    """Above 66 %."""


class ProbabilityScores(Result):
    """How well an indicator kriging foretold one cutoff or code."""

    cutoff: float | None
    """The cutoff, in the variable's unit."""
    code: str | None
    """Or the code."""
    observed: float
    """The share of the true values that reach that cutoff, or have that code."""
    expected: float
    """The mean of its probability, which should be near that."""
    brier: float
    """The mean squared error of the probability."""
    skill: float | None
    """1 less that over the error of always giving `observed`: 1 is perfect, and 0 is no use."""


class CandidateScores(Result):
    """An error is the estimate minus the truth, in the variable's unit. A figure that the samples
    or the method cannot give is null."""

    count: int
    """How many true values got an estimate."""
    unestimated: dict[str, int]
    """How many got none, by reason."""
    mean_error: float | None
    """The bias."""
    mae: float | None
    """The mean absolute error."""
    rmse: float | None
    """The root of the mean squared error."""
    common_rmse: float | None
    """The same over the true values that every candidate estimated, which decides `best`."""
    r2: float | None
    """The squared correlation of truth and estimate."""
    slope: float | None
    """Of the truth regressed on the estimate. Below 1, high estimates are too high."""
    mean_standardized_error: float | None
    """The mean of the error over the kriging standard deviation, which should be near 0."""
    rms_standardized_error: float | None
    """Its root mean square, which is near 1 if the kriging variance can be believed."""
    relative_error: RelativeError
    """Over the true values other than 0."""
    classes: ErrorClasses
    """Of those relative errors."""
    zero_truths: int
    """How many true values of 0 have no relative error."""
    scatter: list[tuple[float, float]]
    """Up to 1,000 evenly chosen pairs of [estimate, truth]."""
    probabilities: list[ProbabilityScores] = []
    """For indicator kriging, at each cutoff or code."""
    correct: float | None = None
    """For codes, the share of the true ones that were the likeliest. Their error is the distance
    from the probabilities to the truth, so `rmse` is the root of Brier's score."""


class ChiSquare(Result):
    """Pearson's test on the table of candidates by class, without continuity correction."""

    statistic: float
    """χ², with empty classes left out."""
    dof: int
    """Its degrees of freedom."""
    critical: float
    """The value that chance exceeds with the probability `alpha`."""
    p_value: float
    """The probability that chance exceeds the statistic."""
    independent: bool
    """True if the statistic is not above the critical value: the method does not matter."""


class ValidationResult(Result):
    """The errors of each candidate, and which is best."""

    dataset: UUID
    """The id of the dataset with the true values, with NAME_estimate, NAME_variance and NAME_error
    for each candidate, and with `fold` after a scheme. Codes have NAME_likeliest and
    NAME_probability_<code> in place of the first two."""
    candidates: dict[str, CandidateScores]
    """By name."""
    chi_square: ChiSquare | None
    """Whether the classes of error depend on the candidate; null with only one."""
    best: str | None
    """The candidate with the lowest `common_rmse`; null if they share no estimated sample."""
