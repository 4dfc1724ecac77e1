"""Where a job puts its results: on a new grid, a stored block model or a dataset's points."""

from dataclasses import dataclass

from orestat.core.arrays import Floats
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.geometry import covering_grid
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled
from orestat.services.specs.grid import GridSpec
from orestat.services.specs.target import TargetSpec


@dataclass(frozen=True, kw_only=True)
class Target(Selection):
    """A new grid is a block model that has no columns yet."""

    spec: TargetSpec
    """With its grid and its conditions filled in."""


def stored_target(spec: TargetSpec, catalog: Catalog, field: str = "target") -> Table | None:
    if spec.block_model:
        return catalog.block_model(spec.block_model, f"{field}.block_model")
    return catalog.dataset(spec.dataset, f"{field}.dataset") if spec.dataset else None


def target_is_2d(spec: TargetSpec, catalog: Catalog, field: str = "target") -> bool:
    if stored := stored_target(spec, catalog, field):
        return stored.is_2d
    return len(filled(spec.grid).size) == 2


def open_target(
    spec: TargetSpec,
    catalog: Catalog,
    settings: Settings,
    source: Table,
    extent: Floats,
    field: str = "target",
) -> Target:
    """Check a target against the `source` of a job, and fit an open grid to (n, 3) points."""
    if (table := stored_target(spec, catalog, field)) is None:
        grid = covering_grid(filled(spec.grid), extent, settings, f"{field}.grid")
        table, spec = source.with_grid(grid), spec.replace(grid=GridSpec.of(grid))
    if table.length_unit != source.length_unit:
        raise Invalid(
            f"The target is in {table.length_unit} and the samples are in"
            f" {source.length_unit}. Upload one again with the right options.length_unit.",
            field,
        )
    if table.is_2d and not source.is_2d:
        detail = f"The target is 2-D, so the samples' z ({source.roles['z']}) was ignored."
        warn("z_ignored", detail, len(extent))
    if source.is_2d and not table.is_2d:
        if not _lies_at_zero(table):
            raise Invalid(
                "The samples are 2-D and the target is 3-D. Use a 2-D target (a grid with two"
                " entries in each list, or a dataset uploaded with columns: {z: null}), or"
                " upload the samples again with their elevation named in options.columns.z.",
                field,
            )
        warn("z_ignored", "The samples are 2-D, so the target's z was ignored.")
    where = check_where(spec.where, table, f"{field}.where")
    return Target(table, where, table.is_2d or source.is_2d, spec=spec.replace(where=where))


def _lies_at_zero(table: Table) -> bool:
    """Whether a 3-D target is one layer at z = 0, where 2-D samples are."""
    if grid := table.grid:
        return grid.layers == 1 and grid.origin[2] <= 0 <= grid.origin[2] + grid.size[2]
    return table.columns["z"].min == table.columns["z"].max == 0
