"""Checking what a spec says of its blocks' contents against the model."""

import math
from contextlib import suppress
from typing import TypeVar

from orestat.core.resources.economics import MASS_FRACTION
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.names import FILLED
from orestat.services.data.shares import estimate_of_share
from orestat.services.data.siblings import grade_column
from orestat.services.data.table import Table
from orestat.services.data.wildcards import realization_columns
from orestat.services.errors import Invalid, NotFound, Path, listed, quoted
from orestat.services.modeling.contents.constraints import Constraint, find_constraint
from orestat.services.modeling.contents.topography import check_topography
from orestat.services.modeling.economics import with_terms
from orestat.services.modeling.uncertainty import are_drawn_apart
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
        grade=check_grade(model, spec.grade, spec.unit, "grade", "unit"),
        where=check_where(spec.where, model, "where"),
    )
    _check_support(spec, model)
    if spec.topography:
        check_topography(catalog, spec.topography, model)
    spec = _amounts(spec, model)
    if constraint := find_constraint(spec, model):
        spec = _designed_ground(_designed_fraction(spec, constraint), constraint, catalog)
    if spec.fraction is None:
        spec = spec.replace(fraction=_filled_share(spec, model))
    return spec


def _designed_fraction(spec: S, constraint: Constraint) -> S:
    """Inside a pit or stopes, a block by default holds what it held for them."""
    settings, owner = constraint.settings, f"the {constraint.shape}"
    designed = settings.contents.fraction if settings and settings.contents else None
    fractions: list[float | str | None] = (
        [constraint.share] if constraint.share != spec.fraction else []
    )
    if spec.fraction in (None, constraint.share) and designed != 1:
        fractions.append(designed)
    if assumed := [quoted(fraction) for fraction in fractions if fraction]:
        detail = f"Multiplied each block's tonnes by {' and by '.join(assumed)}, as {owner} did."
        warn("fraction_assumed", f"{detail} For whole blocks, set fraction to 1.")
    return spec.replace(fraction=spec.fraction or constraint.share or designed)


def _designed_ground(spec: S, constraint: Constraint, catalog: Catalog) -> S:
    settings, owner = constraint.settings, f"the {constraint.shape}"
    if spec.topography or not settings:
        return spec
    detail = f"Counted only the rock below the topography of {owner}"
    if settings.rock_fraction:
        warn("topography_assumed", f"{detail}, which is in {quoted(settings.rock_fraction)}.")
    elif surface := settings.contents and settings.contents.topography:
        with suppress(NotFound):  # stopes keep below the ground, so they can do without
            warn("topography_assumed", f"{detail}, {quoted(catalog.dataset(surface).name)}.")
            return spec.replace(topography=surface)
    return spec


def check_byproducts(
    spec: ContentsSpec, model: Table, economics: EconomicsSpec
) -> list[ByproductSpec]:
    """With their terms, some of which follow those of the main product."""
    byproducts, taken = [], {spec.grade}
    for i, given in enumerate(spec.byproducts):
        field = f"byproducts.{i}"
        grade = check_grade(model, given.grade, given.unit, f"{field}.grade", f"{field}.unit")
        if grade in taken:
            raise Invalid(f"{quoted(grade)} would be sold twice. Remove it.", f"{field}.grade")
        check_realizations(model, grade, spec.grade, f"{field}.grade")
        taken.add(grade)
        resolved = with_terms(given, given.unit, field, filled(economics.recovery))
        byproducts.append(resolved.replace(grade=grade))
    return byproducts


def check_realizations(model: Table, grade: str, main: str, field: Path) -> None:
    """A further grade has one column, or one for each realization of the main grade."""
    columns = [grade_columns(model, name) for name in (grade, main)]
    own, count = map(len, columns)
    if own not in (1, count):
        detail = f"It has {own} realizations and the main grade has {count}."
        raise Invalid(f"{detail} Give as many, or one column.", field)
    if own > 1 and are_drawn_apart(model, *(names[0] for names in columns)):
        detail = (
            f"Realization n of {quoted(main)} is taken with realization n of {quoted(grade)}, but"
            " they were simulated apart. That loses the relation of the two grades, on which the"
            " figures above a cutoff depend. Simulate both in one job, with variables."
        )
        warn("realizations_not_joint", detail)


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


def check_grade(model: Table, grade: str, unit: str, field: str, unit_field: str) -> str:
    """Its stored name, or the pattern of its realizations."""
    if is_pattern(model, grade):
        grade = estimate_of_share(model, grade) or grade
    names = grade_columns(model, grade, field)
    if estimate := estimate_of_share(model, names[0]):
        detail = f"{quoted(names[0])} is a share of each block or its metal, and no grade."
        raise Invalid(f"{detail} Give {quoted(estimate)}, with which the shares are read.", field)
    if len(variables := {name.rpartition("_")[0] for name in names}) > 1:
        detail = f"{quoted(grade)} takes in the realizations of {listed(sorted(variables))}."
        raise Invalid(f"{detail} Name one variable.", field)
    highest = max(model.columns[name].max or 0 for name in names)
    if highest * MASS_FRACTION[unit] > 1.5:  # kriging can overshoot a nearly pure mineral
        detail = (
            f"{quoted(grade)} reaches {highest:g}, which in {unit} is more than the whole rock."
        )
        raise Invalid(f"{detail} Give its unit, or upload its missing codes as such.", unit_field)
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
