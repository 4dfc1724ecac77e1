"""The stations of each hole, from the survey table, the collar table, or straight down."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import slack
from orestat.services.data.holes import Holes
from orestat.services.data.names import AXES
from orestat.services.errors import listed
from orestat.services.runtime.notices import warn
from orestat.services.transfer.formats.problem_rows import phrase
from orestat.services.transfer.ingest.drillholes.angles import (
    DipConventions,
    is_inclination,
)
from orestat.services.transfer.ingest.drillholes.collars import Collars
from orestat.services.transfer.ingest.drillholes.earlier import Earlier
from orestat.services.transfer.ingest.drillholes.joined import NO_ROW, JoinedTable
from orestat.services.transfer.ingest.drillholes.records import Records
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_table
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.roles import key

_READING = "depth", "azimuth", "dip"
_SHARP = 30
"""Degrees between two stations. No drill string bends so, unless they are very far apart."""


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

    @classmethod
    def of(cls, groups: Sequence["_Stations"]) -> "_Stations":
        """In the order of holes and depths, and else of the groups."""
        every = cls._make(map(np.concatenate, zip(*groups, strict=True)))
        return every.at(np.lexsort((every.depths, every.holes)))

    def repeated(self) -> Flags:
        """Where one is at the depth of the one before it."""
        same_depth = np.diff(self.depths, prepend=0) <= slack(self.depths)
        found: Flags = (np.diff(self.holes, prepend=-1) == 0) & same_depth
        return found


class Desurveyed(NamedTuple):
    holes: Holes
    reading: dict[str, str | None]
    """How the dips were read."""
    records: dict[str, Records]
    """Of the collars, and of the survey if there is one."""
    rows: dict[str, Integers]
    """Where those are in their tables."""


def desurvey(
    collars: Collars,
    survey: JoinedTable,
    earlier: Earlier | None,
    ends: Floats,
    options: TableOptions,
) -> Desurveyed:
    """`ends` is the deepest interval of each hole, or NaN."""
    conventions = DipConventions(options, earlier)
    stations = _read_survey(survey, collars, earlier, conventions)
    at_collar = _collar_directions(collars, survey, earlier, conventions)
    places = {"hole": at_collar.holes, **dict(zip(AXES, collars.xyz.T, strict=True))}
    directions = {"azimuth": at_collar.azimuths.copy(), "dip": at_collar.dips.copy()}
    roles = places | {"length": collars.lengths} | directions
    records, rows = {"collar": Records(roles, collars.values.columns)}, {"collar": collars.rows}
    with in_table("survey"):
        if stations:
            _check_ends(survey, stations, collars.lengths, ends)
            roles = dict(zip(("hole", *_READING), stations[:4], strict=True))
            records["survey"], rows["survey"] = Records(roles, {}), stations.rows
        holes = _join(collars, at_collar, (survey, stations) if stations else None, ends)
    return Desurveyed(holes, conventions.summary(), records, rows)


def _read_survey(
    table: JoinedTable, collars: Collars, earlier: Earlier | None, conventions: DipConventions
) -> _Stations | None:
    """A hole that the files have loses the stations that an `earlier` dataset has for it."""
    groups = []
    for file, start in zip(table.files, table.starts, strict=False):
        with in_table("survey", file.file):
            found = _read_stations(file, collars, conventions)
        groups.append(found._replace(rows=found.rows + start))
    sent = np.concatenate([np.zeros(0, np.int64), *(found.holes for found in groups)])
    if earlier and (kept := earlier.kept("survey", collars.numbers, sent)) is not None:
        readings = [kept.roles[role] for role in ("hole", *_READING)]
        groups.append(_Stations._make([*readings, np.full(len(kept), NO_ROW)]))
    if not groups:
        return None
    stations, show = _Stations.of(groups), table.cells(*_READING)
    again = stations.repeated()
    with in_table("survey"):
        detail = "Skipped {} at a depth at which another file has a station of the hole."
        table.strike("repeated_stations", stations.rows[again], detail, show)
        stations = stations.at(~again)
        same_hole = np.diff(stations.holes) == 0
        changes = same_hole & (np.diff(table.file_of(stations.rows)) != 0)
        table.report(
            "surveys_joined",
            stations.rows[1:][changes],
            "A hole's survey goes on in another file at {}. All stations were used. If one survey"
            " is to replace another, leave the old one out.",
            show,
        )
    return stations


def _join(
    collars: Collars, at_collar: _Stations, read: tuple[JoinedTable, _Stations] | None, ends: Floats
) -> Holes:
    count = len(collars.rows)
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
        detail = f"Took {{}} with no survey to {how}."
        collars.report_holes(code, holes & ~np.isnan(ends), detail)
    every = _Stations.of([*groups, at_collar.at(~surveyed)])
    found = Holes.survey(list(collars.numbers), collars.xyz, *every[:4])
    if read:
        turns = np.zeros(len(survey))
        below = (every.depths > 0) & (every.rows != NO_ROW)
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
    collars: Collars, survey: JoinedTable, earlier: Earlier | None, conventions: DipConventions
) -> _Stations:
    """A station at each collar, whose dip is NaN where no table gives a direction."""
    count = len(collars.rows)
    azimuths, dips = np.full((2, count), np.nan)
    if earlier and (old := earlier.renumbered("collar", collars.numbers)):
        azimuths[old.roles["hole"]], dips[old.roles["hole"]] = (
            old.roles["azimuth"],
            old.roles["dip"],
        )
    # Where several files give a hole's direction, the first is written last.
    for file, start in reversed(list(zip(collars.table.files, collars.table.starts, strict=False))):
        with in_table("collar", file.file):
            holes = collars.holes[start : start + len(file.raw)]
            found = _file_directions(file, holes >= 0, survey, conventions)
        given = ~np.isnan(found[1])
        azimuths[holes[given]], dips[holes[given]] = found[0][given], found[1][given]
    return _Stations(np.arange(count), np.zeros(count), azimuths, dips, np.full(count, NO_ROW))


def _file_directions(
    table: HoleTable, used: Flags, survey: JoinedTable, conventions: DipConventions
) -> tuple[Floats, Floats]:
    dip_from: str | None = table.options.dip_from
    if survey.files:
        # Beside a survey's inclinations from the vertical, the collars may well have plain dips.
        own = table.roles.get("dip", "")
        origins = {
            conventions.origins[file]
            for file in survey.files
            if is_inclination(own) or key(own) == key(file.roles["dip"])
        }
        dip_from = origins.pop() if len(origins) == 1 else None
    azimuths, dips, valid, _ = conventions.read(table, dip_from)
    table.report(
        "collar_directions_ignored",
        used & ~valid & ~(np.isnan(azimuths) & np.isnan(dips)),
        "Ignored the direction in {}: it needs an azimuth within 360 degrees and a dip within 90.",
        table.cells("azimuth", "dip"),
    )
    dips[~(valid & used)] = np.nan
    if (valid & used).any():
        conventions.orient(table, dips)
    return azimuths, dips


def _read_stations(table: HoleTable, collars: Collars, conventions: DipConventions) -> _Stations:
    azimuths, dips, valid, _ = conventions.read(table, table.options.dip_from)
    holes, depths = table.match(collars.numbers), table.numbers("depth")
    if (depths < 0).any() and not (depths > 0).any():
        table.report("negative_depths", depths < 0, "Took the negative depths of {} as positive.")
        depths = abs(depths)
    what = "{} without a depth of 0 or more, an azimuth within 360 degrees and a dip within 90"
    table.skip("stations_skipped", ~(valid & (depths >= 0)), what, *_READING)
    depths[depths <= slack(depths)] = 0
    stations = _Stations(holes, depths, azimuths, dips, np.arange(len(holes)))
    found = _Stations.of([stations.at(table.usable)])
    same = found.repeated()
    what = "{} at the same depth as an earlier station of the hole"
    table.skip("repeated_stations", np.isin(stations.rows, found.rows[same]), what, *_READING)
    dips[~table.usable] = np.nan
    conventions.orient(table, dips)
    if table.others:
        detail = f"Only depths and directions are kept of a survey, and not {listed(table.others)}."
        warn("columns_skipped", detail, len(table.others), table.others)
    return stations.at(found.rows[~same])


def _check_ends(table: JoinedTable, stations: _Stations, lengths: Floats, ends: Floats) -> None:
    stations = stations.at(stations.rows != NO_ROW)
    end = np.fmax(lengths, ends)[stations.holes]
    ending = np.full(len(table), np.nan)
    ending[stations.rows] = end
    table.report(
        "stations_past_end",
        stations.rows[stations.depths > end + slack(end)],
        "Used {} past the end of the hole for direction only. The end is the collar's length or"
        " the deepest interval.",
        lambda rows: phrase(table.cells("depth")(rows), ", in a hole of ", ending[rows]),
    )
