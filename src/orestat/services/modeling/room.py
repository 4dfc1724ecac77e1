"""The memory for a job that must hold a whole grid, and larger blocks that would fit in it."""

import math
from dataclasses import replace

from orestat.core.geometry.grid import Grid
from orestat.services.runtime.settings import Settings

WORKER_BYTES = 260e6
"""What a worker holds before any job, and its scratch during one."""


def available_bytes(settings: Settings) -> float:
    whole = settings.max_memory_mb * 1e6
    return max(whole - WORKER_BYTES, whole / 4)


def coarser(grid: Grid, times: float) -> Grid:
    """Over the same volume, with round sizes, and about so many times fewer blocks."""
    axes = sum(count > 1 for count in grid.count)
    scale, old = 1.02 * times ** (1 / max(axes, 1)), list(zip(grid.size, grid.count, strict=True))
    size = tuple(_rounded_up(edge * scale if count > 1 else edge) for edge, count in old)
    count = tuple(math.ceil(edge * n / new) for (edge, n), new in zip(old, size, strict=True))
    return replace(grid, size=size, count=count)


def use_blocks_of(grid: Grid) -> str:
    sizes = " x ".join(f"{edge:.6g}" for edge in grid.size)
    return f"Use blocks of at least {sizes}, or less volume"


def _rounded_up(length: float) -> float:
    step = 10.0 ** (math.floor(math.log10(length)) - 1)
    return math.ceil(length / step - 1e-9) * step
