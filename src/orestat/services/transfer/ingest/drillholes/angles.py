"""Reading a table's azimuths and dips: codes, swapped columns, and where the dips count from."""

import re
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import warn
from orestat.services.transfer.ingest.cells import plain_numbers
from orestat.services.transfer.ingest.codes import angle_codes
from orestat.services.transfer.ingest.drillholes.earlier import Earlier
from orestat.services.transfer.ingest.drillholes.roles import given_for
from orestat.services.transfer.ingest.drillholes.table import HoleTable
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.roles import key

_READING = "depth", "azimuth", "dip"
_NEARLY_LEVEL = 15
_OFTEN = 0.1
"""Where this share of the dips rise, the commoner sign of a new file proves nothing."""


class Directions(NamedTuple):
    azimuths: Floats
    dips: Floats
    """From the horizontal, with the table's own sign."""
    valid: Flags
    """Which rows make a direction. Vertical needs no azimuth."""
    dip_from: str


def is_inclination(name: str) -> bool:
    return bool(re.match("inc|zenit|cenit", key(name)))


class DipConventions:
    """Where the dips of each file count from, and which sign points down. Campaigns differ, so
    each file is judged by itself, with what an `earlier` dataset has shown."""

    def __init__(self, options: TableOptions, earlier: Earlier | None) -> None:
        self._given, self._earlier = options.dip_down, earlier
        self.origins: dict[HoleTable, str] = {}
        self._signs: dict[HoleTable, str | None] = {}

    def read(self, table: HoleTable, dip_from: str | None) -> Directions:
        if not dip_from and self._inclined_as_before(table):
            dip_from = "vertical"
            detail = (
                f"Read {quoted(table.roles['dip'])} from the vertical, as in the earlier dataset."
                ' If it is from the horizontal, set options.dip_from to "horizontal".'
            )
            warn("dip_from_vertical", detail, len(table.raw))
        found = _read_directions(table, table.options, dip_from)
        self.origins[table] = found.dip_from
        return found

    def _inclined_as_before(self, table: HoleTable) -> bool:
        if not self._earlier or self._earlier.details.get("dip_from") != "vertical":
            return False
        before = self._earlier.facts(table.name).get("roles", {}).get("dip")
        if not before or key(before) != key(table.roles.get("dip", "")):
            return False
        dips = plain_numbers(table.raw, table.roles["dip"])
        return not ((dips < 0) & (dips >= -90)).any()

    def orient(self, table: HoleTable, dips: Floats) -> None:
        """Make a file's dips negative downward."""
        if self.origins[table] == "vertical":
            if self._given:
                detail = "Its inclinations are from the vertical, so 'dip_down' had no effect."
                warn("options_ignored", detail, 1, ["dip_down"])
            self._signs[table] = None
            return
        positive, negative = int((dips > 0).sum()), int((dips < 0).sum())
        sign = self._signs[table] = self._given or self._detect(table, positive, negative)
        if sign == "positive":
            dips *= -1
        detail = (
            f"Kept {{}} whose dip points up, given that {sign} dips point down. If no hole rises,"
            " correct the signs or set options.dip_down."
        )
        code = "mixed_dip_signs" if positive and negative else "upward_dips"
        table.report(code, dips > 0, detail, table.cells(*_READING))

    def _detect(self, table: HoleTable, positive: int, negative: int) -> str:
        sign = "positive" if positive > negative else "negative"
        reason = f"as {positive:,} are positive and {negative:,} negative"
        before = self._earlier.details.get("dip_down") if self._earlier else None
        if before and (positive == negative or self._earlier_holes_rise()):
            sign, reason = before, "as in the earlier dataset"
        detail = (
            f"Took {sign} dips to point down, {reason}. If that is wrong, set options.dip_down."
        )
        warn("dip_sign_detected", detail, max(positive, negative))
        others = {before, *(s for file, s in self._signs.items() if file.name == table.name)}
        if others - {sign, None} and positive + negative:
            detail = (
                f"Most of its dips are {sign}, unlike those of the other holes, and were taken to"
                " point down too. If these holes rise, set options.dip_down."
            )
            warn("dip_signs_differ", detail, max(positive, negative))
        return sign

    def _earlier_holes_rise(self) -> bool:
        tables = self._earlier.tables.values() if self._earlier else ()
        dips = np.concatenate([table.roles["dip"] for table in tables if "dip" in table.roles])
        return bool((dips > 0).sum() > _OFTEN * (~np.isnan(dips)).sum())

    def summary(self) -> dict[str, str | None]:
        """For `details`: the convention of the first survey, or else of the first collars."""
        first = next(iter(self._signs), None)
        own: dict[str, str | None] = {"dip_down": self._given, "dip_from": None}
        if first:
            own = {"dip_down": self._signs[first], "dip_from": self.origins[first]}
        before = {name: self._earlier.details.get(name) for name in own} if self._earlier else {}
        return before if any(before.values()) else own


def _read_directions(table: HoleTable, options: TableOptions, dip_from: str | None) -> Directions:
    """`dip_from` is detected if it is None."""
    azimuths, dips = table.numbers("azimuth"), table.numbers("dip")
    if "dip" not in table.roles:
        return Directions(azimuths, dips, np.zeros(len(dips), bool), "horizontal")
    declared = table.reader.missing_numbers
    azimuths[angle_codes(azimuths, declared)] = np.nan
    dips[angle_codes(dips, declared)] = np.nan
    dip_from = dip_from or _detect_origin(table, dips, options)
    if dip_from == "vertical":
        dips = np.where(dips >= 0, dips - 90, np.nan)
    elif "dip" not in given_for(table.name, table.raw.names, options.columns):
        azimuths, dips = _unswapped(table, azimuths, dips)
    azimuths[(abs(dips) == 90) & ~(abs(azimuths) <= 360)] = 0
    return Directions(azimuths, dips, (abs(dips) <= 90) & (abs(azimuths) <= 360), dip_from)


def _detect_origin(table: HoleTable, dips: Floats, options: TableOptions) -> str:
    """An inclination from the vertical, as in oil and gas, is never negative and starts small.
    So does that of a level hole from underground, but that is seldom called an inclination."""
    name = table.roles["dip"]
    label = f"{name} {table.raw.units.get(table.raw.names.index(name), '')}".lower()
    rows = np.flatnonzero(table.usable & (abs(dips) <= 180))
    if not len(rows) or (dips[rows] < 0).any() or "horiz" in label:
        return "horizontal"
    rows = rows[np.argsort(abs(table.numbers("depth")[rows]), kind="stable")]
    starts = dips[rows[np.unique(table.names.values[rows], return_index=True)[1]]]
    oilfield = key(table.roles.get("depth", "")) in ("md", "measureddepth")
    small = np.median(starts) < (45 if oilfield else _NEARLY_LEVEL)
    says_so = re.search("vert|zenit|cenit", label)
    if says_so or (is_inclination(name) and small and not options.dip_down):
        detail = (
            f"Read {quoted(name)} as the angle from the vertical, with 0 straight down. If it is"
            ' from the horizontal, set options.dip_from to "horizontal".'
        )
        warn("dip_from_vertical", detail, len(rows))
        return "vertical"
    if np.median(dips[rows]) < _NEARLY_LEVEL or (is_inclination(name) and oilfield):
        level = np.median(dips[rows]) < _NEARLY_LEVEL
        detail = (
            f"Read {quoted(name)} from the horizontal"
            f"{', which makes most holes nearly level' if level else ''}. If 0 is straight down,"
            ' set options.dip_from to "vertical".'
        )
        warn("holes_nearly_level" if level else "role_assumed", detail, len(rows))
    return "horizontal"


def _unswapped(table: HoleTable, azimuths: Floats, dips: Floats) -> tuple[Floats, Floats]:
    """The two are exchanged only if each is impossible or odd as it stands, and sound as the
    other. If they merely look swapped, they are kept."""
    rows = table.usable & (abs(azimuths) <= 360) & (abs(dips) <= 360)
    if not rows.any() or (abs(azimuths[rows]) > 90).any() or (dips[rows] < 0).any():
        return azimuths, dips
    beyond = (dips[rows] > 90).mean()
    downward = (azimuths[rows] < 0).mean() > 0.5
    upright = ((abs(azimuths[rows]) == 90) & (dips[rows] == 0)).mean() > 0.5
    if not (downward or upright or beyond > 0.25):
        return azimuths, dips
    names = table.roles["azimuth"], table.roles["dip"]
    problem = (
        f"{quoted(names[0])} and {quoted(names[1])} look swapped: the azimuths could all be dips,"
        " and the dips azimuths."
    )
    field = f"options.columns.{table.name}"
    if downward and beyond:
        detail = f"{problem} Read each as the other. To prevent that, name both in {field}."
        table.report("dip_azimuth_swapped", rows, detail, table.cells(*_READING))
        table.roles["dip"], table.roles["azimuth"] = names
        return dips, azimuths
    if beyond > 0.5 and table.name == "survey":
        raise Invalid(f"{problem} Most dips are over 90. Name the right columns.", field)
    detail = f"{problem} They were read as they are named. If wrong, name both in {field}."
    table.report("dip_azimuth_swapped", rows, detail, table.cells(*_READING))
    return azimuths, dips
