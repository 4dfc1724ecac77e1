"""The notes under a statement, which reporting codes ask for."""

import math
from collections.abc import Iterator, Mapping
from datetime import date

from orestat.core.geometry.units import METERS
from orestat.services.errors import quoted
from orestat.services.jobs.resources.result import Basis, ResourcesResult
from orestat.services.jobs.resources.solids import how_much, is_misfit
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.reporting.figures.uncertainty import sources_in_words
from orestat.services.reporting.figures.words import amount, number, percent, series
from orestat.services.specs.base import filled
from orestat.services.specs.contents import ContentsSpec
from orestat.services.specs.economics import EconomicsSpec, ProductSpec
from orestat.services.specs.where import Condition, Interval, Where, label_of

_UNCONSTRAINED = (
    "No pit or stopes constrain these figures. They are an inventory, and do not show the"
    " reasonable prospects of economic extraction that a public resource needs."
)
_MUCH_AIR = 0.05


def cautions(result: ResourcesResult) -> Iterator[str]:
    """What nobody should read the table without knowing."""
    basis = filled(result.basis)
    if not result.constraint:
        yield _UNCONSTRAINED
    if not result.statement:
        yield "The model is not classified, so no reporting code would take this as a resource."
    if share := result.summary.missing_share:
        yield f"{100 * share:.3g} % of the simulated grades are missing, so all here is too low."
    for row in list(filter(is_misfit, result.solids))[:3]:
        yield f"The volume counted for the solid {quoted(row.code)} is {how_much(row.ratio)}."
    if (share := basis.share_above_collars or 0) > _MUCH_AIR:
        yield f"{percent(share)} of the tonnes lie above the drilling, and may be air."


def unit_words(unit: str) -> str:
    return unit.replace("percent", "%")


def cutoff_words(cutoff: float, spec: ResourcesSpec, basis: Basis) -> str:
    metal = basis.names[spec.grade] + " equivalent" * bool(spec.byproducts)
    return f"{cutoff:.4g} {unit_words(spec.unit)} {metal}"


def _exact(value: float) -> str:
    return f"{value:,.10g}"


def prices_in_words(
    contents: ContentsSpec, economics: EconomicsSpec, names: Mapping[str, str]
) -> str:
    def sale(grade: str, terms: ProductSpec) -> str:
        words = f"{names[grade]} sells for {_exact(terms.price)} per {terms.price_unit}"
        if charges := terms.selling_cost + terms.refining_cost:
            words += f", less {_exact(charges)} for selling and refining"
        return f"{words}, with a recovery of {100 * filled(terms.recovery):.4g} %."

    sales = [sale(contents.grade, economics), *(sale(b.grade, b) for b in contents.byproducts)]
    costs = (
        f"Mining costs {_exact(economics.mining_cost)} per tonne, and processing"
        f" {_exact(economics.processing_cost)}."
    )
    capital = [f"Capital costs {amount(economics.capital_cost)}."] * bool(economics.capital_cost)
    return " ".join([*sales, costs, *capital])


def where_words(where: Where) -> str:
    if isinstance(where, str):
        return where
    return " and ".join(f"{name} is {_condition_words(given)}" for name, given in where.items())


def _condition_words(condition: Condition) -> str:
    if isinstance(condition, Interval):
        bounds = {"at least": condition.min, "at most": condition.max}
        told = [f"{word} {label_of(at)}" for word, at in bounds.items() if at is not None]
        return " and ".join(told) or "known"
    values = condition if isinstance(condition, list) else [condition]
    return " or ".join("missing" if value is None else label_of(value) for value in values)


def notes(spec: ResourcesSpec, result: ResourcesResult, made: date) -> Iterator[str]:
    basis = filled(result.basis)
    size = " × ".join(f"{edge:g}" for edge in basis.block_size)
    yield (
        f"Computed on {made.isoformat()} from the model {quoted(basis.model)}, which has blocks of"
        f" {size} {result.units.length}{' and sub-blocks' * basis.has_subblocks}."
    )
    yield _constraint(result)
    yield _cutoff(spec, result, basis)
    yield _prices(spec, result, basis)
    yield _rock(spec, result, basis)
    if spec.shares:
        yield (
            "Each block counts by the estimated share of it that is above the cutoff. That takes"
            " the ore to be found and mined apart from the waste, with no dilution or loss."
        )
    if result.summary.realizations:
        yield _range(result)
    if result.statement:
        yield (
            "Inferred resources are too uncertain to be added to the others, and blocks without a"
            " category are left out. Resources are not reserves: their economic viability has not"
            " been shown."
        )
    yield (
        f"Tonnes are metric{' and ounces are troy' * _has_ounces(spec)}. Metal is what the rock"
        " contains, before recovery. Figures are rounded to three significant digits, so they may"
        " not add up."
    )


def _has_ounces(spec: ResourcesSpec) -> bool:
    return "g/t" in (spec.unit, *spec.grades.values(), *(b.unit for b in spec.byproducts))


def _constraint(result: ResourcesResult) -> str:
    if (outline := result.constraint) is None:
        return "There is no constraint: every selected block counts, however deep or isolated."
    words = f"Constrained by {outline.description}, with {amount(outline.tonnes)} tonnes of rock."
    if outline.type == "stopes":
        words += " This table has no dilution; all that the stopes take is in a table of its own."
    return words


def _cutoff(spec: ResourcesSpec, result: ResourcesResult, basis: Basis) -> str:
    words, outline = f"The cutoff is {cutoff_words(basis.cutoff, spec, basis)}", result.constraint
    if result.economics and spec.economics:
        own, name = result.economics.cutoff, "the break-even grade"
        if spec.economics.cutoff is not None:
            name = "the cutoff of the economics"
        elif outline and outline.type == "pit":
            name = "the marginal grade, which pays for processing,"
    elif outline and outline.cutoff is not None:
        own, name = outline.cutoff, f"the cutoff of the {outline.type}"
    else:
        return f"{words}, and rests on no prices or costs."
    if math.isclose(own, basis.cutoff):
        return f"{words}: {name.rstrip(',')}."
    return f"{words}, while {name} is {own:.4g} {unit_words(spec.unit)}."


def _prices(spec: ResourcesSpec, result: ResourcesResult, basis: Basis) -> str:
    outline, sentences = result.constraint, []
    if spec.economics:
        sentences.append(own := prices_in_words(spec, spec.economics, basis.names))
        if result.equivalents:
            terms = (f"{f:.4g} × {basis.names[grade]}" for grade, f in result.equivalents.items())
            sentences.append(f"The equivalent is {' + '.join([basis.names[spec.grade], *terms])}.")
        if outline and outline.prices and not own.startswith(outline.prices):
            sentences.append(f"For the design of the {outline.type}: {outline.prices}")
    elif outline and outline.prices:
        sentences.append(f"For the design of the {outline.type}: {outline.prices}")
    return " ".join(sentences) or "No price or recovery was given."


def _rock(spec: ResourcesSpec, result: ResourcesResult, basis: Basis) -> str:
    if isinstance(spec.density, str):
        total = next(total for total in result.totals if total.cutoff == basis.cutoff)
        cubic_meters = total.volume * METERS[result.units.length] ** 3
        mean = f", and averages {number(total.tonnes / cubic_meters)} t/m³" if total.volume else ""
        sentences = [f"The density is from the column {quoted(spec.density)}{mean}."]
    else:
        sentences = [f"The density is {spec.density:g} t/m³."]
    if spec.thickness:
        given = spec.thickness
        words = quoted(given) if isinstance(given, str) else f"{given:g} {result.units.length}"
        sentences.append(f"The thickness is {words}.")
    if basis.topography:
        whose = quoted(basis.topography) if spec.topography else f"of the {_shape(result)}"
        sentences.append(f"Only rock below the topography {whose} counts.")
    elif len(basis.block_size) == 3:
        sentences.append("No topography was given.")
    if basis.share_above_collars:
        sentences.append("Some blocks lie above the drilling, and may be air.")
    if basis.fractions:
        sentences.append(f"Tonnes are multiplied by {series(map(quoted, basis.fractions))}.")
    if spec.where:
        sentences.append(f"Blocks count where {where_words(spec.where)}.")
    return " ".join(sentences)


def _shape(result: ResourcesResult) -> str:
    return filled(result.constraint).type


def _range(result: ResourcesResult) -> str:
    return (
        f"Figures are means of {result.summary.realizations:,} realizations. One in ten is below"
        " P10, and one in ten above P90. Each realization is added up first, so percentiles do not"
        f" add up over categories. {_sources_of_uncertainty(result)}"
    )


def _sources_of_uncertainty(result: ResourcesResult) -> str:
    if result.uncertainty:
        return sources_in_words(result.uncertainty)
    return (
        "These realizations do not say what they allow for. Unless their histogram and variogram"
        " vary too, the true range is wider. It leaves out the density and any bias in the assays."
    )
