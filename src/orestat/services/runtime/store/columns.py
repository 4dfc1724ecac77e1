"""Columns, kept as chunks of raw little-endian values. No other module knows where they lie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, Self
from uuid import UUID, uuid4, uuid5

import numpy as np
import sqlalchemy as sa
from numpy.typing import DTypeLike, NDArray

from orestat.core.series import Series
from orestat.services.errors import NotFound
from orestat.services.runtime.store.database import Transaction, among, binary_cursor
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.runtime.store.schema import columns, table_columns

CHUNK_ROWS = 1 << 19
"""4 MB of float64."""

Usage = Literal["data", "realization", "attachment"]
"""An attachment is no column to a client, and has its own length: survey stations, say."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Column:
    id: UUID
    name: str
    dtype: str
    usage: Usage
    meaning: Meaning
    text: bool
    rows: int
    missing: int
    min: float | None
    max: float | None
    mean: float | None


@dataclass(frozen=True, slots=True)
class NewColumn:
    """All of a column but its values."""

    name: str
    meaning: Meaning
    dtype: DTypeLike = np.float64
    labels: Sequence[str] | None = None
    usage: Usage = "data"
    """Realizations are downloaded only on request."""
    settings: Mapping[str, Any] | None = None
    """JSON that later jobs need, such as the variogram behind a variance."""

    @classmethod
    def like(cls, series: Series, name: str, meaning: Meaning, usage: Usage = "data") -> Self:
        return cls(name, meaning, series.values.dtype, series.labels, usage)


_MEANING = [field.name for field in fields(Meaning)]
DESCRIPTION = (
    *columns.c["id", "dtype", "usage", "rows", "missing", "min", "max", "mean", *_MEANING],
    columns.c.labels.is_not(None).label("text"),
)
"""What a query selects for `described`."""


def described(row: sa.Row[Any], name: str) -> Column:
    values = {field.name: getattr(row, field.name) for field in DESCRIPTION}
    meaning = Meaning(*(values.pop(field) for field in _MEANING))
    return Column(**values, name=name, meaning=meaning)


def create(tx: Transaction, new: Mapping[UUID, NewColumn], draft_of: UUID | None = None) -> None:
    """Add empty columns. A draft goes if its job fails."""
    rows = [
        {
            "id": id,
            "dtype": np.dtype(column.dtype).newbyteorder("<").str,
            "labels": column.labels,
            "usage": column.usage,
            "settings": column.settings,
            **{field: getattr(column.meaning, field) for field in _MEANING},
        }
        for id, column in new.items()
    ]
    if rows:
        tx.execute(columns.insert().values(draft_of=draft_of), rows)


def add(
    tx: Transaction,
    whole: Mapping[str, Series],
    meanings: Mapping[str, Meaning],
    usage: Usage = "data",
) -> dict[str, UUID]:
    """Store columns that are complete, and return their ids."""
    ids = {name: uuid4() for name in whole}
    by_id = {ids[name]: series for name, series in whole.items()}
    create(tx, {ids[n]: NewColumn.like(whole[n], n, meanings[n], usage) for n in whole})
    write(tx, 0, by_id)
    for rows in {len(series) for series in whole.values()}:
        seal(tx, [id for id, series in by_id.items() if len(series) == rows], rows)
    return ids


def attach(tx: Transaction, whole: Mapping[str, Series]) -> dict[str, UUID]:
    return add(tx, whole, {name: Meaning(name, "value", "point") for name in whole}, "attachment")


def draft_id(job_id: UUID, name: str) -> UUID:
    return uuid5(job_id, name)


def drafts(tx: Transaction, job_id: UUID) -> dict[UUID, Column]:
    """The columns that a job has planned, for it to read back what its parts have written."""
    rows = tx.execute(sa.select(*DESCRIPTION).where(columns.c.draft_of == job_id))
    return {row.id: described(row, "") for row in rows}


def write(tx: Transaction, start: int, pieces: Mapping[UUID, Series]) -> None:
    """Store the values of some columns from row `start` on."""
    rows = (
        _chunk(id, start + offset, series[offset : offset + CHUNK_ROWS])
        for id, series in pieces.items()
        for offset in range(0, len(series), CHUNK_ROWS)
    )
    with binary_cursor(tx) as cursor:
        for row in rows:
            cursor.execute(
                "INSERT INTO chunks (column_id, start, stop, missing, min, max, sum, data)"
                " VALUES (%s, %s, %s, %s, %s, %s, %s, %b)",
                row,
            )


def _stored(values: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<"))


def _chunk(id: UUID, start: int, series: Series) -> tuple[Any, ...]:
    missing = series.missing
    known = series.values[~missing] if missing.any() else series.values
    figures: Sequence[float | None] = (None, None, None)
    if len(known) and series.labels is None:
        with np.errstate(over="ignore", invalid="ignore"):  # _SEAL deals with such a sum
            figures = float(known.min()), float(known.max()), float(known.sum(dtype=np.float64))
    data = _stored(series.values).data.cast("B")
    return id, start, start + len(series), len(series) - len(known), *figures, data


def unplaced_start(part: int) -> int:
    """Where a part writes rows whose place is not known yet, far from those of any other part."""
    return part << 36


_PLACE = sa.text("""
    UPDATE chunks SET start = placed.stop - (chunks.stop - chunks.start), stop = placed.stop
    FROM (
        SELECT column_id, start, sum(stop - start) OVER (PARTITION BY column_id ORDER BY start)
        FROM chunks WHERE column_id = ANY(:ids) AND start >= :unplaced
    ) AS placed (column_id, start, stop)
    WHERE (chunks.column_id, chunks.start) = (placed.column_id, placed.start)
""")


def place(tx: Transaction, ids: Sequence[UUID]) -> None:
    """Put such rows one after another, in the order of their parts."""
    tx.execute(_PLACE, {"ids": list(ids), "unplaced": unplaced_start(1)})


# Postgres raises where floats underflow or overflow. So a mean below the smallest float is 0, and a
# column whose sum nears the largest has none.
_SEAL = sa.text("""
    UPDATE columns SET draft_of = NULL, rows = c.rows, missing = c.missing, min = c.min,
        max = c.max, mean = CASE
            WHEN abs(c.sum) < (c.rows - c.missing) * float8 '5e-324' THEN 0
            ELSE nullif(c.sum / nullif(c.rows - c.missing, 0), 'NaN')
        END
    FROM (
        SELECT column_id, sum(stop - start) AS rows, max(stop) AS stop, sum(missing) AS missing,
            min(min) AS min, max(max) AS max,
            sum(CASE WHEN abs(sum) > 1e300 THEN 'NaN' ELSE sum END ORDER BY start) AS sum
        FROM chunks WHERE column_id = ANY(:ids) GROUP BY column_id
    ) AS c
    WHERE id = c.column_id AND c.rows = :rows AND c.stop = :rows
""")


def seal(tx: Transaction, ids: Sequence[UUID], rows: int) -> None:
    """Check that the columns are whole, record their statistics, and keep them for good."""
    if not rows:
        empty = columns.update().where(among(columns.c.id, ids))
        tx.execute(empty.values(draft_of=None, rows=0, missing=0))
    elif ids and tx.execute(_SEAL, {"ids": list(ids), "rows": rows}).rowcount != len(ids):
        raise RuntimeError(f"a column does not have the {rows} rows of its table")


def labels(tx: Transaction, column: Column) -> list[str] | None:
    if not column.text:
        return None
    found: list[str] | None = tx.scalar(
        sa.select(columns.c.labels).where(columns.c.id == column.id)
    )
    if found is None:
        raise _gone(column)
    return found


def settings(tx: Transaction, column: Column) -> dict[str, Any] | None:
    found: dict[str, Any] | None = tx.scalar(
        sa.select(columns.c.settings).where(columns.c.id == column.id)
    )
    return found


def add_settings(tx: Transaction, id: UUID, more: Mapping[str, Any]) -> None:
    """To a column that a job is still making."""
    own = tx.scalar(sa.select(columns.c.settings).where(columns.c.id == id)) or {}
    tx.execute(columns.update().where(columns.c.id == id).values(settings={**own, **more}))


def read(tx: Transaction, column: Column, start: int, stop: int) -> NDArray[Any]:
    """Rows `start` to `stop`. Chunks are uncompressed, so Postgres reads only those bytes."""
    values, filled = np.empty(stop - start, column.dtype), 0
    with binary_cursor(tx) as cursor:
        for first in range(start, stop, CHUNK_ROWS):
            cursor.execute(
                """
                SELECT substring(data
                    FROM ((greatest(start, %(start)s) - start) * %(size)s + 1)::int
                    FOR ((least(stop, %(stop)s) - greatest(start, %(start)s)) * %(size)s)::int)
                FROM chunks
                WHERE column_id = %(id)s AND start < %(stop)s AND stop > %(start)s
                    AND start > %(start)s::bigint - %(most)s
                ORDER BY start
                """,
                {
                    "id": column.id,
                    "start": first,
                    "stop": min(first + CHUNK_ROWS, stop),
                    "size": values.itemsize,
                    "most": CHUNK_ROWS,
                },
            )
            for (data,) in cursor:
                piece = np.frombuffer(data, values.dtype)
                values[filled : filled + len(piece)] = piece
                filled += len(piece)
    if filled != len(values):
        raise _gone(column)
    return values


def _gone(column: Column) -> NotFound:
    return NotFound(f"The column {column.name!r} was deleted while it was being read.")


def lock(tx: Transaction, ids: Sequence[UUID]) -> None:
    """Make those who drop tables that share these columns take turns, so the last one sweeps."""
    query = sa.select(columns.c.id).where(among(columns.c.id, ids)).order_by(columns.c.id)
    tx.execute(query.with_for_update(key_share=True))


def drop_unused(tx: Transaction, ids: Sequence[UUID]) -> None:
    used = sa.exists().where(table_columns.c.column_id == columns.c.id)
    tx.execute(columns.delete().where(among(columns.c.id, ids), ~used))


def drop_drafts(tx: Transaction, job_id: UUID) -> None:
    tx.execute(columns.delete().where(columns.c.draft_of == job_id))
