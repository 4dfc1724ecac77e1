"""Measurements at single depths, such as densities or a probe's readings."""

import numpy as np

from orestat.core.drillholes.intervals import Intervals, overlay, slack
from orestat.core.drillholes.trajectories import along
from orestat.core.series import Series
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.ingest.drillholes.collars import Collars
from orestat.services.transfer.ingest.drillholes.joined import JoinedTable
from orestat.services.transfer.ingest.drillholes.logs import (
    Log,
    end_to_end,
    report_past_end,
    without_repeats,
)
from orestat.services.transfer.ingest.drillholes.stacking import Part, stack
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_table
from orestat.services.transfer.ingest.options import TableOptions


def read_measurements(
    table: JoinedTable, collars: Collars, texts: set[str], options: TableOptions, settings: Settings
) -> tuple[Intervals, dict[str, Series]]:
    """Their places, as intervals of no length in the order of holes and depths, and the values."""
    found, parts = [], []
    for file in table.files:
        with in_table(table.name, file.file):
            found.append(_read_places(file, collars))
            parts.append(Part.of(file, texts))
    detail = (
        "It has a depth and no from and to, so each row is a point. The dataset is of kind points,"
        " and can't be composited."
    )
    with in_table(table.name):
        log = Log(table, table.usable_rows(), end_to_end(found), stack(parts, options, settings))
        if len(table.files) > 1:
            log = without_repeats(log)
        warn("measurements_at_depths", detail, len(log.rows))
    order = np.lexsort((log.intervals.tops, log.intervals.holes))
    return log.intervals[order], {name: column[order] for name, column in log.columns.items()}


def _read_places(table: HoleTable, collars: Collars) -> Intervals:
    holes, depths = table.match(collars.numbers), table.numbers("depth")
    what = "{} with a missing or negative depth"
    table.skip("rows_without_depths", ~(depths >= 0), what, "depth")
    every = Intervals(holes, depths, depths)
    report_past_end(table, every, collars, "depth")
    return every[table.usable]


def logged_at(log: Log, places: Intervals) -> dict[str, Series]:
    """A log's columns at some depths. One on a contact belongs to the interval below, if any."""
    pieces, (spans,) = overlay([log.intervals])
    depths = places.tops
    starts = along(pieces.holes, pieces.tops)
    above = np.searchsorted(starts, along(places.holes, depths + slack(depths)), "right") - 1
    inside = (above >= 0) & (pieces.holes[above] == places.holes)
    inside &= depths <= pieces.bottoms[above] + slack(depths)
    found = {name: column[above] for name, column in log.spread(*spans, len(pieces)).items()}
    for column in found.values():
        column.values[~inside] = column.blank
    return found
