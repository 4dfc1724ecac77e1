"""What a `reblocking` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class Balance(Result):
    """What the first column amounts to in one of the two models, where it has a value."""

    volume: float
    """In the length unit cubed (2-D: squared). In the target, each block counts by `filled`."""
    mean: float | None
    """By volume and `weight`; null for a code, or if there is no value."""
    content: float | None
    """The sum of volume times `weight` times the value, which stands for its metal; null for a
    code."""


class ReblockingSummary(Result):
    """How much of the target got values, and what became of the source."""

    filled: int
    """How many blocks or points got a value of the first column."""
    partly_filled: int
    """How many of those blocks have it in only a part of their volume."""
    empty: int
    """How many were selected and got none."""
    source: Balance | None
    """Of the source's selected blocks; null if the target is a dataset."""
    target: Balance | None
    """Of the new blocks; null if the target is a dataset."""


class ReblockingResult(Result):
    """The target with the source's columns under their own names, and `filled`."""

    block_model: UUID | None = None
    """The id of the block model made, if the target was a grid or a block model."""
    dataset: UUID | None = None
    """The id of the dataset made, if the target was a dataset."""
    summary: ReblockingSummary
    """Counts, and the balance of the first column."""
