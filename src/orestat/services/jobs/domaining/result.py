"""What a `domaining` job answers."""

from uuid import UUID

from orestat.services.modeling.results import Result


class DomainRow(Result):
    """One code, over the selected rows. Volumes are in the length unit cubed (2-D: squared)."""

    code: str | float
    """The value in the column."""
    count: int
    """How many blocks or points have it."""
    coded_volume: float | None
    """The volume of those blocks, taken whole; null for points."""
    volume: float | None
    """The domain's volume from the fractions of all blocks, coded or not; null for points."""
    solid_volume: float | None
    """The volume of the solid itself, if the code has one."""


class DomainingSummary(Result):
    """How the target was coded."""

    coded: int
    """How many blocks or points this job gave a code."""
    uncoded: int
    """How many it selected and left with a missing value."""
    not_selected: int
    """How many fail `target.where`."""
    domains: list[DomainRow]
    """A row for each code; none if there are more than 1,000."""


class DomainingResult(Result):
    """The target with the column V and, for blocks, V_fraction. With several solids, blocks also
    have V_fraction_<code> for each."""

    block_model: UUID | None = None
    """The id of the block model made, if the target was a grid or a block model."""
    dataset: UUID | None = None
    """The id of the dataset made, if the target was a dataset."""
    summary: DomainingSummary
    """Counts and volumes by code, with each solid's own volume."""
