"""Listing rows a page at a time, newest first, at a cost that does not grow with their number."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from orestat.services.runtime.store.database import Transaction


def page(
    tx: Transaction, query: sa.Select[Any], limit: int, cursor: str | None
) -> tuple[Sequence[sa.Row[Any]], str | None]:
    """Up to `limit` rows of a query with a `serial` column, and the cursor of the next page."""
    serial = query.selected_columns.serial
    if cursor is not None:
        query = query.where(serial < int(cursor))
    rows = tx.execute(query.order_by(serial.desc()).limit(limit + 1)).all()
    return rows[:limit], str(rows[limit - 1].serial) if len(rows) > limit else None
