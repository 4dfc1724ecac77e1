"""Selecting rows or blocks by the values in their columns."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from orestat.core.arrays import Flags
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog, find_column
from orestat.services.errors import Invalid, listed, quoted, suggest
from orestat.services.runtime.notices import Notice, notice
from orestat.services.runtime.store.tables import Table
from orestat.services.specs.base import Name, Number, Spec, either


class Interval(Spec):
    """The numbers from `min` to `max`, both included."""

    min: Number | None = None
    """The lowest value selected. Default: no bound."""
    max: Number | None = None
    """The highest value selected. Default: no bound."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        return self


def _flags_as_numbers(value: object) -> object:
    """Columns of flags hold 0 and 1, for which people write false and true."""
    if isinstance(value, list):
        return [int(item) if isinstance(item, bool) else item for item in value]
    return int(value) if isinstance(value, bool) else value


if TYPE_CHECKING:
    Value = str | float
    Condition = Interval | Value | list[Value | None]
else:
    Value = either("text or a number", text=Name, number=Number)
    Condition = either(
        "a value, a list of values, or {min, max}",
        object=Interval,
        text=Name,
        number=Number,
        list=Annotated[list[Value | None], Field(min_length=1)],
    )
Where = dict[Name, Annotated[Condition, BeforeValidator(_flags_as_numbers)]]


def _values(condition: Value | list[Value | None]) -> list[Value | None]:
    return condition if isinstance(condition, list) else [condition]


def label_of(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _check(
    condition: Condition, column: Series, field: tuple[str, ...], warnings: list[Notice]
) -> None:
    """Refuse a condition that cannot hold for a column of this type and these labels."""
    if isinstance(condition, Interval):
        if column.labels is not None:
            raise Invalid("min and max need numbers, and this column is text. List values.", field)
        return
    given = [value for value in _values(condition) if value is not None]
    if column.labels is None:
        for value in given:
            try:
                float(value)
            except ValueError:
                raise Invalid(f"This column holds numbers; got {quoted(value)}.", field) from None
        return
    known = set(column.labels)
    if absent := [label for label in map(label_of, given) if label not in known]:
        detail = f"No row has {listed(absent)}. {suggest(absent[0], column.labels)}"
        if len(absent) == len(_values(condition)):
            raise Invalid(detail, field)
        warnings.append(
            notice("where_value_absent", f"{'.'.join(field)}: {detail}", len(absent), absent)
        )


def select(where: Where, read: Callable[[str], Series], rows: int) -> Flags:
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


def resolve_where(
    where: Where, catalog: Catalog, table: Table, field: str, warnings: list[Notice]
) -> Where:
    """The conditions, checked against a table and keyed by its stored column names."""
    resolved: Where = {}
    for given, condition in where.items():
        path = (*field.split("."), given)
        if (name := find_column(table, given, path)) in resolved:
            raise Invalid(f"{quoted(name)} has two conditions. Merge them.", path)
        _check(condition, catalog.read(table, name, 0, 1), path, warnings)
        resolved[name] = condition
    return resolved
