"""What a `neighborhood` job answers."""

from orestat.services.modeling.results import Result
from orestat.services.specs.ellipsoid import Radii


class NeighborhoodCase(Result):
    """Means over the blocks that this case estimates; null if there are none."""

    max_samples: int | None
    """The sample count tried; null for the search's own."""
    radii: Radii | None
    """The radii tried, in the data's length unit; null for the search's own."""
    size: list[float] | None
    """The block size; null for points."""
    estimated: int
    """How many of the blocks tried got an estimate."""
    efficiency: float | None
    """1 less the kriging variance over the block's own. At or below 0, the mean is as good."""
    slope: float | None
    """Of the true grade on the estimate. Below 1, high estimates are too high."""
    negative_weights: float | None
    """The sum of the weights below 0."""
    variance: float | None
    """The kriging variance, in the variable's unit squared."""
    samples: float | None
    """The number of samples used."""


class NeighborhoodResult(Result):
    """What each combination gives."""

    blocks: int
    """How many blocks were tried."""
    cases: list[NeighborhoodCase]
    """With the sample count changing fastest, then the radii, then the size."""
