"""What a `spacing` job answers."""

from orestat.services.modeling.results import Result


class SpacingRow(Result):
    """One pattern. σ is the kriging standard deviation, over the places that a block can have
    among the holes; it is null if no block is estimated."""

    spacing: float | list[float]
    """As given, in the job's length unit."""
    sides: list[float]
    """The distance between holes on a line, and between lines."""
    mean_sigma: float | None
    """In the variable's unit."""
    min_sigma: float | None
    """That of the best placed block."""
    max_sigma: float | None
    """That of the worst placed."""
    unestimated: float
    """The share of the blocks for which the search finds too few samples."""
    holes_per_hectare: float
    """In 10,000 m², whatever the length unit."""
    meters_per_hectare: float | None
    """Of drilling; null in 2-D without `hole_length`."""
    volume_error: float | None
    """The error at `mean_sigma`, as a fraction of the volume; null unless it was asked for."""
    deficit: float | None
    """The part of that error below the cutoff."""
    excess: float | None
    """The part above it."""
    category: str | None
    """The one of `limits` with the smallest limit that it meets, with every block estimated."""


class SpacingResult(Result):
    """What each pattern would give."""

    rows: list[SpacingRow]
    """In the order of `spacings`."""
    widest: dict[str, float | list[float] | None]
    """For each of `volume_error.limits`, the spacing with the fewest holes that meets it; null if
    none does."""
    max_sigma: dict[str, float | None]
    """For each of them, the largest σ that meets it; null if every σ does."""
    length_unit: str
    """`m` or `ft`."""
