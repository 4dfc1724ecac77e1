"""The samples by which every rule keeps its categories near the drilling."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from orestat.core.resources.categories import INDICATED, INFERRED
from orestat.core.variography.model import Variogram
from orestat.services.data.conditions import check_where
from orestat.services.data.names import AXES
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, NotFound, within
from orestat.services.modeling.rules.far import far_limits
from orestat.services.modeling.rules.informing import drilling_of, informing_samples
from orestat.services.modeling.rules.rule import DrillingByDomain, RuleContext, RuleSpec
from orestat.services.modeling.samples import SampleSet, find_variable, load_samples
from orestat.services.runtime.notices import silenced, warn
from orestat.services.specs.base import Name, filled
from orestat.services.specs.drilling_limits import MaxExtrapolation
from orestat.services.specs.references import TableId
from orestat.services.specs.where import Where


class DrilledRule(RuleSpec):
    dataset: TableId | None = None
    """The id of the samples. Default: those of the job that made the blocks' grades."""
    variable: Name | None = None
    """Count only the samples that have a value in this column. Default: the classified variable,
    if the dataset has it."""
    where: Where | None = None
    """Count only the samples that meet every condition. Default: as that job did, if `dataset` is
    left out."""

    def fill_in(self, context: RuleContext) -> Self:
        is_unlimited = self.max_distance == "unlimited" and not self.has_drilling_limits
        if is_unlimited and not (self.dataset or self.variable or self.where):
            return self
        if not self.dataset:
            context.warn_if_estimated_in_parts("choice of samples")
        return self.with_samples(context).with_drilling_limits(context)

    def with_samples(self, context: RuleContext) -> Self:
        """Those of the blocks' grades, unless it names others or they are not to be had."""
        rule, origin = self, context.origin
        if origin and not self.dataset:
            # The last estimation's selection says nothing of the blocks that it left alone.
            where = {} if context.is_estimated_in_parts else origin.where
            with suppress(NotFound):
                rule = self.replace(
                    dataset=context.catalog.dataset(origin.dataset).id,
                    variable=self.variable or origin.variable,
                    where=where if self.where is None else self.where,
                )
        if rule.dataset:
            return rule.with_stored_names(context)
        unknown = "The samples of these blocks are not known, or were deleted"
        if rule.variable or rule.where or rule.has_drilling_limits:
            raise Invalid(f"{unknown}, and the rule needs them. Name them.", "rule.dataset")
        judged = "spread" if self.needs == "realizations" else "variance"
        detail = (
            f"{unknown}, so only the {judged} was judged, and a block of any category may be far"
            " from the drilling. Name them in rule.dataset."
        )
        warn("distance_not_checked", detail)
        return rule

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

    def with_drilling_limits(self, context: RuleContext) -> Self:
        """Once its samples and its own limits are settled."""
        if not self.dataset:
            return self
        samples, rule, given = self.samples(context), self, self.distance_by_category
        if self.max_distance != "unlimited" and given.inferred is None:
            rule = self._with_default_limits(samples, context)
        rule.check_min_holes()
        if max(rule.drilling_limits.holes) > 1:
            warn_if_holes_assumed(samples)
        rule.drilling(context)  # for its warnings, and to count any surface among the inputs
        return rule

    def _with_default_limits(self, samples: SampleSet, context: RuleContext) -> Self:
        given, implied = self.distance_by_category, self.implied_distances()
        stated = max(given.measured or 0, given.indicated or 0)
        if math.isfinite(implied[INFERRED]):  # the rule says itself where inferred ends
            if max(self.drilling_limits.holes) == 1:
                return self
            return self.replace(max_distance=given.replace(inferred=max(implied[INFERRED], stated)))
        allowed = min(given.indicated or math.inf, implied[INDICATED])
        allowed = max(allowed if math.isfinite(allowed) else 0, stated)
        beyond = self.drilling_limits.extrapolation
        far = far_limits(
            drilling_of(samples),
            self.variograms(context),
            context,
            allowed=allowed,
            is_firm=self.needs == "xyz" or stated >= allowed,
            extrapolation=beyond and MaxExtrapolation(horizontal=beyond[0], vertical=beyond[1]),
        )
        if far is None:
            return self
        distances = given.replace(inferred=far.distance)
        return self.replace(max_distance=distances, max_extrapolation=far.extrapolation)

    def variograms(self, context: RuleContext) -> Sequence[Variogram]:
        return context.origin.variograms if context.origin else ()

    def _table(self, context: RuleContext) -> Table:
        return context.catalog.dataset(filled(self.dataset), "rule.dataset")

    def samples(self, context: RuleContext, *, is_2d: bool = False) -> SampleSet:
        table = self._table(context)
        is_2d = is_2d or context.blocks.table.is_2d or table.is_2d
        with silenced(), within("rule"):
            source = Selection(table, self.where or {}, is_2d)
            return load_samples(source, [self.variable] if self.variable else [])

    def drilling(self, context: RuleContext) -> DrillingByDomain | None:
        if not (self.dataset and self.has_drilling_limits):
            return None
        return informing_samples(self.samples(context), context, None)


def warn_if_holes_assumed(samples: SampleSet) -> None:
    if drilling_of(samples).holes_assumed:
        detail = (
            "The dataset names no holes, so samples with the same x and y were taken for one."
            " An inclined hole then passes for many: upload it with options.columns.hole."
        )
        warn("holes_assumed", detail)
