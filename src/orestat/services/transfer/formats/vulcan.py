"""The lines of descriptions, types and defaults below the header of Vulcan's CSV."""

import re
from dataclasses import replace

import numpy as np

from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats.problem_rows import list_lines
from orestat.services.transfer.formats.raw import RawTable

_TYPE = re.compile(r"(?i)(?:float|double|int|integer|short|long|byte|bool|name|string|text)\b.*")
_DEFAULTS = re.compile(r"(?i)variables? defaults?:?|defaults?(?: values?)?:")
_LINES = 4
"""Its own three, and perhaps a row of units."""


def without_variable_lines(table: RawTable) -> RawTable:
    """The table with its `defaults`, if it opens with such lines. They have no coordinates."""
    head = [
        ["" if (value := column[row].as_py()) is None else str(value) for column in table.cells]
        for row in range(min(_LINES, len(table) - 1))
    ]

    def is_defaults(row: int) -> bool:
        if head[row].count("") < 2:
            return False
        above = [cell for cell in head[row - 1] if cell and not cell.endswith(":")] if row else []
        after_types = bool(above) and all(map(_TYPE.fullmatch, above))
        after_types &= head[row - 1].count("") >= 2
        return after_types or any(map(_DEFAULTS.fullmatch, head[row]))

    if not (found := list(filter(is_defaults, range(len(head))))):
        return table
    del head[found[0] + 1 :]
    lines = table.lines[: len(head)]
    detail = f"Took {counted(len(head), 'row')} for Vulcan's descriptions, types and defaults."
    warn("variable_rows_skipped", detail, len(head), (f"row {line}" for line in lines))
    list_lines("variable_rows_skipped", lines, [detail] * len(lines))
    defaults = {i: cell for i, cell in enumerate(head[-1]) if cell}
    return replace(table.keep(np.arange(len(table)) >= len(head)), defaults=defaults)
