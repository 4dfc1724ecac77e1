"""What a `simulation` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool

from orestat.services.specs.base import Count, JobSpec, Length, Name, Number, Spec, either
from orestat.services.specs.joint import VariableSettings
from orestat.services.specs.simulation import SimulationSetup

_AXES = Field(min_length=2, max_length=3)


class UpscaleSize(Spec):
    """Larger blocks, by their size."""

    size: Annotated[list[Length], _AXES]
    """Their edges in the data's length unit: whole multiples of the grid's."""


if TYPE_CHECKING:
    Upscale = int | list[int] | UpscaleSize
else:
    Upscale = either(
        "a number of nodes, a list of them for each axis, or {size}",
        number=Count,
        list=Annotated[list[Count], _AXES],
        object=UpscaleSize,
    )


_EXAMPLE: dict[str, Any] = {
    "kind": "simulation",
    "dataset": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "variable": "cu",
    "target": {"grid": {"size": [10, 10, 10]}},
    "variogram": {"nugget": 0.1, "structures": [{"sill": 0.9, "ranges": [120, 90, 40]}]},
    "realizations": 20,
    "seed": 1,
    "cutoffs": [0.35],
}


class SimulationSpec(SimulationSetup, JobSpec, title="Simulation"):
    """Draw realizations of a grade, whose spread shows what the samples leave unknown."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["simulation"]
    """Names this kind of job."""
    upscale: Upscale | None = None
    """Average this many nodes along each axis into one block, or give the blocks' {size}. The
    result is then a new model of those blocks alone. Default: keep the nodes."""
    cutoffs: list[Number] = Field([], max_length=100)
    """For each, a column with the share of realizations at or above it. In the variable's unit."""
    quantiles: list[Annotated[float, Field(strict=True, ge=0, le=100)]] = Field(
        [10.0, 50.0, 90.0], max_length=101
    )
    """For each percentile, a column. P10 is the low case."""
    output: Name | None = None
    """What the names of the new columns start with. Default: the variable, or "value". With
    `variables`, it goes before each one's name."""
    overwrite: StrictBool = False
    """Where the target has columns of these names, replace their values in the selected rows."""

    def alone(self, variable: str) -> Self:
        own = self.by_variable.get(variable, VariableSettings())
        output = own.output or (f"{self.output}_{variable}" if self.output else variable)
        cutoffs = self.cutoffs if own.cutoffs is None else list(dict.fromkeys(own.cutoffs))
        return super().alone(variable).replace(output=output, cutoffs=cutoffs)

    def with_outputs(self) -> Self:
        """With what each variable's columns start with."""
        if not self.variables:
            return self.replace(output=self.output or self.variable or "value")
        given = {name: self.by_variable.get(name, VariableSettings()) for name in self.variables}
        named = {name: own.replace(output=self.alone(name).output) for name, own in given.items()}
        return self.replace(by_variable=named)

    def each_alone(self) -> list[Self]:
        return [self.alone(name) for name in self.variables] if self.variables else [self]

    @property
    def is_upscaled(self) -> bool:
        return self.upscale is not None

    @property
    def is_stored(self) -> bool:
        return True
