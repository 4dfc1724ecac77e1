"""Checking a `classification` spec, and filling it in from how its blocks were estimated."""

import numpy as np

from orestat.core.resources.categories import CATEGORIES
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Selection
from orestat.services.data.siblings import (
    grade_column,
    only_stem,
    sibling,
    stem_of,
    variance_column,
)
from orestat.services.data.table import Table
from orestat.services.data.wildcards import realization_columns
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.classification.shares import check_weights
from orestat.services.jobs.classification.spec import ClassificationSpec
from orestat.services.modeling.estimation.settings import EstimationRecord
from orestat.services.modeling.rules.origin import Origin
from orestat.services.modeling.rules.rule import RuleContext
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled


def category_writer(spec: ClassificationSpec, model: Table) -> ColumnWriter:
    meaning = Meaning(spec.output, "code", "block")
    column = NewColumn(spec.output, meaning, np.int32, list(CATEGORIES))
    return ColumnWriter(Selection(model, spec.where), [column])


def check_classification(
    spec: ClassificationSpec, catalog: Catalog, settings: Settings
) -> ClassificationSpec:
    model = catalog.block_model(spec.block_model)
    blocks = Selection.of(model, spec.where)
    spec = _with_columns(spec.replace(where=blocks.where), model)
    category_writer(spec, model).check(spec.overwrite)
    if (
        spec.where
        and spec.output in model.columns
        and model.labels(spec.output) != list(CATEGORIES)
    ):
        detail = f"The target already has {quoted(spec.output)}, and it holds no categories."
        raise Invalid(f"{detail} Choose another output.", "output")
    context = rule_context(spec, catalog, settings)
    rule = spec.rule.with_limits(model.length_unit, context.usual_variance)
    return check_weights(spec.replace(rule=rule.fill_in(context)), catalog)


def rule_context(spec: ClassificationSpec, catalog: Catalog, settings: Settings) -> RuleContext:
    model, judged = catalog.block_model(spec.block_model), spec.variance or spec.estimate
    record = EstimationRecord.of_column(model, judged) if judged else None
    if record:
        origin: Origin | None = Origin.of_estimation(record)
    else:
        origin = Origin.in_lineage(catalog, model, filled(spec.variable))
    return RuleContext(
        catalog=catalog,
        settings=settings,
        blocks=Selection(model, spec.where),
        variable=filled(spec.variable),
        estimation=record,
        origin=origin,
    )


def _with_columns(spec: ClassificationSpec, model: Table) -> ClassificationSpec:
    simulated = spec.rule.needs == "realizations"
    suffixes = () if simulated else ("estimate", "localized")
    present = (end for end in suffixes if any(n.endswith(f"_{end}") for n in model.columns))
    given = spec.variable or spec.estimate or only_stem(model, next(present, "r1"), "variable")
    stem = stem_of(model, given.removesuffix("_r*"), "r1" if simulated else "estimate")
    for name in ("estimate", "variance"):
        is_unread = simulated or (name == "variance" and spec.rule.needs != name)
        if is_unread and getattr(spec, name):
            raise Invalid(f"The {spec.rule.type} rule does not read it. Remove it.", name)
    if simulated:
        if len(realization_columns(model, f"{stem}_r*", "variable")) < 2:
            raise Invalid("One realization has no spread. Simulate more.", "variable")
        return spec.replace(variable=stem)
    if stem.endswith("_localized") and stem in model.columns:
        stem = stem.removesuffix("_localized")
        spec = spec.replace(estimate=spec.estimate or f"{stem}_localized")
    grades = (sibling(model, stem, end) for end in ("estimate", "localized", "mean"))
    found = spec.estimate or next(filter(None, grades), None)
    estimate = grade_column(model, found or stem, "estimate" if spec.estimate else "variable")
    variance = _variance(spec, model, stem) if spec.rule.needs == "variance" else None
    return spec.replace(variable=stem, estimate=estimate, variance=variance)


def _variance(spec: ClassificationSpec, model: Table, stem: str) -> str:
    name = spec.variance or sibling(model, stem, "variance")
    if name is None and spec.rule.takes_conditional_variance:
        name = sibling(model, stem, "conditional_variance")
    column = model.columns.get(name or "")
    if name is None or (column and not column.text and column.min is None):
        raise Invalid(
            f"The {spec.rule.type} rule needs a kriging variance, and the model has none for"
            f" {quoted(stem)}. Krige it, name the column in variance, or use the rule distance,"
            " spacing or simulation.",
            "variable",
        )
    return variance_column(model, name, "variance")
