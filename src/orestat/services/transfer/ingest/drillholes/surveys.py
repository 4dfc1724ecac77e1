"""The stations of each hole, from the survey table, the collar table, or straight down."""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import slack
from orestat.services.data.holes import Holes
from orestat.services.errors import listed
from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.ingest.drillholes.collars import Collars
from orestat.services.transfer.ingest.drillholes.table import HoleTable
from orestat.services.transfer.ingest.roles import key

_READING = "depth", "azimuth", "dip"
_SHARP = 30
"""Degrees between two stations. No drill string bends so, unless they are very far apart."""
_NO_ROW = -1


class _Stations(NamedTuple):
    holes: Integers
    depths: Floats
    azimuths: Floats
    dips: Floats
    """Negative downward."""
    rows: Integers
    """In the survey table."""

    def at(self, chosen: Flags | Integers) -> "_Stations":
        return _Stations._make(column[chosen] for column in self)


def desurvey(
    collars: Collars, survey: HoleTable | None, ends: Floats, dip_down: str | None
) -> tuple[Holes, str | None]:
    """The holes, and the sign of their downward dips if they have any. `ends` is the deepest
    interval of each, or NaN."""
    count, table = len(collars.rows), collars.table
    at_collar, sign = _collar_directions(collars, dip_down)
    directed = ~np.isnan(at_collar.dips)
    surveyed = np.zeros(count, bool)
    groups = []
    if survey:
        stations, sign = _read_stations(survey, collars, dip_down)
        _check_ends(survey, stations, collars.lengths, ends)
        first = stations.at(np.diff(stations.holes, prepend=-1) != 0)
        surveyed[first.holes] = True
        deep = first.at(first.depths > 0)
        survey.report(
            "first_station_below_collar",
            deep.rows,
            "The first station is below the collar in {}. Above it, the hole starts in the collar"
            " table's direction if there is one, and else in that station's.",
            survey.cells(*_READING),
        )
        copied = deep._replace(depths=0 * deep.depths).at(~directed[deep.holes])
        groups = [stations, copied, at_collar.at(deep.holes[directed[deep.holes]])]
    vertical = ~surveyed & ~directed
    at_collar.azimuths[vertical], at_collar.dips[vertical] = 0, -90
    for code, holes, how in (
        ("holes_without_survey", vertical, "be vertical"),
        ("holes_straight_from_collar", ~surveyed & directed, "run straight as their collars point"),
    ):
        rows = collars.rows[holes & ~np.isnan(ends)]
        detail = f"Took {counted(len(rows), 'hole')} with no survey to {how}."
        table.report(code, rows, detail)
    every = _Stations._make(map(np.concatenate, zip(*groups, at_collar.at(~surveyed), strict=True)))
    every = every.at(np.lexsort((every.depths, every.holes)))
    found = Holes.survey(list(collars.numbers), collars.xyz, *every[:4])
    if survey:
        turns = np.zeros(len(survey.raw))
        below = every.depths > 0
        turns[every.rows[below]] = np.roll(found.paths.doglegs(), 1)[below]
        survey.report(
            "sharp_doglegs",
            turns > _SHARP,
            f"Kept {{}} at which a hole has turned by over {_SHARP} degrees since the station"
            " before. Check the azimuth and the sign of the dip.",
            lambda row: f"{survey.cells(*_READING)(row)}, a turn of {turns[row]:.0f} degrees",
        )
    return found, sign


def _directions(table: HoleTable) -> tuple[Floats, Floats, Flags]:
    """The azimuths and dips, and which of them make a direction. Vertical needs no azimuth."""
    azimuths, dips = table.numbers("azimuth"), table.numbers("dip")
    azimuths[(abs(dips) == 90) & ~(abs(azimuths) <= 360)] = 0
    return azimuths, dips, (abs(dips) <= 90) & (abs(azimuths) <= 360)


def _collar_directions(collars: Collars, dip_down: str | None) -> tuple[_Stations, str | None]:
    """A station at each collar, whose dip is NaN where the table gives no direction."""
    table, count = collars.table, len(collars.rows)
    azimuths, dips, valid = _directions(table)
    table.report(
        "collar_directions_ignored",
        table.usable & ~valid & ~(np.isnan(azimuths) & np.isnan(dips)),
        "Ignored the direction in {}: it needs an azimuth within 360 degrees and a dip within 90.",
        table.cells("azimuth", "dip"),
    )
    dips[~(valid & table.usable)] = np.nan
    sign = _orient(table, dips, dip_down) if (valid & table.usable).any() else dip_down
    readings = np.zeros(count), azimuths[collars.rows], dips[collars.rows]
    return _Stations(np.arange(count), *readings, np.full(count, _NO_ROW)), sign


def _read_stations(
    table: HoleTable, collars: Collars, dip_down: str | None
) -> tuple[_Stations, str]:
    holes, depths = table.match(collars.numbers), table.numbers("depth")
    if (depths < 0).any() and not (depths > 0).any():
        table.report("negative_depths", depths < 0, "Took the negative depths of {} as positive.")
        depths = abs(depths)
    azimuths, dips, valid = _directions(table)
    what = "{} without a depth of 0 or more, an azimuth within 360 degrees and a dip within 90"
    table.skip("stations_skipped", ~(valid & (depths >= 0)), what, *_READING)
    depths[depths <= slack(depths)] = 0
    stations = _Stations(holes, depths, azimuths, dips, np.arange(len(holes)))
    found = stations.at(table.usable)
    found = found.at(np.lexsort((found.depths, found.holes)))
    same = (np.diff(found.holes) == 0) & (np.diff(found.depths) <= slack(found.depths[1:]))
    what = "{} at the same depth as an earlier station of the hole"
    table.skip("repeated_stations", np.isin(stations.rows, found.rows[1:][same]), what, *_READING)
    dips[~table.usable] = np.nan
    sign = _orient(table, dips, dip_down)
    if table.others:
        detail = f"Only depths and directions are kept of a survey, and not {listed(table.others)}."
        warn("columns_skipped", detail, len(table.others), table.others)
    return stations.at(found.rows[np.append(True, ~same)]), sign


def _orient(table: HoleTable, dips: Floats, given: str | None) -> str:
    """Make a table's dips negative downward, and return the sign that downward ones had."""
    positive, negative = int((dips > 0).sum()), int((dips < 0).sum())
    sign = given or ("positive" if positive > negative else "negative")
    if not given:
        detail = (
            f"Took {sign} dips to point down, as {positive:,} are positive and {negative:,}"
            " negative. If that is wrong, set options.dip_down."
        )
        warn("dip_sign_detected", detail, max(positive, negative))
    if sign == "positive":
        dips *= -1
    detail = (
        f"Kept {{}} whose dip points up, given that {sign} dips point down. If no hole rises,"
        " correct the signs or set options.dip_down."
    )
    code = "mixed_dip_signs" if positive and negative else "upward_dips"
    table.report(code, dips > 0, detail, table.cells(*_READING))
    if key(table.roles["dip"]).startswith("inc") and np.nanmedian(abs(dips)) < 15:
        detail = (
            "Read the inclinations from the horizontal, which makes most holes nearly level. If"
            " they are from the vertical, upload 90 minus each as the dip."
        )
        warn("holes_nearly_level", detail, positive + negative)
    return sign


def _check_ends(table: HoleTable, stations: _Stations, lengths: Floats, ends: Floats) -> None:
    end = np.fmax(lengths, ends)[stations.holes]
    ending = np.full(len(table.raw), np.nan)
    ending[stations.rows] = end
    table.report(
        "stations_past_end",
        stations.rows[stations.depths > end + slack(end)],
        "Used {} past the end of the hole for direction only. The end is the collar's length or"
        " the deepest interval.",
        lambda row: f"{table.cells('depth')(row)}, in a hole of {ending[row]:.10g}",
    )
