"""Values that several files of a table have alike, as when exports overlap."""

from collections.abc import Sequence

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import Intervals, slack
from orestat.core.series import Series

_ROUND_OFF = 2e-7
"""Of a value that was converted from another unit, or held in single precision."""


def _refined(groups: Integers, values: Floats, tolerances: Floats) -> Integers:
    """New numbers for the groups, each divided wherever its values differ."""
    order = np.lexsort((values, groups))
    new = (np.diff(groups[order]) != 0) | (np.diff(values[order]) > tolerances[order][1:])
    refined = np.zeros(len(groups), np.int64)
    refined[order[1:]] = np.cumsum(new)
    return refined


def _in_later_file(groups: Integers, files: Integers) -> Flags:
    first = np.full(len(groups), files.max(initial=0))
    np.minimum.at(first, groups, files)
    later: Flags = files > first[groups]
    return later


def forget_repeats(places: Intervals, files: Integers, columns: Sequence[Series]) -> Flags:
    """Blank each value that an earlier file has at the same place, and tell which rows that leaves
    with nothing of their own."""
    same = _refined(places.holes, places.tops, slack(places.tops))
    same = _refined(same, places.bottoms, slack(places.bottoms))
    needless = _in_later_file(same, files)
    shared = np.isin(same, same[needless])
    repeated, blank = np.zeros(len(files), bool), np.ones(len(files), bool)
    for column in columns:
        rows = np.flatnonzero(shared & ~column.missing)
        values = column.values[rows].astype(np.float64)
        tolerances = abs(values) * (_ROUND_OFF if column.labels is None else 0)
        again = rows[_in_later_file(_refined(same[rows], values, tolerances), files[rows])]
        column.values[again] = column.blank
        repeated[again], blank[rows] = True, False
        needless &= column.missing
    # A blank row is a copy only in a file of copies. In another, it lacks that file's metal.
    all_blank = ~np.isin(same, same[~blank]) & np.isin(files, files[repeated])
    found: Flags = needless & (repeated | all_blank)
    return found
