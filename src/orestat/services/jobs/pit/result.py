"""What a `pit` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class Shell(Result, title="PitShell"):
    """The best pit at one revenue factor. Its figures are at the full price and its cutoff, unless
    they say otherwise. Over realizations they are means, in which each picks its own ore."""

    revenue_factor: float
    """That which gave it its shape."""
    value: float
    """Revenue less the costs of its ore and its waste, not discounted. It is highest at 1."""
    value_at_factor: float
    """The same at the price times the factor, at which no pit is worth more."""
    profit: float
    """`value` less the capital cost."""
    blocks: int
    """How many rows of the model it holds, apart from those that are all air."""
    ore_tonnes: float | None
    """Metric; null for values without a density."""
    waste_tonnes: float | None
    """All its other rock."""
    grade: float | None
    """The ore's mean; null without ore or without grades."""
    metal: float | None
    """In the ore, before recovery: in tonnes, or in troy ounces if the grade is in g/t."""
    strip_ratio: float | None
    """Tonnes of waste for each tonne of ore."""
    bottom: float | None
    """The elevation of its lowest floor; null if it is empty."""


class PitResult(Result):
    """The smallest of the most valuable pits. Money is in the currency of the prices."""

    block_model: UUID
    """The id of the model with the new columns."""
    surface: UUID | None
    """The id of the pit of factor 1 as an open mesh; null if there is no such pit."""
    summary: Shell
    """The pit of factor 1."""
    shells: list[Shell]
    """One for each revenue factor, from the lowest. Each holds those before it."""
    cutoff: float | None
    """The grade from which a mined block is ore; null for ready-made values."""
    realizations: int
    """How many there are; 0 for one column."""
