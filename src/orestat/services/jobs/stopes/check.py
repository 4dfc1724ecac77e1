"""Checking a `stopes` spec against its block model."""

from orestat.services.data.catalog import Catalog
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.stopes.spec import StopesSpec
from orestat.services.modeling.contents.check import check_byproducts, check_contents
from orestat.services.modeling.contents.shares import warn_of_whole_panels
from orestat.services.modeling.economics import with_terms
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.contents import DENSEST

_FLATTEST_AUTO_DIP = 45.0


def check_stopes(spec: StopesSpec, catalog: Catalog) -> StopesSpec:
    model = catalog.block_model(spec.block_model)
    if model.is_2d:
        detail = "The model is 2-D, so it has no levels. Estimate a 3-D model, and give its id."
        raise Invalid(detail, "block_model")
    if spec.thickness is not None:
        detail = "Stopes take each block at its own height. Remove it, or use fraction."
        raise Invalid(detail, "thickness")
    spec = check_contents(_dips(_widths(spec)), catalog)
    warn_of_whole_panels(spec, model, "stopes")
    return _waste_density(_cutoff(spec, model), model)


def _widths(spec: StopesSpec) -> StopesSpec:
    if spec.max_width is not None and spec.min_width > spec.max_width:
        raise Invalid(
            f"min_width ({spec.min_width:g}) is above max_width ({spec.max_width:g}), so no stope"
            " could be made. Lower the one or raise the other.",
            "min_width",
        )
    if spec.pillar is None and spec.max_width is not None:
        detail = "Left no pillars, so stopes side by side may touch. Set pillar to keep them apart."
        warn("pillar_assumed", detail)
    return spec.replace(pillar=spec.pillar or 0.0)


def _dips(spec: StopesSpec) -> StopesSpec:
    if spec.across == "z":
        for field in ("dip", "dip_direction"):
            if getattr(spec, field):
                detail = "With across: z, floors and roofs are level. Remove this, or use x or y."
                raise Invalid(detail, field)
    elif spec.dip == 0:
        detail = "Walls cannot lie level. Give a dip up to 90°, or across: z for a flat body."
        raise Invalid(detail, "dip")
    if spec.dip == "auto":
        return spec.replace(min_dip=spec.min_dip or _FLATTEST_AUTO_DIP)
    if spec.min_dip is not None:
        raise Invalid("This limits dip: auto. Set that, or remove this.", "min_dip")
    return spec.replace(dip=0.0 if spec.across == "z" else spec.dip or 90.0)


def _cutoff(spec: StopesSpec, model: Table) -> StopesSpec:
    if spec.economics is None:
        if spec.cutoff is None:
            raise Invalid("Give the grade at which a tonne pays, or economics.", "cutoff")
        if spec.byproducts:
            detail = "This needs prices and costs. Give economics in place of cutoff, or remove it."
            raise Invalid(detail, "byproducts")
        return spec
    if spec.cutoff is not None:
        detail = "economics gives the cutoff. Remove one, or write this as economics.cutoff."
        raise Invalid(detail, "cutoff")
    if (spec.economics.cutoff or 0) < 0:
        detail = "Below 0, barren rock would pay. Give 0 or more, or remove it."
        raise Invalid(detail, "economics.cutoff")
    economics = with_terms(spec.economics, spec.unit)
    return spec.replace(economics=economics, byproducts=check_byproducts(spec, model, economics))


def _waste_density(spec: StopesSpec, model: Table) -> StopesSpec:
    if spec.waste_density is not None:
        return spec
    if not isinstance(spec.density, str):
        return spec.replace(waste_density=spec.density)
    column = model.columns[spec.density]
    if not (column.mean and 0 <= (column.min or 0) <= (column.max or 0) <= DENSEST):
        raise Invalid(
            f"{quoted(column.name)} runs from {column.min:g} to {column.max:g}, so its mean cannot"
            " stand in for rock that has no density. Give that rock's density, in t/m³.",
            "waste_density",
        )
    if column.missing:
        detail = (
            f"Gave the mean density of {column.mean:.4g} t/m³ to {counted(column.missing, 'block')}"
            f" without a {quoted(column.name)}. Set waste_density to choose another."
        )
        warn("waste_density_assumed", detail, column.missing)
    return spec.replace(waste_density=column.mean)
