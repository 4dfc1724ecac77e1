"""Checking a `statistics` spec against its dataset."""

import numpy as np

from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.names import AXES, match_name
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.data.wildcards import expand_columns
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.statistics.contacts import check_contact
from orestat.services.jobs.statistics.rows import Rows
from orestat.services.jobs.statistics.spec import MOST_VARIABLES, StatisticsSpec
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.samples import find_variable
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import as_list

_LEFT_OUT = {
    "samples_off_surface": "Skipped {} beyond the edge of the surface of unfold.",
    "samples_without_domain": "The groups leave out {} without a value of by. The figures for all"
    " include them.",
}
_MOST_TABLES = 3000
"""Variables times groups. Each adds about 5 kB to the result."""


def check_statistics(spec: StatisticsSpec, catalog: Catalog) -> StatisticsSpec:
    table = catalog.dataset(spec.dataset)
    by = list(dict.fromkeys(table.find(name, "by") for name in spec.group_columns))
    spec = spec.replace(
        by=by[0] if len(by) == 1 else by or None,
        where=check_where(spec.where, table, "where"),
        decluster=spec.decluster and spec.decluster.with_defaults(),
    )
    rows = Rows.of(spec, catalog)
    _check_selection(rows)
    contact = spec.contact and check_contact(spec.contact, rows)
    codes = [*by, contact.column] if contact and contact.column else by
    variables = _variables(spec, table, codes)
    if len(variables) * len(rows.strata) > _MOST_TABLES:
        raise Invalid(
            f"{len(variables)} variables in {len(rows.strata)} groups make more than"
            f" {_MOST_TABLES:,} tables. Ask for fewer at a time.",
            "variables",
        )
    if isinstance(cap := spec.cap, dict):
        cap = {match_name(name, variables, ("cap", name)): value for name, value in cap.items()}
    spec = spec.replace(variables=variables, variable=None, cap=cap, contact=contact)
    _check_output(spec, rows)
    return spec


def _check_selection(rows: Rows) -> None:
    if not rows.chunk.selected.any():
        raise Invalid("No row of the dataset meets these conditions. Widen them.", "where")
    if not rows.selected.any():
        raise Invalid("Every sample is beyond the edge of the surface. Extend it.", "unfold")
    flagged, is_off = Flagged(), rows.chunk.selected & ~rows.selected
    for code, lost in zip(
        _LEFT_OUT, (is_off, rows.selected & (rows.groups.codes < 0)), strict=True
    ):
        flagged.note(code, lost, lambda row: f"row {row + 1}")
    flagged.warn_of_all(_LEFT_OUT, "row")


def _variables(spec: StatisticsSpec, table: Table, codes: list[str]) -> list[str]:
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
        warn("variables_left_out", detail, len(left), map(quoted, left))
    return [find_variable(table, name, field) for name in names[:MOST_VARIABLES]]


def weight_writer(spec: StatisticsSpec, rows: Rows) -> ColumnWriter:
    """A column for the first variable, and for each that has its values in other rows."""
    names = {}
    if spec.decluster:
        first, *others = as_list(spec.variables)
        blank = np.isnan(rows.values(first))
        own = [name for name in others if (np.isnan(rows.values(name)) != blank).any()]
        names = {first: spec.output} | {name: f"{name}_{spec.output}" for name in own}
    columns = [NewColumn(name, Meaning(of, "weight", "point")) for of, name in names.items()]
    return ColumnWriter(Selection(rows.table), columns)


def _check_output(spec: StatisticsSpec, rows: Rows) -> None:
    if not spec.decluster:
        if spec.output != "weight" or spec.overwrite:
            field = "overwrite" if spec.overwrite else "output"
            raise Invalid("Only decluster makes a column. Add it, or remove this.", field)
        if spec.unfold and (not spec.contact or rows.has_depths):
            raise Invalid("This changes only declustering. Add decluster, or remove it.", "unfold")
        return
    first = as_list(spec.variables)[0]
    if np.isnan(rows.values(first)).all():
        detail = f"{quoted(first)} has no value in any selected row. Put another first."
        raise Invalid(detail, "variables")
    weight_writer(spec, rows).check(spec.overwrite)
