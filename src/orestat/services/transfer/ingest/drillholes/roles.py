"""Telling which table of a drillhole set is which, and what its columns are, from their names."""

import re
from collections.abc import Iterable, Mapping

from orestat.services.data.names import match_name
from orestat.services.errors import Invalid, listed, quoted, suggest
from orestat.services.runtime.notices import warn
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.reader import tidy_name
from orestat.services.transfer.ingest.options import Roles
from orestat.services.transfer.ingest.roles import (
    AZIMUTH,
    DIP,
    HOLE,
    find_roles,
    has_coordinates,
    key,
    key_words,
)

ROLES = {
    "collar": ("hole", "x", "y", "z", "length", "azimuth", "dip"),
    "survey": ("hole", "depth", "azimuth", "dip"),
    "assay": ("hole", "from", "to", "depth"),
    "lithology": ("hole", "from", "to"),
}
_OPTIONAL = {"collar": ("z", "length", "azimuth", "dip")}

_OF = "(?:depth|prof|profundidad|samp|sample|geol|lith|assay|interval|int|m|ft){0,2}"
_KEY = "(?:collar|site)(?:id|name|key|no)?"
_NAMES = {  # from the surest to the least sure
    "hole": (HOLE.pattern, f"{_KEY}|id|name|nombre"),
    "from": (f"{_OF}(?:from|desde|von){_OF}", f"{_OF}(?:de|fr|top|start|inicio|inicial){_OF}"),
    "to": (f"{_OF}(?:to|hasta|bis){_OF}", f"{_OF}(?:a|ate|bottom|base|end|fin|final){_OF}"),
    "depth": (
        "at|(?:survey|station|measured|downhole|at)?depth|md|prof|profundidade?|profondeur|teufe",
        "dist|distance|distancia",
        "from|desde|depthfrom",
    ),
    "azimuth": (AZIMUTH, f".*{AZIMUTH}|{AZIMUTH}.*|rumbo|direction|direccion"),
    "dip": ("dip", DIP, "plunge|.*dip|(?:dip|incl|manteo)(?!dir|az).*"),
    "length": (
        "eoh|td|(?:max|total|final|end|hole|eoh)(?:depth|length)|profundidad(?:total|final)",
        "depth|length|largo|longitud|prof|profundidade?|comprimento",
    ),
}
_TITLES = {
    "collar": "collar|header|boca|cabecera|emboquille",
    "survey": "surv|desvia|trayect",
    "assay": "assay|sampl|grade|ley|ensay|muestra|analis|teor",
    "lithology": "^lit|lith|lito|geol|rock|roca",
}
_HINTS = {  # a last resort: one such word anywhere in the name
    "hole": {"hole", "drillhole", "borehole", "sondaje", "sondeo", "taladro", "pozo", "barreno"},
    "from": {"from", "desde", "start", "top", "inicio"},
    "to": {"to", "hasta", "end", "bottom", "fin"},
    "depth": {"depth", "distance", "prof", "profundidad", "distancia"},
    "azimuth": {"azimuth", "azimut", "bearing"},
    "dip": {"dip", "inclination", "inclinacion", "manteo"},
}
_THICKNESS = "(?:sample|interval)?(?:length|thickness|largo|longitud|espesor|potencia)"
_HEIGHT = "(?:collar)?(?:height|altura|level|nivel|alt|h)"


def candidates(role: str, names: list[str]) -> list[str]:
    tiers = ([name for name in names if re.fullmatch(words, key(name))] for words in _NAMES[role])
    return next(filter(None, tiers), [])


def _hinted(role: str, names: list[str]) -> list[str]:
    """Names in prose. "Dip direction" is no dip, and "Depth down hole" no hole."""
    against = {"direction", "dir", "direccion", "type", "tipo", "diameter", "size", "length"}
    if role == "hole":
        against = against.union(*(words for other, words in _HINTS.items() if other != role))
    words = {name: set(key_words(name)) for name in names}
    return [name for name in names if words[name] & _HINTS[role] and not words[name] & against]


def hole_columns(names: list[str], *, with_ids: bool) -> list[str]:
    """Those that may name the hole, the likeliest first. A plain ID may number a table's rows,
    so it counts only `with_ids`, or if there is nothing better."""
    sure, keys, plain = (
        [name for name in names if re.fullmatch(words, key(name))]
        for words in (HOLE.pattern, _KEY, _NAMES["hole"][1])
    )
    found = [*sure, *(plain if with_ids or not sure else keys), *_hinted("hole", names)]
    return list(dict.fromkeys(found))


def heights(names: list[str]) -> list[str]:
    return [name for name in names if re.fullmatch(_HEIGHT, key(name))]


def named_in(names: list[str], given: Iterable[str | None]) -> list[str]:
    wanted = {tidy_name(name).casefold() for name in given if name}
    return [name for name in names if name.casefold() in wanted]


def is_depth_name(name: str) -> bool:
    """Whether a cell surely names a depth or an angle, which helps to find the header."""
    roles = "from", "to", "depth", "azimuth", "dip"
    return name[:1].isalpha() and any(re.fullmatch(_NAMES[r][0], key(name)) for r in roles)


def possible_tables(title: str, names: list[str], columns: Roles) -> dict[str, bool]:
    """The tables that a sheet with these columns can be, and whether its title says so too."""

    def has(table: str, *roles: str) -> bool:
        given = given_for(table, names, columns)
        return all(
            given.get(role) or (role in _NAMES and candidates(role, names) + _hinted(role, names))
            for role in roles
        )

    logs = [table for table in ("assay", "lithology") if has(table, "hole", "from", "to")]
    located = has_coordinates(names) or has("collar", "x", "y")
    tables = ["survey"] * has("survey", *ROLES["survey"])
    tables = logs + tables or ["collar"] * (located and has("collar", "hole"))
    titled = {table for table, words in _TITLES.items() if re.search(words, key(title))}
    if located and has("collar", "hole") and (not logs or "collar" in titled):
        tables = ["collar"] if "survey" not in titled else tables
    if not tables:  # a sheet that says what it is should be refused for its columns, not skipped
        wanted = {"collar"} if located else titled if has("collar", "hole") else set()
        tables = sorted(titled & wanted)
    return {table: table in titled for table in tables if table in titled or not titled & {*tables}}


def given_for(table: str, names: list[str], columns: Roles) -> dict[str, str | None]:
    """The names that the options give for this table, or for all and this one has."""
    present = {tidy_name(name).casefold() for name in names}
    common = {
        role: name
        for role, name in columns.given().items()
        if role in ROLES[table] and (name is None or tidy_name(name).casefold() in present)
    }
    own: dict[str, str | None] = getattr(columns, table).given()
    return common | own


def check_given(names: Mapping[str, list[str]], columns: Roles) -> None:
    """Refuse a name in the options that would have no effect on tables with these columns."""
    for table, roles in ROLES.items():
        for role in getattr(columns, table).given():
            field = f"options.columns.{table}.{role}"
            if table not in names:
                raise Invalid(f"There is no {table} table. Send it, or remove this.", field)
            if role not in roles:
                raise Invalid(f"The {table} table has no such role. {suggest(role, roles)}", field)
    for role, name in columns.given().items():
        choices = [c for table in names if role in ROLES[table] for c in names[table]]
        if name and tidy_name(name).casefold() not in map(str.casefold, choices):
            remedy = suggest(name, choices) if choices else "Send the table, or remove this."
            detail = f"No table that takes a {role} has the column {quoted(name)}. {remedy}"
            raise Invalid(detail, f"options.columns.{role}")


def table_roles(
    table: str, raw: RawTable, columns: Roles, settled: Mapping[str, str]
) -> dict[str, str]:
    """The source column of each role that one table has. Some may be `settled` by their values."""
    names = raw.names
    given = given_for(table, names, columns) | dict(settled)
    wanted = ROLES[table]
    if table == "assay":
        at_depths = columns.assay.depth or _has_depth_alone(names, given)
        wanted = ("hole", "depth") if at_depths else ("hole", "from", "to")
        given = {role: name for role, name in given.items() if role in wanted}
    roles: dict[str, str] = {}
    for role, name in given.items():
        if name is not None:
            field = f"options.columns.{table}.{role}"
            if (found := match_name(tidy_name(name), names, field)) in roles.values():
                raise Invalid(f"{quoted(found)} has another role already. Name another.", field)
            roles[role] = found
    if table == "collar":
        axes = {axis: given[axis] for axis in "xyz" if axis in given}
        free = [name for name in names if name not in roles.values() or name in axes.values()]
        free += [roles[axis] for axis in axes if axis in roles and roles[axis] not in free]
        roles |= find_roles(raw.only(*dict.fromkeys(free)), axes | {"hole": None}, spatial=True)
    for role in wanted:
        if role in _NAMES and role not in given:
            roles |= _by_name(table, role, names, roles)
        if role not in roles and role not in _OPTIONAL.get(table, ()):
            raise _absent(table, role, names)
    if table == "collar" and "z" not in (*roles, *given):
        roles |= _unusual_elevation(names, roles)
    return {role: roles[role] for role in wanted if role in roles}


def _has_depth_alone(names: list[str], given: Mapping[str, str | None]) -> bool:
    """A depth beside a length or an end may be the top of an interval."""
    if given.keys() & {"from", "to"}:
        return False
    if any(candidates(role, names) for role in ("from", "to")):
        return False
    if "depth" in given:
        return given["depth"] is not None
    lengths = (re.fullmatch(_THICKNESS, key(name)) for name in names)
    if any(_hinted(role, names) for role in ("from", "to")) or any(lengths):
        return False
    depths = [name for name in names if re.fullmatch(_NAMES["depth"][0], key(name))]
    return len(depths or _hinted("depth", names)) == 1


def _unusual_elevation(names: list[str], roles: Mapping[str, str]) -> dict[str, str]:
    """Collars are put at 0 only if no column is left that could be their elevation."""
    if not (free := [name for name in names if name not in roles.values()]):
        warn("collars_at_zero", "It has no elevations, so every hole starts at 0.")
        return {}
    if len(found := heights(free)) != 1:
        raise _absent("collar", "z", names)
    detail = f"Took {quoted(found[0])} for z. Set options.columns.collar.z for another."
    warn("role_assumed", detail, 1, found)
    return {"z": found[0]}


def _by_name(table: str, role: str, names: list[str], taken: Mapping[str, str]) -> dict[str, str]:
    free = [name for name in names if name not in taken.values()]
    found = candidates(role, free)
    sure = bool(found) and (role != "hole" or HOLE.fullmatch(key(found[0])))
    if not found and role not in _OPTIONAL.get(table, ()):
        found = _hinted(role, free)
    if found and f"{found[0]}_2" in names and role != "hole":
        found = [found[0], f"{found[0]}_2"]
    field = f"options.columns.{table}.{role}"
    if len(found) > 1 and role not in ("hole", "length"):
        raise Invalid(f"The {role} could be any of {listed(found)}. Name the right one.", field)
    if len(found) > 1 or (found and not sure):
        detail = f"Took {quoted(found[0])} for the {role}. Set {field} for another."
        warn("role_assumed", detail, 1, found)
    return {role: found[0]} if found else {}


def _absent(table: str, role: str, names: list[str]) -> Invalid:
    remedy = f'Name it, as in {{"columns": {{"{table}": {{"{role}": "..."}}}}}}'
    if role == "z":
        remedy += ", or give null to put every collar at 0"
    detail = f"Found no column for {quoted(role)} among {listed(names)}. {remedy}."
    return Invalid(detail, f"options.columns.{table}.{role}")
