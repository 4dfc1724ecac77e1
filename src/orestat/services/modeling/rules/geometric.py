"""Classifying blocks by how near the drilling is."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from orestat.core.arrays import Floats
from orestat.core.resources.categories import Blocks
from orestat.core.resources.distances import SPACING_FACTOR, SPACING_HOLES, Drilling
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.names import AXES
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, within
from orestat.services.modeling.rules.rule import RuleContext, RuleSpec
from orestat.services.modeling.samples import find_variable, load_samples
from orestat.services.runtime.notices import counted, silenced, warn
from orestat.services.specs.base import Count, Length, Name, filled
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where


class GeometricRule(RuleSpec):
    dataset: TableId | None = None
    """The id of the samples. Default: those of the estimation that made the blocks."""
    variable: Name | None = None
    """Count only the samples that have a value in this column. Default: the classified variable,
    if the dataset has it."""
    where: Where | None = None
    """Count only the samples that meet every condition. Default: as the estimation did, if
    `dataset` is left out."""

    needs = "xyz"

    @property
    @abstractmethod
    def holes_needed(self) -> int: ...

    def fill_in(self, context: RuleContext) -> Self:
        rule, model = self._with_dataset(context), context.blocks.table
        table = context.catalog.dataset(filled(rule.dataset), "rule.dataset")
        table.check_unit(model, "rule.dataset")
        if table.is_2d and model.blocks.grid.layers > 1:
            raise Invalid(
                "The samples are 2-D and the blocks are 3-D. Name others.", "rule.dataset"
            )
        alike = (name for name in table.columns if name.casefold() == context.variable.casefold())
        with within("rule"):
            named = rule.variable or next(alike, None)
            variable = find_variable(table, named) if named else None
            where = check_where(rule.where or {}, table, "where")
            rule = rule.replace(variable=None if variable in AXES else variable, where=where)
            holes = len(np.unique(filled(rule.drilling(context.catalog, model).holes)))
        if holes < self.holes_needed:
            detail = f"The samples are in only {counted(holes, 'hole')}, and this rule takes"
            raise Invalid(f"{detail} {self.holes_needed}. Use the distance to one.", "rule")
        return rule

    def _with_dataset(self, context: RuleContext) -> Self:
        if self.dataset:
            return self
        if (record := context.estimation) is None:
            detail = "No estimation job is known to have made these blocks. Name their samples."
            raise Invalid(detail, "rule.dataset")
        context.warn_if_estimated_in_parts("choice of samples")
        return self.replace(
            dataset=record.dataset,
            variable=self.variable or record.variable,
            where=record.where if self.where is None else self.where,
        )

    def drilling(self, catalog: Catalog, model: Table) -> Drilling:
        table = catalog.dataset(filled(self.dataset), "rule.dataset")
        source = Selection(table, self.where or {}, model.is_2d or table.is_2d)
        with silenced():
            samples = load_samples(source, [self.variable] if self.variable else [])
        if samples.holes is not None:
            return Drilling(xyz=samples.xyz, holes=samples.holes)
        if self.holes_needed > 1 and not source.is_2d:
            detail = (
                "The dataset names no holes, so samples with the same x and y were taken for one."
                " An inclined hole then passes for many: upload it with options.columns.hole."
            )
            warn("holes_assumed", detail)
        holes = np.unique(samples.xyz[:, :2], axis=0, return_inverse=True)[1]
        return Drilling(xyz=samples.xyz, holes=holes)


class DistanceRule(GeometricRule):
    """A block's centroid is at most a distance from the nearest sample, in a straight line."""

    type: Literal["distance"]
    """Names this rule."""
    measured: Length | None = None
    """In the model's length unit. Default, with a warning: 30 m, or half of `indicated`."""
    indicated: Length | None = None
    """In the model's length unit. Default, with a warning: twice `measured`."""
    inferred: Length | None = None
    """In the model's length unit. Default: every other estimated block is inferred."""
    holes: Annotated[Count, Field(le=20)] = 1
    """Take the mean distance to this many of the nearest holes."""

    quantity = "distance"
    usual_meters = (30, 60)

    @property
    def holes_needed(self) -> int:
        return self.holes

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:

        return filled(drilling).distance(filled(blocks.xyz), self.holes)


class SpacingRule(GeometricRule):
    """The drilling around a block is as close as a square pattern: √2 times the mean distance to
    the three nearest holes is at most its side."""

    type: Literal["spacing"]
    """Names this rule."""
    measured: Length | None = None
    """In the model's length unit. Default, with a warning: 40 m, or half of `indicated`."""
    indicated: Length | None = None
    """In the model's length unit. Default, with a warning: twice `measured`."""
    inferred: Length | None = None
    """In the model's length unit. Default: every other estimated block is inferred."""

    quantity = "spacing"
    usual_meters = (40, 80)

    @property
    def holes_needed(self) -> int:
        return SPACING_HOLES

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:

        return SPACING_FACTOR * filled(drilling).distance(filled(blocks.xyz), SPACING_HOLES)
