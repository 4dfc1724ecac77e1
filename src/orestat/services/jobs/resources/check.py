"""Checking a `resources` spec against its block model."""

from orestat.core.resources.categories import CATEGORIES
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import as_expression, both, check_where
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.resources.constraint import check_constraint, constraint_of
from orestat.services.jobs.resources.groups import BENCH
from orestat.services.jobs.resources.shares import check_shares
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.modeling.contents.categories import category_candidates
from orestat.services.modeling.contents.check import (
    check_byproducts,
    check_contents,
    check_grade,
    check_realizations,
)
from orestat.services.modeling.economics import with_terms
from orestat.services.runtime.notices import warn
from orestat.services.specs.economics import GradeUnit
from orestat.services.specs.where import Where

_RENAME = 'A calculation can spell codes out, as in lookup(code, {1: "measured", 2: "indicated"}).'


def check_resources(spec: ResourcesSpec, catalog: Catalog) -> ResourcesSpec:
    model = catalog.block_model(spec.block_model)
    by = [_group(model, name, i) for i, name in enumerate(spec.by or ())]
    spec = check_contents(spec, catalog).replace(by=list(dict.fromkeys(by)))
    spec = spec.replace(grades=_grades(spec, model), category=_category(spec, model))
    spec = check_shares(check_constraint(_economics(spec, model), model), model)
    if spec.economics is None:
        return spec
    if spec.mineable is None:
        return spec.replace(mineable=_usual_mineable(spec, model))
    return spec.replace(mineable=check_where(spec.mineable, model, "mineable"))


def _group(model: Table, name: str, position: int) -> str:
    if name.casefold() != BENCH or BENCH in map(str.casefold, model.names):
        return model.find(name, ("by", str(position)))
    if model.is_2d:
        raise Invalid("A 2-D model has no benches. Group by a column.", ("by", position))
    return BENCH


def _grades(spec: ResourcesSpec, model: Table) -> dict[str, GradeUnit]:
    grades = {}
    for given, unit in spec.grades.items():
        field = f"grades.{given}"
        name = check_grade(model, given, unit, field, field)
        check_realizations(model, name, spec.grade, field)
        if name in grades:
            raise Invalid(f"{quoted(name)} is listed twice. Remove one.", field)
        grades[name] = unit
    return grades


def _category(spec: ResourcesSpec, model: Table) -> str | None:
    names = [model.find(spec.category, "category")] if spec.category else category_candidates(model)
    if len(names) > 1:
        detail = f"{listed(names)} could each be the category, so no statement by category is made."
        warn("category_unknown", f"{detail} Name one in category.", len(names), names)
    if len(names) != 1:
        return None
    labels = model.labels(names[0]) or []
    others = [label for label in labels if label.casefold() not in CATEGORIES]
    if others == labels:
        detail = f"{quoted(names[0])} names no measured, indicated or inferred blocks"
        if spec.category:
            raise Invalid(f"{detail}. {_RENAME}", "category")
        warn("category_unknown", f"{detail}, so no statement by category is made. {_RENAME}")
        return None
    if others := [label for label in others if label.casefold() != "unclassified"]:
        detail = f"Took {listed(others, 5)} in {quoted(names[0])} as unclassified. {_RENAME}"
        warn("category_unknown", detail, len(others), others)
    return names[0]


def _economics(spec: ResourcesSpec, model: Table) -> ResourcesSpec:
    if spec.economics is None:
        for field in ("byproducts", "schedule", "mineable"):
            if getattr(spec, field):
                raise Invalid("This needs prices and costs. Add economics, or remove it.", field)
        return spec
    economics = with_terms(spec.economics, spec.unit)
    return spec.replace(economics=economics, byproducts=check_byproducts(spec, model, economics))


def _usual_mineable(spec: ResourcesSpec, model: Table) -> Where:
    """What could be ore for the pit or the stopes, so that the two jobs agree."""
    constraint = constraint_of(spec, model)
    design = constraint.settings if constraint else None
    if not (constraint and design and (design.contents or design.mineable)):
        return _surer_categories(spec, model)
    if constraint.shape == "stopes":  # they take no notice of categories
        allowed = both(_surer_categories(spec, model), design.mineable, model)
        return check_where(allowed, model, "mineable")
    allowed = both(design.mineable, design.contents.where if design.contents else {}, model)
    mineable = check_where(allowed, model, "mineable")
    if mineable:
        which = f"only the blocks with {as_expression(mineable, model)}"
    else:
        which = "every block" + ", inferred and unclassified ones too," * bool(spec.category)
    detail = f"The economics take {which} for possible ore, as the pit did."
    warn("mineable_assumed", f"{detail} To choose otherwise, give mineable.")
    return mineable


def _surer_categories(spec: ResourcesSpec, model: Table) -> Where:
    """The measured and indicated blocks, if some column classifies the model."""
    if not (names := [spec.category] if spec.category else category_candidates(model)):
        detail = "The model is not classified, so all of its blocks count in the economics."
        warn("not_classified", detail)
        return {}
    surer = [label for label in model.labels(names[0]) or () if label.casefold() in CATEGORIES[:2]]
    if len(names) > 1 or not surer:
        why = "could each be the category" if names[1:] else "names no measured or indicated blocks"
        raise Invalid(
            f"{listed(names)} {why}. Say which blocks count in the economics, as {{column:"
            f" [values]}}, or {{}} for all.{' Or name one in category.' * (len(names) > 1)}",
            "mineable",
        )
    return {names[0]: list(surer)}
