"""What a `composite` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class MetalLost(Result):
    """Where the difference between the metal in and out went, in the same unit."""

    cap: float
    """Cut off by `cap`."""
    coverage: float
    """In composites that are sampled over less than `min_coverage`."""
    residuals: float
    """In residuals that were dropped."""


class MetalBalance(Result):
    """One variable before and after. Metal is grade times sampled length, times any `weight`."""

    samples: int
    """How many selected intervals have a value."""
    composites: int
    """How many composites have one."""
    length_in: float
    """The sampled length of the intervals, in the data's length unit."""
    length_out: float
    """That of the composites, with whatever was counted as zero."""
    mean_in: float | None
    """The mean of the intervals, weighted by length and any `weight`, in the variable's unit."""
    mean_out: float | None
    """The mean of the composites, weighted likewise."""
    metal_in: float
    """The metal in the intervals, before any cap."""
    metal_out: float
    """The metal in the composites."""
    lost: MetalLost
    """The difference, by cause."""


class CompositeSummary(Result):
    """What went in and what came out."""

    holes: int
    """How many holes have a composite."""
    intervals: int
    """How many rows of the drillholes were selected."""
    composites: int
    """How many rows the new dataset has."""
    residuals: int
    """How many of those are cut short by a contact or an end of their hole."""
    mean_length: float
    """The mean length of a composite, in the data's length unit."""


class CompositeResult(Result):
    """The composites, with `length`, each variable V and its sampled V_length. Other columns of
    text or codes have the value that fills most of the composite. Whole holes also have
    `thickness`, and with a `layer` its `true_thickness`."""

    dataset: UUID
    """The id of the dataset made."""
    summary: CompositeSummary
    """Counts of holes, intervals and composites."""
    metal: dict[str, MetalBalance]
    """For each variable, the metal in and out."""
