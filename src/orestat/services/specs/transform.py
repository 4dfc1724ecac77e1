"""A simulation's `transform`: the distribution that normal scores stand for."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictBool, Tag, model_validator

from orestat.services.specs.base import Name, Number, Spec, either
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.references import TableId

if TYPE_CHECKING:
    Weights = str | DeclusterSpec | list[float]
else:
    Weights = either(
        'a column, "auto", {cell}, or a list that goes with values',
        text=Name,
        object=DeclusterSpec,
        list=list[Annotated[float, Field(strict=True, gt=0, le=1e30)]],
    )


class TransformSpec(Spec, title="NormalScores"):
    """The distribution of the values: the samples' own, unless `values`, `dataset` or
    `distribution` gives another. An unconditional simulation has no other."""

    weights: Weights | None = None
    """Declustering: a column of weights, such as the `weight` of a statistics job; {cell: size}
    or "auto" for cell declustering; a list that goes with `values`; or null for equal weights.
    Default: see `decluster`."""
    decluster: StrictBool = False
    """Correct the samples' distribution for clustered drilling: by its likelihood if the parameters
    are uncertain and there is no `trend`, and else by cells as wide as the drill spacing. Default:
    true, unless `weights` is given, even as null."""
    min: Number | None = None
    """The end of the lower tail, in the variable's unit. Default: the lowest value; by likelihood,
    0 if none is negative. With a `residual` trend, results below it are raised to it."""
    max: Number | None = None
    """The end of the upper tail, likewise. Default: the highest value; by likelihood, the cap, or
    else the highest to be expected among 20 times the samples."""
    values: Annotated[list[Number], Field(min_length=2, max_length=100_000)] | None = None
    """Take the distribution from these values. Default: the samples'."""
    dataset: TableId | None = None
    """Take the distribution from a column of this dataset. Default: the samples'."""
    variable: Name | None = None
    """That column. No default: it is required with `dataset`."""
    distribution: Literal["lognormal", "normal", "uniform"] | None = None
    """Take a distribution of this family, with `mean` and `sd`, cut off at `min` and `max`. A
    uniform one needs those two alone. Default: the samples'."""
    mean: Number | None = None
    """The mean of `distribution` before it is cut off, in the variable's unit and not its log. No
    default."""
    sd: Annotated[float, Field(strict=True, ge=1e-30, le=1e30)] | None = None
    """Its standard deviation, likewise. No default."""

    @model_validator(mode="before")
    @classmethod
    def _declustered_by_default(cls, value: Any) -> Any:
        if isinstance(value, dict) and "weights" not in value:
            return {"decluster": cls.is_declustered_by_default(value)} | value
        return value

    @staticmethod
    def is_declustered_by_default(written: dict[str, Any]) -> bool:
        is_given = any(written.get(name) for name in ("values", "dataset", "distribution"))
        return "weights" not in written and not is_given

    @model_validator(mode="after")
    def _one_distribution(self) -> Self:
        if self.decluster and (self.weights is not None or not self.of_samples):
            raise ValueError(
                "decluster finds weights for the job's own samples. Remove it, or else weights,"
                " values, dataset or distribution."
            )
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        if sum(given is not None for given in (self.values, self.dataset, self.distribution)) > 1:
            raise ValueError("Give only one of values, dataset and distribution.")
        if (self.dataset is None) != (self.variable is None):
            raise ValueError("dataset and variable go together. Give both, or neither.")
        moments = self.distribution in ("lognormal", "normal")
        if {self.mean is not None, self.sd is not None} != {moments}:
            raise ValueError(
                "mean and sd go with distribution: lognormal or normal. Give all three."
            )
        if self.distribution == "lognormal" and not 1e-6 < (self.mean or 0) / (self.sd or 1) < 1e6:
            raise ValueError("A lognormal mean must be above 0, and within a million times its sd.")
        if self.distribution == "uniform" and None in (self.min, self.max):
            raise ValueError("A uniform distribution needs min and max.")
        listed = isinstance(self.weights, list)
        if self.weights is not None and (listed != bool(self.values) or self.distribution):
            raise ValueError("A list of weights goes with values, and any others with a dataset.")
        if isinstance(self.weights, list) and len(self.weights) != len(self.values or ()):
            raise ValueError("weights and values differ in length. Give one weight for each.")
        return self

    @property
    def of_samples(self) -> bool:
        return not (self.values or self.dataset or self.distribution)


def _choice(value: object) -> str | None:
    if isinstance(value, bool):
        return "<flag>"
    return "<object>" if isinstance(value, dict | TransformSpec) else None


if TYPE_CHECKING:
    TransformChoice = TransformSpec | bool
else:
    TransformChoice = Annotated[
        Annotated[TransformSpec, Tag("<object>")] | Annotated[bool, Tag("<flag>")],
        Discriminator(
            _choice,
            custom_error_type="choice",
            custom_error_message="Input should be {weights, min, max}, or false",
        ),
    ]
