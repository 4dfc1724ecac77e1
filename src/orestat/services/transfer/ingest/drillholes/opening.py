"""From the files of a set to its tables, each with its roles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from orestat.services.errors import Invalid, TooLarge
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.transfer.formats.extent import check_count
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.formats.reader import tidy_table
from orestat.services.transfer.ingest.drillholes.earlier import Earlier
from orestat.services.transfer.ingest.drillholes.flat import split_collars, stations_in
from orestat.services.transfer.ingest.drillholes.hole_names import joining_columns
from orestat.services.transfer.ingest.drillholes.joined import JoinedTable
from orestat.services.transfer.ingest.drillholes.roles import (
    candidates,
    check_given,
    given_for,
    named_in,
)
from orestat.services.transfer.ingest.drillholes.table import HoleTable, in_table
from orestat.services.transfer.ingest.options import LOGS, TABLES, Roles, TableOptions, TableRoles


class Source(NamedTuple):
    """One file or sheet of a table."""

    read: Callable[[], RawTable]
    file: str | None = None
    """Its name, if the table has several."""


@dataclass(slots=True)
class _Opened:
    table: str
    file: str | None
    raw: RawTable
    columns: Roles
    settled: dict[str, str] = field(default_factory=dict)
    """The roles that its values have decided."""


def open_tables(
    sources: Mapping[str, Sequence[Source]],
    options: TableOptions,
    settings: Settings,
    earlier: Earlier | None,
) -> dict[str, JoinedTable]:
    """All four tables, of which some may have no file. Without collars here or in an `earlier`
    dataset, the intervals must hold them."""
    needed = set() if earlier else {"collar", "assay" if "assay" in sources else "lithology"}
    opened = {
        name: _read(name, sources.get(name, ()), options.columns, settings, needed=name in needed)
        for name in TABLES
    }
    if not any(opened.values()):
        raise Invalid("The tables have no rows. Send a header and at least one row below it.")
    if len(opened["collar"]) == 1:
        files = [file for name in TABLES for file in opened[name]]
        holes = joining_columns([(file.table, file.raw, file.columns) for file in files])
        for file, hole in zip(files, holes, strict=False):
            file.settled["hole"] = hole
    elif not opened["collar"]:
        opened["collar"] = _collars_in(next((opened[name] for name in LOGS if opened[name]), []))
    if not (opened["collar"] or earlier):
        raise Invalid(
            "Drillholes need a collar table, with each hole's x, y and z. If the samples have"
            " coordinates of their own, send them as file.",
            "collar",
        )
    surveyed_before = earlier and "survey" in earlier.tables and not opened["collar"]
    directed = opened["collar"] and all(map(_has_directions, opened["collar"]))
    for name in () if surveyed_before or directed else LOGS:
        opened["survey"] = opened["survey"] or _surveys_in(opened[name])
    names = {
        t: [n for file in files for n in file.raw.names] for t, files in opened.items() if files
    }
    check_given(names, options.columns)
    every = [file for files in opened.values() for file in files]
    return {
        name: JoinedTable(name, [_with_roles(file, every, options) for file in files])
        for name, files in opened.items()
    }


def _read(
    name: str, sources: Sequence[Source], columns: Roles, settings: Settings, *, needed: bool
) -> list[_Opened]:
    """A file without rows is skipped, unless that would leave a `needed` table with none."""
    found: list[_Opened] = []
    for source in sources:
        last_hope = needed and not found and source is sources[-1]
        with in_table(name, source.file):
            table = source.read()
            if len(table) or last_hope:
                found.append(_Opened(name, source.file, tidy_table(table, settings), columns))
                _check_total([file.raw for file in found], settings)
            elif source.file:
                warn("table_empty", "Skipped it: it has no rows.")
        if not (len(table) or source.file):
            warn("table_empty", f"Skipped the {name} table: it has no rows.")
    every = [column for file in found for column in file.raw.names]
    for file in found:
        # A name that only another file of the table has is meant for that one.
        given = {
            role: column
            for role, column in getattr(columns, name).given().items()
            if named_in(file.raw.names, [column]) or not named_in(every, [column])
        }
        file.columns = columns.replace(**{name: TableRoles.model_validate(given)})
    return found


def _check_total(files: Sequence[RawTable], settings: Settings) -> None:
    """The limits of one file hold for the files of a table together."""
    check_count("row", sum(map(len, files)), settings.max_rows)
    size = sum(cells.nbytes for file in files for cells in file.cells)
    if len(files) > 1 and size > settings.max_memory_mb << 20:
        raise TooLarge(
            "With the files before it, the table takes more megabytes than"
            f" {limit('max_memory_mb', settings.max_memory_mb)}. Leave out the columns or files"
            " that are not needed."
        )


def _collars_in(logs: Sequence[_Opened]) -> list[_Opened]:
    """Those that flat tables hold, which then lose their coordinates."""
    collars = []
    for log in logs:
        with in_table(log.table, log.file):
            if flat := split_collars(log.raw, log.columns, required=True):
                log.raw, log.settled = flat.assays, {"hole": flat.hole}
                collars.append(replace(log, table="collar", raw=flat.collars))
    return collars


def _surveys_in(logs: Sequence[_Opened]) -> list[_Opened]:
    surveys = []
    for log in logs:
        with in_table(log.table, log.file):
            if found := stations_in(log.raw, log.columns, log.settled):
                surveys.append(replace(log, table="survey", raw=found[0], settled=found[1]))
    return surveys


def _has_directions(collars: _Opened) -> bool:
    names = collars.raw.names
    given = given_for("collar", names, collars.columns)
    return all(given.get(role, candidates(role, names)) for role in ("azimuth", "dip"))


def _with_roles(file: _Opened, every: Sequence[_Opened], options: TableOptions) -> HoleTable:
    # Files of several campaigns were not saved together, and tell nothing of each other's commas.
    siblings = [other.raw for other in every if not (file.file or other.file)]
    with in_table(file.table, file.file):
        own = options.replace(columns=file.columns)
        return HoleTable(file.table, file.file, file.raw, own, siblings, file.settled)
