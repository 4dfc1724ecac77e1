"""What an `estimation` job is asked."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, StrictBool

from orestat.services.modeling.estimation.settings import EstimationSettings
from orestat.services.specs.base import Count, Name
from orestat.services.specs.samples import SampledSpec
from orestat.services.specs.target import TargetSpec

_EXAMPLE: dict[str, Any] = {
    "kind": "estimation",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "target": {"grid": {"size": [10, 10, 10]}},
    "method": {
        "variogram": {"nugget": 0.1, "structures": [{"sill": 0.9, "ranges": [120, 90, 40]}]}
    },
    "search": {"radii": [200, 150, 60], "max_samples": 24},
}


class EstimationSpec(EstimationSettings, SampledSpec, title="Estimation"):
    """Estimate one variable at each block or point of a target."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["estimation"]
    """Names this kind of job."""
    target: TargetSpec
    """Where to estimate: {grid}, {block_model} or {dataset}."""
    discretization: Annotated[list[Count], Field(min_length=2, max_length=3)] | None = None
    """How many points stand for a block along each of the grid's axes. All ones is the centroid.
    Default: [4, 4, 2] for kriging on blocks, [4, 4] in 2-D, and else the centroid."""
    support: Literal["parent", "subblock"] | None = None
    """What is estimated in a sub-blocked model: each `parent` block, once for each domain in it,
    or each `subblock`. Default: parent. A block that is not divided is both."""
    diagnostics: StrictBool = False
    """Add V_holes, V_nearest, V_mean_distance, V_efficiency, V_slope, V_negative_weights and
    V_reason."""
    clip_negative: StrictBool = False
    """Raise negative estimates to 0, which adds metal. They are counted either way."""
    output: Name | None = None
    """What the names of the new columns start with. Default: the variable."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""
