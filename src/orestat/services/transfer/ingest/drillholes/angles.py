"""Reading a table's azimuths and dips: codes, swapped columns, and where the dips count from."""

import re
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import warn
from orestat.services.transfer.ingest.codes import angle_codes
from orestat.services.transfer.ingest.drillholes.roles import given_for
from orestat.services.transfer.ingest.drillholes.table import HoleTable
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.roles import key

_READING = "depth", "azimuth", "dip"
_NEARLY_LEVEL = 15


class Directions(NamedTuple):
    azimuths: Floats
    dips: Floats
    """From the horizontal, with the table's own sign."""
    valid: Flags
    """Which rows make a direction. Vertical needs no azimuth."""
    dip_from: str


def is_inclination(name: str) -> bool:
    return bool(re.match("inc|zenit|cenit", key(name)))


def read_directions(table: HoleTable, options: TableOptions, dip_from: str | None) -> Directions:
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
