"""What a statement rests on, kept in its result, since the tables that tell may be deleted."""

from orestat.core.resources.tonnage import TONNES
from orestat.services.data.catalog import Catalog
from orestat.services.data.table import Table
from orestat.services.jobs.resources.constraint import outline_words
from orestat.services.jobs.resources.notes import prices_in_words
from orestat.services.jobs.resources.result import Basis, Outline
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.jobs.resources.totals import TonnageCalculator, TonnageTotals
from orestat.services.modeling.contents.check import grade_columns
from orestat.services.specs.base import filled
from orestat.services.specs.contents import ContentsSpec


def design_cutoff(spec: ResourcesSpec, calculator: TonnageCalculator) -> float | None:
    """That of the economics, or else of the pit or the stopes."""
    return calculator.economics.cutoff if calculator.economics else _own_cutoff(spec, calculator)


def stated_cutoff(spec: ResourcesSpec, calculator: TonnageCalculator) -> float:
    cutoffs, wanted = filled(spec.cutoffs), design_cutoff(spec, calculator)
    return cutoffs[0] if wanted is None else min(cutoffs, key=lambda c: (abs(c - wanted), c))


def _own_cutoff(spec: ResourcesSpec, calculator: TonnageCalculator) -> float | None:
    """That of the constraint, unless it is of another metal, unit or equivalent."""
    constraint, model = calculator.contents.constraint, calculator.blocks.table
    design = constraint.settings if constraint else None
    if not (design and design.contents):
        return None

    def measure(contents: ContentsSpec) -> tuple[str, str, int]:
        return _variable(model, contents.grade), contents.unit, len(contents.byproducts)

    return design.cutoff if measure(design.contents) == measure(spec) else None


def _variable(model: Table, grade: str) -> str:
    return model.columns[grade_columns(model, grade)[0]].meaning.variable


def _names(model: Table, contents: ContentsSpec, *others: str) -> dict[str, str]:
    grades = dict.fromkeys([contents.grade, *(b.grade for b in contents.byproducts), *others])
    names = {grade: _variable(model, grade) for grade in grades}
    shared = list(names.values())
    return {grade: name if shared.count(name) == 1 else grade for grade, name in names.items()}


def outline_of(
    spec: ResourcesSpec, calculator: TonnageCalculator, totals: TonnageTotals
) -> Outline | None:
    if (constraint := calculator.contents.constraint) is None:
        return None
    design, column, prices = constraint.settings, constraint.columns[0], None
    if design and design.contents and design.economics:
        names = _names(calculator.blocks.table, design.contents)
        prices = prices_in_words(design.contents, design.economics, names)
    return Outline(
        type=constraint.shape,
        column=column,
        description=design.description if design else outline_words(constraint.shape, column),
        tonnes=totals.whole["mined"][..., TONNES].sum(),
        cutoff=_own_cutoff(spec, calculator),
        prices=prices,
    )


def basis_of(
    spec: ResourcesSpec, calculator: TonnageCalculator, totals: TonnageTotals, catalog: Catalog
) -> Basis:
    contents, model = calculator.contents, calculator.blocks.table
    fractions = contents.constraint and contents.constraint.share, contents.fraction
    ground = catalog.dataset(spec.topography).name if spec.topography else contents.rock_column
    air = totals.whole.get("air")
    return Basis(
        cutoff=stated_cutoff(spec, calculator),
        names=_names(model, spec, *spec.grades),
        model=model.name,
        block_size=list(model.blocks.grid.size),
        has_subblocks=bool(model.subblocks),
        topography=ground,
        fractions=[fraction for fraction in fractions if fraction and fraction != 1],
        share_above_collars=None if air is None else air[0] / (air[1] or 1),
    )
