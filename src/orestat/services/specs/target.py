"""Where a job puts its results: on a new grid, a stored block model or a dataset's points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self
from uuid import UUID

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.geometry.grid import Grid
from orestat.core.geometry.tiles import tile_blocks, tile_points
from orestat.core.series import Series
from orestat.services.data.catalog import Catalog, grid_of, is_flat
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.runtime.notices import Notice, notice
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.tables import Heading, Table
from orestat.services.specs.base import Spec
from orestat.services.specs.grid import GridSpec
from orestat.services.specs.where import Where, resolve_where, select


class TargetSpec(Spec, title="Target"):
    """Exactly one of `grid`, `block_model` and `dataset`. A 2-D target makes the job 2-D."""

    grid: GridSpec | None = None
    """A new block model. No default: give one of the three."""
    block_model: UUID | None = None
    """The id of a block model, whose columns the result shares. No default: give one of the
    three."""
    dataset: UUID | None = None
    """The id of a dataset, at whose points to work and whose columns the result shares. No default:
    give one of the three."""
    where: Where = {}
    """Work only on the blocks or rows that meet every condition."""

    @model_validator(mode="after")
    def _just_one(self) -> Self:
        given = [name for name in ("grid", "block_model", "dataset") if getattr(self, name)]
        if len(given) != 1:
            got = listed(given) or "none"
            raise ValueError(f"Give exactly one of grid, block_model and dataset; got {got}.")
        return self

    def _stored(self, catalog: Catalog) -> Table | None:
        if self.block_model:
            return catalog.table("block_model", self.block_model, "target.block_model")
        return catalog.table("dataset", self.dataset, "target.dataset") if self.dataset else None

    def without_samples(self, catalog: Catalog, length_unit: str | None) -> Table:
        """What stands in for the samples' table in a job that has none."""
        return self._stored(catalog) or Table(
            collection="dataset",
            kind="points",
            name="grid",
            rows=0,
            length_unit=length_unit or "m",
            roles={axis: axis for axis in "xyz"[: len(self.grid.size) if self.grid else 3]},
            columns={},
            job_id=None,
            created_at=datetime.now(UTC),
        )

    def flattens(self, catalog: Catalog, samples: Table) -> bool:
        """Whether a job from these samples onto this target is 2-D."""
        stored = self._stored(catalog)
        is_2d = is_flat(stored) if stored else self.grid is not None and len(self.grid.size) == 2
        return is_2d or is_flat(samples)

    def resolve(
        self,
        catalog: Catalog,
        samples: Table,
        extent: Floats,
        settings: Settings,
        warnings: list[Notice],
        field: str = "target",
    ) -> Self:
        """Check the target against the samples, and fit an open grid to their (n, 3) `extent`."""
        spec = self
        if self.grid:
            spec = self.replace(grid=GridSpec.of(self.grid.cover(extent, settings, "target.grid")))
        table = spec.open(catalog, samples).table
        if table.length_unit != samples.length_unit:
            raise Invalid(
                f"The target is in {table.length_unit} and the samples are in"
                f" {samples.length_unit}. Upload one again with the right options.length_unit.",
                field,
            )
        if is_flat(table) and not is_flat(samples):
            detail = f"The target is 2-D, so the samples' z ({samples.roles['z']}) was ignored."
            warnings.append(notice("z_ignored", detail, len(extent)))
        if is_flat(samples) and not is_flat(table):
            if not _lies_at_zero(table):
                raise Invalid(
                    "The samples are 2-D and the target is 3-D. Use a 2-D target (a grid with two"
                    " entries in each list, or a dataset uploaded with columns: {z: null}), or"
                    " upload the samples again with their elevation named in options.columns.z.",
                    field,
                )
            warnings.append(
                notice("z_ignored", "The samples are 2-D, so the target's z was ignored.")
            )
        return spec.replace(
            where=resolve_where(self.where, catalog, table, "target.where", warnings)
        )

    def open(self, catalog: Catalog, samples: Table) -> "Target":
        table = self._stored(catalog)
        if table is None:
            assert self.grid is not None
            table = Table(
                collection="block_model",
                kind="grid",
                name=samples.name,
                rows=self.grid.build().blocks,
                length_unit=samples.length_unit,
                grid=self.grid.model_dump(),
                columns={},
                job_id=None,
                created_at=samples.created_at,
            )
        return Target(catalog, table, self.where)


def _lies_at_zero(table: Table) -> bool:
    """Whether a 3-D target is one layer at z = 0, where 2-D samples are."""
    if table.grid:
        grid = grid_of(table)
        return grid.count[2] == 1 and grid.origin[2] <= 0 <= grid.origin[2] + grid.size[2]
    return table.columns["z"].min == table.columns["z"].max == 0


@dataclass(frozen=True, slots=True)
class Piece:
    """A run of a target's rows."""

    start: int
    xyz: Floats
    selected: Flags
    order: Integers
    """The selected rows, counted from `start`, in tiles."""


@dataclass(frozen=True, slots=True)
class Target:
    """A resolved target. A new grid is a block model that has no columns yet."""

    catalog: Catalog
    table: Table
    where: Where

    @property
    def grid(self) -> Grid | None:
        return grid_of(self.table) if self.table.grid else None

    @property
    def noun(self) -> str:
        return "block" if self.table.grid else "point"

    def piece(self, start: int, stop: int, *, is_2d: bool) -> Piece:
        xyz = self.catalog.coordinates(self.table, start, stop)
        if is_2d:
            xyz[:, 2] = 0
        selected = select(
            self.where, lambda name: self.catalog.read(self.table, name, start, stop), stop - start
        )
        order = tile_blocks(grid, start, stop) if (grid := self.grid) else tile_points(xyz)
        return Piece(start, xyz, selected, order[selected[order]] if self.where else order)

    def check_labels(self, name: str, labels: Sequence[str], overwrite: bool) -> None:
        """Refuse a new column of text, unless it replaces one with the same labels."""
        if name in self.table.columns and not (
            overwrite and self.catalog.read(self.table, name, 0, 1).labels == labels
        ):
            raise Invalid(
                f"The target already has {quoted(name)}. Choose another output.", "output"
            )

    def check_names(self, names: Iterable[str], overwrite: bool, field: str = "output") -> None:
        """Refuse new columns of numbers that would hide ones the target has."""
        taken = [name for name in names if name in self.table.columns]
        if taken and not overwrite:
            detail = (
                f"The target already has {listed(taken)}. Choose another name, or set overwrite."
            )
            raise Invalid(detail, field)
        for name in taken:
            if self.table.columns[name].text:
                raise Invalid(f"{quoted(name)} holds text. Choose another name.", field)

    def layout(self, name: str, dtype: type[np.generic]) -> Series:
        """An empty column that holds values of `dtype`, and any old ones that they don't
        replace."""
        old = self.table.columns.get(name)
        return Series(np.empty(0, np.promote_types(dtype, old.dtype) if old else dtype))

    def fill(self, piece: Piece, name: str, values: NDArray[Any]) -> Series:
        """A column over a piece: `values` where it is selected, and any old values elsewhere."""
        if name not in self.table.columns:
            return Series(values)
        old = self.catalog.read(self.table, name, piece.start, piece.start + len(values))
        return Series(np.where(piece.selected, values, old.values))

    def heading(self, name: str) -> Heading:
        """The heading of a new table with this target's rows."""
        old = self.table
        return Heading(
            collection=old.collection,
            kind=old.kind,
            name=name,
            rows=old.rows,
            length_unit=old.length_unit,
            grid=old.grid,
            roles=old.roles,
            details=old.details,
        )
