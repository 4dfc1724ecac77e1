"""What a `domain_simulation` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result
from orestat.services.specs.variogram import VariogramSpec


class AmountRange(Result):
    """One figure over the realizations."""

    mean: float
    """Its mean."""
    p10: float
    """The low case."""
    p50: float
    """The median."""
    p90: float
    """The high case."""


class SimulatedCode(Result):
    """One code, in the samples and in the rows that were simulated."""

    code: str | float
    """The value in the columns."""
    column: str
    """The name of the column with its probability."""
    samples: int
    """How many samples have it."""
    logged_share: float
    """Its share of the logged length, or of the points. Clustered drilling biases it."""
    nearest_share: float
    """Its share of the target if each row took the code of the nearest sample."""
    share: AmountRange
    """Its share of the simulated volume, or of the points."""
    volume: AmountRange | None
    """In the length unit cubed (2-D: squared); null for points."""


class CodeContact(Result):
    """Two codes."""

    codes: list[str | float]
    """The two."""
    logged: int
    """How often they follow each other in a hole, or are neighboring points."""
    kept_apart: bool
    """Whether the rule puts a third code between them."""
    touching: float | None
    """How many faces their blocks share in a realization, on average; null without a regular grid.
    Codes that are kept apart touch where what lies between is thinner than a block."""


class RuleField(Result):
    """One Gaussian field of the truncation rule, as it is likeliest."""

    bands: list[list[str | float]]
    """The codes in each of its bands, from low values to high. Later fields divide them."""
    variogram: VariogramSpec
    """Of the field without its linear drift."""


class DomainSimulationSummary(Result):
    """What the realizations have in common, and how they differ."""

    realizations: int
    """How many were drawn."""
    nodes: int
    """How many blocks or points were simulated."""
    codes: list[SimulatedCode]
    """A row for each code."""
    contacts: list[CodeContact]
    """A row for each two codes."""
    rule: list[RuleField]
    """The fields, in the order in which they cut each other."""


class DomainSimulationResult(Result):
    """The target with the codes V_r1, V_r2, ..., V_probability_<code> and V_likeliest."""

    block_model: UUID | None = None
    """The id of the block model made, if the target was a grid or a block model."""
    dataset: UUID | None = None
    """The id of the dataset made, if the target was a dataset."""
    summary: DomainSimulationSummary
    """Shares and volumes with their ranges, contacts, and the rule."""
