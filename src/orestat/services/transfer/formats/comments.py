"""Tables whose only header is a block of comments."""

import re
from collections.abc import Callable
from itertools import takewhile

from orestat.services.transfer.formats.numbers import looks_numeric
from orestat.services.transfer.formats.records import SPACES, records

_MARK = re.compile(r"\s*(?:[#!%*]+|/+)\s*")
_FIELD = re.compile(r"(?i)(?:field|col(?:umn[ae]?)?|campo)\W{0,5}(\d{1,4})[\s:=.)-]+(\S.*)")
_LABEL = re.compile(r"^[^\W\d][\w ]{0,30}[:=]\s*")


def leading_comments(lines: list[str]) -> list[str]:
    """Without their marks. Blank lines count, so that the length is that of the block."""
    block = takewhile(lambda line: _MARK.match(line) or not line.strip(), lines)
    return [_MARK.sub("", line, count=1).strip() if line.strip() else "" for line in block]


def has_bare_mark(line: str) -> bool:
    """Such a line may be a header whose first name is # or %Cu."""
    return bool((mark := _MARK.match(line)) and not mark[0][-1].isspace())


def is_numbers(cells: list[str]) -> bool:
    return sum(map(looks_numeric, cells)) >= max(2, len(cells) / 2)


def commented_names(
    comments: list[str], separator: str, width: int, is_name: Callable[[str], bool]
) -> list[str] | None:
    """From lines such as "Field: 1 x", or from one such as "Columns: x, y, z"."""
    fields = {int(found[1]): found[2] for found in map(_FIELD.fullmatch, comments) if found}
    if len(fields) >= 2:
        return [fields.get(number, f"column_{number}") for number in range(1, width + 1)]
    for comment in reversed(comments):
        for mark in (separator, ",", SPACES):
            names = next(records(_LABEL.sub("", comment), mark), [])
            if len(names) == width and sum(map(is_name, names)) >= 2:
                return names
    return None
