"""Merging the tables of a drillhole set into one of located intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orestat.core.drillholes.intervals import Intervals, overlay
from orestat.core.series import Series
from orestat.services.data.names import AXES, free_name, match_name
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import collecting, counted, pass_on, warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.transfer.formats.extent import check_filling
from orestat.services.transfer.ingest.drillholes.collars import Collars, read_collars
from orestat.services.transfer.ingest.drillholes.logs import Log, read_log
from orestat.services.transfer.ingest.drillholes.measurements import logged_at, read_measurements
from orestat.services.transfer.ingest.drillholes.opening import Source, open_tables
from orestat.services.transfer.ingest.drillholes.roles import given_for
from orestat.services.transfer.ingest.drillholes.surveys import desurvey
from orestat.services.transfer.ingest.drillholes.table import in_table
from orestat.services.transfer.ingest.drillholes.units import resolve_units
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.points import Points, suspect_degrees
from orestat.services.transfer.ingest.roles import in_degrees


def read_drillholes(
    sources: Mapping[str, Source], options: TableOptions, settings: Settings
) -> Points:
    """`sources` has an assay or a lithology or both, and perhaps a collar and a survey."""
    tables = open_tables(sources, options, settings)
    others = {name for table in tables.values() for name in (*table.others, table.roles["hole"])}
    texts = {match_name(name, sorted(others), "options.text") for name in options.text}
    unit = resolve_units(tables, options)
    with in_table("collar"):
        collars = read_collars(tables["collar"], texts)
    if not {"x", "y"} <= given_for("collar", collars.table.raw.names, options.columns).keys():
        _refuse_degrees(collars)
    logs: dict[str, Log] = {}
    for name, table in tables.items():
        if "from" in table.roles:
            with in_table(name):
                logs[name] = read_log(table, collars, options.overlaps, texts)
    at_depths = "assay" in tables and "assay" not in logs
    if at_depths:
        with in_table("assay"):
            pieces, values = read_measurements(tables["assay"], collars, texts)
        _check_size(len(pieces), logs, collars, settings)
        by_table = {"assay": values} | {name: logged_at(log, pieces) for name, log in logs.items()}
        depths = {"depth": Series(pieces.tops)}
    else:
        pieces, by_table = _merge(logs, collars, settings)
        depths = {"from": Series(pieces.tops), "to": Series(pieces.bottoms)}
    by_table["collar"] = {name: column[pieces.holes] for name, column in collars.columns.items()}
    columns, origins = _side_by_side(by_table, {*AXES, "hole", *depths})

    ends = np.full(len(collars.rows), np.nan)
    np.fmax.at(ends, pieces.holes, pieces.bottoms)
    idle = collars.rows[np.isnan(ends)]
    detail = f"The dataset has no row for {counted(len(idle), 'hole')} without a usable interval."
    with in_table("collar"):
        collars.table.report("holes_without_intervals", idle, detail)
    holes, dips = desurvey(collars, tables.get("survey"), ends, options)

    roles = {"z": "z"} | collars.table.roles | (tables.get("assay") or tables["lithology"]).roles
    roles["hole"] = collars.table.roles["hole"]
    details: dict[str, Any] = {
        "holes": len(ends) - len(idle),
        "drilled_length": float(np.nansum(ends)),
        **dips,
        "tables": {
            name: {
                "rows": len(table.raw),
                "rows_used": int(table.usable.sum()),
                "roles": table.roles,
                "columns": origins.get(name, []),
            }
            for name, table in tables.items()
        },
        "assays": logs["assay"].figures() if "assay" in logs else {},
    }
    places = {"hole": Series(pieces.holes.astype(np.int32), holes.names), **depths}
    return Points(
        kind="points" if at_depths else "drillholes",
        xyz=holes.paths.positions(pieces.holes, pieces.middles),
        columns=places | columns,
        roles={role: roles[role] for role in (*AXES, *places)},
        length_unit=unit,
        lines=np.arange(1, len(pieces) + 1),
        details=details,
        attachments={} if at_depths else holes.stations,
    )


def _refuse_degrees(collars: Collars) -> None:
    """Depths would be added to degrees. A fan of holes is as small, but has fewer decimals."""
    plan = collars.xyz[:, :2]
    with collecting() as suspicions:
        suspect_degrees(collars.xyz)
    if suspicions and (abs(plan - plan.round(3)) > 2e-5).mean() > 0.5:
        with in_table("collar"):
            raise in_degrees(collars.table.roles["x"])
    pass_on(suspicions)


def _check_size(rows: int, logs: Mapping[str, Log], collars: Collars, settings: Settings) -> None:
    if rows > settings.max_rows:
        most = limit("max_rows", settings.max_rows)
        raise Invalid(f"Merged, the tables have {rows:,} rows, above {most}. Send fewer.")
    # A collar's values are repeated in each row of its hole, and a log's in each piece.
    repeated = [collars.columns, *(log.columns for log in logs.values())]
    sent = [len(column) for columns in repeated for column in columns.values()]
    check_filling(rows, len(sent), sum(sent), settings, np.dtype(np.float64).itemsize)


def _merge(
    logs: Mapping[str, Log], collars: Collars, settings: Settings
) -> tuple[Intervals, dict[str, dict[str, Series]]]:
    """The pieces between all depths of all tables, and each table's columns on them."""
    pieces, spans = overlay([log.intervals for log in logs.values()])
    _check_size(len(pieces), logs, collars, settings)
    by_table = {}
    for (name, log), (first, stop) in zip(logs.items(), spans, strict=True):
        with in_table(name):
            by_table[name] = log.spread(first, stop, len(pieces))
            if name == "assay":
                log.table.report(
                    "assays_split",
                    np.flatnonzero(log.table.usable)[stop - first > 1],
                    "Split {} at a contact or an overlap, so that the plain mean counts each part."
                    " Length-weighted means are not affected: composite before estimating."
                    " details.assays has the counts and means before the split.",
                    log.table.cells("from", "to"),
                )
    return pieces, by_table


def _side_by_side(
    by_table: Mapping[str, Mapping[str, Series]], reserved: set[str]
) -> tuple[dict[str, Series], dict[str, list[str]]]:
    """The columns of all tables under distinct names, and which came from where."""
    columns: dict[str, Series] = {}
    origins: dict[str, list[str]] = {table: [] for table in by_table}
    renamed = []
    every = {name for found in by_table.values() for name in found}
    for table, found in by_table.items():
        for name, column in found.items():
            stored = name
            if name in reserved or name in columns:
                stored = free_name(f"{name}_{table}", {*every, *columns})
                renamed.append(f"{quoted(name)} of the {table} table is now {quoted(stored)}")
            columns[stored] = column
            origins[table].append(stored)
    if renamed:
        detail = f"Renamed {counted(len(renamed), 'column')} whose name was taken."
        warn("columns_renamed", detail, len(renamed), renamed)
    return columns, origins
