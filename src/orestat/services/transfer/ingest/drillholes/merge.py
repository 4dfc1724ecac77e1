"""Merging the tables of a drillhole set into one of located intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orestat.core.drillholes.intervals import Intervals, overlay
from orestat.core.series import Series
from orestat.services.data.names import AXES, free_name, match_name
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.transfer.formats.extent import check_filling
from orestat.services.transfer.ingest.drillholes.collars import Collars, read_collars
from orestat.services.transfer.ingest.drillholes.earlier import FIELD, Earlier
from orestat.services.transfer.ingest.drillholes.joined import JoinedTable
from orestat.services.transfer.ingest.drillholes.logs import Log, read_log
from orestat.services.transfer.ingest.drillholes.measurements import logged_at, read_measurements
from orestat.services.transfer.ingest.drillholes.opening import Source, open_tables
from orestat.services.transfer.ingest.drillholes.records import attachment_of
from orestat.services.transfer.ingest.drillholes.replacing import report_replaced
from orestat.services.transfer.ingest.drillholes.roles import named_in
from orestat.services.transfer.ingest.drillholes.surveys import desurvey
from orestat.services.transfer.ingest.drillholes.table import in_table
from orestat.services.transfer.ingest.drillholes.units import resolve_units
from orestat.services.transfer.ingest.options import LOGS, TableOptions
from orestat.services.transfer.ingest.points import Points


def read_drillholes(
    sources: Mapping[str, Sequence[Source]],
    options: TableOptions,
    settings: Settings,
    earlier: Earlier | None = None,
) -> Points:
    """`sources` has an assay or a lithology or both, and perhaps a collar and a survey. Any one
    table will do to extend an `earlier` dataset."""
    tables = open_tables(sources, options, settings, earlier)
    present = [t for t in tables if tables[t].files or (earlier and t in earlier.tables)]
    texts, at_depths = _texts(tables, options), _is_at_depths(tables["assay"], earlier)
    unit = resolve_units(tables, options, earlier)
    collars = read_collars(tables["collar"], earlier, texts, options, settings)
    logs = {
        name: read_log(tables[name], collars, earlier, texts, options, settings)
        for name in LOGS
        if name in present and not (name == "assay" and at_depths)
    }
    if at_depths:
        pieces, values = read_measurements(tables["assay"], collars, texts, options, settings)
        _check_size(len(pieces), logs, collars, settings)
        by_table = {"assay": values} | {name: logged_at(log, pieces) for name, log in logs.items()}
        depths, is_one_log = {"depth": Series(pieces.tops)}, False
    else:
        pieces, by_table, is_one_log = _merge(logs, collars, settings)
        depths = {"from": Series(pieces.tops), "to": Series(pieces.bottoms)}
    by_table["collar"] = {name: c[pieces.holes] for name, c in collars.values.columns.items()}
    columns, origins = _side_by_side(by_table, {*AXES, "hole", *depths})

    ends = np.full(len(collars.rows), np.nan)
    np.fmax.at(ends, pieces.holes, pieces.bottoms)
    detail = "The dataset has no row for {} without a usable interval."
    with in_table("collar"):
        collars.report_holes("holes_without_intervals", np.isnan(ends), detail)
    holes, dips, records, rows = desurvey(collars, tables["survey"], earlier, ends, options)
    records |= {name: log.records() for name, log in logs.items()}
    if earlier:
        rows |= {name: log.rows for name, log in logs.items()}
        report_replaced(earlier, collars, tables, records, rows)

    facts = {
        name: _facts(tables[name], earlier, len(records.get(name, pieces)), origins.get(name, []))
        for name in present
    }
    for name, stack in {"collar": collars.values, **{n: g.values for n, g in logs.items()}}.items():
        facts[name] |= {"units": stack.units} if stack.units else {}
    details: dict[str, Any] = {
        "holes": int((~np.isnan(ends)).sum()),
        "drilled_length": float(np.nansum(ends)),
        **dips,
        "tables": facts,
        "assays": logs["assay"].figures() if "assay" in logs else {},
    }
    intervals = facts.get("assay") or facts["lithology"]
    roles = {"z": "z"} | facts["collar"]["roles"] | intervals["roles"]
    roles["hole"] = facts["collar"]["roles"]["hole"]
    places = {"hole": Series(pieces.holes.astype(np.int32), holes.names), **depths}
    stored = [name for name in records if not (is_one_log and name in logs)]
    return Points(
        kind="points" if at_depths else "drillholes",
        xyz=holes.paths.positions(pieces.holes, pieces.middles),
        columns=places | columns,
        roles=earlier.roles if earlier else {role: roles[role] for role in (*AXES, *places)},
        length_unit=unit,
        lines=np.arange(1, len(pieces) + 1),
        details=details,
        attachments={}
        if at_depths
        else holes.stations | {attachment_of(name): records[name].pack() for name in stored},
    )


def _texts(tables: Mapping[str, JoinedTable], options: TableOptions) -> set[str]:
    """The columns of `options.text`, as each file spells them."""
    files = [file for table in tables.values() for file in table.files]
    others = sorted({name for file in files for name in (*file.others, file.roles["hole"])})
    texts = set()
    for name in options.text:
        apart = (file.others for file in files if file.file and name not in file.others)
        respelled = {found for names in apart for found in named_in(names, [name])}
        if name in others or not respelled:
            texts.add(match_name(name, others, "options.text"))
        texts |= respelled
    return texts


def _is_at_depths(assays: JoinedTable, earlier: Earlier | None) -> bool:
    points = [file for file in assays.files if "from" not in file.roles]
    if points and (earlier or len(points) < len(assays.files)):
        with in_table("assay", points[0].file):
            raise Invalid(
                "It has a depth and no from and to, and measurements at depths can't be joined to"
                " intervals. Upload it with the collars, as a dataset of its own.",
                FIELD if earlier else "assay",
            )
    return bool(points)


def _facts(
    table: JoinedTable, earlier: Earlier | None, used: int, columns: list[str]
) -> dict[str, Any]:
    """For `details`. Rows that were replaced are no longer counted."""
    files: list[dict[str, Any]] = [
        {"name": f.file, "rows": len(f.raw), "rows_used": int(f.usable.sum()), "roles": f.roles}
        for f in table.files
    ]
    before = earlier.facts(table.name) if earlier else {}
    sent = [before, *files] if before else files
    skipped = sum(part["rows"] - part["rows_used"] for part in sent)
    found = {
        "rows": used + skipped,
        "rows_used": used,
        "roles": sent[0]["roles"],
        "columns": columns,
    }
    return found | ({"files": files} if len(files) > 1 else {})


def _check_size(rows: int, logs: Mapping[str, Log], collars: Collars, settings: Settings) -> None:
    if rows > settings.max_rows:
        most = limit("max_rows", settings.max_rows)
        raise Invalid(f"Merged, the tables have {rows:,} rows, above {most}. Send fewer.")
    # A collar's values are repeated in each row of its hole, and a log's in each piece.
    repeated = [collars.values.columns, *(log.columns for log in logs.values())]
    sent = [len(column) for columns in repeated for column in columns.values()]
    check_filling(rows, len(sent), sum(sent), settings, np.dtype(np.float64).itemsize)


def _merge(
    logs: Mapping[str, Log], collars: Collars, settings: Settings
) -> tuple[Intervals, dict[str, dict[str, Series]], bool]:
    """The pieces between all depths of all tables, each table's columns on them, and whether
    they are just the rows of one table."""
    pieces, spans = overlay([log.intervals for log in logs.values()])
    _check_size(len(pieces), logs, collars, settings)
    by_table = {}
    for (name, log), (first, stop) in zip(logs.items(), spans, strict=True):
        with in_table(name):
            by_table[name] = log.spread(first, stop, len(pieces))
            if name == "assay":
                log.table.report(
                    "assays_split",
                    log.rows[stop - first > 1],
                    "Split {} at a contact or an overlap, so that the plain mean counts each part."
                    " Length-weighted means are not affected: composite before estimating."
                    " details.assays has the counts and means before the split.",
                    log.table.cells("from", "to"),
                )
    uncut = all(len(first) == len(pieces) and (stop - first == 1).all() for first, stop in spans)
    return pieces, by_table, uncut and len(logs) == 1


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
