"""Reading from a dataset which stretches of its holes are inside the unit."""

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.drillholes.intervals import Intervals
from orestat.core.drillholes.trajectories import Trajectories
from orestat.core.implicit.runs import Runs
from orestat.services.data.conditions import undecided
from orestat.services.data.holes import Holes
from orestat.services.data.selection import Selection
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import warn

_NEGLIGIBLE_GAPS = 0.01
"""As a share of the drilled length."""


def read_runs(unit: Selection, holes: Holes, unlogged: str) -> Runs:
    pieces = []
    for chunk in unit.chunks():
        places = chunk.read("hole").values, chunk.numbers("from"), chunk.numbers("to")
        unknown = undecided(unit.where, unit.table, chunk.read, len(chunk))
        pieces.append((*places, chunk.selected, unknown))
    numbers, tops, bottoms, inside, unknown = map(np.concatenate, zip(*pieces, strict=True))
    if not inside.any():
        raise Invalid("No interval of the dataset meets these conditions. Widen them.", "inside")
    intervals = Intervals(numbers, tops, bottoms)
    ends = np.zeros(len(holes.names))
    np.maximum.at(ends, numbers, bottoms)
    if unlogged == "outside":
        hits = Runs.of(holes.paths, intervals[inside], inside[inside])
        return _with_rest_outside(hits, _surveyed(holes.paths, ends))
    runs = Runs.of(holes.paths, intervals[~unknown], inside[~unknown])
    lacking = ends - np.bincount(runs.holes, runs.lengths, len(ends))
    if unknown.any() or lacking.sum() > _NEGLIGIBLE_GAPS * ends.sum():
        concerned = np.flatnonzero(lacking > 1e-6 * ends)
        detail = (
            f"{lacking.sum():,.0f} of {ends.sum():,.0f} {unit.table.length_unit} of hole have no"
            " value, or no interval. They count as neither inside nor outside, so the model may"
            " fill them. If they were left out for being barren, set unlogged to outside."
        )
        warn("intervals_unknown", detail, len(concerned), names(holes, concerned))
    return runs


def _surveyed(paths: Trajectories, ends: Floats) -> Floats:
    """A hole goes on below its log as far as its surveys do. Some packages add a last one at a
    depth that no hole has."""
    real, deepest = paths.depths < 2 * ends.max(), ends.copy()
    np.maximum.at(deepest, paths.holes[real], paths.depths[real])
    return deepest


def _with_rest_outside(hits: Runs, ends: Floats) -> Runs:
    """Down each hole, that runs from the collar or a hit to the next hit or the hole's end."""
    holes = np.append(np.arange(len(ends)), hits.holes)
    tops, bottoms = np.append(0 * ends, hits.bottoms), np.append(ends, hits.tops)
    by_top, by_bottom = np.lexsort((tops, holes)), np.lexsort((bottoms, holes))
    whole = Intervals(
        np.append(holes[by_top], hits.holes),
        np.append(tops[by_top], hits.tops),
        np.append(bottoms[by_bottom], hits.bottoms),
    )
    inside, real = np.arange(len(whole)) >= len(holes), whole.lengths > 0
    return Runs.of(hits.paths, whole[real], inside[real])


def names(holes: Holes, numbers: Integers) -> list[str]:
    """For a warning: each of these holes, once."""
    return [f"hole {quoted(holes.names[number])}" for number in np.unique(numbers)]
