"""The stations of each hole, from the survey table, the collar table, or straight down."""

from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import slack
from orestat.services.data.holes import Holes
from orestat.services.errors import listed
from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats.problem_rows import phrase
from orestat.services.transfer.ingest.drillholes.angles import (
    Directions,
    is_inclination,
    read_directions,
)
from orestat.services.transfer.ingest.drillholes.collars import Collars
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_table
from orestat.services.transfer.ingest.options import TableOptions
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
    collars: Collars, survey: HoleTable | None, ends: Floats, options: TableOptions
) -> tuple[Holes, dict[str, str | None]]:
    """The holes, and how their dips were read. `ends` is the deepest interval of each, or NaN."""
    table = collars.table
    dip_from: str | None = options.dip_from
    if survey:
        with in_table("survey"):
            readings = read_directions(survey, options, dip_from)
            stations, survey_sign = _read_stations(survey, readings, collars, options.dip_down)
            _check_ends(survey, stations, collars.lengths, ends)
        # Beside a survey's inclinations from the vertical, the collars may well have plain dips.
        own = table.roles.get("dip", "")
        alike = is_inclination(own) or key(own) == key(survey.roles["dip"])
        dip_from = readings.dip_from if alike else None
    with in_table("collar"):
        directions = read_directions(table, options, dip_from)
        at_collar, sign = _collar_directions(collars, directions, options.dip_down)
    reading = {
        "dip_down": sign,
        "dip_from": directions.dip_from if directions.valid.any() else None,
    }
    if survey:
        reading = {"dip_down": survey_sign, "dip_from": readings.dip_from}
    with in_table("survey"):
        return _join(collars, at_collar, (survey, stations) if survey else None, ends), reading


def _join(
    collars: Collars, at_collar: _Stations, read: tuple[HoleTable, _Stations] | None, ends: Floats
) -> Holes:
    count, table = len(collars.rows), collars.table
    directed = ~np.isnan(at_collar.dips)
    surveyed = np.zeros(count, bool)
    groups = []
    if read:
        survey, stations = read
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
    if read:
        turns = np.zeros(len(survey.raw))
        below = every.depths > 0
        turns[every.rows[below]] = np.roll(found.paths.doglegs(), 1)[below]
        survey.report(
            "sharp_doglegs",
            turns > _SHARP,
            f"Kept {{}} at which a hole has turned by over {_SHARP} degrees since the station"
            " before. Check the azimuth and the sign of the dip.",
            lambda rows: phrase(
                survey.cells(*_READING)(rows), ", a turn of ", turns[rows].round(), " degrees"
            ),
        )
    return found


def _collar_directions(
    collars: Collars, directions: Directions, dip_down: str | None
) -> tuple[_Stations, str | None]:
    """A station at each collar, whose dip is NaN where the table gives no direction."""
    table, count = collars.table, len(collars.rows)
    azimuths, dips, valid, dip_from = directions
    table.report(
        "collar_directions_ignored",
        table.usable & ~valid & ~(np.isnan(azimuths) & np.isnan(dips)),
        "Ignored the direction in {}: it needs an azimuth within 360 degrees and a dip within 90.",
        table.cells("azimuth", "dip"),
    )
    dips[~(valid & table.usable)] = np.nan
    sign = _orient(table, dips, dip_down, dip_from) if (valid & table.usable).any() else dip_down
    readings = np.zeros(count), azimuths[collars.rows], dips[collars.rows]
    return _Stations(np.arange(count), *readings, np.full(count, _NO_ROW)), sign


def _read_stations(
    table: HoleTable, directions: Directions, collars: Collars, dip_down: str | None
) -> tuple[_Stations, str | None]:
    holes, depths = table.match(collars.numbers), table.numbers("depth")
    if (depths < 0).any() and not (depths > 0).any():
        table.report("negative_depths", depths < 0, "Took the negative depths of {} as positive.")
        depths = abs(depths)
    azimuths, dips, valid, dip_from = directions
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
    sign = _orient(table, dips, dip_down, dip_from)
    if table.others:
        detail = f"Only depths and directions are kept of a survey, and not {listed(table.others)}."
        warn("columns_skipped", detail, len(table.others), table.others)
    return stations.at(found.rows[np.append(True, ~same)]), sign


def _orient(table: HoleTable, dips: Floats, given: str | None, dip_from: str) -> str | None:
    """Make a table's dips negative downward, and return the sign that downward ones had."""
    if dip_from == "vertical":
        if given:
            detail = "Its inclinations are from the vertical, so 'dip_down' had no effect."
            warn("options_ignored", detail, 1, ["dip_down"])
        return None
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
        lambda rows: phrase(table.cells("depth")(rows), ", in a hole of ", ending[rows]),
    )
