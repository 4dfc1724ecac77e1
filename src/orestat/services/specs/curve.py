"""Where the distribution of block grades comes from, in a spec."""

from collections.abc import Callable
from typing import Annotated, Self
from uuid import UUID

import numpy as np
from pydantic import Field, model_validator

from orestat.core.resources.distribution import Distribution, anamorphosis, variance_ratio
from orestat.core.resources.patterns import Block
from orestat.services.data.block_model import BlockModel
from orestat.services.data.catalog import Catalog, is_flat
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import Notice
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.auto_variogram import check_fittable, fit_automatically
from orestat.services.specs.base import Angle, Count, Name, Number, Spec
from orestat.services.specs.block import Size, Split, edges, settle_split
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.samples import Samples, SamplesSpec
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec, resolve_variogram
from orestat.services.specs.where import Where, resolve_where

_OF_SAMPLES = (
    "variable",
    "variogram",
    "size",
    "discretization",
    "azimuth",
    "cap",
    "decluster",
    "degree",
)


class CurveSpec(Spec, title="GradeCurve"):
    """The distribution of block grades: {block_model, column}, or {dataset, variable, variogram,
    size} for that of the samples, by a Hermite anamorphosis with the affine correction."""

    block_model: UUID | None = None
    """The id of an estimated block model. No default: give this or `dataset`."""
    column: Name | None = None
    """Its column of grades. Default: its only V_estimate."""
    dataset: UUID | None = None
    """The id of the samples. No default: give this or `block_model`."""
    variable: Name | None = None
    """Their column of grades. No default: it is required with `dataset`."""
    where: Where = {}
    """Use only the blocks or samples that meet every condition."""
    cap: Number | None = None
    """Samples above this are lowered to it, in the variable's unit. Default: no cap."""
    decluster: DeclusterSpec | None = None
    """Weights for the samples. Default: equal ones."""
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

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.block_model) == bool(self.dataset):
            raise ValueError("Give either block_model and column, or dataset and variable.")
        foreign = _OF_SAMPLES if self.block_model else ("column",)
        if given := [name for name in foreign if getattr(self, name) is not None]:
            other = "dataset" if self.block_model else "block_model"
            raise ValueError(f"Only a {other} goes with {listed(given)}. Remove that.")
        return self

    def table(self, catalog: Catalog, field: str) -> Table:
        if self.block_model:
            return catalog.table("block_model", self.block_model, f"{field}.block_model")
        assert self.dataset
        return catalog.table("dataset", self.dataset, f"{field}.dataset")

    def resolve(
        self, catalog: Catalog, settings: Settings, field: str, warnings: list[Notice]
    ) -> Self:
        table = self.table(catalog, field)
        try:
            if self.dataset:
                return self._resolve_samples(catalog, table, settings, warnings)
            model, where = BlockModel(catalog, table), self.where
            column = self.column or f"{model.only_variable('estimate', 'column')}_estimate"
            if column not in table.columns:
                column = model.sibling(column, "estimate") or column
            where = resolve_where(where, catalog, table, "where", warnings)
            return self.replace(column=model.numeric(column, "column"), where=where)
        except Invalid as error:
            raise error.within(field) from None

    def _resolve_samples(
        self, catalog: Catalog, table: Table, settings: Settings, warnings: list[Notice]
    ) -> Self:
        if self.variable is None:
            raise Invalid("This field is required. Name the column of grades.", "variable")
        if self.size is None:
            raise Invalid("This field is required. Give the edges of a block.", "size")
        size = edges(self.size, is_flat(table))
        is_2d, source = len(size) == 2, self._source.resolve_samples(catalog, warnings)
        samples = source.load_samples(catalog, warnings, is_2d=is_2d)
        if not np.ptp(samples.values):
            detail = f"Every value of {quoted(source.variable)} is {samples.values[0]:g}."
            raise Invalid(f"{detail} A distribution needs some that differ.", "variable")
        variogram = resolve_variogram(
            self.variogram or "auto",
            catalog,
            is_2d,
            "variogram",
            warnings,
            length_unit=table.length_unit,
        )
        if variogram == "auto":
            check_fittable(samples.xyz, samples.values, "variogram")
        elif not variogram.build().bounded:
            detail = "A power model has no sill, and so no variance of blocks. Use another model."
            raise Invalid(detail, "variogram")
        return self.replace(
            variable=source.variable,
            where=source.where,
            variogram=variogram,
            size=size,
            azimuth=self.azimuth or 0.0,
            discretization=settle_split(
                self.discretization or [8, 8, 4], is_2d, settings, "discretization"
            ),
            decluster=self.decluster and self.decluster.resolve(),
            degree=self.degree or 60,
        )

    def complete(self, catalog: Catalog, field: str, warnings: list[Notice]) -> Self:
        """With the variogram and the declustering cell that "auto" stands for."""
        if not self.dataset:
            return self
        spec, samples = self, self._samples(catalog)
        if self.variogram == "auto":
            given = samples.xyz, samples.values, samples.holes, len(self._block.size) == 2
            spec = spec.replace(variogram=fit_automatically(*given, f"{field}.variogram", warnings))
        if self.decluster:
            spec = spec.replace(decluster=self.decluster.complete(samples.xyz, samples.values))
        return spec

    @property
    def variance_ratio(self) -> float | None:
        """That of blocks to points, if the source is samples."""
        if not isinstance(self.variogram, VariogramSpec):
            return None
        return variance_ratio(self.variogram.build(), self._block.support)

    def distribution(
        self, catalog: Catalog, field: str, report_progress: Callable[[float], None]
    ) -> Distribution:
        if (ratio := self.variance_ratio) is None:
            model = BlockModel(catalog, self.table(catalog, field), self.where)
            return model.distribution(str(self.column), report_progress, f"{field}.where")
        samples = self._samples(catalog)
        weights = np.ones(len(samples))
        if self.decluster:
            weights = self.decluster.weights(samples.xyz, samples.values)
        return Distribution(anamorphosis(samples.values, weights, self.degree or 0, ratio))

    @property
    def _source(self) -> SamplesSpec:
        assert self.dataset and self.variable
        return SamplesSpec(
            dataset=self.dataset, variable=self.variable, where=self.where, cap=self.cap
        )

    def _samples(self, catalog: Catalog) -> Samples:
        return self._source.load_samples(catalog, [], is_2d=len(self._block.size) == 2)

    @property
    def _block(self) -> Block:
        assert isinstance(self.size, list) and self.discretization, "resolve it first"
        split = tuple(self.discretization)
        return Block(size=tuple(self.size), split=split, azimuth=self.azimuth or 0)
