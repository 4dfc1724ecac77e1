"""A simulation's `transform`: the distribution that normal scores stand for."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self
from uuid import UUID

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator
from scipy.special import ndtr

from orestat.core.arrays import Floats
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.simulation.normal_scores import ScoreTable, normal_scores
from orestat.core.simulation.scoring import Transform
from orestat.services.data.catalog import Catalog, find_column
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.base import Name, Number, Spec, either
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.samples import Samples, SamplesSpec

_NO_WEIGHT = 1e-12
"""What stands for a weight of 0, as a share of the largest: the sample still needs a score."""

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
    or "auto" for cell declustering; or a list that goes with `values`. Default: equal weights."""
    min: Number | None = None
    """The end of the lower tail, in the variable's unit. Default: the lowest value. With a
    `residual` trend, results below it are raised to it."""
    max: Number | None = None
    """The end of the upper tail, likewise. Default: the highest value."""
    values: Annotated[list[Number], Field(min_length=2, max_length=100_000)] | None = None
    """Take the distribution from these values. Default: the samples'."""
    dataset: UUID | None = None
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

    @model_validator(mode="after")
    def _one_distribution(self) -> Self:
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

    def resolve(
        self, catalog: Catalog, table: Table | None, field: str, warnings: list[Notice]
    ) -> Self:
        """With stored column names. `table` holds the job's samples, if it has any."""
        spec = self
        if self.dataset:
            table = catalog.table("dataset", self.dataset, f"{field}.dataset")
            try:
                spec = self.replace(variable=self._source.resolve_samples(catalog, []).variable)
                spec._source.load_samples(catalog, warnings, is_2d=False)
            except Invalid as error:
                raise Invalid(error.mistakes[0].detail, f"{field}.variable") from None
        if self.of_samples and table is None:
            if self.weights is None and self.min is not None and self.max is not None:
                return self.replace(distribution="uniform")
            if self.weights is not None or self.min is not None or self.max is not None:
                raise Invalid(
                    "An unconditional simulation has no samples to take a distribution from. Add"
                    " values, or dataset and variable, or distribution with mean and sd.",
                    field,
                )
        weights = self.weights
        if table and isinstance(weights, str):
            automatic = weights == "auto" and weights not in table.columns
            weights = (
                DeclusterSpec() if automatic else find_column(table, weights, f"{field}.weights")
            )
        return spec.replace(
            weights=weights.resolve() if isinstance(weights, DeclusterSpec) else weights
        )

    @property
    def _source(self) -> SamplesSpec:
        assert self.dataset and self.variable
        return SamplesSpec(dataset=self.dataset, variable=self.variable)

    def weigh(self, catalog: Catalog, table: Table, samples: Samples, field: str) -> Floats:
        """The weight of each of the samples' distinct locations, in the order of `merged`."""
        first = first_at_location(samples.xyz)
        distinct = np.unique(first)
        if isinstance(self.weights, DeclusterSpec):
            merged = samples.merged([])
            return self.weights.weights(merged.xyz, merged.values)
        if not isinstance(self.weights, str):
            return np.ones(len(distinct))
        column = catalog.read(table, self.weights)[samples.rows]
        bad = ~(column.values >= 0) | (column.labels is not None)
        if bad.any() or not column.values.any():
            raise Invalid(
                f"Every sample needs a weight of 0 or more, and not all 0, but"
                f" {quoted(self.weights)} fails that in row {samples.rows[bad.argmax()] + 1}."
                ' Decluster this variable in a statistics job, or use weights: "auto".',
                f"{field}.weights",
            )
        weights = np.bincount(first, column.values.astype(np.float64))[distinct]
        return np.asarray(np.maximum(weights, _NO_WEIGHT * weights.max()))

    def check_limits(self, values: Floats, field: str) -> None:
        if self.min is not None and self.min > values.min():
            detail = f"It is above the lowest value, {values.min():g}. Lower it, or leave it out."
            raise Invalid(detail, f"{field}.min")
        if self.max is not None and self.max < values.max():
            detail = f"It is below the highest value, {values.max():g}. Raise it, or set a cap."
            raise Invalid(detail, f"{field}.max")

    def build(self, catalog: Catalog, field: str, *, residual: bool) -> Transform:
        """The limits of a `residual` simulation are those of its results, and not of its tails."""
        limits = Transform(low=self.min, high=self.max)
        if self.of_samples:
            return limits
        tails = (
            self.replace(min=None, max=None)
            if residual and self.distribution != "uniform"
            else self
        )
        return replace(limits, table=tails._table(catalog, field))

    def _table(self, catalog: Catalog, field: str) -> ScoreTable:
        if self.distribution:
            scores = np.linspace(-8, 8, 4097)
            values = np.clip(self._quantiles(scores), self.min, self.max)
            return ScoreTable(values=values, scores=scores, low=values[0], high=values[-1])
        if self.values:
            values = np.array(self.values)
            weights = np.array(self.weights) if self.weights else None
        else:
            samples = self._source.load_samples(catalog, [], is_2d=False)
            values = samples.merged([]).values
            weights = self.weigh(catalog, self._source.table(catalog), samples, field)
        self.check_limits(values, field)
        return normal_scores(values, weights, low=self.min, high=self.max)[1]

    def _quantiles(self, scores: Floats) -> Floats:
        if self.mean is None or self.sd is None:
            assert self.min is not None and self.max is not None
            return np.asarray(self.min + (self.max - self.min) * ndtr(scores))
        if self.distribution == "normal":
            return self.mean + self.sd * scores
        variance = np.log1p((self.sd / self.mean) ** 2)
        return np.asarray(self.mean * np.exp(np.sqrt(variance) * scores - variance / 2))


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
