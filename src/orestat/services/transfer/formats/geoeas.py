"""GSLIB's GeoEAS format: a title, the number of columns, a name to a line, then rows of numbers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orestat.core.geometry.grid import Grid
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.extent import check_count, check_filling
from orestat.services.transfer.formats.numbers import looks_numeric
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.records import SPACES, split_rows

# The count may be followed by a grid's dimensions or by a remark. The title may be empty.
_START = re.compile(r"(?:[^\n]*\n|\s*\S[^\n]*\n\s*?)[ \t]*(\d{1,4})([ \t][^\n]*|,*)\n")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]\d)")


def read_geoeas(text: str, is_name: Callable[[str], bool], settings: Settings) -> RawTable | None:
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
    check_filling(body.count("\n"), count, len(body), settings)
    table = split_rows(_FORTRAN_EXPONENT.sub("e", body), separator, names, count, first_line)
    return _on_grid(_without_descriptions(table, is_name), start[2], is_name, settings)


def _without_descriptions(table: RawTable, is_name: Callable[[str], bool]) -> RawTable:
    """A line may hold a name, a unit and a description, as in "X m east of the camp". Names may
    have spaces too, so only those that are sought can show which it is."""
    lines = [name.split(maxsplit=1) for name in table.names]
    described = [
        len(name.split()) > 2 and is_name(words[0]) and not is_name(name)
        for name, words in zip(table.names, lines, strict=True)
    ]
    if sum(described) < 2:
        return table
    firsts = [words[0].rstrip(":,;") for words in lines]
    uses = Counter(firsts)
    cut = [i for i, words in enumerate(lines) if len(words) > 1 and uses[firsts[i]] == 1]
    detail = f"Named {counted(len(cut), 'column')} by the first word, before the description."
    examples = (f"{quoted(table.names[i])} is now {quoted(firsts[i])}" for i in cut)
    warn("columns_renamed", detail, len(cut), examples)
    units = {i: lines[i][1] for i in cut}
    names = [firsts[i] if i in units else name for i, name in enumerate(table.names)]
    return replace(table, names=names, units=units)


def _on_grid(
    table: RawTable, after_count: str, is_name: Callable[[str], bool], settings: Settings
) -> RawTable:
    """GSLIB's programs follow the count with nx, ny and nz, the first block's center, the block
    size and the number of realizations, which lie one after another."""
    try:
        numbers = np.array(_FORTRAN_EXPONENT.sub("e", after_count).split()[:10], float)
    except ValueError:
        return table
    if len(numbers) < 9 or not (abs(numbers) < 1e12).all():
        return table
    counts, centers, sizes = numbers[:9].reshape(3, 3)
    if (counts % 1).any() or counts.min() < 1 or sizes.min() < 1e-6:
        return table
    is_2d = counts[2] == 1 and sizes[2] == 1 and centers[2] in (0, 0.5)
    axes = slice(2 if is_2d else 3)
    grid = Grid(
        origin=tuple((centers - sizes / 2)[axes].tolist()),
        size=tuple(sizes[axes].tolist()),
        count=tuple(map(int, counts[axes])),
    )
    realizations, rest = divmod(len(table), grid.blocks)
    announced = len(numbers) == 9 or numbers[9] == realizations
    if rest or realizations < 2 or not announced or sum(map(is_name, table.names)) >= 2:
        return replace(table, grid=grid)
    check_count("column", realizations * len(table.names), settings.max_columns)
    columns = [
        (f"{name}_r{number + 1}", cells.slice(number * grid.blocks, grid.blocks))
        for name, cells in zip(table.names, table.cells, strict=True)
        for number in range(realizations)
    ]
    names = [name for name, _ in columns]
    detail = f"The file fills its grid {realizations:,} times. Each realization is now a column."
    warn("realizations_split", detail, realizations, map(quoted, names))
    return RawTable(names, [cells for _, cells in columns], table.lines[: grid.blocks], grid=grid)


def _is_row(line: str, above: str) -> bool:
    """Whether the supposed first name is the second row of a table whose first began with a
    count."""
    counting = above.rstrip("\n").rpartition("\n")[2]
    separator = "\t" if "\t" in line and "\t" in counting else None
    cells = line.split(separator)
    return len(cells) == len(counting.split(separator)) > 1 and sum(map(looks_numeric, cells)) >= 2
