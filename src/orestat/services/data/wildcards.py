"""Names that stand for several columns: `*` is a wildcard, and `V_r*` is V's realizations."""

import re
from collections.abc import Iterable

from orestat.services.data.table import Table
from orestat.services.errors import Invalid, Path, listed, quoted, suggest

_REALIZATION = re.compile(r"(.*)_[rR]([0-9]{1,9})", re.DOTALL)


def expand_columns(table: Table, pattern: str, field: Path) -> list[str]:
    """The stored names that one name or pattern stands for. There is at least one."""
    names = table.names
    if "*" not in pattern or pattern in names:
        return [table.find(pattern, field)]
    if found := _realizations(table, pattern) or _matching(pattern, names):
        return found
    raise Invalid(f"No column matches {quoted(pattern)}. {suggest(pattern, names)}", field)


def realization_columns(table: Table, pattern: str, field: Path) -> list[str]:
    """V_r1, V_r2, ... in that order, for `V_r*` of a grade, and never any other column."""
    if found := _realizations(table, pattern):
        refuse_codes(table, found[0], field)
        return [table.find_numbers(n, field) if table.columns[n].text else n for n in found]
    patterns = [f"{variable}_r*" for variable in numbered(table.columns)]
    remedy = f"Choose from {listed(patterns)}." if patterns else "Run a simulation to make some."
    raise Invalid(f"No realizations match {quoted(pattern)}. {remedy}", field)


def refuse_codes(table: Table, name: str, field: Path) -> None:
    """Where a realization of domains is given for an amount."""
    if table.is_code_realization(name):
        raise Invalid(
            f"{quoted(name)} is a realization of codes, and not of a grade. Its job's summary has"
            " the volumes. For tonnes and metal, simulate the grade with these as its domains.",
            field,
        )


def split_list(table: Table, columns: str) -> list[str]:
    """The entries of a comma list, in which a name may itself hold commas."""
    known = {name.casefold() for name in (*table.names, *table.roles.values())}
    pieces, entries = columns.split(","), []
    most = 1 + max(name.count(",") for name in known)
    while pieces:
        spans = range(min(most, len(pieces)), 1, -1)
        span = next((n for n in spans if ",".join(pieces[:n]).strip().casefold() in known), 1)
        entries.append(",".join(pieces[:span]).strip())
        pieces = pieces[span:]
    return [entry for entry in entries if entry]


def numbered(names: Iterable[str]) -> dict[str, list[tuple[int, str]]]:
    """Each variable's realizations among these columns, in order and with their numbers. They are
    known by their names, so that those of an uploaded model count too."""
    found: dict[str, list[tuple[int, str]]] = {}
    for name in names:
        if match := _REALIZATION.fullmatch(name):
            found.setdefault(match[1], []).append((int(match[2]), name))
    return {variable: sorted(pairs) for variable, pairs in found.items()}


def _realizations(table: Table, pattern: str) -> list[str]:
    if not pattern.lower().endswith("_r*"):
        return []
    known = numbered(table.columns)
    return [name for variable in _matching(pattern[:-3], known) for _, name in known[variable]]


def _matching(pattern: str, names: Iterable[str]) -> list[str]:
    expression, *rest = map(re.escape, pattern.split("*"))
    if rest:
        # Atomic groups take each piece at its first place, so that many stars can't take forever.
        expression += "".join(f"(?>.*?{piece})" for piece in rest[:-1]) + f".*{rest[-1]}"
    for flags in (re.DOTALL, re.DOTALL | re.IGNORECASE):
        if found := [name for name in names if re.fullmatch(expression, name, flags)]:
            return found
    return []
