"""The dataset that an upload extends, as the tables that it was made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orestat.core.arrays import Integers
from orestat.core.series import Series
from orestat.services.data.holes import STATIONS
from orestat.services.data.names import AXES
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import warn
from orestat.services.runtime.store.lineage import Step
from orestat.services.transfer.ingest.drillholes.records import Records, attachment_of
from orestat.services.transfer.ingest.drillholes.stacking import Part
from orestat.services.transfer.ingest.options import LOGS

FIELD = "extends"
_PLACES = (*AXES, "hole", "from", "to")


@dataclass(frozen=True, slots=True, kw_only=True)
class Earlier:
    name: str
    length_unit: str
    roles: dict[str, str]
    details: dict[str, Any]
    holes: Sequence[str]
    tables: dict[str, Records]

    def facts(self, table: str) -> dict[str, Any]:
        return dict(self.details["tables"].get(table, {}))

    def renumbered(self, table: str, numbers: Mapping[str, int]) -> Records | None:
        """A table's records, with the `numbers` that the holes have in the new dataset."""
        if (records := self.tables.get(table)) is None:
            return None
        holes = np.array([numbers[name] for name in self.holes])[records.roles["hole"]]
        return Records(records.roles | {"hole": holes}, records.columns)

    def kept(self, table: str, numbers: Mapping[str, int], sent: Integers) -> Records | None:
        """Likewise, without the holes for which this table was `sent` anew."""
        if (records := self.renumbered(table, numbers)) is None:
            return None
        return records.at(np.flatnonzero(~np.isin(records.roles["hole"], sent)))

    def part(self, table: str, records: Records) -> Part:
        lines = np.arange(1, len(records) + 1)
        return Part(self.name, lines, records.columns, self.facts(table).get("units", {}))


def check_extensible(table: Table, lineage: Sequence[Step]) -> None:
    """What a job did to the earlier holes would not be done to the new ones."""
    uploads = [step for step in lineage if step.kind == "upload"]
    # A job of the first release may have been deleted, and have left no step.
    sent = (name for facts in table.details.get("tables", {}).values() for name in facts["columns"])
    changed = table.kind == "drillholes" and set(table.columns) != {*_PLACES, *sent}
    if changed or table.job_id or len(uploads) < len(lineage):
        remedy = "Extend the upload that it came from"
        if uploads:
            remedy += f", which GET /v1/datasets/{table.id}/lineage names"
        raise Invalid(
            f"A job made {quoted(table.name)}, and the new holes would lack what that job did."
            f" {remedy}, and run the job again on the result.",
            FIELD,
        )
    if table.kind != "drillholes":
        raise Invalid(
            f"{quoted(table.name)} is a dataset of kind {table.kind}, and only drillholes can be"
            " extended. Name a set of drillholes, or upload all the rows together.",
            FIELD,
        )


def load_earlier(table: Table) -> Earlier:
    tables = {
        name: Records.unpack(table.attachment(attachment_of(name)))
        for name in table.details["tables"]
        if attachment_of(name) in table.attachments
    }
    if "collar" not in tables:
        tables |= _from_stations(table)
    logs = [name for name in LOGS if name in table.details["tables"]]
    if not tables.keys() >= {*logs}:
        tables |= _from_rows(table, logs)
    return Earlier(
        name=table.name,
        length_unit=table.length_unit,
        roles=table.roles,
        details=table.details,
        holes=table.labels("hole") or (),
        tables=tables,
    )


def _columns_from(table: Table, origin: str) -> dict[str, Series]:
    """Under their own names, where one was changed because another table had it too."""
    found = {}
    for name in table.details["tables"][origin]["columns"]:
        own = name.removesuffix(f"_{origin}")
        renamed = own in table.columns and own not in table.details["tables"][origin]["columns"]
        found[own if renamed else name] = table.read(name)
    return found


def _from_stations(table: Table) -> dict[str, Records]:
    """The first release kept the holes' paths, and a collar's values in the rows of its hole."""
    holes, depths, azimuths, dips, *xyz = (table.attachment(name).values for name in STATIONS)
    top = depths == 0
    count = int(top.sum())
    rows = np.full(count, -1)
    rows[table.read("hole").values] = np.arange(table.rows)
    columns = {name: column[rows] for name, column in _columns_from(table, "collar").items()}
    for column in columns.values():
        column.values[rows < 0] = column.blank
    collars = {"hole": np.arange(count), "length": np.full(count, np.nan)}
    collars |= {axis: values[top] for axis, values in zip(AXES, xyz, strict=True)}
    directed = "dip" in table.details["tables"]["collar"]["roles"]
    for role, angles in (("azimuth", azimuths), ("dip", dips)):
        collars[role] = np.where(directed, angles[top], np.nan)
    found = {"collar": Records(collars, columns)}
    if "survey" in table.details["tables"]:
        stations = {"hole": holes, "depth": depths, "azimuth": azimuths, "dip": dips}
        found["survey"] = Records(stations, {})
    return found


def _from_rows(table: Table, logs: Sequence[str]) -> dict[str, Records]:
    """No records are stored of a log that is the dataset's rows. Nor did the first release store
    any, so there a row counts toward each log that has a value in it."""
    places = {role: table.read(role).values for role in ("hole", "from", "to")}
    found = {name: Records(places, _columns_from(table, name)) for name in logs}
    if len(found) > 1:
        filled = {
            name: np.any([np.zeros(table.rows), *(~c.missing for c in log.columns.values())], 0)
            for name, log in found.items()
        }
        filled["assay"] |= ~filled["lithology"]
        found = {name: log.at(np.flatnonzero(filled[name])) for name, log in found.items()}
    if "assay" in found and len(found["assay"]) != table.details["tables"]["assay"]["rows_used"]:
        detail = (
            f"{quoted(table.name)} was stored without its intervals as they were sent, so the"
            " counts and plain means in details take its rows for them. No grade is affected."
        )
        warn("earlier_rows_counted", detail, len(found["assay"]))
    return found
