"""The units of panels: kriged to rank them, and then put in the order of their own grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.progress import ReportProgress
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk
from orestat.services.data.siblings import RUN
from orestat.services.jobs.recoverable.resolved import ResolvedRecoverable
from orestat.services.modeling.estimation.subblocks import ChosenRows

BY_PANEL = "units by panel"
"""The scratch column in which each panel's units follow one another."""


@dataclass(frozen=True)
class _Units(ChosenRows):
    """Each reads the columns of its panel."""

    @cached_property
    def order(self) -> Integers:
        return np.flatnonzero(self.selected)


def krige_units(job: ResolvedRecoverable, chunk: Chunk, report_progress: ReportProgress) -> Floats:
    """(panels, units), with X fastest."""
    offsets = chunk.table.geometry.discretize(job.divisions)
    places = (chunk.xyz[:, None] + offsets).reshape(-1, 3)
    panels = np.repeat(np.arange(len(chunk)), len(offsets))
    units = _Units.of(chunk, panels, places, chunk.read)
    return job.units.estimate(units, report_progress)[0].estimate.reshape(len(chunk), -1)


def gather_units(job: ResolvedRecoverable, span: Span) -> Floats:
    """The localized grades of a run of the units' grid."""
    panels, units = job.inputs.target.table.blocks.grid, job.writer.target.table.blocks.grid
    one_panel, pieces = replace(panels, count=job.divisions), []
    for run in _runs(span, units, job.divisions):
        panel, inside = np.divmod(units.cells(np.arange(*run)), job.divisions)
        rows = panels.block_numbers(panel) * one_panel.blocks + one_panel.block_numbers(inside)
        first, last = int(rows.min()), int(rows.max())
        pieces.append(job.inputs.catalog.draft(BY_PANEL, Span(first, last + 1))[rows - first])
    return np.concatenate(pieces)


def _runs(span: Span, units: Grid, divisions: tuple[int, ...]) -> Iterator[Span]:
    """Each lies in one layer, and so in panels that follow one another, and are few."""
    layer, length = math.prod(units.count[:2]), max(4 * RUN // math.prod(divisions[2:]), 1)
    for floor in range(span.start // layer * layer, span.stop, layer):
        yield from Span(max(floor, span.start), min(floor + layer, span.stop)).runs(length)
