"""Checks of `variables` and `by_variable` that estimation and simulation have in common."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from orestat.services.data.table import Table
from orestat.services.errors import Invalid, Path, listed

T = TypeVar("T")


def by_stored_name(given: Mapping[str, T], variables: Sequence[str], table: Table) -> dict[str, T]:
    """`by_variable`, with the stored names of `variables` as its keys."""
    settings: dict[str, T] = {}
    for written, own in given.items():
        field = "by_variable", written
        if (name := table.find(written, field)) not in variables or name in settings:
            raise Invalid(f"Name each of the variables {listed(variables)} once at most.", field)
        settings[name] = own
    return settings


def refuse_shared_cap(cap: float | None, field: Path) -> None:
    """A cap is in one variable's unit."""
    if cap is not None:
        detail = "Each variable has its own. Write by_variable: {NAME: {cap: 4}}"
        raise Invalid(f"{detail}, or there cap: {{DOMAIN: 4}}.", field)
