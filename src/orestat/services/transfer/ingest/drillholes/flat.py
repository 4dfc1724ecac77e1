"""Flat tables, in which each interval repeats its hole's collar and direction."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orestat.core.arrays import Flags, Floats, Integers
from orestat.services.data.names import AXES
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import silenced, warn
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.ingest.cells import plain_numbers
from orestat.services.transfer.ingest.drillholes.roles import (
    candidates,
    given_for,
    heights,
    named_in,
    table_roles,
)
from orestat.services.transfer.ingest.options import Roles
from orestat.services.transfer.ingest.roles import find_roles, is_angle, key

_STRUCTURE = re.compile("bed|vein|veta|foli|stru|fault|falla|joint|fract|contact|seam|plane")
_STEADY = 10
"""Degrees. A hole turns less from one sample to the next, and the beds in its core more."""


@dataclass(frozen=True, slots=True)
class _Samples:
    """Where down which hole the rows of a table are."""

    roles: dict[str, str]
    holes: Integers
    """-1 for a row with no hole."""
    depths: Floats

    @classmethod
    def of(cls, table: RawTable, columns: Roles, settled: dict[str, str]) -> "_Samples | None":
        try:
            with silenced():
                roles = table_roles("assay", table, columns, settled)
        except Invalid:
            return None
        depths = plain_numbers(table, roles.get("from") or roles["depth"])
        sound = depths >= 0
        if "to" in roles:  # the top and base of a seam may be elevations
            sound &= plain_numbers(table, roles["to"]) >= depths
        if sound.mean() < 0.5:
            return None
        holes = table.column(roles["hole"]).dictionary_encode().indices.fill_null(-1).to_numpy()
        return cls(roles, holes.astype(np.int64), depths)

    def first(self, among: Flags) -> Integers:
        """For each row, the first of its hole that is `among` some, or else the first of all."""
        order = np.argsort(~among, kind="stable")
        holes, firsts = np.unique(self.holes[order], return_index=True)
        rows: Integers = order[firsts][np.searchsorted(holes, self.holes)]
        return rows

    def count_holes(self, rows: Flags) -> int:
        return len(np.unique(self.holes[rows & (self.holes >= 0)]))


@dataclass(frozen=True, slots=True)
class Flat:
    collars: RawTable
    assays: RawTable
    hole: str


def split_collars(table: RawTable, columns: Roles, *, required: bool = False) -> Flat | None:
    """The collars and the rest, if the table's coordinates stay the same down each hole. If they
    move, they are the samples' own. Where no hole has two samples, collars may be `required`."""
    given = {a: n for a, n in given_for("collar", table.names, columns).items() if a in AXES}
    if given.get("z", "") is None and not required:
        return None
    if not (samples := _Samples.of(table, columns, {}) or _by_position(table, columns, given)):
        return None
    free = [name for name in table.names if name not in samples.roles.values()]
    try:
        with silenced():
            roles = find_roles(table.only(*free), given | {"hole": None}, spatial=True)
    except Invalid:
        return None
    names = list(roles.values())
    if "z" not in (*roles, *given):
        names += heights([name for name in free if name not in names])
    xyz = np.column_stack([plain_numbers(table, name) for name in names])
    located = ~np.isnan(xyz[:, 0] + xyz[:, 1])
    first = samples.first(located)
    moved = located & (abs(xyz - xyz[first]) > 0).any(axis=1)
    deeper = abs(samples.depths - samples.depths[first]) > 0
    if (table.lines[first] != table.lines)[located].any():
        deeper &= located  # or else each collar is written once, above blank cells
    telling = samples.count_holes(deeper)
    moving = samples.count_holes(deeper & moved)
    named = "collar" in key(names[0]) and "from" in samples.roles
    if not columns.collar.given() and not (2 * moving < telling if telling else named or required):
        if "from" in samples.roles and not required and (moving < telling or not telling):
            detail = (
                f"Took {listed(names)} for the position of each sample. If they are those of its"
                " hole's collar, name them in options.columns.collar."
            )
            warn("role_assumed", detail, 1, names)
        return None
    hole = samples.roles["hole"]
    if not required:
        depth = "from" if "from" in samples.roles else "depth"
        detail = (
            f"Took {listed(names)} for the collar of each {quoted(hole)}, and placed the samples"
            " down the holes. If they are the samples' own positions,"
            f' set options.columns to {{"{depth}": null}}.'
        )
        warn("flat_table", detail, len(table), names)
    wanted = named_in(table.names, [columns.length, *columns.collar.given().values()])
    collars = table.only(*dict.fromkeys([hole, *names, *wanted]))
    rows = ((first == np.arange(len(table))) | moved) & (samples.holes >= 0)
    rest = table.only(*(name for name in table.names if name not in names))
    return Flat(collars.keep(rows), rest, hole)


def _by_position(table: RawTable, columns: Roles, given: dict[str, str | None]) -> _Samples | None:
    """Intervals whose hole has no known name: it is the column that changes when x and y do."""
    depths = [name for role in ("from", "to") for name in candidates(role, table.names)]
    if len(depths) != 2 or columns.given().keys() & {"hole", "from", "to"}:
        return None
    try:
        with silenced():
            axes = list(find_roles(table, given | {"hole": None}).values())
    except Invalid:
        return None

    def distinct(*names: str) -> int:
        cells = pa.table([table.column(name) for name in names], names)
        return len(cells.group_by(names, use_threads=False).aggregate([]))

    if (places := distinct(*axes)) == len(table):
        return None
    for name in (name for name in table.names if name not in (*axes, *depths)):
        if not is_angle(name) and distinct(name) == places == distinct(name, *axes):
            return _Samples.of(table, columns, {"hole": name})
    detail = (
        f"Took {listed(axes)} for the position of each sample, though intervals share them. If they"
        " are collars, name the hole's column in options.columns.hole."
    )
    warn("role_assumed", detail, 1, axes)
    return None


def stations_in(
    table: RawTable, columns: Roles, settled: dict[str, str]
) -> tuple[RawTable, dict[str, str]] | None:
    """A survey from the directions beside a table's samples, and its roles. A hole starts in its
    first direction, and has a station at the top of each sample at which that changes."""
    given = given_for("survey", table.names, columns)
    free = [name for name in table.names if not _STRUCTURE.search(key(name))]
    found = [
        named_in(table.names, [given[role]]) if role in given else candidates(role, free)
        for role in ("azimuth", "dip")
    ]
    if any(len(names) != 1 for names in found):
        return None
    (azimuth,), (dip,) = found
    samples = _Samples.of(table, columns, settled)
    if not samples or len({azimuth, dip, *samples.roles.values()}) < len(samples.roles) + 2:
        return None
    azimuths, dips = np.nan_to_num(plain_numbers(table, azimuth)), plain_numbers(table, dip)
    rows = np.flatnonzero(~np.isnan(dips) & (samples.depths >= 0) & (samples.holes >= 0))
    rows = rows[np.lexsort((samples.depths[rows], samples.holes[rows]))]
    starts = np.diff(samples.holes[rows], prepend=-1) != 0
    sideways = (np.diff(azimuths[rows], prepend=0) + 180) % 360 - 180
    turns = np.hypot(sideways * np.cos(np.radians(dips[rows])), np.diff(dips[rows], prepend=0))
    unsteady = (turns[~starts] > _STEADY).sum() > (~starts).sum() / 2
    if not (abs(dips[rows]) <= 180).any() or (unsteady and "dip" not in given):
        return None
    detail = (
        f"With no survey, took {quoted(azimuth)} and {quoted(dip)} for the direction of the hole."
        ' If they are not, set options.columns to {"dip": null}.'
    )
    warn("role_assumed", detail, 1, [azimuth, dip])
    depth = samples.roles.get("from") or samples.roles["depth"]
    roles = {"hole": samples.roles["hole"], "depth": depth, "azimuth": azimuth, "dip": dip}
    survey, numbers = table.only(*roles.values()), np.arange(len(table))
    zero = pa.scalar(0).cast(survey.cells[1].type)
    survey.cells[1] = pc.if_else(np.isin(numbers, rows[starts]), zero, survey.cells[1])
    return survey.keep(np.isin(numbers, rows[starts | (turns > 0)])), roles
