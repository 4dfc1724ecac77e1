"""The change of support of an indicator kriging, from samples to mining units."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from orestat.core.resources.patterns import Block
from orestat.services.errors import Invalid
from orestat.services.modeling.discretization import USUAL_SPLIT
from orestat.services.modeling.estimation.kriging import OrdinaryKriging
from orestat.services.modeling.estimation.method import MethodContext
from orestat.services.runtime.notices import concerning
from orestat.services.specs.base import Angle, Spec, filled
from orestat.services.specs.block import Size, edges
from orestat.services.specs.variogram import VariogramChoice


class ChangeOfSupport(Spec, title="IndicatorSupport"):
    """Shrink each target's distribution about its mean, so that it is of mining units. Give either
    `size` or `variance_ratio`."""

    size: Size | None = None
    """The edges of a mining unit, in the data's length unit. Default: use `variance_ratio`."""
    azimuth: Angle | None = None
    """With `size`, that of the unit's Y axis, in degrees. Default: the target's."""
    variogram: VariogramChoice | None = None
    """With `size`, that of the grades themselves. Default: "auto"."""
    variance_ratio: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None
    """The variance of mining units over that of samples, within one block's distribution. It is
    lower than over the whole deposit. Default: from `size` and the blocks' kriging variance."""

    @model_validator(mode="after")
    def _has_size_or_ratio(self) -> Self:
        if (self.size is None) == (self.variance_ratio is None):
            raise ValueError("Give either the size of a mining unit or variance_ratio.")
        if self.size is None and (self.variogram or self.azimuth is not None):
            raise ValueError("variogram and azimuth go with size. Remove them, or variance_ratio.")
        return self

    @property
    def unit(self) -> Block:
        """With `size`, once it is checked."""
        size = edges(filled(self.size), False)
        split = tuple(USUAL_SPLIT[: len(size)])
        return Block(size=tuple(size), split=split, azimuth=filled(self.azimuth))

    @property
    def kriging(self) -> OrdinaryKriging:
        """Of the grades themselves. Their variogram is checked or fitted as any kriging's is."""
        return OrdinaryKriging().replace(variogram=self.variogram or "auto")

    def fill_in(self, context: MethodContext, pooled: "ChangeOfSupport | None") -> Self:
        """`pooled` is that of all domains together, for one that is too small for a fit."""
        if self.size is None:
            return self
        field, stand_in = f"{context.field}.change_of_support", pooled.kriging if pooled else None
        with concerning("For the change of support"):
            kriging = self.kriging.fill_in(replace(context, field=field, pooled=stand_in))
        if (model := kriging.model) and not model.bounded:
            detail = "A power model has no sill, and so gives no variance. Use another model."
            raise Invalid(detail, f"{field}.variogram")
        grid = context.inputs.target.table.grid
        return self.replace(
            size=self._checked_size(context, f"{field}.size"),
            azimuth=(grid.azimuth if grid else 0.0) if self.azimuth is None else self.azimuth,
            variogram=kriging.variogram,
        )

    def _checked_size(self, context: MethodContext, field: str) -> list[float]:
        is_2d, grid = context.inputs.is_2d, context.inputs.target.table.grid
        size = edges(filled(self.size), is_2d)
        if len(size) != (2 if is_2d else 3):
            raise Invalid(f"The job is {2 if is_2d else 3}-D. Give as many edges.", field)
        if grid and any(unit > panel for unit, panel in zip(size, grid.size, strict=False)):
            detail = f"A mining unit must fit in a block, whose size is {list(grid.size)}."
            raise Invalid(f"{detail} Use a smaller unit or larger blocks.", field)
        return size
