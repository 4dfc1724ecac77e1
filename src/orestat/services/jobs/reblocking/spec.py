"""What a `reblocking` job is asked."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, StrictBool

from orestat.services.specs.base import JobSpec, Name, as_list
from orestat.services.specs.references import TableId
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.where import Where

_EXAMPLE: dict[str, Any] = {
    "kind": "reblocking",
    "source": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "target": {"grid": {"size": [20, 20, 10]}},
    "columns": ["cu_estimate"],
}


def _id_alone(given: Any) -> Any:
    """A target is written {block_model: ID}, so people write the source likewise."""
    return (
        given["block_model"]
        if isinstance(given, dict) and list(given) == ["block_model"]
        else given
    )


Names = Annotated[list[Name], BeforeValidator(as_list), Field(max_length=20_000)]


class ReblockingSpec(JobSpec, title="Reblocking"):
    """Average a block model's columns into other blocks, or read them at a dataset's points."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["reblocking"]
    """Names this kind of job."""
    source: Annotated[TableId, BeforeValidator(_id_alone)]
    """The id of the block model to read, which may have sub-blocks."""
    where: Where = {}
    """Read only the blocks of the source that meet every condition."""
    target: TargetSpec
    """Where to put the values: {grid}, {block_model} or {dataset}. A grid with size alone covers
    the source, from its corner and along its axes."""
    columns: Names = []
    """The columns to carry over, in which `*` is a wildcard. `filled` is the share of a block in
    which the first has a value. Default: all that can be averaged, with the grades first."""
    codes: Names = []
    """Columns of numbers that are codes, and take the commonest value instead of the mean. Text,
    and codes that a job made, do so anyway."""
    weight: Name | None = None
    """A column, such as the density, by which values count besides their volume. It is carried
    over too, as a mean by volume. Default: volume alone."""
    prefix: Name | None = None
    """What to put before the name of each new column. Default: nothing."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""
