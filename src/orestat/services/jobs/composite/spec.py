"""What a `composite` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AliasChoices, ConfigDict, Field, field_validator, model_validator

from orestat.core.drillholes.cutting import Residual
from orestat.services.specs.base import (
    Coordinate,
    JobSpec,
    Length,
    Name,
    Number,
    Spec,
    as_list,
    either,
)
from orestat.services.specs.orientation import LayerSpec
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where

if TYPE_CHECKING:
    Support = float | Literal["hole"]
    Cap = float | dict[str, float]
else:
    Support = either('a number or "hole"', number=Length, text=Literal["hole"])
    Cap = either("a number or {variable: number}", number=Number, object=dict[Name, Number])

_EXAMPLE: dict[str, Any] = {
    "kind": "composite",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "length": 4,
    "variables": ["Cu", "Au"],
    "domain": "rock",
    "residual": "merge",
}


class BenchSpec(Spec, title="Benches"):
    """Level slices, whose floors are at `origin` plus any multiple of `height`."""

    origin: Coordinate = 0
    """The elevation of any one floor, in the data's length unit."""
    height: Length
    """The height of a bench, in the data's length unit."""


class CompositeSpec(JobSpec, title="Composite"):
    """Average the intervals of drillholes over equal lengths, benches or whole holes."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["composite"]
    """Names this kind of job."""
    dataset: TableId
    """The id of the drillholes."""
    length: Support | None = None
    """The length of a composite down the hole, in the data's length unit; or "hole" for one 2-D
    point for each hole and domain. Default, without `bench`: the commonest length of a sample."""
    bench: BenchSpec | None = None
    """Instead of a length, cut where a hole passes a bench floor. Default: cut by `length`."""
    layer: LayerSpec | None = None
    """With `length: hole`, how the layer lies. It adds `true_thickness`, and makes `thickness` the
    layer's, measured vertically. Default: `thickness` is the vertical extent of the intercept."""
    variables: Annotated[list[Name], Field(max_length=2000)] | None = Field(
        None, validation_alias=AliasChoices("variables", "variable")
    )
    """The columns to average; `*` is a wildcard. Default: every column of measurements."""
    domain: Name | None = Field(None, validation_alias=AliasChoices("domain", "domains"))
    """A column of codes. A composite ends wherever the code changes. Default: no contacts."""
    where: Where = {}
    """Use only the intervals that meet every condition. No composite spans another."""
    cap: Cap | None = None
    """Lower samples to this before averaging, in their unit: one number for all variables, or
    {variable: number}. Default: no cap."""
    min_coverage: Annotated[Number, Field(ge=0, le=1)] = 0.5
    """The share of a composite's own length that must be sampled for it to have a value."""
    residual: Residual = "keep"
    """What becomes of a composite that a contact or an end of the hole cuts short. `merge` joins
    it to its neighbor in the same domain, if it has one."""
    unsampled: Literal["ignore", "zero"] = "ignore"
    """Whether gaps and missing values are left out of the average, or count as zero."""
    weight: Name | None = None
    """A column, such as density, that weights the samples besides their length. Default: none."""

    @field_validator("variables", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return as_list(value)

    @field_validator("domain", mode="before")
    @classmethod
    def _column(cls, value: Any) -> Any:
        """Other jobs have `domains: {column}`."""
        return value["column"] if isinstance(value, dict) and set(value) == {"column"} else value

    @model_validator(mode="after")
    def _one_support(self) -> Self:
        if self.bench and self.length:
            raise ValueError("Give length or bench, not both. Run a job for each.")
        if self.length == "hole" and self.residual != "keep":
            raise ValueError("A whole hole leaves no residual. Remove residual, or give a length.")
        if self.layer and self.length != "hole":
            raise ValueError('layer measures whole intercepts. Set length to "hole", or remove it.')
        return self

    @property
    def step(self) -> float:
        """The least distance down a hole that has, on average, one composite."""
        if self.bench:
            return self.bench.height
        return self.length if isinstance(self.length, float) else float("inf")

    def cap_of(self, variable: str) -> float | None:
        return self.cap.get(variable) if isinstance(self.cap, dict) else self.cap
