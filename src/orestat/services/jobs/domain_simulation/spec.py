"""What a `domain_simulation` job is asked."""

from typing import Any, Literal

from pydantic import ConfigDict, Field, StrictBool

from orestat.services.specs.base import Count, JobSpec, Name, Seed
from orestat.services.specs.domains import DomainName
from orestat.services.specs.references import TableId
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.unfold import UnfoldSpec
from orestat.services.specs.where import Where

MOST_CODES = 30

_EXAMPLE: dict[str, Any] = {
    "kind": "domain_simulation",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "column": "rock",
    "target": {"grid": {"size": [10, 10, 10]}},
    "realizations": 20,
    "seed": 1,
}


class DomainSimulationSpec(JobSpec, title="DomainSimulation"):
    """Draw realizations of a column of codes, such as rock types, by plurigaussian simulation."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["domain_simulation"]
    """Names this kind of job."""
    dataset: TableId
    """The id of the drillholes or points that have the codes."""
    column: Name
    """Their column of codes, text or numbers. It may have up to 30 different ones."""
    where: Where = {}
    """Use only the samples that meet every condition."""
    target: TargetSpec
    """Where to draw: {grid}, {block_model} or {dataset}. A block takes the code at its centroid."""
    unfold: UnfoldSpec | None = None
    """Replace z with the height above a surface, in samples and targets alike. Default: z as it
    is."""
    youngest: list[DomainName] = Field([], max_length=MOST_CODES)
    """Codes that cut or cover the others, such as soil and then a dyke. Each cuts all that are not
    before it. The order of the rest is chosen from their contacts."""
    realizations: Count = 100
    """How many to draw."""
    seed: Seed | None = None
    """The same seed gives the same realizations. Default: a new one."""
    output: Name | None = None
    """What the names of the new columns start with. Default: the column."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""
