"""Expressions on the columns of a table, and the warnings that they give."""

from collections.abc import Callable, Iterable

import numpy as np

from orestat.services.data.table import Table
from orestat.services.errors import Invalid, Path, listed, quoted
from orestat.services.expressions.binding import bind
from orestat.services.expressions.formula import Code, Formula, Input, Remarks
from orestat.services.expressions.operations import MOST_UNLISTED, Trouble
from orestat.services.expressions.tokens import ExpressionError
from orestat.services.runtime.notices import warn

QUANTITIES = "calculated"
"""The entry of a dataset's details with the columns that came of arithmetic, and are no codes."""

_TROUBLES: dict[Trouble, str] = {
    "missing_inputs": "{lacking} is missing in {rows}, {outcome}. To put a value in its place, use"
    " coalesce.",
    "division_by_zero": "A division by zero gave a missing value in {rows}. To give another, write"
    " 'a / b if b != 0 else c'.",
    "undefined_result": "A root or logarithm of a negative number, or the logarithm of 0, gave a"
    " missing value in {rows}.",
    "overflow": "A number grew too large in {rows}, and became a missing value.",
    "lookup_default": "lookup does not list {unlisted}, so {rows} took its default.",
    "lookup_unmatched": "lookup does not list {unlisted} and has no default, so it gave a missing"
    " value in {rows}.",
}


def formula_of(
    text: str, describe: Callable[[str], Input], field: Path, *, is_test: bool = False
) -> Formula:
    try:
        return bind(text, describe, is_test=is_test)
    except ExpressionError as error:
        raise Invalid(str(error), field) from None


def input_of(table: Table, name: str) -> Input:
    """The column that an expression means by a name."""
    if name not in table.columns:
        if name.lower().endswith("_r*"):
            raise Invalid(
                "A row is selected or not for all realizations at once. Name one column, or test"
                " each realization in a calculation."
            )
        name = table.find(name, ())
    if (column := table.columns.get(name)) is None:
        return Input(name=name)
    return Input(
        name=name,
        labels=table.labels(name),
        is_single=np.dtype(column.dtype) == np.float32,
        is_flag={column.min, column.max} <= {0, 1},
        is_code=column.meaning.role == "code",
        is_quantity=is_quantity(table, name),
    )


def is_quantity(table: Table, name: str) -> bool:
    """Whether a column of drillholes is known to be no code, even if its values are whole."""
    details = table.details
    assays = details.get("tables", {}).get("assay", {}).get("columns", ())
    return name in (*assays, *details.get("composited", ()), *details.get(QUANTITIES, ()))


def warn_of_formula(formula: Formula, table: Table, title: str, absent_code: str) -> None:
    """Of what can be seen without reading any row."""
    for subject, codes in by_subject(formula.absent).items():
        labels = [code.label for code in codes]
        detail = f"{title}: No row of {subject} has {listed(labels)}. {formula.absent[codes[0]]}"
        warn(absent_code, detail, len(labels), labels)
    if table.is_2d and "z" in formula.inputs:
        detail = f"{title}: {quoted(table.name)} is 2-D, so z is 0 everywhere."
        warn("z_is_zero", f"{detail} For an elevation, name the column that has it.")


def by_subject(codes: Iterable[Code]) -> dict[str, list[Code]]:
    grouped: dict[str, list[Code]] = {}
    for code in codes:
        grouped.setdefault(code.subject, []).append(code)
    return grouped


def warn_of_trouble(
    trouble: Trouble,
    title: str,
    rows: str,
    count: int,
    remarks: Remarks,
    places: Iterable[str] = (),
    *,
    is_test: bool = False,
) -> None:
    """`rows` is their count in words."""
    codes = sorted(remarks.unlisted.get(trouble, ()))
    shown = MOST_UNLISTED - 1
    detail = _TROUBLES[trouble].format(
        rows=rows,
        lacking=" or ".join(map(quoted, sorted(remarks.lacking)[:shown])),
        outcome="which are therefore not selected" if is_test else "and so is the result",
        unlisted=listed(codes[:shown]) + " and others" * (len(codes) > shown),
    )
    warn(trouble, f"{title}: {detail}", count, codes or places)
