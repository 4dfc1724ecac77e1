"""Telling from their names and values which columns are the coordinates and the hole."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from orestat.services.data.names import match_name
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import warn
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.reader import tidy_name

_AXIS_WORDS = {  # by style: coordinates are nearly always named in one style
    "letter": {"x": "x", "y": "y", "z": "z"},
    "compass": {
        "x": "easting|east|este|leste|rechtswert|ostwert",
        "y": "northing|north|norte|nord|hochwert|nordwert",
        "z": "elevation|elevacion|elev|rl|cota|altitude|altitud",
    },
    "initial": {"x": "e", "y": "n"},
}
_QUALIFIER = (
    r"(?:location|loc|coordinates?|coordenadas?|coords?|collar|utm|midpoint|mid|centroid|centre"
    r"|center|cent|point|pt|position|pos|world|local|mine|grid|mga|(?:wgs|psad|nad|gda)\d\d){0,2}"
)
HOLE = re.compile(
    r"(?:id|n|no|nro|numero|cod|codigo|nombre|name|identificador)?"
    r"(?:bh|dh|ddh|(?:drill|bore)?hole|well|sondaje|sondeo|taladro|pozo|barreno|furo"
    r"|sondagem?|forage|trou|bohrung|bohrloch)"
    r"(?:id|no|nr|num|number|name|code|identifier|label)?"
)
AZIMUTH = "(?:az|azi|azm|azim|azimuth?|azimute|acimut|brg|bearing)"
DIP = (
    "(?:dip|inc|incl|inclination|inclinacion|inclinacao|inclinaison|manteo|buzamiento|mergulho"
    "|pendage|neigung|zenith?(?:angle)?)"
)
_FLAGS = {"0", "1", "0.0", "1.0", "true", "false", "t", "f", "yes", "no", "y", "n", "si", "sí", "s"}
_DEGREES = re.compile(r"(?:lon|long|lng|longitude?|lat|latitude?)(?:dd|deg|degrees|wgs84)?")
_UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "metros", "masl", "msnm"), "m"),
    **dict.fromkeys(("ft", "feet", "foot", "pies"), "ft"),
    **dict.fromkeys(("km", "kilometers", "kilometres"), "km"),
    **dict.fromkeys(("deg", "degrees", "grados"), "degrees"),
}
_FILLERS = {"of", "the", "de", "del", "la", "do", "da"}
_REMARKS = {"sample", "muestra", "collar", "above", "sea", "level", "mean", "asl", "amsl", "ahd"}
"""Words that may stand beside an elevation, and leave it the row's own."""
_GRADE_UNIT = re.compile(r"%|\b(?:ppm|ppb|pct|gpt|g/t|mg/kg)\b")


class _Coordinate(NamedTuple):
    name: str
    axis: str
    style: str
    qualifier: str
    loose: bool = False
    """Only one word of the name speaks of an axis, so it needs a twin or a warning."""


def _words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z0-9]+", plain.lower())


def key_words(name: str) -> list[str]:
    """The words of a name without its case, accents, punctuation, unit and remarks."""
    words = _words(re.split(r"[(\[,]", unicodedata.normalize("NFKC", name[:200]))[0])
    while len(words) > 1 and (words[-1] in _UNITS or words[-1] in ("in", "en")):
        words.pop()
    return [w for i, w in enumerate(words) if w not in _FILLERS or i in (0, len(words) - 1)]


def key(name: str) -> str:
    return "".join(key_words(name))


@lru_cache(maxsize=4096)
def _coordinate(name: str) -> _Coordinate | None:
    if _GRADE_UNIT.search(name.lower()):
        return None
    # The axis may be what stands in brackets, as in "Coordinate (X)".
    unbracketed = re.sub(r"[()\[\]]", " ", name[:200])
    return _exactly(name, key(name)) or _exactly(name, key(unbracketed)) or _in_prose(name)


def _exactly(name: str, spelled: str) -> _Coordinate | None:
    for style, axes in _AXIS_WORDS.items():
        for axis, words in axes.items():
            suffix = f"{_QUALIFIER}|c" if style == "letter" else _QUALIFIER
            if found := re.fullmatch(f"({_QUALIFIER})(?:{words})({suffix})", spelled):
                return _Coordinate(name, axis, style, found[1] + found[2])
    return None


def _in_prose(name: str) -> _Coordinate | None:
    """A name such as NAT_East, or "UTM easting, zone 19"."""
    words = key_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))
    hints = [
        (word, axis, style)
        for style, axes in _AXIS_WORDS.items()
        for axis, pattern in axes.items()
        for word in words
        if re.fullmatch(pattern, word)
    ]
    telling = [hint for hint in hints if hint[2] == "compass"] or hints
    if len({axis for _, axis, _ in telling}) != 1:
        return None
    _, axis, style = telling[0]
    # ESTE_X names its axis twice. Some grids have an X_NORTH, where the word overrules the letter.
    spent = {word for word, other, kind in hints if other == axis or kind == "letter"}
    rest = [word for word in words if word not in spent]
    twice = len(hints) > 1 and all(other == axis for _, other, _ in hints)
    if twice and re.fullmatch(_QUALIFIER, "".join(rest)):
        return _Coordinate(name, axis, style, "".join(rest))
    return _Coordinate(name, axis, style, " ".join(rest), loose=True)


def is_angle(name: str) -> bool:
    return any(re.fullmatch(f"{AZIMUTH}|{DIP}|plunge", word) for word in key_words(name))


def _is_flag(cells: pa.Array) -> bool:
    """Whether a column says yes or no, as one named East may."""
    if len(cells[:1000].unique()) > 3:
        return False
    words = set(pc.utf8_lower(cells.unique().drop_null().cast(pa.string())).to_pylist())
    return len(cells) > 2 and 0 < len(words) <= 2 and words <= _FLAGS


def is_role_name(name: str) -> bool:
    if not any(map(str.isalpha, name[:20])):
        return False
    sure = (found := _coordinate(name)) and not found.loose
    return bool(sure or HOLE.fullmatch(key(name)) or _DEGREES.fullmatch(key(name)))


def has_coordinates(names: list[str]) -> bool:
    found = list(filter(None, map(_coordinate, names)))
    return bool(_pairs(*([c for c in found if c.axis == axis] for axis in "xy")))


def _twins(a: _Coordinate, b: _Coordinate) -> bool:
    return a.style == b.style and a.qualifier == b.qualifier


def _pairs(xs: list[_Coordinate], ys: list[_Coordinate]) -> list[tuple[_Coordinate, _Coordinate]]:
    def sure(c: _Coordinate) -> bool:
        return not c.loose and c.style != "initial"

    return [(x, y) for x in xs for y in ys if _twins(x, y) or (sure(x) and sure(y))]


def find_roles(
    table: RawTable,
    given: Mapping[str, str | None],
    *,
    spatial: bool = False,
) -> dict[str, str]:
    """The source column of x, y, and if there are any, z and hole. A table that is known to be
    `spatial` has an elevation, so that less of a hint will do."""
    names = table.names
    roles: dict[str, str] = {}
    for role, name in given.items():
        field = f"options.columns.{role}"
        if name is None and role in ("x", "y"):
            raise Invalid("Every row needs an x and a y. Name the column that holds it.", field)
        if name is not None:
            if (found := match_name(tidy_name(name), names, field)) in roles.values():
                raise Invalid(f"{quoted(found)} has another role already. Name another.", field)
            roles[role] = found
    free = [name for name in names if name not in roles.values()]
    coordinates = list(filter(None, map(_coordinate, free)))
    flags = {c.name for c in coordinates if _is_flag(table.column(c.name))}
    if not ("x" in roles and "y" in roles):
        roles |= _plan(coordinates, roles, names, flags)
    if "z" not in given:
        roles |= _elevation(coordinates, roles["x"], spatial, flags)
    if "hole" not in given and (holes := [name for name in free if HOLE.fullmatch(key(name))]):
        roles["hole"] = holes[0]
        if len(holes) > 1:
            detail = f"Took {quoted(holes[0])} for the hole. Set options.columns.hole for another."
            warn("role_assumed", detail, 1, holes)
    for role, name in roles.items():
        if role not in given and role != "hole" and f"{name}_2" in names:
            roles[role] = _of_namesakes(role, [name, f"{name}_2"], roles["x"], names)
    return {role: roles[role] for role in ("x", "y", "z", "hole") if role in roles}


def _of_namesakes(role: str, both: list[str], x: str, names: list[str]) -> str:
    """Of two columns named Y, the one among the coordinates and not the one among the assays."""
    near, far = sorted(both, key=lambda name: abs(names.index(name) - names.index(x)))
    places = names.index(x), names.index(near), names.index(far)
    if (
        role != "y"
        or abs(places[0] - places[1]) > 1
        or min(abs(places[2] - p) for p in places[:2]) < 2
    ):
        raise _ambiguous(role, both)
    detail = f"Took {quoted(near)}, beside {quoted(x)}, for y. If wrong, set options.columns.y."
    warn("role_assumed", detail, 1, both)
    return near


def _plan(
    coordinates: list[_Coordinate], fixed: Mapping[str, str], names: list[str], flags: set[str]
) -> dict[str, str]:
    """The x and y whose names go together, which tells a northing from yttrium."""
    xs, ys = (
        [_coordinate(fixed[axis]) or _Coordinate(fixed[axis], axis, "", "")]
        if axis in fixed
        else [c for c in coordinates if c.axis == axis]
        for axis in "xy"
    )

    def rank(x: _Coordinate, y: _Coordinate) -> tuple[bool, ...]:
        return not x.loose, _twins(x, y), x.style != "initial", "collar" not in x.qualifier

    pairs = _pairs(xs, ys)
    if not pairs or (all(x.loose for x, _ in pairs) and len(_in_degrees(names)) > 1):
        raise _no_coordinates(names)
    pairs = [(x, y) for x, y in pairs if not flags & {x.name, y.name}] or pairs
    best = max(rank(*pair) for pair in pairs)
    pairs = [pair for pair in pairs if rank(*pair) == best]
    if len({x for x, _ in pairs}) == 1:
        pairs = [(x, y) for x, y in pairs if x.name.islower() == y.name.islower()] or pairs
    if len(pairs) > 1:
        raise _ambiguous("x and y", [f"{x.name} with {y.name}" for x, y in pairs])
    x, y = pairs[0]
    if not all(best[:2]) or (x.style != "letter" and {x.name, y.name} <= flags):
        detail = (
            f"Took {quoted(x.name)} for x and {quoted(y.name)} for y. If wrong, set"
            " options.columns."
        )
        warn("role_assumed", detail, 1, [x.name, y.name])
    return {"x": x.name, "y": y.name}


def _elevation(
    coordinates: list[_Coordinate], x_name: str, spatial: bool, flags: set[str]
) -> dict[str, str]:
    x = _coordinate(x_name) or _Coordinate(x_name, "x", "", "")

    def rank(z: _Coordinate) -> tuple[bool, ...]:
        alike = z.qualifier == x.qualifier, z.style == x.style
        return *alike, not z.loose, z.name.islower() == x.name.islower()

    def likely(z: _Coordinate) -> bool:
        plain = z.style == "compass" and (spatial or set(z.qualifier.split()) <= _REMARKS)
        return not z.loose or z.qualifier == x.qualifier or plain

    hinted = [c for c in coordinates if c.axis == "z"]
    # Elevations may all be 0 or 1, but then their name goes with the others.
    measured = [z for z in hinted if z.name not in flags]
    if any(map(likely, measured)):
        hinted = measured
    elif not spatial:
        hinted = [z for z in hinted if z in measured or _twins(z, x)]
    if not (zs := list(filter(likely, hinted))):
        if others := [c.name for c in hinted if c.style == "compass"]:
            detail = f"Took the data to be 2-D. If z is in {listed(others)}, set options.columns.z."
            warn("role_assumed", detail, 1, others)
        return {}
    best = [z for z in zs if rank(z) == max(map(rank, zs))]
    if len(best) > 1:
        raise _ambiguous("z", [z.name for z in best])
    if not all(rank(best[0])[:2]) and not spatial:
        detail = (
            f"Took {quoted(best[0].name)} for z, which makes the data 3-D. If it is no coordinate,"
            ' set options.columns to {"z": null}.'
        )
        warn("role_assumed", detail, 1, [best[0].name])
    return {"z": best[0].name}


def _ambiguous(role: str, choices: list[str]) -> Invalid:
    return Invalid(
        f"The {role} could be any of {listed(choices)}. Name the right one.", "options.columns"
    )


def _in_degrees(names: list[str]) -> list[str]:
    return [name for name in names if _DEGREES.fullmatch(key(name))]


def _no_coordinates(names: list[str]) -> Invalid:
    if degrees := _in_degrees(names)[1:]:
        return in_degrees(degrees[0])
    hint = (
        " If the rows are the blocks of a grid, X fastest, send the file to /v1/block-models with"
        " the origin, size and count in options.grid."
    )
    if names[:2] == ["column_1", "column_2"]:
        hint = " The file seems to have no header row."
    elif any(HOLE.fullmatch(key(name)) for name in names):
        hint = ""
    if {"from", "to"} <= (keys := set(map(key, names))) or {"desde", "hasta"} <= keys:
        hint = " If these are intervals of drillholes, send them as assay, with a collar table."
    return Invalid(
        f"Found no x and y coordinates among the columns {listed(names)}. Name them, as in"
        f' {{"columns": {{"x": "...", "y": "..."}}}}.{hint}',
        "options.columns",
    )


def in_degrees(name: str) -> Invalid:
    return Invalid(
        f"{quoted(name)} is in degrees of longitude or latitude, in which distances mean nothing."
        " Project the coordinates, for example to UTM. If they are lengths after all, name them"
        " here as x and y.",
        "options.columns",
    )


def stated_unit(table: RawTable, name: str) -> str | None:
    """The unit in a column's name or in the row of units: m, ft, km or degrees."""
    words = _words(name)[1:] + _words(table.units.get(table.names.index(name), ""))
    return next((_UNITS[word] for word in words if word in _UNITS), None)
