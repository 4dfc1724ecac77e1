"""A table of located rows: what point datasets and block model files have in common."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.series import Series
from orestat.services.data.names import AXES, free_name, match_name
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.precision import warn_if_coarse
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.reader import tidy_table
from orestat.services.transfer.formats.workbook import Workbook
from orestat.services.transfer.ingest.cells import CellReader
from orestat.services.transfer.ingest.centroids import with_centroids
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.roles import (
    find_roles,
    in_degrees,
    stated_unit,
)
from orestat.services.transfer.ingest.sources import open_source, points_sheet, read_sheet

_ROLES = (*AXES, "hole")


@dataclass(frozen=True, slots=True, kw_only=True)
class Points:
    xyz: Floats
    columns: dict[str, Series]
    """All but the coordinates."""
    roles: dict[str, str]
    length_unit: str
    lines: Integers
    kind: str = "points"
    details: dict[str, Any] = field(default_factory=dict)
    attachments: dict[str, Series] = field(default_factory=dict)
    grid: Grid | None = None
    """The one that the file states."""


def open_table(
    source: bytes | RawTable | Workbook, options: TableOptions, settings: Settings
) -> RawTable:
    """The one table of a file, or the sheet of a workbook that has coordinates."""
    if isinstance(source, bytes):
        source = open_source(source, options, settings)
    chosen = isinstance(options.sheet, str) and (isinstance(source, Workbook) or source.roles)
    if options.sheet is not None and not chosen:
        _note_idle(["sheet"])
    if isinstance(source, Workbook):
        source = read_sheet(source, points_sheet(source, options), options)
    return tidy_table(source, settings)


def read_points(
    source: bytes | RawTable | Workbook, options: TableOptions, settings: Settings
) -> Points:
    return locate_points(open_table(source, options, settings), options)


def locate_points(table: RawTable, options: TableOptions) -> Points:
    """A table without coordinates may have a row for each block of a grid."""
    named = options.columns.given()
    declined = {role for role in ("from", "to", "depth") if named.get(role, "") is None}
    idle = {role.rstrip("_") for role in options.columns.model_fields_set} - {*_ROLES, *declined}
    unused = options.model_fields_set & {"overlaps", "dip_down", "dip_from"}
    given = {role: name for role, name in named.items() if role in _ROLES}
    located = bool(table.roles or given.get("x") or given.get("y"))
    if not located:
        table = with_centroids(table, options)
    if located or not table.roles:
        unused |= options.model_fields_set & {"first_index"}
    _note_idle([*(f"columns.{role}" for role in idle), *unused])
    given = {**table.roles, **given}
    roles = find_roles(table, given)
    if "hole" in roles:
        table = replace(table, holes=table.column(roles["hole"]))
    if "z" in roles and "z" not in given and table.column(roles["z"]).null_count == len(table):
        detail = f"{quoted(roles.pop('z'))} is empty, so the data are 2-D."
        warn("z_empty", detail)
    reader = CellReader(table, options)
    xyz = _locate(reader, roles)
    check_precision(table, roles, xyz)
    unit = length_unit(table, roles, options)
    if not ("x" in given and "y" in given):
        suspect_degrees(xyz)
    columns = _other_columns(reader, roles, options)
    return Points(
        xyz=xyz,
        columns=columns,
        roles=roles,
        length_unit=unit,
        lines=reader.table.lines,
        grid=None if located else table.grid,
    )


def _note_idle(options: list[str]) -> None:
    if idle := sorted(options):
        detail = f"The file is one table, for which {listed(idle)} had no effect."
        warn("options_ignored", detail, len(idle), idle)


def check_precision(table: RawTable, roles: dict[str, str], xyz: Floats) -> None:
    single = [i for i, axis in enumerate(AXES) if roles.get(axis) in table.single]
    warn_if_coarse(xyz[:, single], len(xyz), "Single precision", "Export them as doubles.")


def _locate(reader: CellReader, roles: dict[str, str]) -> Floats:
    """The coordinates of the rows that have them. The reader's table loses the others."""
    table = reader.table
    xyz = np.column_stack(
        [reader.exact(roles[a]) if a in roles else np.zeros(len(table)) for a in AXES]
    )
    faulty = np.isnan(xyz)
    lost: Flags = np.logical_or.reduce(faulty, axis=1)
    if not lost.any():
        return xyz

    def show(rows: Integers) -> pa.Array:
        by_axis = [table.showing(roles[axis])(rows) for axis in AXES if axis in roles]
        return pc.choose(faulty[rows].argmax(axis=1), *by_axis)

    if lost.sum() > len(table) / 2:
        raise Invalid(
            f"{lost.sum():,} of {counted(len(table), 'row')} have a coordinate that is no number"
            f" ({table.examples(lost, show)[0]}). Correct them, or name the right columns in"
            " options.columns."
        )
    detail = f"Skipped {counted(lost.sum(), 'row')} with a coordinate that is missing or no number."
    table.report("rows_without_coordinates", lost, detail, show)
    reader.table = table.keep(~lost)
    return xyz[~lost]


def length_unit(table: RawTable, roles: dict[str, str], options: TableOptions) -> str:
    stated = {roles[a]: unit for a in AXES if a in roles and (unit := stated_unit(table, roles[a]))}
    for name, unit in stated.items():
        if unit == "degrees" and name not in options.columns.given().values():
            raise in_degrees(name)
    units = set(stated.values()) - {"degrees"}
    described = listed(f"{name} in {unit}" for name, unit in stated.items())
    if options.length_unit:
        if units - {options.length_unit}:
            detail = (
                f"The header has {described}, but all are taken as {options.length_unit},"
                " unconverted."
            )
            warn("length_unit_overruled", detail)
        return options.length_unit
    if len(units) > 1:
        detail = f"The header has {described}. Convert them to one unit, or set this if they are."
        raise Invalid(detail, "options.length_unit")
    if units & {"m", "ft"}:
        return units.pop()
    detail = (
        "Took the coordinates to be in meters. If they are in feet, set options.length_unit to"
        ' "ft".'
    )
    if units:
        detail = f"The header has {described}, which orestat labels as meters and does not convert."
    warn("length_unit_assumed", detail)
    return "m"


def suspect_degrees(xyz: Floats) -> None:
    plan = xyz[:, :2]
    span, far = np.ptp(plan, axis=0), np.abs(plan).max(axis=0)
    small = len(plan) >= 3 and span.min() > 0 and span.max() < min(2, far.max() / 10)
    if small and far.max() <= 180 and far.min() <= 90:
        detail = (
            "x and y look like degrees of longitude and latitude, in which distances mean nothing."
            " If so, project them, for example to UTM. If not, name them in options.columns."
        )
        warn("coordinates_like_degrees", detail, len(plan))


def _other_columns(
    reader: CellReader, roles: dict[str, str], options: TableOptions
) -> dict[str, Series]:
    names = [name for name in reader.table.names if name not in roles.values()]
    choices = [*names, *([roles["hole"]] if "hole" in roles else [])]
    texts = {match_name(name, choices, "options.text") for name in options.text}
    columns = {"hole": reader.text(roles["hole"], verbatim=True)} if "hole" in roles else {}
    if columns:
        reader.check_spellings(roles["hole"], columns["hole"])
    reserved = {*AXES, *roles}
    for name in names:
        stored = free_name(name, {*reserved, *names}) if name in reserved else name
        if stored != name:
            detail = (
                f"The column {quoted(name)} is not the data's {name}, so it is now"
                f" {quoted(stored)}."
            )
            warn("columns_renamed", detail, 1, [stored])
        columns[stored] = reader.column(name, as_text=name in texts)
    return columns
