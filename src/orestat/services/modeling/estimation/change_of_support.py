"""The change of support of an indicator kriging, from samples to mining units."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from orestat.core.resources.distribution import variance_ratio
from orestat.core.resources.patterns import Block
from orestat.services.errors import Invalid
from orestat.services.modeling.discretization import USUAL_SPLIT
from orestat.services.modeling.domains import in_domain
from orestat.services.modeling.estimation.kriging import OrdinaryKriging
from orestat.services.modeling.estimation.method import MethodContext
from orestat.services.modeling.variograms import fitted
from orestat.services.runtime.notices import concerning, warn
from orestat.services.specs.base import Angle, Spec, filled
from orestat.services.specs.block import Size, edges
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec

_LEAST_RATIO = 0.5
"""Below this, the shape of the samples' distribution is far from that of the units."""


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
    """The variance of mining units over that of samples. Default: 1 less the mean variogram
    within a unit over the sill."""

    @model_validator(mode="after")
    def _has_size_or_ratio(self) -> Self:
        if (self.size is None) == (self.variance_ratio is None):
            raise ValueError("Give either the size of a mining unit or variance_ratio.")
        if self.size is None and (self.variogram or self.azimuth is not None):
            raise ValueError("variogram and azimuth go with size. Remove them, or variance_ratio.")
        return self

    @property
    def ratio(self) -> float:
        if self.variance_ratio:
            return self.variance_ratio
        size = edges(filled(self.size), False)
        split = tuple(USUAL_SPLIT[: len(size)])
        unit = Block(size=tuple(size), split=split, azimuth=filled(self.azimuth))
        return float(variance_ratio(fitted(self.variogram), unit.support))

    @property
    def _kriging(self) -> OrdinaryKriging:
        """The grades' variogram is checked or fitted as that of a kriging is."""
        return OrdinaryKriging().replace(variogram=self.variogram or "auto")

    def fill_in(self, context: MethodContext, pooled: "ChangeOfSupport | None") -> Self:
        """`pooled` is that of all domains together, for one that is too small for a fit."""
        spec, field = self, f"{context.field}.change_of_support"
        if self.size is not None:
            kriging, stand_in = self._kriging, pooled._kriging if pooled else None
            with concerning("For the change of support"):
                kriging = kriging.fill_in(replace(context, field=field, pooled=stand_in))
            if (model := kriging.model) and not model.bounded:
                detail = "A power model has no sill, and so gives no variance. Use another model."
                raise Invalid(detail, f"{field}.variogram")
            grid = context.inputs.target.table.grid
            spec = self.replace(
                size=self._checked_size(context, f"{field}.size"),
                azimuth=(grid.azimuth if grid else 0.0) if self.azimuth is None else self.azimuth,
                variogram=kriging.variogram,
            )
        is_known = spec.variance_ratio or isinstance(spec.variogram, VariogramSpec)
        if is_known and (ratio := spec.ratio) < _LEAST_RATIO:
            detail = (
                f"Mining units{in_domain(context.domain)} keep only {ratio:.0%} of the samples'"
                " variance. The affine correction keeps the samples' skewness, which units so much"
                " smoother would lose. Compare with a simulation, or with uniform conditioning."
            )
            warn("affine_correction_strained", detail)
        return spec

    def _checked_size(self, context: MethodContext, field: str) -> list[float]:
        is_2d, grid = context.inputs.is_2d, context.inputs.target.table.grid
        size = edges(filled(self.size), is_2d)
        if len(size) != (2 if is_2d else 3):
            raise Invalid(f"The job is {2 if is_2d else 3}-D. Give as many edges.", field)
        if grid and any(unit > panel for unit, panel in zip(size, grid.size, strict=False)):
            detail = f"A mining unit must fit in a block, whose size is {list(grid.size)}."
            raise Invalid(f"{detail} Use a smaller unit or larger blocks.", field)
        return size
