"""From the files of a set to its tables, each with its roles."""

from collections.abc import Callable, Mapping

from orestat.services.errors import Invalid
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.reader import tidy_table
from orestat.services.transfer.ingest.drillholes.flat import split_collars, stations_in
from orestat.services.transfer.ingest.drillholes.hole_names import joining_columns
from orestat.services.transfer.ingest.drillholes.roles import candidates, check_given, given_for
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_table
from orestat.services.transfer.ingest.options import TABLES, Roles, TableOptions

Source = Callable[[], RawTable]
"""Reads one table."""
_LOGS = "assay", "lithology"


def open_tables(
    sources: Mapping[str, Source], options: TableOptions, settings: Settings
) -> dict[str, HoleTable]:
    """Without a collar table, the intervals must hold their collars."""
    raw, columns = _read(sources, settings), options.columns
    if "collar" in raw:
        holes = joining_columns(raw, columns)
    else:
        name = next(name for name in _LOGS if name in raw)
        if not (flat := split_collars(raw[name], columns, required=True)):
            raise Invalid(
                "Drillholes need a collar table, with each hole's x, y and z. If the samples have"
                " coordinates of their own, send them as file.",
                "collar",
            )
        raw["collar"], raw[name] = flat.collars, flat.assays
        holes = {"collar": flat.hole, name: flat.hole}
    settled = {name: {"hole": holes[name]} if name in holes else {} for name in TABLES}
    for name in _LOGS:
        if name in raw and not _has_directions(raw, columns):
            with in_table(name):
                if found := stations_in(raw[name], columns, settled[name]):
                    raw["survey"], settled["survey"] = found
    check_given({name: table.names for name, table in raw.items()}, columns)
    tables = {}
    for name in (name for name in TABLES if name in raw):
        with in_table(name):
            tables[name] = HoleTable(name, raw[name], options, raw.values(), settled[name])
    return tables


def _read(sources: Mapping[str, Source], settings: Settings) -> dict[str, RawTable]:
    raw = {}
    for name, read in sources.items():
        optional = name == "survey" or (name == "lithology" and "assay" in sources)
        with in_table(name):
            table = read()
            if len(table) or not optional:
                raw[name] = tidy_table(table, settings)
        if name not in raw:
            warn("table_empty", f"Skipped the {name} table: it has no rows.")
    return raw


def _has_directions(raw: Mapping[str, RawTable], columns: Roles) -> bool:
    names = raw["collar"].names
    given = given_for("collar", names, columns)
    in_collars = (given.get(role, candidates(role, names)) for role in ("azimuth", "dip"))
    return "survey" in raw or all(in_collars)
