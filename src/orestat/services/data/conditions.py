"""Which rows meet a `where`: a condition for each of some columns, or an expression."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np

from orestat.core.arrays import Flags
from orestat.core.series import Series
from orestat.services.data.formulas import (
    formula_of,
    input_of,
    warn_of_formula,
    warn_of_trouble,
)
from orestat.services.data.geometry import Span
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted, suggest
from orestat.services.expressions.binding import bind_loosely
from orestat.services.expressions.formula import Formula, Remarks
from orestat.services.expressions.operations import Trouble
from orestat.services.expressions.tokens import spelled
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.where import Condition, Interval, Value, Where, label_of

_RUN = 1 << 17
"""The rows that an expression takes at once. It holds a few arrays for each level of depth."""


def _values(condition: Value | list[Value | None]) -> list[Value | None]:
    return condition if isinstance(condition, list) else [condition]


def meeting(where: Where, table: Table, span: Span) -> Flags:
    """Which of a run of rows meet a `where` that has been checked."""
    if not isinstance(where, str):
        return meeting_among(where, table, partial(table.read, span=span), span.size)
    formula, chosen = _test(where, table, "where"), [np.zeros(0, bool)]
    for run in span.runs(_RUN):
        chosen.append(_holding(formula, partial(table.read, span=run), run.size))
    return np.concatenate(chosen)


def meeting_among(where: Where, table: Table, read: Callable[[str], Series], rows: int) -> Flags:
    """Likewise, of the rows that `read` gives. A missing value meets only a list with null."""
    if isinstance(where, str):
        return _holding(_test(where, table, "where"), read, rows)
    chosen = np.ones(rows, bool)
    for name, condition in where.items():
        column = read(name)
        if isinstance(condition, Interval):
            chosen &= column.values >= (-np.inf if condition.min is None else condition.min)
            chosen &= column.values <= (np.inf if condition.max is None else condition.max)
            continue
        given = [value for value in _values(condition) if value is not None]
        if column.labels is None:
            wanted = [float(value) for value in given]
            if column.values.dtype == np.float32:  # as the bounds of an interval are rounded
                wanted = np.array(wanted, np.float32).tolist()
        else:
            labels = set(map(label_of, given))
            wanted = [code for code, label in enumerate(column.labels) if label in labels]
        chosen &= np.isin(column.values, wanted) | (column.missing & (None in _values(condition)))
    return chosen


def undecided(where: Where, table: Table, read: Callable[[str], Series], rows: int) -> Flags:
    """Which of the rows that `read` gives fail a `where` only for want of a value."""
    if isinstance(where, str):
        values, _ = _test(where, table, "where").evaluate(lru_cache(8)(read), np.ones(rows, bool))
        return values.missing
    possible = np.ones(rows, bool)
    for name, condition in where.items():
        possible &= meeting_among({name: condition}, table, read, rows) | read(name).missing
    return possible & ~meeting_among(where, table, read, rows)


def check_where(where: Where, table: Table, field: str) -> Where:
    """The `where`, checked against a table, and with its stored column names."""
    if isinstance(where, str):
        formula = _test(where, table, field)
        warn_of_formula(formula, table, field, "where_value_absent")
        _try_out(formula, table, field)
        return formula.text
    checked: dict[str, Condition] = {}
    for given, condition in where.items():
        path = (*field.split("."), given)
        if (name := table.find(given, path)) in checked:
            raise Invalid(f"{quoted(name)} has two conditions. Merge them.", path)
        _check(condition, table.labels(name), path)
        checked[name] = condition
    return checked


def could_meet(where: Where, table: Table, known: Mapping[str, Series]) -> Flags:
    """Which rows might meet a checked `where`, going by some of their columns alone."""
    rows = len(next(iter(known.values())))
    if isinstance(where, str):
        formula = bind_loosely(where, partial(input_of, table), known)
        return _holding(formula, known.__getitem__, rows)
    own = {name: condition for name, condition in where.items() if name in known}
    return meeting_among(own, table, known.__getitem__, rows)


def columns_read(where: Where, table: Table) -> Sequence[str]:
    """By a checked `where`."""
    return _test(where, table, "where").inputs if isinstance(where, str) else list(where)


def both(first: Where, second: Where, table: Table) -> Where:
    """The `where` of the rows that meet two checked ones."""
    if not first or not second or first == second:
        return first or second
    if isinstance(first, dict) and isinstance(second, dict) and not first.keys() & second.keys():
        return first | second
    return " and ".join(f"({as_expression(where, table)})" for where in (first, second))


def as_expression(where: Where, table: Table) -> str:
    if isinstance(where, str):
        return where
    tests = (_as_test(spelled(n), given, table.labels(n) is not None) for n, given in where.items())
    return " and ".join(tests)


def _as_test(column: str, condition: Condition, is_text: bool) -> str:
    if isinstance(condition, Interval):
        bounds = {">=": condition.min, "<=": condition.max}
        tests = [f"{column} {sign} {label_of(at)}" for sign, at in bounds.items() if at is not None]
        return " and ".join(tests) or f"not missing({column})"
    labels = [label_of(value) for value in _values(condition) if value is not None]
    if is_text:
        labels = [json.dumps(label, ensure_ascii=False) for label in labels]
    tests = [f"{column} == {label}" for label in labels]
    if len(labels) > 1:
        tests = [f"{column} in [{', '.join(labels)}]"]
    if None in _values(condition):
        return f"({' or '.join([f'missing({column})', *tests])})"
    return tests[0]


def _test(text: str, table: Table, field: str) -> Formula:
    return formula_of(text, partial(input_of, table), field, is_test=True)


def _holding(formula: Formula, read: Callable[[str], Series], rows: int) -> Flags:
    values, _ = formula.evaluate(lru_cache(8)(read), np.ones(rows, bool))
    holds: Flags = ~values.missing & (values.values != 0)
    return holds


def _try_out(formula: Formula, table: Table, field: str) -> None:
    """Warn of the rows in which an expression goes wrong. Those of a large table are estimated
    from a share of them, since a request cannot wait for all."""
    counts, remarks, spans = Counter[Trouble](), Remarks(), table.span.glance()
    for run in (run for span in spans for run in span.runs(_RUN)):
        _, met = formula.evaluate(partial(table.read, span=run), np.ones(run.size, bool))
        counts.update({trouble: int(rows.sum()) for trouble, rows in met.troubles.items()})
        remarks.add(Remarks.of(met))
    seen = sum(span.size for span in spans)
    for trouble, found in counts.items():
        count = round(found * table.rows / seen)
        rows = f"{'about ' * (seen < table.rows)}{counted(count, table.geometry.noun)}"
        warn_of_trouble(trouble, field, rows, count, remarks, is_test=True)


def _check(condition: Condition, labels: Sequence[str] | None, field: tuple[str, ...]) -> None:
    """Refuse a condition that cannot hold for a column of numbers, or of these labels."""
    if isinstance(condition, Interval):
        if labels is not None:
            raise Invalid("min and max need numbers, and this column is text. List values.", field)
        return
    given = [value for value in _values(condition) if value is not None]
    if labels is None:
        for value in given:
            try:
                float(value)
            except ValueError:
                raise Invalid(f"This column holds numbers; got {quoted(value)}.", field) from None
        return
    known = set(labels)
    if absent := [label for label in map(label_of, given) if label not in known]:
        detail = f"No row has {listed(absent)}. {suggest(absent[0], labels)}"
        if len(absent) == len(_values(condition)):
            raise Invalid(detail, field)
        warn("where_value_absent", f"{'.'.join(field)}: {detail}", len(absent), absent)
