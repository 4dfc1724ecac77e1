"""GSLIB's GeoEAS format: a title, the number of columns, a name to a line, then rows of numbers."""

import re

from orestat.services.errors import Invalid
from orestat.services.transfer.formats.numbers import looks_numeric
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.records import SPACES, split_rows

# The count may be followed by a grid's dimensions or by a remark. The title may be empty.
_START = re.compile(r"(?:[^\n]*\n|\s*\S[^\n]*\n\s*?)[ \t]*(\d{1,4})(?:[ \t][^\n]*|,*)\n")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]\d)")


def read_geoeas(text: str) -> RawTable | None:
    """The table, or None if the text does not open like this format."""
    if not (start := _START.match(text)) or not (count := int(start[1])):
        return None
    *lines, body = text[start.end() :].split("\n", count)
    names = [line.strip(" \t,") for line in lines]
    numeric = [all(map(looks_numeric, name.split())) for name in names]
    if not names or numeric[0] or _is_row(lines[0], text[: start.end()]):
        return None
    if len(names) < count or any(numeric):
        raise Invalid(
            f"This GeoEAS file announces {count} columns, but fewer names follow. Correct the"
            " count, or give each column a line with its name."
        )
    first_row = body.lstrip().partition("\n")[0]
    commas = ", " in first_row or ("," in first_row and len(first_row.split()) == 1)
    separator = "," if commas else SPACES
    first_line = start[0].count("\n") + count + 1
    return split_rows(_FORTRAN_EXPONENT.sub("e", body), separator, names, count, first_line)


def _is_row(line: str, above: str) -> bool:
    """Whether the supposed first name is the second row of a table whose first began with a
    count."""
    counting = above.rstrip("\n").rpartition("\n")[2]
    separator = "\t" if "\t" in line and "\t" in counting else None
    cells = line.split(separator)
    return len(cells) == len(counting.split(separator)) > 1 and sum(map(looks_numeric, cells)) >= 2
