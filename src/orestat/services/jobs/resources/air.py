"""Ore that may be air: what lies above the collars, where no topography says otherwise."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from uuid import UUID

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk
from orestat.services.data.table import Table
from orestat.services.errors import NotFound
from orestat.services.jobs.resources.history import History
from orestat.services.modeling.collars import Collars
from orestat.services.modeling.flagged import Flagged
from orestat.services.modeling.makers import GRADING

ABOVE_COLLARS = "ore_above_collars"
_MOST_CELLS = 300
"""In plan, along each axis. A wider grid takes one elevation for several blocks."""


def find_collars(history: History, model: Table, grade: str, catalog: Catalog) -> Collars | None:
    """Those behind a column of grades: as stored with it, or else from the samples."""
    if stored := Collars.of_column(model, grade):
        return stored
    for step in history.bearing:
        if step.kind in GRADING and (dataset := (step.spec or {}).get("dataset")):
            with suppress(NotFound):
                return Collars.of(catalog.aside().dataset(UUID(dataset)))
    variable = model.columns[grade].meaning.variable
    estimates = [name for name, c in model.columns.items() if c.meaning.role == "estimate"]
    estimates.sort(key=lambda name: model.columns[name].meaning.variable != variable)
    return next(filter(None, (Collars.of_column(model, name) for name in estimates)), None)


def columns_of_rock(history: History, model: Table) -> list[str]:
    """The shares below any surface that has coded the model. What is below one is no air."""
    specs = (step.spec or {} for step in history.steps if step.kind == "domaining")
    names = {f"{spec['output']}_fraction" for spec in specs if spec.get("below")}
    return sorted(names & model.columns.keys())


@dataclass(frozen=True)
class Sky:
    collars: Collars
    model: Table
    rock_columns: list[str]

    @cached_property
    def _steps(self) -> list[int]:
        return [math.ceil(count / _MOST_CELLS) for count in self.model.blocks.grid.count[:2]]

    @cached_property
    def _ground(self) -> Floats:
        grid = self.model.blocks.grid
        axes = (
            np.arange(0, n, step) + step / 2
            for n, step in zip(grid.count, self._steps, strict=False)
        )
        x, y = np.meshgrid(*axes, indexing="ij")
        xyz = grid.world(np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]))
        return self.collars.elevations(xyz[:, :2]).reshape(x.shape)

    def holds(self, chunk: Chunk, rows: Flags) -> Flags:
        """Which of these rows have their centroid in it."""
        blocks = self.model.blocks
        roofs = blocks.grid.origin[2] + (blocks.layers(chunk.span) + 1) * blocks.grid.size[2]
        above: Flags = rows & (roofs > self._ground.min())
        if not above.any():
            return above
        j, i = np.divmod(blocks.parents(chunk.span), blocks.grid.count[0])
        ground = self._ground[i // self._steps[0], j % blocks.grid.count[1] // self._steps[1]]
        above &= chunk.xyz[:, 2] > ground + 1e-6
        for name in self.rock_columns:
            above &= ~(chunk.numbers(name) > 0)
        return above


def warn_of_air(flagged: Flagged, collars: Collars, above: float, ore: float) -> None:
    doubt = (
        "If the holes start at the ground, that is air"
        if collars.kind == "collars"
        else "Unless the ground is higher, that is air"
    )
    detail = (
        f"Without a topography, {100 * above / ore:.3g} % of the tonnes at the statement's cutoff"
        f" ({above:,.0f} t in {{}}) lie above the {collars.kind}. {doubt}: give topography to leave"
        " it out."
    )
    flagged.warn(ABOVE_COLLARS, detail, "block")
