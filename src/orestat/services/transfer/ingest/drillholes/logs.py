"""Tables of intervals, assays and lithology alike: their faults and their values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import Intervals, deepest_before, expand, slack
from orestat.core.series import Series
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import counted
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.problem_rows import Describe, phrase
from orestat.services.transfer.ingest.drillholes.collars import Collars
from orestat.services.transfer.ingest.drillholes.earlier import Earlier
from orestat.services.transfer.ingest.drillholes.joined import NO_ROW, JoinedTable
from orestat.services.transfer.ingest.drillholes.records import Records
from orestat.services.transfer.ingest.drillholes.repeats import forget_repeats
from orestat.services.transfer.ingest.drillholes.stacking import Part, Stack, stack
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_table
from orestat.services.transfer.ingest.options import TableOptions

_DEPTHS = "from", "to"
_OVERLAP_ROOM = 2_000_000
"""How many more pieces than the dataset has rows the overlapping intervals may cover."""


@dataclass(frozen=True, slots=True)
class Log:
    """The usable rows of a table in the order of its files, after those of an earlier dataset."""

    table: JoinedTable
    rows: Integers
    """Where each is in the table, or `NO_ROW`."""
    intervals: Intervals
    values: Stack

    @property
    def columns(self) -> dict[str, Series]:
        return self.values.columns

    def records(self) -> Records:
        found = self.intervals
        return Records({"hole": found.holes, "from": found.tops, "to": found.bottoms}, self.columns)

    def spread(self, first: Integers, stop: Integers, pieces: int) -> dict[str, Series]:
        """The columns on the pieces that `overlay` cut. Where rows overlap, assays are averaged,
        and text and lithology, whose numbers may be codes, are the earlier row's. Where that has
        none, a row of another file fills in."""
        if (stop - first).sum() > 2 * pieces + _OVERLAP_ROOM:
            raise Invalid(
                "Its intervals overlap each other many times over. Check that the right columns"
                f" are the hole and the depths, and name them in options.columns.{self.table.name}."
            )
        rows, covered = expand(first, stop)
        source = np.full(pieces, len(first))
        np.minimum.at(source, covered, rows)
        shared = np.bincount(covered, minlength=pieces)[covered] > 1
        rows, (overlaps, which) = rows[shared], np.unique(covered[shared], return_inverse=True)
        files = self.table.file_of(self.rows)
        fills_in = files[rows] != files[source[overlaps]][which]
        spread = {}
        for name, column in self.columns.items():
            values = np.append(column.values, column.values.dtype.type(column.blank))[source]
            if len(rows) and column.labels is None and self.table.name == "assay":
                known = column.values[rows]
                counts = np.bincount(which, ~np.isnan(known))
                sums = np.bincount(which, np.nan_to_num(known))
                values[overlaps] = sums / np.where(counts, counts, np.nan)
            elif fills_in.any():
                offered = fills_in & ~column.missing[rows]
                offered &= Series(values[overlaps], column.labels).missing[which]
                filled, earliest = np.unique(which[offered], return_index=True)
                values[overlaps[filled]] = column.values[rows[offered][earliest]]
            spread[name] = Series(values, column.labels)
        return spread

    def figures(self) -> dict[str, Any]:
        """The counts and means of the rows as they were sent, before any was split."""
        lengths, found = self.intervals.lengths, {}
        for name, column in self.columns.items():
            if column.labels is None and (known := ~column.missing).any():
                values = column.values[known]
                found[name] = {
                    "count": len(values),
                    "mean": float(values.mean()),
                    "length_weighted_mean": float(np.average(values, weights=lengths[known])),
                }
        return found


def read_log(
    table: JoinedTable,
    collars: Collars,
    earlier: Earlier | None,
    texts: set[str],
    options: TableOptions,
    settings: Settings,
) -> Log:
    """A hole that the files have loses the rows that an `earlier` dataset has for it."""
    places, parts = [], []
    for file in table.files:
        with in_table(table.name, file.file):
            places.append(_read_intervals(file, collars))
            parts.append(Part.of(file, texts))
    rows = table.usable_rows()
    sent = np.concatenate([np.zeros(0, np.int64), *(found.holes for found in places)])
    if earlier and (kept := earlier.kept(table.name, collars.numbers, sent)) is not None:
        places.insert(0, kept.intervals)
        parts.insert(0, earlier.part(table.name, kept))
        rows = np.concatenate([np.full(len(kept), NO_ROW), rows])
    with in_table(table.name):
        log = Log(table, rows, end_to_end(places), stack(parts, options, settings))
        if len(table.files) > 1:
            log = without_repeats(log)
        _check_sequence(log, options.overlaps)
    return log


def end_to_end(places: Sequence[Intervals]) -> Intervals:
    if len(places) == 1:
        return places[0]
    fields = zip(*((found.holes, found.tops, found.bottoms) for found in places), strict=True)
    return Intervals(*map(np.concatenate, fields))


def without_repeats(log: Log) -> Log:
    """A value counts once, however many files have it for the same place."""
    files = log.table.file_of(log.rows)
    needless = forget_repeats(log.intervals, files, list(log.columns.values()))
    detail = "Skipped {} whose values an earlier file has for the same place."
    show = log.table.cells(*_DEPTHS, "depth")
    log.table.strike("rows_in_several_files", log.rows[needless], detail, show)
    columns = {name: column[~needless] for name, column in log.columns.items()}
    values = replace(log.values, columns=columns)
    return Log(log.table, log.rows[~needless], log.intervals[~needless], values)


def _read_intervals(table: HoleTable, collars: Collars) -> Intervals:
    holes, tops, bottoms = table.match(collars.numbers), *map(table.numbers, _DEPTHS)
    for code, rows, what in (
        ("rows_without_depths", ~(np.minimum(tops, bottoms) >= 0), "a missing or negative depth"),
        (
            "empty_intervals",
            abs(bottoms - tops) <= 4 * slack(tops),
            "an empty interval, of length 0",
        ),
        ("reversed_intervals", bottoms < tops, "a reversed interval, which ends above its start"),
    ):
        table.skip(code, rows, f"{{}} with {what}", *_DEPTHS)
    every = Intervals(holes, tops, bottoms)
    report_past_end(table, every, collars, *_DEPTHS)
    return every[table.usable]


def report_past_end(table: HoleTable, every: Intervals, collars: Collars, *roles: str) -> None:
    ends = collars.lengths[every.holes]
    table.report(
        "intervals_past_end",
        table.usable & (every.bottoms > ends + slack(ends)),
        "Kept {} that end below the length that the collar table gives their hole.",
        lambda rows: phrase(table.cells(*roles)(rows), ", in a hole of ", ends[rows]),
    )


@dataclass(frozen=True, slots=True)
class _Sequence:
    """How each of some intervals, sorted by hole and depth, follows on those before it."""

    at: Integers
    """Their positions in the log."""
    before: Integers
    """Likewise, of the one that it follows or repeats."""
    steps: Floats
    """The gap above it, or below 0 the overlap."""
    repeats: Flags

    @classmethod
    def of(cls, every: Intervals, at: Integers) -> "_Sequence":
        at = at[np.lexsort((every.bottoms[at], every.tops[at], every.holes[at]))]
        ordered = every[at]
        before = deepest_before(ordered)
        steps = np.where(before >= 0, ordered.tops - ordered.bottoms[before], 0)
        margin = slack(ordered.tops)
        repeats = (before >= 0) & (np.diff(ordered.tops, prepend=0) <= margin)
        repeats &= abs(np.diff(ordered.bottoms, prepend=0)) <= margin
        steps[abs(steps) <= margin] = 0
        return cls(at, np.where(repeats, np.roll(at, 1), at[before]), steps, repeats)


def _rivals(log: Log, whole: _Sequence) -> Iterator[_Sequence]:
    """The sets of rows within which an overlap is a fault: those of a file, and those that have a
    value of the same column. Files of different metals are meant to overlap."""
    if len(log.table.files) < 2:
        yield whole
        return
    holes, files = log.intervals.holes, log.table.file_of(log.rows)
    suspects = (files >= 0) & np.isin(holes, holes[whole.at[whole.steps < 0]])
    for column in log.columns.values():
        yield _Sequence.of(log.intervals, np.flatnonzero(suspects & ~column.missing))
    apart = replace(log.intervals, holes=holes * len(log.table.files) + files)
    yield _Sequence.of(apart, np.flatnonzero(suspects))


def _check_sequence(log: Log, rule: str) -> None:
    """Report gaps, repeats and overlaps in what was sent, each with the row before it."""
    table, depths = log.table, log.table.cells(*_DEPTHS)
    whole = _Sequence.of(log.intervals, np.flatnonzero(log.rows != NO_ROW))
    ordered = log.rows[whole.at]

    def after(earlier: Integers) -> Describe:
        return lambda some: phrase(
            depths(some), ", after row ", table.lines(earlier[some]), ": ", depths(earlier[some])
        )

    rival, repeats = np.full(len(table), NO_ROW), np.zeros(len(table), bool)
    for found in _rivals(log, whole):
        clash = (found.steps < 0) | found.repeats
        rows = log.rows[found.at[clash]]
        rival[rows], repeats[rows] = log.rows[found.before[clash]], found.repeats[clash]
    if len(overlapping := ordered[rival[ordered] != NO_ROW]) and rule == "refuse":
        raise Invalid(
            f"An interval overlaps or repeats another in {counted(len(overlapping), 'row')}"
            f" ({table.examples(overlapping, after(rival))[0]}). Correct them, or set"
            ' this to "average".',
            "options.overlaps",
        )
    done = "The assays were averaged" if table.name == "assay" else "The earlier row was kept"
    detail = f"The interval is a duplicate of another in {{}}. {done}."
    table.report("repeated_intervals", overlapping[repeats[overlapping]], detail, after(rival))
    detail = f"The interval overlaps another in {{}}. {done} over the shared stretch."
    table.report("overlapping_intervals", overlapping[~repeats[overlapping]], detail, after(rival))
    gaps, above = whole.steps > 0, np.zeros(len(table), np.int64)
    above[ordered] = log.rows[whole.before]
    length = whole.steps[gaps].sum()
    detail = f"There is a gap above {{}}, {length:,.6g} long in all. It has no values."
    table.report("interval_gaps", ordered[gaps], detail, after(above))
