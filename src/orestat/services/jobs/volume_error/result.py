"""What a `volume_error` job answers."""

from orestat.services.modeling.results import Result


class ErrorCurve(Result):
    """The same figures at other cutoffs, for drawing."""

    cutoff: list[float]
    """In the variable's unit."""
    ore: list[float]
    """At each."""
    deficit: list[float]
    """At each."""
    excess: list[float]
    """At each."""


class VolumeErrorResult(Result):
    """Shares are fractions of the whole volume, ore and waste."""

    ore: float
    """The share at or above the cutoff."""
    error: float
    """The deficit plus the excess."""
    deficit: float
    """The share that is called waste, and is near enough to the cutoff to be ore."""
    excess: float
    """The share that is called ore, and may be waste. Above the deficit, ore may be overstated."""
    optimistic: float
    """The error at σ less its standard deviation."""
    pessimistic: float
    """The error at σ plus its standard deviation."""
    max_sigma: dict[str, float | None]
    """For each of `limits`, the largest σ whose error is within it; null if every σ is."""
    sigma: float
    """The σ used."""
    sigma_sd: float
    """Its standard deviation."""
    interval: list[float]
    """The lowest and the highest grade in doubt."""
    variance_ratio: float | None
    """The variance of blocks over that of samples; null if the curve is that of blocks."""
    curve: ErrorCurve
    """Ore and its error against the cutoff."""
