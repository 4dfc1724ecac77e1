"""What a `calculation` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class CalculatedColumn(Result):
    """The values that one expression gave, over the selected rows and all realizations."""

    name: str
    """As in the spec's `columns`."""
    realizations: int
    """How many columns it stands for; 0 if it is one plain column."""
    count: int
    """How many values there are."""
    missing: int
    """How many are missing."""
    min: float | None
    """The lowest; null for text."""
    mean: float | None
    """The mean, in which blocks weigh by their volume and samples all alike; null for text."""
    max: float | None
    """The highest; null for text."""
    codes: dict[str, int]
    """For text, how often each code occurs. Empty for numbers, or if there can be over 200."""


class CalculationSummary(Result):
    """What was calculated."""

    selected: int
    """How many blocks or points it was calculated for."""
    not_selected: int
    """How many fail `target.where`."""
    columns: list[CalculatedColumn]
    """A row for each expression."""


class CalculationResult(Result):
    """The target with the new columns."""

    block_model: UUID | None = None
    """The id of the block model made, if the target was a grid or a block model."""
    dataset: UUID | None = None
    """The id of the dataset made, if the target was a dataset."""
    summary: CalculationSummary
    """Counts, ranges and means of the new columns."""
