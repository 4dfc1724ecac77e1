"""Which rows meet the conditions of a `where`."""

from collections.abc import Callable, Sequence

import numpy as np

from orestat.core.arrays import Flags
from orestat.core.series import Series
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted, suggest
from orestat.services.runtime.notices import warn
from orestat.services.specs.where import Condition, Interval, Value, Where, label_of


def _values(condition: Value | list[Value | None]) -> list[Value | None]:
    return condition if isinstance(condition, list) else [condition]


def meeting(where: Where, read: Callable[[str], Series], rows: int) -> Flags:
    """Which rows meet every condition. A missing value meets only a list that holds null."""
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
        else:
            labels = set(map(label_of, given))
            wanted = [code for code, label in enumerate(column.labels) if label in labels]
        chosen &= np.isin(column.values, wanted) | (column.missing & (None in _values(condition)))
    return chosen


def check_where(where: Where, table: Table, field: str) -> Where:
    """The conditions, checked against a table and keyed by its stored column names."""
    checked: Where = {}
    for given, condition in where.items():
        path = (*field.split("."), given)
        if (name := table.find(given, path)) in checked:
            raise Invalid(f"{quoted(name)} has two conditions. Merge them.", path)
        _check(condition, table.labels(name), path)
        checked[name] = condition
    return checked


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
