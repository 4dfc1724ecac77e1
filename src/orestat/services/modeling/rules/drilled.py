"""The samples of a rule that looks at where the drilling is."""

from typing import Self

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.distances import Drilling
from orestat.services.data.conditions import check_where
from orestat.services.data.names import AXES
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, within
from orestat.services.modeling.rules.rule import RuleContext, RuleSpec
from orestat.services.modeling.samples import SampleSet, find_variable, load_samples
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import Name, filled
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where


class DrilledRule(RuleSpec):
    dataset: TableId | None = None
    """The id of the samples. Default: those of the estimation that made the blocks."""
    variable: Name | None = None
    """Count only the samples that have a value in this column. Default: the classified variable,
    if the dataset has it."""
    where: Where | None = None
    """Count only the samples that meet every condition. Default: as the estimation did, if
    `dataset` is left out."""

    def with_stored_names(self, context: RuleContext) -> Self:
        """Once it has a dataset, which must suit the blocks."""
        table, model = self._table(context), context.blocks.table
        table.check_unit(model, "rule.dataset")
        if table.is_2d and model.blocks.grid.layers > 1:
            raise Invalid(
                "The samples are 2-D and the blocks are 3-D. Name others.", "rule.dataset"
            )
        alike = (name for name in table.columns if name.casefold() == context.variable.casefold())
        with within("rule"):
            named = self.variable or next(alike, None)
            variable = find_variable(table, named) if named else None
            where = check_where(self.where or {}, table, "where")
        return self.replace(variable=None if variable in AXES else variable, where=where)

    def _table(self, context: RuleContext) -> Table:
        return context.catalog.dataset(filled(self.dataset), "rule.dataset")

    def samples(self, context: RuleContext, *, is_2d: bool = False) -> SampleSet:
        table = self._table(context)
        is_2d = is_2d or context.blocks.table.is_2d or table.is_2d
        with silenced(), within("rule"):
            source = Selection(table, self.where or {}, is_2d)
            return load_samples(source, [self.variable] if self.variable else [])


def drilling_of(samples: SampleSet, reach: Floats | None = None) -> Drilling:
    """If the dataset names no holes, samples with the same x and y are taken for one."""
    if samples.holes is not None:
        return Drilling(xyz=samples.xyz, holes=samples.holes, reach=reach)
    holes = np.unique(samples.xyz[:, :2], axis=0, return_inverse=True)[1]
    return Drilling(
        xyz=samples.xyz, holes=holes, reach=reach, holes_assumed=not samples.source.is_2d
    )
