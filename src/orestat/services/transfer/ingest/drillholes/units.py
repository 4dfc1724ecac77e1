"""The length unit of a drillhole set, whose depths may be in another than its coordinates."""

from collections.abc import Mapping

from orestat.core.geometry.units import METERS
from orestat.services.data.names import AXES
from orestat.services.errors import Invalid, listed
from orestat.services.runtime.notices import collecting, notice, pass_on, warn
from orestat.services.transfer.ingest.drillholes.table import HoleTable
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.points import length_unit
from orestat.services.transfer.ingest.roles import stated_unit

_DEPTHS = "from", "to", "depth", "length"


def resolve_units(tables: Mapping[str, HoleTable], options: TableOptions) -> str:
    """The unit of the coordinates. Each table learns how to bring its depths to it."""
    stated = {
        (name, role): unit if (unit := stated_unit(table.raw, column)) in METERS else None
        for name, table in tables.items()
        for role, column in table.roles.items()
        if role in _DEPTHS
    }

    def described(places: list[tuple[str, str]]) -> list[str]:
        return [f"{name}: {tables[name].roles[role]}" for name, role in places]

    units = {unit for unit in stated.values() if unit}
    if len(units) > 1 and (bare := [place for place, unit in stated.items() if not unit]):
        raise Invalid(
            f"Some depths are in meters and some in feet, and {listed(described(bare))} could be"
            ' either. Put the unit in every depth\'s header, as in "Depth (ft)".'
        )
    collar = tables["collar"]
    given = options.columns.replace(
        **options.columns.collar.model_dump(include={*AXES}, exclude_unset=True)
    )
    with collecting() as notes:
        unit = length_unit(collar.raw, collar.roles, options.replace(columns=given))
    if units == {"ft"} and [note.code for note in notes] == ["length_unit_assumed"]:
        detail = (
            "The depths are in feet, so the coordinates were taken to be too. If they are in"
            ' meters, set options.length_unit to "m", and the depths will be converted.'
        )
        unit, notes = "ft", [notice("length_unit_assumed", detail)]
    pass_on(notes)
    converted = []
    for (name, role), own in stated.items():
        if (source := own or next(iter(units), unit)) != unit:
            tables[name].scales[role] = METERS[source] / METERS[unit]
            converted.append((name, role))
    if converted:
        other = "ft" if unit == "m" else "m"
        detail = f"Converted depths from {other}, as headers have them, to the coordinates' {unit}."
        warn("depths_converted", detail, len(converted), described(converted))
    return unit
