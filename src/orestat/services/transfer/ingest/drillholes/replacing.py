"""Telling what an upload has changed of the holes in the dataset that it extends."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from orestat.core.arrays import Flags, Integers
from orestat.core.drillholes.intervals import overlay
from orestat.services.data.names import AXES
from orestat.services.errors import listed, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats.problem_rows import Describe
from orestat.services.transfer.ingest.drillholes.collars import SAME_PLACE, Collars
from orestat.services.transfer.ingest.drillholes.earlier import Earlier
from orestat.services.transfer.ingest.drillholes.joined import JoinedTable
from orestat.services.transfer.ingest.drillholes.records import Records
from orestat.services.transfer.ingest.options import LOGS


def report_replaced(
    earlier: Earlier,
    collars: Collars,
    tables: Mapping[str, JoinedTable],
    records: Mapping[str, Records],
    rows: Mapping[str, Integers],
) -> None:
    """`records` are the new dataset's, and `rows` says where in `tables` each of them is."""
    names = list(collars.numbers)
    had, replaced = dict[str, Flags](), dict[str, Flags]()
    for name in earlier.tables:
        old, new = earlier.renumbered(name, collars.numbers), records[name]
        assert old is not None
        first = np.full(len(names), -1)
        sent = np.flatnonzero(rows[name] >= 0)[::-1]
        first[new.roles["hole"][sent]] = rows[name][sent]
        had[name] = np.bincount(old.roles["hole"], minlength=len(names)) > 0
        replaced[name] = had[name] & (first >= 0)
        if name in LOGS:
            _report_losses(name, old, new, replaced[name], names)
        else:
            replaced[name] &= _differing(old, new, len(names))
        detail = f"Replaces the hole's {name} in {quoted(earlier.name)}."
        tables[name].list_rows("holes_replaced", first[replaced[name]], detail)
        if name == "collar":
            moved = first[replaced[name] & _differing(old, new, len(names), AXES)]
            detail = "The collar in {} has moved, and its hole with it. Check that it is that hole."
            tables[name].report("collars_moved", moved, detail, _moves(old, collars))
            resent = had[name] & (first >= 0)

    def tell(hole: int) -> str:
        new = [name for name in had if replaced[name][hole]]
        kept = [name for name in had if had[name][hole] and name not in new]
        return f"hole {quoted(names[hole])}: new {', '.join(new)}" + (
            f"; earlier {', '.join(kept)}" if kept else ""
        )

    changed = np.any(list(replaced.values()), axis=0)
    if changed.any():
        detail = (
            f"Replaced {counted(changed.sum(), 'hole')} of {quoted(earlier.name)}. Each takes its"
            " rows from the new tables that have it, and keeps those of the other tables."
        )
        warn("holes_replaced", detail, changed.sum(), map(tell, np.flatnonzero(changed).tolist()))
    if len(same := np.flatnonzero(resent & ~changed)):
        detail = (
            f"The collars of {counted(len(same), 'hole')} are in {quoted(earlier.name)} already."
            " What that dataset has for them was kept."
        )
        warn("holes_kept", detail, len(same), (f"hole {quoted(names[hole])}" for hole in same))


def _moves(old: Records, collars: Collars) -> Describe:
    before = collars.xyz.copy()
    before[old.roles["hole"]] = np.column_stack([old.roles[axis] for axis in AXES])
    distances = np.linalg.norm(collars.xyz - before, axis=1)
    by_row = dict(zip(collars.rows.tolist(), distances.tolist(), strict=True))
    return lambda rows: pa.array([f"by {by_row[row]:.6g}" for row in rows.tolist()])


def _differing(old: Records, new: Records, holes: int, roles: tuple[str, ...] = ()) -> Flags:
    """The holes whose place or path is another. Both tables are sorted by hole and depth."""
    counts = [np.bincount(table.roles["hole"], minlength=holes) for table in (old, new)]
    differs: Flags = counts[0] != counts[1]
    before, after = (~differs[table.roles["hole"]] for table in (old, new))
    for role in roles or old.roles.keys() - {"length"}:
        pair = old.roles[role][before], new.roles[role][after]
        same = np.isclose(*pair, rtol=0, atol=SAME_PLACE, equal_nan=True)
        differs[old.roles["hole"][before][~same]] = True
    return differs


def _report_losses(table: str, old: Records, new: Records, holes: Flags, names: list[str]) -> None:
    """As when only the deepened part of a hole, or only another metal, is sent."""
    if not holes.any():
        return
    logs = [log.at(np.flatnonzero(holes[log.roles["hole"]])) for log in (old, new)]
    pieces, spans = overlay([log.intervals for log in logs])

    def covered(which: int, name: str) -> Flags:
        known = ~logs[which].columns[name].missing
        opened, closed = (np.bincount(e[known], minlength=len(pieces) + 1) for e in spans[which])
        inside: Flags = np.cumsum(opened - closed)[:-1] > 0
        return inside

    lost: dict[int, list[str]] = {}
    for name in old.columns:
        for hole in np.unique(pieces.holes[covered(0, name) & ~covered(1, name)]).tolist():
            lost.setdefault(hole, []).append(name)
    if lost:
        detail = (
            f"{table}: In {counted(len(lost), 'replaced hole')}, the new rows have no value where"
            " the earlier ones had. To add to a hole, send its earlier rows along with the new."
        )
        examples = (f"hole {quoted(names[h])}: {listed(lost[h], 5)}" for h in sorted(lost))
        warn("earlier_values_dropped", detail, len(lost), examples)
