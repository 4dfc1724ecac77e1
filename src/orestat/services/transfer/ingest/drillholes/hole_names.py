"""How the tables of a set name the same holes: in which columns, and in which spellings."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Integers
from orestat.services.errors import quoted
from orestat.services.runtime.notices import warn
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.reader import tidy_name
from orestat.services.transfer.ingest.drillholes.roles import given_for, hole_columns, is_depth_name
from orestat.services.transfer.ingest.options import Roles
from orestat.services.transfer.ingest.roles import is_role_name, key

_NUMBER = re.compile(r"\+?\d{1,30}(?:[.,]0+|(?:[.,]\d{1,30})?[eE][+-]?\d{1,2}|\.\d{1,30})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([,. '])\d{3})(?:\1\d{3})*")
_ZERO_DECIMALS = re.compile(r"[.,]0+$")
_FITS, _CONVINCES = 0.5, 0.8
"""The share of a table's holes that have a collar: below which its column is doubted, and from
which another one is believed."""


def _numbers(name: str) -> set[Decimal]:
    """What a spreadsheet may have meant by it. 1.200 may be 1.2 or 1200."""
    name = name.removeprefix("'")
    found = {Decimal(name.replace(",", "."))} if _NUMBER.fullmatch(name) else set()
    if len(name) < 40 and (grouped := _GROUPED.fullmatch(name)):
        found.add(Decimal(name.replace(grouped[1], "")))
    return found


def same_letters(names: Sequence[str], collars: Mapping[str, int]) -> Integers:
    """For each name, the one collar that differs from it in letter case at most, or -1."""
    folded: dict[str, int] = {}
    for name, number in collars.items():
        folded[name.casefold()] = -1 if name.casefold() in folded else number
    return np.array([folded.get(name.casefold(), -1) for name in names], np.int64)


def same_number(names: Sequence[str], collars: Mapping[str, int]) -> Integers:
    """Likewise for 7, 7.0, 007 and 7E0. A table that has both 7 and 007 tells them apart."""
    holes: dict[Decimal, set[int]] = {}
    for name, hole in collars.items():
        for number in _numbers(name):
            holes.setdefault(number, set()).add(hole)
    spellings = {(number, _ZERO_DECIMALS.sub("", n)) for n in names for number in _numbers(n)}
    rivals = Counter(number for number, _ in spellings)

    def match(name: str) -> int:
        numbers = _numbers(name) & holes.keys()
        found = {hole for number in numbers for hole in holes[number]}
        return found.pop() if len(found) == 1 and all(rivals[n] == 1 for n in numbers) else -1

    return np.array([match(name) for name in names], np.int64)


def _labels(table: RawTable, column: str) -> list[str]:
    return list(table.column(column).unique().drop_null().cast(pa.string()).to_pylist())


def _share(names: Sequence[str], collars: Iterable[str]) -> float:
    numbers = {name: number for number, name in enumerate(collars)}
    found = np.array([name in numbers for name in names], bool)
    if not found.all():
        found |= (same_letters(names, numbers) >= 0) | (same_number(names, numbers) >= 0)
    return float(found.sum() / max(len(names), 1))


def joining_columns(tables: Sequence[tuple[str, RawTable, Roles]]) -> list[str]:
    """The hole's column in each table where the likeliest name is not the one that fits, as when
    collars have both a name and the database's key, and assays have only the key. The first table
    is the collars. Each comes with its kind and the names that the options give for it."""
    collar, others = tables[0][1], range(1, len(tables))

    def choices(number: int, partners: Iterable[str]) -> list[str]:
        """The first is the one that its name speaks for."""
        name, table, columns = tables[number]
        names = table.names
        if given := given_for(name, names, columns).get("hole"):
            return [n for n in names if n.casefold() == tidy_name(given).casefold()][:1]
        found = hole_columns(names, with_ids=name == "collar")
        if found and name != "collar":
            return found[:5]
        keys = {key(partner) or partner for partner in partners}
        shared = (n for n in names if (key(n) or n) in keys and n not in found)
        return [*found, *(n for n in shared if not (is_role_name(n) or is_depth_name(n)))][:5]

    options = [choices(number, collar.names) for number in others]
    options.insert(0, choices(0, (c for found in options for c in found)))
    named = all(hole_columns(table.names, with_ids=True) for _, table, _ in tables)
    if not all(options) or (named and all(len(found) == 1 for found in options)):
        return []
    labels = {(t, c): _labels(tables[t][1], c) for t, found in enumerate(options) for c in found}

    def share(table: int, own: str, key_column: str) -> float:
        return _share(labels[table, own], labels[0, key_column])

    if named and all(share(t, options[t][0], options[0][0]) >= _FITS for t in others):
        return []
    for key_column in options[0]:
        if len(labels[0, key_column]) < _CONVINCES * len(collar):
            continue  # a project or a year, which many holes share
        fits = [[c for c in options[t] if share(t, c, key_column) >= _CONVINCES] for t in others]
        if all(fits):
            chosen = [key_column, *(found[0] for found in fits)]
            pairs = [f"{table[0]}: {quoted(c)}" for table, c in zip(tables, chosen, strict=True)]
            detail = (
                f"Joined the tables on the collars' {quoted(key_column)}, whose values the other"
                " tables have. Set options.columns.hole for another."
            )
            warn("role_assumed", detail, 1, pairs)
            return chosen
    return []
