"""The collar table: where each hole starts."""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.series import Series
from orestat.services.data.names import AXES
from orestat.services.transfer.formats.problem_rows import phrase
from orestat.services.transfer.ingest.drillholes.table import HoleTable
from orestat.services.transfer.ingest.points import check_precision


@dataclass(frozen=True, slots=True)
class Collars:
    """One entry for each hole, in the order of their names."""

    table: HoleTable
    numbers: dict[str, int]
    rows: Integers
    xyz: Floats
    lengths: Floats
    """NaN where the table gives none."""
    columns: dict[str, Series]


def read_collars(table: HoleTable, texts: set[str]) -> Collars:
    codes, labels = table.names.values, table.names.labels or ()
    xyz = np.column_stack([table.numbers(axis) for axis in AXES])
    if "z" not in table.roles:
        xyz[:, 2] = 0
    what = "{} with a coordinate that is missing or no number"
    table.skip("rows_without_coordinates", np.isnan(xyz.sum(axis=1)), what, *AXES)
    usable = np.flatnonzero(table.usable)
    _, first, which = np.unique(codes[usable], return_index=True, return_inverse=True)
    earliest = np.arange(len(codes))
    earliest[usable] = usable[first][which]
    repeated = earliest != np.arange(len(codes))
    what = "{} of a hole that an earlier row puts somewhere else. Check which collar is right"
    table.skip("conflicting_collars", repeated & (xyz != xyz[earliest]).any(axis=1), what, *AXES)
    table.skip("repeated_collars", repeated, "{} with a duplicate of an earlier row's collar")

    usable = np.flatnonzero(table.usable)
    names = [labels[code] for code in codes[usable].tolist()]
    order = np.array(sorted(range(len(names)), key=names.__getitem__))
    rows = usable[order]
    twins = rows[first_at_location(xyz[rows])]
    earliest[rows] = twins
    table.report(
        "shared_collars",
        rows[twins != rows],
        "Kept {} whose hole starts exactly where another does, as a wedge or a fan would.",
        lambda some: phrase("as ", table.where(earliest[some])),
    )
    check_precision(table.raw, table.roles, xyz[rows])
    lengths = table.numbers("length")[rows]
    return Collars(
        table,
        {name: number for number, name in enumerate(sorted(names))},
        rows,
        xyz[rows],
        np.where(lengths > 0, lengths, np.nan),
        {name: column[order] for name, column in table.values(texts).items()},
    )
