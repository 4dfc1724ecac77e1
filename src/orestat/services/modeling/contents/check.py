"""Checking what a spec says of its blocks' contents against the model."""

import math
from typing import TypeVar

from orestat.core.resources.economics import MASS_FRACTION
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.names import FILLED
from orestat.services.data.siblings import grade_column
from orestat.services.data.table import Table
from orestat.services.data.wildcards import realization_columns
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.modeling.contents.topography import check_topography
from orestat.services.modeling.economics import with_terms
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled
from orestat.services.specs.contents import DENSEST, ByproductSpec, ContentsSpec
from orestat.services.specs.economics import EconomicsSpec

S = TypeVar("S", bound=ContentsSpec)


def grade_columns(model: Table, grade: str, field: str = "grade") -> list[str]:
    """One column, or the realizations."""
    if is_pattern(model, grade):
        return realization_columns(model, grade, field)
    return [grade_column(model, grade, field)]


def is_pattern(model: Table, grade: str) -> bool:
    return "*" in grade and grade not in model.columns


def check_contents(spec: S, catalog: Catalog) -> S:
    """With stored names, and with its defaults. Byproducts need `check_byproducts` too."""
    model = catalog.block_model(spec.block_model)
    spec = spec.replace(
        grade=_grade(model, spec.grade, spec.unit, ""),
        where=check_where(spec.where, model, "where"),
    )
    _check_support(spec, model)
    if spec.topography:
        check_topography(catalog, spec.topography, model)
    if spec.fraction is None:
        spec = spec.replace(fraction=_filled_share(spec, model))
    return _amounts(spec, model)


def check_byproducts(
    spec: ContentsSpec, model: Table, economics: EconomicsSpec
) -> list[ByproductSpec]:
    """With their terms, some of which follow those of the main product."""
    byproducts = []
    taken, count = {spec.grade}, len(grade_columns(model, spec.grade))
    for i, given in enumerate(spec.byproducts):
        field = f"byproducts.{i}"
        if (grade := _grade(model, given.grade, given.unit, f"{field}.")) in taken:
            raise Invalid(f"{quoted(grade)} would be sold twice. Remove it.", f"{field}.grade")
        if (own := len(grade_columns(model, grade))) not in (1, count):
            detail = f"It has {own} realizations and the main grade has {count}."
            raise Invalid(f"{detail} Give as many, or one column.", f"{field}.grade")
        taken.add(grade)
        resolved = with_terms(given, given.unit, field, filled(economics.recovery))
        byproducts.append(resolved.replace(grade=grade))
    return byproducts


def _filled_share(spec: ContentsSpec, model: Table) -> str | None:
    """A reblocked grade describes only this share of each block."""
    for name, column in model.columns.items():
        is_share = (column.meaning.variable, column.meaning.role) == (FILLED, "fraction")
        if is_share and spec.grade.startswith(name.removesuffix(FILLED)) and column.min != 1:
            detail = (
                f"Counted the share of each block in {quoted(name)}. For all, set fraction to 1."
            )
            warn("fraction_assumed", detail)
            return name
    return None


def _grade(model: Table, grade: str, unit: str, prefix: str) -> str:
    names = grade_columns(model, grade, f"{prefix}grade")
    if len(variables := {name.rpartition("_")[0] for name in names}) > 1:
        detail = f"{quoted(grade)} takes in the realizations of {listed(sorted(variables))}."
        raise Invalid(f"{detail} Name one variable.", f"{prefix}grade")
    highest = max(model.columns[name].max or 0 for name in names)
    if highest * MASS_FRACTION[unit] > 1.5:  # kriging can overshoot a nearly pure mineral
        detail = (
            f"{quoted(grade)} reaches {highest:g}, which in {unit} is more than the whole rock."
        )
        raise Invalid(
            f"{detail} Give its unit, or upload its missing codes as such.", f"{prefix}unit"
        )
    return grade if is_pattern(model, grade) else names[0]


def _check_support(spec: ContentsSpec, model: Table) -> None:
    meaning = model.columns[grade_columns(model, spec.grade)[0]].meaning
    if (meaning.role, meaning.support) == ("realization", "point"):
        detail = (
            "The realizations are of points, which vary more than blocks that can be mined, so"
            " grades above a cutoff are too high. Simulate a finer grid, with upscale."
        )
        warn("point_support", detail)


def _is_divided_in_z(model: Table) -> bool:
    return math.prod(model.blocks.divisions[2:]) > 1


def _amounts(spec: S, model: Table) -> S:
    """The density, thickness and fraction."""
    if spec.thickness is None and model.is_2d:
        detail = "The model is 2-D, so its blocks have no volume. Give a number or a column."
        raise Invalid(detail, "thickness")
    if spec.thickness is not None and (model.blocks.grid.layers > 1 or _is_divided_in_z(model)):
        detail = "The model is 3-D, so its blocks have a height. Remove it, or use fraction."
        raise Invalid(detail, "thickness")
    named = {
        field: grade_column(model, name, field)
        for field in ("density", "thickness", "fraction")
        if isinstance(name := getattr(spec, field), str)
    }
    bounds = {
        "density": (DENSEST, "Give it in t/m³"),
        "fraction": (1 + 1e-6, "Give it from 0 to 1, not in percent"),
    }
    for field, (most, remedy) in bounds.items():
        column = model.columns.get(named.get(field, ""))
        # With a selection, the odd values may all be outside it. Any inside are counted later.
        if column and not spec.where and not 0 <= (column.min or 0) <= (column.max or 0) <= most:
            raise Invalid(
                f"{quoted(column.name)} runs from {column.min:g} to {column.max:g}, which no"
                f" {field} does. {remedy}, upload missing codes as such, or select with where.",
                field,
            )
    spec = spec.replace(**named)
    usual = model.columns[d].mean if isinstance(d := spec.density, str) else d
    if usual is not None and not 0.8 <= usual <= 8:
        detail = (
            f"A density of {usual:.4g} t/m³ is unusual for rock. It is in t/m³ whatever the length"
            " unit: for a tonnage factor in ft³ per short ton, give 32.04 divided by it."
        )
        warn("density_unusual", detail)
    return spec
