"""The pit or the stopes of a statement, and what the statement takes over from them."""

import math

from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.modeling.contents.constraints import (
    SHAPES,
    Constraint,
    ConstraintSettings,
    declared_constraint,
    find_constraint,
)
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled
from orestat.services.specs.contents import DENSEST, ContentsSpec
from orestat.services.specs.economics import EconomicsSpec, ProductSpec

_EXAMPLES = {"pit": "where: {{{}: 1}}", "pit_factor": "where: {{{}: {{max: 1}}}}"}
_EXAMPLES |= {"stope": "where: {{{}: {{min: 1}}}}", "stope_fraction": "fraction: {}"}


def constraint_of(spec: ResourcesSpec, model: Table) -> Constraint | None:
    if (given := spec.constraint) is None:
        return find_constraint(spec, model)
    words = given.description or outline_words(given.type, given.column)
    settings = ConstraintSettings(description=words, waste_density=given.waste_density)
    return declared_constraint(spec, model, given.column, given.type, settings)


def outline_words(shape: str, column: str) -> str:
    return f"the {shape} in the column {quoted(column)}"


def check_constraint(spec: ResourcesSpec, model: Table) -> ResourcesSpec:
    if spec.constraint:
        column = model.find(spec.constraint.column, "constraint.column")
        if column not in model.columns:
            detail = f"{quoted(column)} locates the blocks. Name the column that flags them."
            raise Invalid(detail, "constraint.column")
        if model.columns[column].meaning.role in SHAPES and model.settings(column):
            detail = f"{quoted(column)} is known as the outline of a pit or stopes already."
            raise Invalid(f"{detail} Remove this.", "constraint")
        spec = spec.replace(constraint=spec.constraint.replace(column=column))
    constraint = constraint_of(spec, model)
    if spec.constraint and not constraint:
        raise Invalid(
            f"Nothing keeps the blocks to where {quoted(spec.constraint.column)} is neither 0 nor"
            " missing. Select its inside with where, or give it as fraction.",
            "constraint",
        )
    if not constraint:
        _warn_of_no_constraint(spec, model)
        return spec
    if not (constraint.settings and constraint.settings.waste_density):
        _check_mean_density(spec, model)
    if not constraint.settings:
        detail = (
            f"{quoted(constraint.columns[0])} was copied or reblocked, and no longer says with what"
            " topography, fraction and prices it was designed. Give them here."
        )
        warn("design_unknown", detail)
    else:
        _warn_of_differences(spec, constraint.shape, constraint.settings)
    return spec


def _check_mean_density(spec: ResourcesSpec, model: Table) -> None:
    """It stands in for that of mined rock which has none."""
    column = model.columns[spec.density] if isinstance(spec.density, str) else None
    if column and not 0 <= filled(column.min) <= filled(column.max) <= DENSEST:
        raise Invalid(
            f"{quoted(column.name)} runs from {column.min:g} to {column.max:g}, so its mean cannot"
            " stand in for waste that has no density. Give constraint.waste_density, or upload its"
            " missing codes as such.",
            "density",
        )


def _warn_of_no_constraint(spec: ResourcesSpec, model: Table) -> None:
    roles = {name: column.meaning.role for name, column in model.columns.items()}
    unused = [_EXAMPLES[role].format(name) for name, role in roles.items() if role in SHAPES]
    if unused:
        remedy = f"To keep to the model's own, give {unused[0]}."
    else:
        remedy = "Run a pit or stopes job first, or name a column of your own in constraint."
    if spec.economics or unused:
        detail = "No pit or stopes constrain the blocks"
        detail += ", so the economics pay for no waste" * bool(spec.economics)
        warn("not_constrained", f"{detail}. {remedy}")


def _warn_of_differences(spec: ResourcesSpec, shape: str, design: ConstraintSettings) -> None:
    if not (spec.economics and design.economics and design.contents):
        return
    ours, theirs = _terms(spec, spec.economics), _terms(design.contents, design.economics)
    differing = [name for name in ours | theirs if not _is_same(ours.get(name), theirs.get(name))]
    if differing:
        detail = (
            f"These economics differ from those of the {shape} in {listed(differing)}. So the"
            f" profit is not what the {shape} gave, and another outline might be worth more."
        )
        warn("economics_differ", detail, len(differing), differing)


def _terms(contents: ContentsSpec, economics: EconomicsSpec) -> dict[str, object]:
    """What decides the worth of a block, whatever unit the prices are for."""

    def sale(product: ProductSpec, unit: str) -> float:
        return product.product(unit).net_value

    byproducts = sum(sale(byproduct, byproduct.unit) for byproduct in contents.byproducts)
    return {
        "price, recovery or selling costs": sale(economics, contents.unit),
        "mining_cost": economics.mining_cost,
        "processing_cost": economics.processing_cost,
        "cutoff": economics.cutoff,
        "byproducts": float(byproducts),
        "density": contents.density,
    }


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-6)
    return one == other
