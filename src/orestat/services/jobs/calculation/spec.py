"""What a `calculation` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from orestat.services.specs.base import JobSpec, Name, Number, either
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.where import Expression

_EXAMPLE: dict[str, Any] = {
    "kind": "calculation",
    "target": {"block_model": "3fa85f64-5717-4562-b3fc-2c963f66afa6"},
    "columns": {
        "bench": "z // 10 * 10",
        "material": "'oxide' if z > 2400 else 'fresh'",
        "rock_density": "lookup(material, {'oxide': 2.3, 'fresh': 2.7})",
    },
}
"""Its columns are in the order of the alphabet too, into which a JSON schema puts them."""

if TYPE_CHECKING:
    Definition = str | float
else:
    Definition = either("an expression as text, or a number", text=Expression, number=Number)


class CalculationSpec(JobSpec, title="Calculation"):
    """Add columns to samples or blocks, each from an expression of the others."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["calculation"]
    """Names this kind of job."""
    target: TargetSpec
    """What gets the columns: {dataset}, {block_model}, or a {grid} with its origin and count."""
    columns: Annotated[dict[Name, Definition], Field(min_length=1, max_length=100)]
    """The expression for each new column, in order, so that a later one may use an earlier one.
    It is written as in Python, with arithmetic, comparisons, `and`, `or`, `not`, `in` and
    `a if test else b`. The functions are `abs`, `min`, `max`, `sqrt`, `log`, `exp`, `round`,
    `missing(x)`, `coalesce(x, 0)`, `lookup(rock, {'A': 2.9}, 2.6)` and `col('any name')`. A missing
    input gives a missing result. The name `V_r*` makes a column for each realization of
    `col('Cu_r*')`."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""
    length_unit: Literal["m", "ft"] | None = None
    """The unit of a new grid. Default: m, or that of a stored target."""

    @model_validator(mode="after")
    def _grid_is_placed(self) -> Self:
        if self.target.grid and not self.target.grid.count:
            raise ValueError(
                "There are no samples for target.grid to cover. Give origin and count."
            )
        return self
