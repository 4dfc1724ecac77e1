"""What a `recoverable` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class Recovery(Result):
    """What lies at or above a cutoff."""

    cutoff: float
    """In the variable's unit."""
    tonnes: float
    """As a share of all, from 0 to 1, at one density."""
    grade: float | None
    """Their mean; null if there are none."""
    metal: float
    """`tonnes` times `grade`."""


class SupportChange(Result):
    """From the samples of one domain to its mining units."""

    r: float
    """The coefficient of the change of support: 1 for a point, and 0 for the whole deposit."""
    samples: int
    """How many make the histogram."""
    mean: float
    """Theirs, declustered."""
    variance: float
    """That of their Hermite series."""
    block_variance: float
    """That of the units."""
    coefficients: list[float]
    """Of the series, for polynomials of unit variance with H₁(y) = −y."""
    share: float
    """The domain's weight in the whole curve: its share of the estimated volume, or without a
    target of the declustered samples."""
    curve: list[Recovery]
    """By the discrete Gaussian model."""


class RecoveryCurves(Result):
    """All but `curve` are over the estimated panels, and are empty without a target."""

    curve: list[Recovery]
    """Of the units, by the discrete Gaussian model."""
    kriged_panels: list[Recovery] = []
    """Of whole panels at their estimates."""
    conditioned: list[Recovery] = []
    """Of the units, by uniform conditioning."""
    kriged_units: list[Recovery] = []
    """With `localize`, of the units at their own estimates, which rank them."""
    localized: list[Recovery] = []
    """With `localize`, of the units at their localized grades."""


class PanelSummary(Result):
    """What became of the panels."""

    estimated: int
    """How many have an estimate. In a sub-blocked model, this counts rows."""
    unestimated: dict[str, int]
    """How many have none, by reason."""
    mean_estimate: float | None
    """By volume."""
    mean_slope: float | None
    """That of the regression of the true grade on the estimate, which the method takes to be 1."""


class RecoverableResult(RecoveryCurves):
    """Each curve has an entry for each cutoff, in rising order."""

    r: float | None
    """The coefficient of the change of support. Null with several domains, which each have one."""
    mean: float
    """That of the declustered samples, and so of the units."""
    variance: float | None
    """That of the samples' Hermite series; null with several domains."""
    block_variance: float | None
    """That of the units, likewise."""
    coefficients: list[float] | None
    """Those of the series, likewise, for polynomials of unit variance with H₁(y) = −y."""
    domains: dict[str, SupportChange]
    """By name. Empty without `domains`."""
    drawn: RecoveryCurves
    """The same curves at about forty cutoffs, for drawing."""
    summary: PanelSummary | None = None
    """Null without a target."""
    block_model: UUID | None = None
    """The id of the new model: of panels, or with `localize` of units. Null without a target."""
