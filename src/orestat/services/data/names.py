"""The names of columns: finding the one that a request means, and what a name says."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from orestat.core.series import Series
from orestat.services.errors import Invalid, Path, listed, quoted, suggest
from orestat.services.runtime.store.meanings import Meaning, Role, Support
from orestat.services.runtime.store.tables import Heading

AXES = ("x", "y", "z")
EDGES = ("dx", "dy", "dz")
"""A sub-block's size along its grid's axes."""
FILLED = "filled"
"""The share of a block that its reblocked values describe."""
LONGEST_NAME = 200

_PLACES: dict[str, Role] = {"hole": "hole", "from": "depth", "to": "depth"}
_SUFFIXES: dict[str, Role] = {
    "estimate": "estimate",
    "(?:conditional_)?variance": "variance",
    "r(?P<realization>[0-9]{1,9})": "realization",
}


def match_name(name: str, choices: Iterable[str], field: Path) -> str:
    """The choice that is `name`: exactly, or else in another letter case if only one is."""
    choices = list(choices)
    if name in choices:
        return name
    alike = [choice for choice in choices if choice.casefold() == name.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise Invalid(f"{quoted(name)} could be any of {listed(alike)}. Spell one exactly.", field)
    raise Invalid(f"There is no column {quoted(name)}. {suggest(name, choices)}", field)


def check_lengths(names: Iterable[str], field: str) -> None:
    """Refuse new columns that no later spec could name."""
    if len(longest := max(names, key=len, default="")) > LONGEST_NAME:
        raise Invalid(
            f"The new column {quoted(f'{longest[:20]}...{longest[-30:]}')} would have a name of"
            f" {len(longest)} characters, and the most is {LONGEST_NAME}. Shorten the names that"
            " it is made of.",
            field,
        )


def number_in_name(number: float) -> str:
    """Such as 300 or 0.25."""
    return np.format_float_positional(number + 0.0, trim="-")


def free_name(name: str, taken: set[str]) -> str:
    candidates = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def probability_names(output: str, labels: Sequence[str]) -> list[str]:
    """V_probability_<code>, changed where a spec could not give that name."""
    start = f"{output}_probability_"
    names = [start + label for label in labels]
    taken: set[str] = set()
    for n in sorted(range(len(names)), key=lambda n: not _is_usable(names[n])):
        if not _is_usable(names[n]) or names[n] in taken:
            plain = "".join(letter if letter.isprintable() else "_" for letter in labels[n])
            room = max(LONGEST_NAME - len(start) - 3, 1)
            names[n] = free_name(start + plain[:room].rstrip(), taken)
        taken.add(names[n])
    return names


def _is_usable(name: str) -> bool:
    return len(name) <= LONGEST_NAME and name == name.rstrip() and min(name) >= " "


def meaning_by_name(name: str, series: Series, heading: Heading) -> Meaning:
    """Of a column that comes with no meaning, as in an upload.

    A block model may have come from orestat, so there V_estimate, V_variance and V_r1 are taken
    at their word.
    """
    on_blocks = heading.collection == "block_model"
    support: Support = "block" if on_blocks else "point"
    if not on_blocks and name in AXES:
        return Meaning(name, "coordinate", support)
    if not on_blocks and name in _PLACES and name in heading.roles:
        return Meaning(name, _PLACES[name], support)
    if series.labels is not None:
        return Meaning(name, "code", support)
    for suffix, role in _SUFFIXES.items() if on_blocks else ():
        if found := re.fullmatch(f"(.+?)_{suffix}", name, re.IGNORECASE | re.DOTALL):
            number = found.groupdict().get("realization")
            return Meaning(found[1], role, support, int(number) if number else None)
    return Meaning(name, "value", support)
