"""Where the distribution of block grades comes from, in a spec."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from orestat.services.errors import listed
from orestat.services.specs.base import Angle, Count, Name, Number, Spec
from orestat.services.specs.block import Size, Split
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.references import TableId
from orestat.services.specs.variogram import VariogramChoice
from orestat.services.specs.where import Where

_OF_SAMPLES = (
    "variable",
    "variogram",
    "size",
    "discretization",
    "azimuth",
    "cap",
    "decluster",
    "degree",
    "change_of_support",
)


class CurveSpec(Spec, title="GradeCurve"):
    """The distribution of block grades: {block_model, column}, or {dataset, variable, variogram,
    size} for that of the samples, by a Hermite anamorphosis and a change of support."""

    block_model: TableId | None = None
    """The id of an estimated block model. No default: give this or `dataset`."""
    column: Name | None = None
    """Its column of grades. Default: its only V_estimate."""
    dataset: TableId | None = None
    """The id of the samples. No default: give this or `block_model`."""
    variable: Name | None = None
    """Their column of grades. No default: it is required with `dataset`."""
    where: Where = {}
    """Use only the blocks or samples that meet every condition."""
    cap: Number | None = None
    """Samples above this are lowered to it, in the variable's unit. Default: no cap."""
    decluster: DeclusterSpec | None = DeclusterSpec()
    """Weights for the samples: {cell}, or null for equal ones. Default: cell declustering, with
    the cell "auto"."""
    variogram: VariogramChoice | None = None
    """That of the variable: a model, {job: ID} or "auto". Default: a spacing job's, or "auto"."""
    size: Size | None = None
    """The edges of a block, in the data's length unit; two for 2-D. Default: a spacing job's."""
    azimuth: Angle | None = None
    """The direction of a block's Y axis, in degrees clockwise from north. Default: a spacing
    job's, or 0."""
    discretization: Split | None = None
    """How many points stand for a block along each axis. Default: [8, 8, 4]."""
    degree: Annotated[Count, Field(le=200)] | None = None
    """The highest degree of the Hermite polynomials. Default: 60."""
    change_of_support: Literal["affine", "discrete_gaussian"] | None = None
    """How samples become blocks. `affine` keeps the shape of their histogram, and
    `discrete_gaussian` also makes it less skewed. Default: affine."""

    @model_validator(mode="before")
    @classmethod
    def _blocks_have_no_clusters(cls, value: Any) -> Any:
        is_of_blocks = isinstance(value, dict) and value.get("block_model")
        return {"decluster": None} | value if is_of_blocks else value

    @field_validator("decluster", mode="before")
    @classmethod
    def _yes_or_no(cls, value: Any) -> Any:
        return ({} if value else None) if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.block_model) == bool(self.dataset):
            raise ValueError("Give either block_model and column, or dataset and variable.")
        foreign = _OF_SAMPLES if self.block_model else ("column",)
        if given := [name for name in foreign if getattr(self, name) is not None]:
            other = "dataset" if self.block_model else "block_model"
            raise ValueError(f"Only a {other} goes with {listed(given)}. Remove that.")
        return self
