"""What a `classification` job is asked, and what it answers."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool

from orestat.services.modeling.rules.rules import Rule
from orestat.services.modeling.rules.square import SquareRule
from orestat.services.specs.base import JobSpec, Name
from orestat.services.specs.contents import Density, Fraction, Thickness
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where

_EXAMPLE: dict[str, Any] = {
    "kind": "classification",
    "block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "rule": {"type": "square", "measured": 40, "indicated": 80},
    "smooth": True,
}
_WIDEST = 10


def _smoothing(value: Any) -> Any:
    if not isinstance(value, int) or not 0 <= value <= _WIDEST:
        raise ValueError(f"Give true, false, or a whole number of blocks up to {_WIDEST}.")
    return value


class ClassificationSpec(JobSpec, title="Classification"):
    """Call each estimated block measured, indicated or inferred, by how well it is known."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["classification"]
    """Names this kind of job."""
    block_model: TableId
    """The id of an estimated or simulated block model."""
    variable: Name | None = None
    """The V of its columns V_estimate and V_variance, or V_r*. Default: the only one."""
    estimate: Name | None = None
    """The column of grades. Default: V_estimate, or else V_localized, V_mean or V."""
    variance: Name | None = None
    """The column of variances, for a rule that reads one. Default: V_variance, or else
    V_conditional_variance."""
    rule: Rule = SquareRule()
    """{type, measured, indicated, ...}. Default: the square rule, at 40 m and 80 m."""
    smooth: Annotated[
        StrictBool | Annotated[int, Field(strict=True, ge=0, le=_WIDEST)],
        BeforeValidator(_smoothing),
    ] = False
    """True makes each speck, a group of fewer than 6 blocks (4 in 2-D), join the category around
    it. A number first gives every block the median category within so many blocks along each axis.
    No block is lifted above what the limits on its drilling allow."""
    density: Density | None = None
    """In t/m³, for each category's tonnes: a number, or a column. Default: shares of the volume."""
    thickness: Thickness | None = None
    """The height of the blocks of a 2-D model, in its length unit: a number, or a column.
    `density` needs it there. Default: shares of the area."""
    fraction: Fraction | None = None
    """The part of each block that counts in those shares. Default: as in `resources`."""
    where: Where = {}
    """Classify only the blocks that meet every condition."""
    output: Name = "category"
    """The name of the new column."""
    overwrite: StrictBool = False
    """If the model has categories under that name, replace them in the selected blocks."""
