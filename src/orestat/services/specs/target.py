"""Where a job puts its results: on a new grid, a stored block model or a dataset's points."""

from typing import Self

from pydantic import model_validator

from orestat.services.errors import listed
from orestat.services.specs.base import Spec
from orestat.services.specs.grid import GridSpec
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where


class TargetSpec(Spec, title="Target"):
    """Exactly one of `grid`, `block_model` and `dataset`. A 2-D target makes the job 2-D."""

    grid: GridSpec | None = None
    """A new block model. No default: give one of the three."""
    block_model: TableId | None = None
    """The id of a block model, whose columns the result shares. No default: give one of the
    three."""
    dataset: TableId | None = None
    """The id of a dataset, at whose points to work and whose columns the result shares. No default:
    give one of the three."""
    where: Where = {}
    """Work only on the blocks or rows that meet every condition."""

    @model_validator(mode="after")
    def _just_one(self) -> Self:
        given = [name for name in ("grid", "block_model", "dataset") if getattr(self, name)]
        if len(given) != 1:
            got = listed(given) or "none"
            raise ValueError(f"Give exactly one of grid, block_model and dataset; got {got}.")
        return self
