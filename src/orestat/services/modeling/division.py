"""Dividing work into parts."""

import math

from orestat.services.data.geometry import Span
from orestat.services.runtime.store.columns import CHUNK_ROWS


def divide(rows: int, seconds_per_row: float) -> list[Span]:
    """Equal runs of rows, of about a second each, and shorter if that leaves few to share out.

    The number of workers plays no role, so sums over the parts are the same on any number.
    """
    seconds = rows * seconds_per_row
    # A part costs about 5 ms to claim and store. A power of 2 divides evenly among most machines.
    few = 2 ** int(math.log2(min(max(seconds / 0.04, 1), 32)))
    by_time, by_memory = min(math.ceil(seconds), 50_000), math.ceil(rows / CHUNK_ROWS)
    return Span(0, rows).split(min(max(few, by_time, by_memory), rows))
