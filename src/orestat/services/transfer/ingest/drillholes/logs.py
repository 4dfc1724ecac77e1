"""Tables of intervals, assays and lithology alike: their faults and their values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Integers
from orestat.core.drillholes.intervals import Intervals, deepest_before, expand, slack
from orestat.core.series import Series
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import counted
from orestat.services.transfer.formats.problem_rows import phrase
from orestat.services.transfer.ingest.drillholes.collars import Collars
from orestat.services.transfer.ingest.drillholes.table import HoleTable

_DEPTHS = "from", "to"
_OVERLAP_ROOM = 2_000_000
"""How many more pieces than the dataset has rows the overlapping intervals may cover."""


@dataclass(frozen=True, slots=True)
class Log:
    """The usable rows of a table, in the file's order."""

    table: HoleTable
    intervals: Intervals
    columns: dict[str, Series]

    def spread(self, first: Integers, stop: Integers, pieces: int) -> dict[str, Series]:
        """The columns on the pieces that `overlay` cut. Where rows overlap, assays are averaged,
        and text and lithology, whose numbers may be codes, are the earlier row's."""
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
        spread = {}
        for name, column in self.columns.items():
            values = np.append(column.values, column.values.dtype.type(column.blank))[source]
            if len(rows) and column.labels is None and self.table.name == "assay":
                known = column.values[rows]
                counts = np.bincount(which, ~np.isnan(known))
                sums = np.bincount(which, np.nan_to_num(known))
                values[overlaps] = sums / np.where(counts, counts, np.nan)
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


def read_log(table: HoleTable, collars: Collars, overlaps: str, texts: set[str]) -> Log:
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
    _check_sequence(table, every, overlaps)
    return Log(table, every[table.usable], table.values(texts))


def report_past_end(table: HoleTable, every: Intervals, collars: Collars, *roles: str) -> None:
    ends = collars.lengths[every.holes]
    table.report(
        "intervals_past_end",
        table.usable & (every.bottoms > ends + slack(ends)),
        "Kept {} that end below the length that the collar table gives their hole.",
        lambda rows: phrase(table.cells(*roles)(rows), ", in a hole of ", ends[rows]),
    )


def _check_sequence(table: HoleTable, every: Intervals, rule: str) -> None:
    """Report gaps, repeats and overlaps, each with the row before it."""
    rows = np.flatnonzero(table.usable)
    rows = rows[np.lexsort((every.bottoms[rows], every.tops[rows], every.holes[rows]))]
    ordered = every[rows]
    before = deepest_before(ordered)
    step = np.where(before >= 0, ordered.tops - ordered.bottoms[before], 0)
    margin = slack(ordered.tops)
    repeats = (before >= 0) & (np.diff(ordered.tops, prepend=0) <= margin)
    repeats &= abs(np.diff(ordered.bottoms, prepend=0)) <= margin
    earlier = np.zeros(len(every), np.int64)
    earlier[rows] = np.where(repeats, np.roll(rows, 1), rows[before])
    depths = table.cells(*_DEPTHS)

    def show(some: Integers) -> pa.Array:
        lines = table.raw.lines[earlier[some]]
        return phrase(depths(some), ", after row ", lines, ": ", depths(earlier[some]))

    if len(overlapping := rows[step < -margin]) and rule == "refuse":
        raise Invalid(
            f"An interval overlaps or repeats another in {counted(len(overlapping), 'row')}"
            f" ({table.examples(overlapping, show)[0]}). Correct them, or set"
            ' this to "average".',
            "options.overlaps",
        )
    done = "The assays were averaged" if table.name == "assay" else "The earlier row was kept"
    detail = f"The interval is a duplicate of another in {{}}. {done}."
    table.report("repeated_intervals", rows[repeats], detail, show)
    detail = f"The interval overlaps another in {{}}. {done} over the shared stretch."
    table.report("overlapping_intervals", rows[(step < -margin) & ~repeats], detail, show)
    gaps = step > margin
    detail = f"There is a gap above {{}}, {step[gaps].sum():,.6g} long in all. It has no values."
    table.report("interval_gaps", rows[gaps], detail, show)
