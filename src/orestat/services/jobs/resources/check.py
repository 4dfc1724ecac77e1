"""Checking a `resources` spec against its block model."""

from orestat.core.resources.categories import CATEGORIES
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed
from orestat.services.jobs.resources.groups import BENCH
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.modeling.contents.categories import category_candidates
from orestat.services.modeling.contents.check import check_byproducts, check_contents
from orestat.services.modeling.economics import with_terms
from orestat.services.runtime.notices import warn
from orestat.services.specs.where import Where


def check_resources(spec: ResourcesSpec, catalog: Catalog) -> ResourcesSpec:
    model = catalog.block_model(spec.block_model)
    by = [_group(model, name, i) for i, name in enumerate(spec.by or ())]
    return _economics(check_contents(spec, catalog).replace(by=list(dict.fromkeys(by))), model)


def _group(model: Table, name: str, position: int) -> str:
    if name.casefold() != BENCH or BENCH in map(str.casefold, model.names):
        return model.find(name, ("by", str(position)))
    if model.is_2d:
        raise Invalid("A 2-D model has no benches. Group by a column.", ("by", position))
    return BENCH


def _economics(spec: ResourcesSpec, model: Table) -> ResourcesSpec:
    if spec.economics is None:
        for field in ("byproducts", "schedule", "mineable"):
            if getattr(spec, field):
                raise Invalid("This needs prices and costs. Add economics, or remove it.", field)
        return spec
    economics = with_terms(spec.economics, spec.unit)
    byproducts = check_byproducts(spec, model, economics)
    mineable = spec.mineable
    if mineable is None:
        mineable = _surer_categories(model)
    else:
        mineable = check_where(mineable, model, "mineable")
    return spec.replace(economics=economics, byproducts=byproducts, mineable=mineable)


def _surer_categories(model: Table) -> Where:
    """The measured and indicated blocks, if some column classifies the model."""
    if not (names := category_candidates(model)):
        detail = "The model is not classified, so all of its blocks count in the economics."
        warn("not_classified", detail)
        return {}
    surer = [label for label in model.labels(names[0]) or () if label.casefold() in CATEGORIES[:2]]
    if len(names) > 1 or not surer:
        why = "could each be the category" if names[1:] else "names no measured or indicated blocks"
        raise Invalid(
            f"{listed(names)} {why}. Say which blocks count in the economics, as {{column:"
            " [values]}, or {} for all.",
            "mineable",
        )
    return {names[0]: list(surer)}
