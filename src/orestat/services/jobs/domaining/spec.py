"""What a `domaining` job is asked."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from orestat.services.errors import listed
from orestat.services.specs.base import Count, JobSpec, Length, Name, Spec
from orestat.services.specs.grid import MOST_DIVISIONS
from orestat.services.specs.references import TableId
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.where import Where

BlockRule = Literal["centroid", "majority", "any"]

Divisions = Annotated[
    list[Annotated[Count, Field(le=MOST_DIVISIONS)]], Field(min_length=2, max_length=3)
]

_EXAMPLE: dict[str, Any] = {
    "kind": "domaining",
    "target": {"grid": {"size": [10, 10, 10]}},
    "solids": {"ore": "3fa85f64-5717-4562-b3fc-2c963f66afa6"},
    "output": "domain",
}


class NearestSpec(Spec, title="NearestSample"):
    """The code of the nearest sample that has one. Ties go to the earlier row."""

    dataset: TableId
    """The id of the samples."""
    column: Name
    """Their column of codes, text or numbers."""
    where: Where = {}
    """Use only the samples that meet every condition."""
    max_distance: Length | None = None
    """Leave uncoded what has no sample this near, in the data's length unit. Default: no limit."""


class DomainingSpec(JobSpec, title="Domaining"):
    """Code blocks or points by `solids`, by `below` or `above` (or both), or by `nearest`."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["domaining"]
    """Names this kind of job."""
    target: TargetSpec
    """What to code: {grid}, {block_model} or {dataset}. A grid with size alone covers the solids,
    surfaces or samples."""
    solids: Annotated[dict[Name, TableId], Field(min_length=1, max_length=200)] | None = None
    """The id of the closed solid for each code. No default: give one way to code."""
    priority: list[Name] | None = None
    """The codes of `solids`; where solids overlap, the earlier wins. Default: as written."""
    outside: Name | None = None
    """The code of what is in none of `solids`. Default: a missing value."""
    below: TableId | None = None
    """The id of an open surface. The code is 1 on and below it, 0 above, and missing beyond its
    edge. No default: give one way to code."""
    above: TableId | None = None
    """The id of an open surface. The code is 1 above it, 0 on and below, and missing beyond its
    edge. With `below`, 1 is between the two. No default: give one way to code."""
    nearest: NearestSpec | None = None
    """Take the code of the nearest sample: {dataset, column}. No default: give one way to code."""
    rule: BlockRule = "centroid"
    """A block that is partly inside is coded if its `centroid` is inside, if its `majority` is, or
    if `any` of it is. The last two give it the code with the largest share."""
    subblocks: Divisions | None = None
    """Divide the blocks that a boundary cuts, into at most so many cells along each of the grid's
    axes. Each cell takes the code at its center, and cells of one code are merged into boxes.
    Default: no block is divided."""
    output: Name | None = None
    """The column of codes. Default: domain; for surfaces below, above or between; for `nearest`
    its column."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = [name for name in ("solids", "below", "above", "nearest") if getattr(self, name)]
        if len(given) != 1 and given != ["below", "above"]:
            raise ValueError(
                "Give one of solids, below, above and nearest, or below with above; got"
                f" {listed(given) or 'none'}. Run a job for each."
            )
        if not self.solids and (self.priority or self.outside):
            raise ValueError("priority and outside go with solids. Remove them.")
        return self
