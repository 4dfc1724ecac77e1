"""What a `neighborhood` job is asked."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from orestat.services.modeling.estimation.settings import EstimationSettings
from orestat.services.specs.base import Count
from orestat.services.specs.ellipsoid import Radii
from orestat.services.specs.grid import BlockSize
from orestat.services.specs.samples import SampledSpec
from orestat.services.specs.target import TargetSpec

MOST_CASES = 500

_EXAMPLE: dict[str, Any] = {
    "kind": "neighborhood",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "target": {"grid": {"size": [10, 10, 10]}},
    "max_samples": [8, 16, 32],
    "radii": [100, [200, 150, 60]],
    "sizes": [[10, 10, 10], [20, 20, 10]],
}
_SOME = Field(min_length=1, max_length=MOST_CASES)
Size = Annotated[
    list[BlockSize],
    Field(min_length=2, max_length=3),
    BeforeValidator(lambda s: [s] * 3 if type(s) in (int, float) else s),
]


class NeighborhoodSpec(EstimationSettings, SampledSpec, title="Neighborhood"):
    """Krige some of a target's blocks with every combination of the values listed."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["neighborhood"]
    """Names this kind of job."""
    target: TargetSpec
    """The blocks or points to try them on: {grid}, {block_model} or {dataset}."""
    max_samples: Annotated[list[Count], _SOME] | None = None
    """The sample counts to try. Default: the search's, if `radii` or `sizes` is given, and else
    4 to 64."""
    radii: Annotated[list[Radii], _SOME] | None = None
    """The search radii to try, in the data's length unit: each one length or a list of three, on
    the search's axes. Default: the search's."""
    sizes: Annotated[list[Size], _SOME] | None = None
    """The block sizes to try, in the data's length unit: each one edge or a list, about the same
    centroids. Default: the target's."""
    discretization: Annotated[list[Count], Field(min_length=2, max_length=3)] | None = None
    """How many points stand for a block along each axis. Default: [4, 4, 2]."""
    blocks: Count = 5000
    """About how many of the selected blocks to try, spread over the target."""
