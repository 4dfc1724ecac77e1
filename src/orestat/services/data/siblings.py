"""The columns of a block model that a request names by their stem V, such as V_estimate."""

from collections.abc import Iterator

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.data.wildcards import refuse_codes
from orestat.services.errors import Invalid, listed, quoted

RUN = 1 << 17
"""How many blocks a job reads at once if it holds several columns: a megabyte of each."""
_RUN_VALUES = 1 << 22


def run_length(columns: int) -> int:
    return min(max(_RUN_VALUES // columns, 1024), RUN)


def grade_column(model: Table, name: str, field: str) -> str:
    """The stored name of a column that has numbers in it."""
    refuse_codes(model, model.find(name, field), field)
    stored = model.find_numbers(name, field, needs_values=True)
    if stored in model.places:
        raise Invalid(f"{quoted(stored)} locates the blocks. Choose another column.", field)
    return stored


def variance_column(model: Table, name: str, field: str) -> str:
    """Likewise, of one that can hold variances."""
    column = model.columns[grade_column(model, name, field)]
    if column.min is not None and column.min < 0:
        detail = f"{quoted(column.name)} goes down to {column.min:g}, and no variance is negative."
        raise Invalid(f"{detail} Upload its missing codes in options.missing.", field)
    return column.name


def only_stem(model: Table, suffix: str, field: str) -> str:
    """The V of the one column V_suffix."""
    ending = f"_{suffix}"
    found = [name.removesuffix(ending) for name in model.columns if name.endswith(ending)]
    if len(found) != 1:
        detail = f"The model has {'several' if found else 'no'} columns V{ending}."
        raise Invalid(f"{detail} Choose from {listed(found or model.columns)}.", field)
    return found[0]


def sibling(model: Table, stem: str, suffix: str) -> str | None:
    """The stored name of V_suffix, in any letter case, if there is one such column."""
    wanted = f"{stem}_{suffix}"
    if wanted in model.columns:
        return wanted
    alike = [name for name in model.columns if name.casefold() == wanted.casefold()]
    return alike[0] if len(alike) == 1 else None


def stem_of(model: Table, name: str, suffix: str) -> str:
    """V, if `name` is one of V's columns rather than V itself; spelled as V_suffix has it."""
    stems = [name.removesuffix(end) for end in ("_estimate", "_variance") if name.endswith(end)]
    for stem in (name, *stems):
        if column := sibling(model, stem, suffix):
            return column[: -len(suffix) - 1]
    return name


def known_values(
    blocks: Selection, name: str, field: str, report_progress: ReportProgress
) -> Iterator[Floats]:
    """A column's values in the selected blocks that have one. `field` is that of `where`."""
    count = 0
    for chunk in blocks.chunks(rows=RUN, report_progress=report_progress):
        values = chunk.by_volume(chunk.numbers(name))
        count += len(values)
        yield values
    if not count:
        raise Invalid(f"No block that is selected has a {quoted(name)}. Widen it.", field)
