"""Checking that two statements can be compared, and choosing what the spec leaves open."""

from typing import NamedTuple, get_args
from uuid import UUID

from orestat.services.data.catalog import Catalog
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, NotFound, listed, quoted
from orestat.services.jobs.comparison.factors import Side
from orestat.services.jobs.comparison.spec import (
    Category,
    ComparisonSpec,
    CopiedStatement,
    Copies,
    Cutoffs,
    When,
)
from orestat.services.modeling.contents.categories import category_candidates
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled


class _Statement(NamedTuple):
    copy: CopiedStatement
    model: Table
    cutoffs: list[float]
    """Those that it reports, or only the nearest to that of its economics or its design."""


def _statement(id: UUID, field: When, catalog: Catalog) -> _Statement:
    job = catalog.job(id, field)
    if job.kind != "resources":
        raise Invalid(f"That is a {job.kind} job. Name a resources job.", field)
    fields = {
        name: value for name, value in job.spec.items() if name in CopiedStatement.model_fields
    }
    fields["outline"] = (job.spec.get("constraint") or {}).get("column")
    copy, result = CopiedStatement.model_validate(fields), filled(job.result)
    try:
        model = catalog.block_model(copy.block_model)
        if copy.topography:
            catalog.dataset(copy.topography)
    except NotFound:
        raise Invalid(
            "The block model or the topography of that statement was deleted, and a comparison"
            " reads both. Upload it again, and repeat the statement.",
            field,
        ) from None
    cutoffs = job.spec["cutoffs"]
    if (aim := (result["economics"] or result.get("constraint") or {}).get("cutoff")) is not None:
        cutoffs = [min(cutoffs, key=lambda cutoff: abs(cutoff - aim))]
    return _Statement(copy, model, cutoffs)


def check_comparison(spec: ComparisonSpec, catalog: Catalog) -> ComparisonSpec:
    before, after = (
        _statement(spec.before, "before", catalog),
        _statement(spec.after, "after", catalog),
    )
    _check_alike(before, after)
    sides = [Side.of(statement.copy, "all", catalog) for statement in (before, after)]
    _warn_of_grades(*sides)
    for side in sides:
        if not side.category and (names := category_candidates(side.model)):
            detail = f"{listed(names)} could each be the category of {quoted(side.model.name)}, so"
            warn("category_unknown", f"{detail} all of its blocks count. Name one 'category'.")
    categories = spec.categories
    if not any(side.is_classified for side in sides):
        if categories not in (None, "all"):
            raise Invalid("Neither model is classified. Classify them, or remove it.", "categories")
        categories = "all"
    return spec.replace(
        cutoff=_own_cutoffs(before.cutoffs, after.cutoffs) if spec.cutoff is None else spec.cutoff,
        categories=categories or list(get_args(Category)),
        copies=Copies(before=before.copy, after=after.copy),
    )


def _check_alike(before: _Statement, after: _Statement) -> None:
    if (old := before.copy.unit) != (new := after.copy.unit):
        raise Invalid(
            f"The earlier statement's grades are in {old} and the later one's are in {new}. Convert"
            " one with a calculation job, and repeat its statement with the same unit.",
            "after",
        )
    after.model.check_unit(before.model, "after")
    if before.model.is_2d != after.model.is_2d:
        raise Invalid(
            "One model is 2-D and the other is 3-D, so their blocks cannot be matched. Compare two"
            " statements of the same kind of model.",
            "after",
        )


def _warn_of_grades(before: Side, after: Side) -> None:
    old, new = (s.model.columns[s.contents.columns[0][0]].meaning.variable for s in (before, after))
    if old.casefold() != new.casefold():
        detail = f"Took the grades of {quoted(old)} and of {quoted(new)} to be of the same metal."
        warn("variables_differ", detail)
    if bool(before.contents.shares) != bool(after.contents.shares):
        detail = (
            "One statement counts shares of its blocks, and the other whole blocks. That change in"
            " selectivity is in the step of grade."
        )
        warn("selectivity_differs", detail)
    if sorted(before.contents.equivalents.values()) != sorted(after.contents.equivalents.values()):
        detail = (
            "The statements have other byproducts or prices, so their equivalent grades differ for"
            " the same rock. That change is in the step of grade."
        )
        warn("equivalents_differ", detail)


def _own_cutoffs(before: list[float], after: list[float]) -> Cutoffs:
    if len(before) == len(after) == 1:
        return Cutoffs(before=before[0], after=after[0])
    only = [cutoffs[0] for cutoffs in (before, after) if len(cutoffs) == 1]
    shared = only or [cutoff for cutoff in before if cutoff in after]
    old, new = (shared[0], shared[0]) if shared else (before[0], after[0])
    taken = f"both at {old:g}" if old == new else f"the earlier at {old:g} and the later at {new:g}"
    detail = f"A statement has several cutoffs and no economics, so this compares {taken}."
    warn("cutoff_assumed", f"{detail} Set cutoff to choose another.")
    return Cutoffs(before=old, after=new)
