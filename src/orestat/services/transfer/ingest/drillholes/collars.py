"""The collar table: where each hole starts."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.duplicates import first_at_location
from orestat.core.series import Series
from orestat.services.data.names import AXES
from orestat.services.errors import quoted
from orestat.services.runtime.notices import EXAMPLES, collecting, counted, pass_on, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.problem_rows import phrase
from orestat.services.transfer.ingest.drillholes.earlier import Earlier
from orestat.services.transfer.ingest.drillholes.hole_names import same_letters, same_number
from orestat.services.transfer.ingest.drillholes.joined import NO_ROW, JoinedTable
from orestat.services.transfer.ingest.drillholes.roles import given_for
from orestat.services.transfer.ingest.drillholes.stacking import Part, Stack, stack
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_table
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.points import check_precision, suspect_degrees
from orestat.services.transfer.ingest.roles import in_degrees

SAME_PLACE = 1e-6
"""What converting a unit leaves of a difference."""
_NEARBY = 10
"""How far apart two collars may be for 7 and 007 to be one hole that was surveyed again."""


@dataclass(frozen=True, slots=True)
class Collars:
    """One entry for each hole, in the order of their names."""

    table: JoinedTable
    numbers: dict[str, int]
    rows: Integers
    """`NO_ROW` for a hole that only the earlier dataset has."""
    xyz: Floats
    lengths: Floats
    """NaN where the table gives none."""
    values: Stack
    holes: Integers
    """For each row of the table its hole, or -1 if the row is of no use."""

    def report_holes(self, code: str, holes: Flags, detail: str) -> None:
        """Warn of some holes, by their rows if they have any. `detail` has {} for "3 holes"."""
        if not holes.any():
            return
        names, rows = list(self.numbers), self.rows[holes & (self.rows != NO_ROW)]
        examples = self.table.examples(rows, None) if len(rows) else []
        earlier = np.flatnonzero(holes & (self.rows == NO_ROW))[:EXAMPLES]
        examples += [f"hole {quoted(names[hole])}, of the earlier dataset" for hole in earlier]
        detail = detail.replace("{}", counted(holes.sum(), "hole"))
        warn(code, detail, holes.sum(), examples)
        self.table.list_rows(code, rows, detail)


@dataclass(frozen=True, slots=True)
class _Listed:
    """The holes of one file, or of the earlier dataset."""

    names: list[str]
    rows: Integers
    xyz: Floats
    lengths: Floats
    part: Part


def read_collars(
    table: JoinedTable,
    earlier: Earlier | None,
    texts: set[str],
    options: TableOptions,
    settings: Settings,
) -> Collars:
    """Of a hole in several files the first is kept, and the others fill what it lacks. A hole in
    the `earlier` dataset gives way to them."""
    lists = [_earlier_collars(earlier)] if earlier else []
    for file, start in zip(table.files, table.starts, strict=False):
        with in_table("collar", file.file):
            found = _respelled(_read_file(file, texts), file, lists)
        _refuse_degrees(file, found.xyz)
        lists.append(replace(found, rows=found.rows + start))
    every = [name for found in lists for name in found.names]
    numbers = {name: number for number, name in enumerate(sorted(set(every)))}
    holes = np.array([numbers[name] for name in every])
    rows, xyz, lengths = (
        np.concatenate([getattr(found, field) for found in lists])
        for field in ("rows", "xyz", "lengths")
    )
    ranked = np.argsort(rows == NO_ROW, kind="stable")
    chosen = ranked[np.unique(holes[ranked], return_index=True)[1]]
    again = (rows != NO_ROW) & (rows != rows[chosen][holes])
    elsewhere = again & (abs(xyz - xyz[chosen][holes]) > SAME_PLACE).any(axis=1)
    with in_table("collar"):
        values = stack([found.part for found in lists], options, settings)
        for code, some, what in (
            ("conflicting_collars", elsewhere, "somewhere else. Check which collar is right"),
            ("repeated_collars", again & ~elsewhere, "at the same place"),
        ):
            detail = f"Kept the first collar for {{}} whose hole an earlier file puts {what}."
            table.strike(code, rows[some], detail, table.cells(*AXES))
        _report_shared(table, rows[chosen], xyz[chosen])
    parts = np.repeat(np.arange(len(lists)), [len(found.names) for found in lists])

    def by_hole(column: Series, holders: list[int]) -> Series:
        """The first value that the files have. The earlier one stays if they lack the column."""
        renewed = np.isin(holes, holes[(rows != NO_ROW) & np.isin(parts, holders)])
        known = ranked[(~column.missing & ~((rows == NO_ROW) & renewed))[ranked]]
        found, first = np.unique(holes[known], return_index=True)
        picked = np.full(len(numbers), column.blank, column.values.dtype)
        picked[found] = column.values[known[first]]
        return Series(picked, column.labels)

    columns = {name: by_hole(c, values.holders[name]) for name, c in values.columns.items()}
    lengths = by_hole(Series(np.where(lengths > 0, lengths, np.nan)), []).values
    values = replace(values, columns=columns)
    by_row = np.full(len(table), -1)
    by_row[rows[rows != NO_ROW]] = holes[rows != NO_ROW]
    return Collars(table, numbers, rows[chosen], xyz[chosen], lengths, values, by_row)


def _earlier_collars(earlier: Earlier) -> _Listed:
    records = earlier.tables["collar"]
    return _Listed(
        list(earlier.holes),
        np.full(len(records), NO_ROW),
        np.column_stack([records.roles[axis] for axis in AXES]),
        records.roles["length"],
        earlier.part("collar", records),
    )


def _read_file(table: HoleTable, texts: set[str]) -> _Listed:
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

    rows = np.flatnonzero(table.usable)
    check_precision(table.raw, table.roles, xyz[rows])
    names = [labels[code] for code in codes[rows].tolist()]
    return _Listed(names, rows, xyz[rows], table.numbers("length")[rows], Part.of(table, texts))


def _respelled(found: _Listed, file: HoleTable, before: list[_Listed]) -> _Listed:
    """With each hole named as in the lists `before` it, if one has it in another spelling."""
    if not before:
        return found
    places = {n: xyz for other in before for n, xyz in zip(other.names, other.xyz, strict=True)}
    names, known = list(found.names), list(places)
    numbers = {name: number for number, name in enumerate(known)}
    for code, alike, reach in (
        ("hole_case_differs", same_letters, np.inf),
        ("hole_number_differs", same_number, _NEARBY),
    ):
        taken, changed = set(names), {}
        for i, number in enumerate(alike(names, numbers).tolist()):
            if number < 0 or names[i] in numbers or known[number] in taken:
                continue
            if np.linalg.norm(found.xyz[i] - places[known[number]]) <= reach:
                names[i] = changed[int(found.rows[i])] = known[number]
                taken.add(names[i])
        detail = "Took {} for an earlier hole whose name is spelled another way."
        file.report(code, np.array(list(changed), np.int64), detail, partial(_spellings, changed))
    return replace(found, names=names)


def _spellings(names: dict[int, str], rows: Integers) -> pa.Array:
    return pa.array([f"as {quoted(names[row])}" for row in rows.tolist()])


def _refuse_degrees(file: HoleTable, xyz: Floats) -> None:
    """Depths would be added to degrees. A fan of holes is as small, but has fewer decimals."""
    if {"x", "y"} <= given_for("collar", file.raw.names, file.options.columns).keys():
        return
    plan = xyz[:, :2]
    with collecting() as suspicions:
        suspect_degrees(xyz)
    if suspicions and (abs(plan - plan.round(3)) > 2e-5).mean() > 0.5:
        with in_table("collar", file.file):
            raise in_degrees(file.roles["x"])
    pass_on(suspicions)


def _report_shared(table: JoinedTable, rows: Integers, xyz: Floats) -> None:
    sent = rows != NO_ROW
    if not sent.any():
        return
    rows, twins = rows[sent], np.zeros(len(table), np.int64)
    twins[rows] = rows[first_at_location(xyz[sent])]
    table.report(
        "shared_collars",
        rows[twins[rows] != rows],
        "Kept {} whose hole starts exactly where another does, as a wedge or a fan would.",
        lambda some: phrase("as ", table.where(twins[some])),
    )
