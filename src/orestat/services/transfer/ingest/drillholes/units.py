"""The length unit of a drillhole set, whose files and depths may be in another."""

from collections.abc import Mapping, Sequence

import numpy as np

from orestat.core.geometry.units import METERS
from orestat.services.data.names import AXES
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import collecting, pass_on, warn
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.ingest.drillholes.earlier import Earlier
from orestat.services.transfer.ingest.drillholes.joined import JoinedTable
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_table
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.points import length_unit
from orestat.services.transfer.ingest.roles import stated_unit

_DEPTHS = "from", "to", "depth", "length"
_Depth = tuple[HoleTable, str]
"""A file, and one of its roles."""


def resolve_units(
    tables: Mapping[str, JoinedTable], options: TableOptions, earlier: Earlier | None
) -> str:
    """The dataset's unit, which is that of an `earlier` one that it extends. Each file learns
    how to bring its coordinates and depths to it."""
    inherited = earlier.length_unit if earlier else None
    files = [file for table in tables.values() for file in table.files]
    stated = {
        (file, role): _stated(file, role) or _stated(file, *_DEPTHS)
        for file in files
        for role in file.roles
        if role in _DEPTHS
    }
    files_differ = any(_differ(table, stated) for table in tables.values())
    units = {unit for unit in stated.values() if unit}
    bare = [depth for depth, unit in stated.items() if not unit]
    if len(units) > 1 and bare:
        raise _either(bare)
    common = None if files_differ else next(iter(units), None)
    collars = _coordinate_units(tables["collar"].files, options, inherited, common)
    default = options.length_unit or inherited or next(iter(collars.values()))
    unit = inherited or default
    for file, own in collars.items():
        if own != unit:
            file.scales |= dict.fromkeys(AXES, METERS[own] / METERS[unit])
            detail = (
                f"Converted its coordinates from {own} to the dataset's {unit}. Check that they"
                " are on the same grid as the others."
            )
            with in_table("collar", file.file):
                warn("coordinates_converted", detail, len(file.raw))
    sources = {
        depth: named or common or _unit_of_holes(depth, collars) or default
        for depth, named in stated.items()
    }
    converted = [depth for depth, source in sources.items() if source != unit]
    for file, role in converted:
        file.scales[role] = METERS[sources[file, role]] / METERS[unit]
    elsewhere = units or _earlier_units(earlier)
    if doubtful := [depth for depth in bare if not common and elsewhere - {sources[depth]}]:
        detail = (
            "Some files name the unit of their depths, and others do not. Those were taken to be in"
            ' the unit of their collars, which is another. If wrong, name it, as in "From (ft)".'
        )
        warn("depth_unit_assumed", detail, len(doubtful), _described(doubtful))
    if converted:
        other = "ft" if unit == "m" else "m"
        detail = f"Converted depths from {other}, as headers have them, to the coordinates' {unit}."
        warn("depths_converted", detail, len(converted), _described(converted))
    return unit


def _differ(table: JoinedTable, stated: Mapping[_Depth, str | None]) -> bool:
    """Whether its files state different units of depth, or only some of them state one."""
    return len({unit for (file, _), unit in stated.items() if file.name == table.name}) > 1


def _earlier_units(earlier: Earlier | None) -> set[str]:
    """Those in the headers of its depths."""
    tables = earlier.details["tables"].values() if earlier else ()
    names = [name for facts in tables for role, name in facts["roles"].items() if role in _DEPTHS]
    headers = RawTable(names, [], np.zeros(0, np.int64))
    return {stated_unit(headers, name) or "" for name in names} & METERS.keys()


def _stated(file: HoleTable, *roles: str) -> str | None:
    units = (stated_unit(file.raw, file.roles[role]) for role in roles if role in file.roles)
    return next((unit for unit in units if unit in METERS), None)


def _described(depths: Sequence[_Depth]) -> list[str]:
    return [
        f"{file.name}: {file.roles[role]}{f' in {quoted(file.file)}' if file.file else ''}"
        for file, role in depths
    ]


def _either(depths: Sequence[_Depth]) -> Invalid:
    return Invalid(
        f"Some depths are in meters and some in feet, and {listed(_described(depths))} could be"
        ' either. Put the unit in every depth\'s header, as in "Depth (ft)".'
    )


def _coordinate_units(
    files: Sequence[HoleTable], options: TableOptions, inherited: str | None, of_depths: str | None
) -> dict[HoleTable, str]:
    headers = {file: _stated(file, *AXES) for file in files}
    units = {}
    for file, header in headers.items():
        own = file.options.columns.collar.model_dump(include={*AXES}, exclude_unset=True)
        given = options.replace(columns=options.columns.replace(**own))
        if header and len(set(headers.values())) > 1:
            given = given.replace(length_unit=None)  # one option can't overrule files that differ
        with collecting() as notes:
            units[file] = length_unit(file.raw, file.roles, given)
        assumed = [note.code for note in notes] == ["length_unit_assumed"]
        if assumed and inherited and not stated_unit(file.raw, file.roles["x"]):
            units[file] = inherited
        elif assumed and of_depths == "ft":
            units[file] = "ft"
            detail = (
                "The depths are in feet, so the coordinates were taken to be too. If they are in"
                ' meters, set options.length_unit to "m", and the depths will be converted.'
            )
            warn("length_unit_assumed", detail)
        elif file.file:
            with in_table("collar", file.file):
                pass_on(notes)
        else:
            pass_on(notes)
    return units


def _unit_of_holes(depth: _Depth, collars: Mapping[HoleTable, str]) -> str | None:
    """That of the collar files which have the holes of this depth's file."""
    units = set(collars.values())
    if depth[0] in collars:
        return collars[depth[0]]
    if len(units) > 1:
        holes = {name.casefold() for name in depth[0].names.labels or ()}
        units = {
            unit
            for file, unit in collars.items()
            if any(name.casefold() in holes for name in file.names.labels or ())
        }
        if len(units) != 1:
            raise _either([depth])
    return next(iter(units), None)
