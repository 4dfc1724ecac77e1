"""Checking what a `pit` spec says of the blocks' worth."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.categories import CATEGORIES
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.siblings import RUN, grade_column
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.pit.spec import PitSpec
from orestat.services.jobs.pit.worth import shares_of
from orestat.services.modeling.contents.categories import category_candidates
from orestat.services.modeling.contents.check import (
    check_byproducts,
    check_contents,
    grade_columns,
    is_pattern,
)
from orestat.services.modeling.contents.shares import warn_of_whole_panels
from orestat.services.modeling.contents.topography import check_topography
from orestat.services.modeling.economics import with_terms
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled
from orestat.services.specs.contents import DENSEST
from orestat.services.specs.where import Where

_LARGEST_VALUE = 1e30


def check_worth(spec: PitSpec, catalog: Catalog) -> PitSpec:
    model = catalog.block_model(spec.block_model)
    if model.is_2d:
        detail = "The model is 2-D, so its blocks have no elevation. Estimate a 3-D grid: for a"
        raise Invalid(f"{detail} section, one with a single row of blocks.", "block_model")
    spec = spec.replace(
        mineable=_mineable(spec.mineable, model),
        revenue_factors=sorted(set(spec.revenue_factors)),
    )
    spec = _of_values(spec, catalog) if spec.value else _of_grades(spec, catalog)
    if not spec.topography:
        detail = "There is no topography, so all is rock up to the model's top."
        if spec.value:
            detail += " If the values are not 0 in the air, give the ground as topography."
        else:
            detail += " Any air in it was mined as waste, or as ore. Give the ground as topography."
        warn("no_topography", detail)
    return spec.replace(waste_density=_waste_density(spec, model))


def _of_grades(spec: PitSpec, catalog: Catalog) -> PitSpec:
    for field in ("grade", "unit", "density", "economics"):
        if getattr(spec, field) is None:
            detail = "Give grade, unit, density and economics, or else each block's worth as value."
            raise Invalid(f"This field is required. {detail}", field)
    if spec.waste_value is not None:
        detail = "Waste costs economics.mining_cost. This is only for value, so remove it."
        raise Invalid(detail, "waste_value")
    contents = check_contents(spec.contents(), catalog)
    warn_of_whole_panels(contents, catalog.block_model(spec.block_model), "pit")
    economics = with_terms(filled(spec.economics), contents.unit)
    if economics.mining_cost == 0:
        detail = "Waste costs nothing, so the pit takes all ore however deep it lies."
        warn("waste_is_free", f"{detail} Give economics.mining_cost.")
    return spec.replace(
        grade=contents.grade,
        density=contents.density,
        fraction=contents.fraction,
        where=contents.where,
        economics=economics,
        byproducts=check_byproducts(contents, catalog.block_model(spec.block_model), economics),
    )


def _of_values(spec: PitSpec, catalog: Catalog) -> PitSpec:
    model, value = catalog.block_model(spec.block_model), filled(spec.value)
    for field in ("grade", "unit", "economics", "byproducts", "fraction"):
        if getattr(spec, field):
            raise Invalid("value gives each block's worth already. Remove this or that.", field)
    names = grade_columns(model, value, "value")
    if len(variables := {name.rpartition("_")[0] for name in names}) > 1:
        detail = f"{quoted(value)} takes in the realizations of {listed(sorted(variables))}."
        raise Invalid(f"{detail} Name one variable.", "value")
    columns = [model.columns[name] for name in names]
    if (highest := max(column.max or 0 for column in columns)) >= _LARGEST_VALUE:
        detail = f"{quoted(value)} reaches {highest:g}. Upload its missing codes as such."
        raise Invalid(detail, "value")
    if spec.topography:
        check_topography(catalog, spec.topography, model)
    if spec.revenue_factors != [1]:
        detail = (
            "Ready-made values have no price, so each revenue factor multiplied the positive ones."
            " For the pits of other prices, give grade and economics."
        )
        warn("values_scaled", detail)
    density = spec.density
    spec = spec.replace(
        value=value if is_pattern(model, value) else names[0],
        where=check_where(spec.where, model, "where"),
        density=grade_column(model, density, "density") if isinstance(density, str) else density,
    )
    has_gaps = spec.where or spec.mineable or any(column.missing for column in columns)
    if has_gaps and spec.waste_value is None:
        return spec.replace(waste_value=_usual_loss(model, names[0]))
    if min(column.min or 0 for column in columns) >= 0 and not (has_gaps and spec.waste_value):
        detail = f"No {quoted(value)} is negative, so the pit takes all ore however deep it lies."
        warn("waste_is_free", f"{detail} Take the cost of mining off each block's value.")
    return spec


def _usual_loss(model: Table, name: str) -> float:
    """That of a whole block."""
    losses = _some_positive(model, lambda c: -c.numbers(name) / shares_of(c))
    if not len(losses):
        raise Invalid(
            f"Some blocks have no {quoted(name)} or may not be ore, and no negative value shows"
            " what waste costs. Give the worth of a block of waste, or 0 if they are air.",
            "waste_value",
        )
    loss = -float(np.median(losses))
    detail = (
        f"Took blocks that have no {quoted(name)}, or that may not be ore, as waste worth"
        f" {loss:.6g}. Set waste_value to choose another, or to 0 if they are air."
    )
    warn("waste_value_assumed", detail)
    return loss


def _waste_density(spec: PitSpec, model: Table) -> float | None:
    if not isinstance(name := spec.density, str):
        if spec.waste_density:
            detail = "This fills the gaps in a column of densities. Give one as density, or remove"
            raise Invalid(f"{detail} this.", "waste_density")
        return None
    column = model.columns[name]
    is_sound = 0 <= filled(column.min) <= filled(column.max) <= DENSEST
    if spec.waste_density or (is_sound and not column.missing):
        return spec.waste_density
    if is_sound and column.min:
        mean = filled(column.mean)
    else:
        found = _some_positive(model, lambda c: (d := c.numbers(name)) * (d <= DENSEST))
        if not len(found):
            raise Invalid(f"{quoted(name)} has no density of rock. Give it in t/m³.", "density")
        mean = float(found.mean())
    detail = (
        f"Rock that has no {quoted(name)} is waste with the mean of the rest, {mean:.4g} t/m³."
        " Set waste_density to choose another."
    )
    warn("waste_density_assumed", detail, max(column.missing, 1))
    return mean


def _some_positive(model: Table, read: Callable[[Chunk], Floats]) -> Floats:
    """Those at a glance, or if it meets none, the first that there are."""
    blocks = Selection(model)
    glanced = np.concatenate([read(chunk) for chunk in blocks.glance()])
    for values in chain([glanced], map(read, blocks.chunks(rows=RUN))):
        if (values > 0).any():
            return values[values > 0]
    return np.empty(0)


def _mineable(given: Where | None, model: Table) -> Where:
    if given is not None:
        return check_where(given, model, "mineable")
    if not (names := category_candidates(model)):
        return {}
    known = [label for label in model.labels(names[0]) or () if label.casefold() in CATEGORIES]
    if names[1:] or not known:
        why = "could each be the category" if names[1:] else "has no category of a resource"
        detail = "Say which blocks can be ore, as {column: [values]}, or {} for all."
        raise Invalid(f"{listed(names)} {why}. {detail}", "mineable")
    detail = (
        f"Only blocks whose {quoted(names[0])} is one of {listed(known)} can be ore, and the rest"
        " is waste. Set mineable to choose others, or to {} for all."
    )
    warn("mineable_assumed", detail)
    return {names[0]: list(known)}
