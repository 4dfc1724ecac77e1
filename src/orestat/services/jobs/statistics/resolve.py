"""Checking a `statistics` spec against its dataset."""

import numpy as np

from orestat.services.data.catalog import AXES, Catalog, find_column, match_name
from orestat.services.data.wildcards import expand_columns
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.statistics.contacts import resolve_contact
from orestat.services.jobs.statistics.rows import Rows
from orestat.services.jobs.statistics.spec import MOST_VARIABLES, StatisticsSpec, as_list
from orestat.services.runtime.notices import EXAMPLES, Notice, counted, notice
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.samples import SamplesSpec
from orestat.services.specs.where import resolve_where

_MOST_TABLES = 3000
"""Variables times groups. Each adds about 5 kB to the result."""


def resolve(spec: StatisticsSpec, catalog: Catalog, warnings: list[Notice]) -> StatisticsSpec:
    table = catalog.table("dataset", spec.dataset, "dataset")
    by = list(dict.fromkeys(find_column(table, name, "by") for name in as_list(spec.by)))
    spec = spec.replace(
        by=by[0] if len(by) == 1 else by or None,
        where=resolve_where(spec.where, catalog, table, "where", warnings),
        decluster=spec.decluster and spec.decluster.resolve(),
    )
    if spec.unfold:
        spec.unfold.check(catalog, table, "unfold")
    rows = Rows(spec, catalog)
    _check_selection(rows, warnings)
    contact = spec.contact and resolve_contact(spec.contact, rows)
    codes = [*by, *as_list(contact.column if contact else None)]
    variables = _variables(spec, catalog, table, codes, warnings)
    if len(variables) * len(rows.strata) > _MOST_TABLES:
        raise Invalid(
            f"{len(variables)} variables in {len(rows.strata)} groups make more than"
            f" {_MOST_TABLES:,} tables. Ask for fewer at a time.",
            "variables",
        )
    if isinstance(cap := spec.cap, dict):
        cap = {match_name(name, variables, ("cap", name)): value for name, value in cap.items()}
    spec = spec.replace(variables=variables, variable=None, cap=cap, contact=contact)
    _check_output(Rows(spec, catalog))
    return spec


def _check_selection(rows: Rows, warnings: list[Notice]) -> None:
    if not rows.wanted.any():
        raise Invalid("No row of the dataset meets these conditions. Widen them.", "where")
    if not rows.selected.any():
        raise Invalid("Every sample is beyond the edge of the surface. Extend it.", "unfold")
    for code, lost, detail in (
        (
            "samples_off_surface",
            rows.wanted & ~rows.selected,
            "Skipped {} beyond the edge of the surface of unfold.",
        ),
        (
            "samples_without_domain",
            rows.selected & (rows.groups.codes < 0),
            "The groups leave out {} without a value of by. The figures for all include them.",
        ),
    ):
        if len(found := np.flatnonzero(lost)):
            examples = (f"row {row + 1}" for row in found[:EXAMPLES])
            text = detail.format(counted(len(found), "row"))
            warnings.append(notice(code, text, len(found), examples))


def _variables(
    spec: StatisticsSpec, catalog: Catalog, table: Table, codes: list[str], warnings: list[Notice]
) -> list[str]:
    if spec.variable and spec.variables:
        raise Invalid("Give variable or variables, not both.", "variable")
    field = "variable" if spec.variable else "variables"
    located = {*AXES, *table.roles, *codes}
    measured = [n for n, column in table.columns.items() if not column.text and n not in located]
    names = []
    for pattern in as_list(spec.variable or spec.variables) or ["*"]:
        found = expand_columns(table, pattern, field)
        wild = "*" in pattern and pattern not in table.columns
        names += [name for name in found if name in measured or not wild]
    if not (names := list(dict.fromkeys(names))):
        raise Invalid(f"There are no numbers to describe. It has {listed(table.columns)}.", field)
    if left := names[MOST_VARIABLES:]:
        detail = f"Left out the last {counted(len(left), 'column')}. Name them in another job."
        warnings.append(notice("variables_left_out", detail, len(left), map(quoted, left)))
    for name in names[:MOST_VARIABLES]:
        try:
            SamplesSpec(dataset=spec.dataset, variable=name).resolve_samples(catalog, warnings)
        except Invalid as error:
            raise Invalid(error.mistakes[0].detail, field) from None
    return names[:MOST_VARIABLES]


def weight_columns(rows: Rows) -> dict[str, str]:
    """A column for the first variable, and for each that has its values in other rows."""
    if not rows.spec.decluster:
        return {}
    first, *others = as_list(rows.spec.variables)
    blank = np.isnan(rows.uncapped(first))
    own = [name for name in others if (np.isnan(rows.uncapped(name)) != blank).any()]
    return {first: rows.spec.output} | {name: f"{name}_{rows.spec.output}" for name in own}


def _check_output(rows: Rows) -> None:
    spec, table = rows.spec, rows.table
    if not spec.decluster:
        if spec.output != "weight" or spec.overwrite:
            field = "overwrite" if spec.overwrite else "output"
            raise Invalid("Only decluster makes a column. Add it, or remove this.", field)
        if spec.unfold and (not spec.contact or rows.has_depths):
            raise Invalid("This changes only declustering. Add decluster, or remove it.", "unfold")
        return
    first = as_list(spec.variables)[0]
    if np.isnan(rows.uncapped(first)).all():
        detail = f"{quoted(first)} has no value in any selected row. Put another first."
        raise Invalid(detail, "variables")
    names = weight_columns(rows).values()
    if spec.output in (*AXES, *table.roles):
        raise Invalid(f"{quoted(spec.output)} locates the rows. Choose another output.", "output")
    if (taken := [name for name in names if name in table.columns]) and not spec.overwrite:
        detail = (
            f"The dataset already has {listed(taken)}. Choose another output, or set overwrite."
        )
        raise Invalid(detail, "output")
