"""Checking a `reblocking` spec: its target, and what is done with each column."""

import re
from dataclasses import replace
from itertools import product

import numpy as np

from orestat.core.geometry.grid import Grid
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.geometry import covering_grid
from orestat.services.data.names import FILLED, LONGEST_NAME
from orestat.services.data.selection import Selection
from orestat.services.data.shares import KEY, share_names
from orestat.services.data.siblings import grade_column
from orestat.services.data.table import HOLDS_CODES, Table
from orestat.services.data.wildcards import expand_columns
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.reblocking.spec import ReblockingSpec
from orestat.services.modeling.contents.solids import solid_settings, solid_volumes
from orestat.services.modeling.targets import Target, stored_target
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled
from orestat.services.specs.grid import GridSpec

_NOT_ADDITIVE = ("variance", "error", "diagnostic", "quantile", "probability", "pit_factor")
"""The mean of these is not what the larger block would have."""
_GRADES_FIRST = ("estimate", "mean", "realization", "value")
_DENSITY = re.compile(r"(?i)dens|(?<![a-z])(sg|rho|bd)(?![a-z])")
_MOST_CODES = 30
_SLIVER = 1e-6


def open_reblocking_target(spec: ReblockingSpec, catalog: Catalog, settings: Settings) -> Target:
    source = catalog.block_model(spec.source, "source")
    if (table := stored_target(spec.target, catalog)) is None:
        grid = _covering(filled(spec.target.grid), source.blocks.grid, settings)
        table, given = source.with_grid(grid), spec.target.replace(grid=GridSpec.of(grid))
    else:
        given = spec.target
    table.check_unit(source, "target")
    takes_any_z = source.is_2d and not table.grid
    if table.is_2d != source.is_2d and not takes_any_z:
        ours, theirs = (2, 3) if source.is_2d else (3, 2)
        detail = f"The source is {ours}-D and the target is {theirs}-D. Give a {ours}-D target."
        raise Invalid(detail, "target")
    where = check_where(given.where, table, "target.where")
    return Target(table, where, source.is_2d, spec=given.replace(where=where))


def _covering(given: GridSpec, source: Grid, settings: Settings) -> Grid:
    """A grid that says neither where it starts nor how it is turned follows the source."""
    is_turned = "azimuth" in given.model_fields_set and given.azimuth != source.azimuth
    if given.origin is None and not is_turned and len(given.size) == source.dimensions:
        given = given.replace(origin=list(source.origin), azimuth=source.azimuth)
    just_inside = [(_SLIVER, count - _SLIVER) for count in source.count]
    corners = source.world(np.array(list(product(*just_inside))))
    return covering_grid(given, corners, settings, "target.grid")


def with_columns(spec: ReblockingSpec, source: Table, *, averages: bool) -> ReblockingSpec:
    """With the stored names of all columns. A dataset's points take values as they are."""
    names = [
        name
        for position, pattern in enumerate(spec.columns)
        for name in expand_columns(source, pattern, ("columns", position))
        if name not in source.places or "*" not in pattern
    ]
    if places := [name for name in names if name in source.places]:
        raise Invalid(f"{quoted(places[0])} locates the blocks. Leave it out.", "columns")
    names = names or _usual_columns(source, averages=averages)
    names = _with_shares(names, source)
    codes = [source.find(name, ("codes", position)) for position, name in enumerate(spec.codes)]
    weight = spec.weight and grade_column(source, spec.weight, "weight")
    if weight and not averages:
        raise Invalid("A point takes the value of its block, and no mean. Remove this.", "weight")
    if weight and filled(source.columns[weight].min) < 0:
        detail = f"{quoted(weight)} goes down to {source.columns[weight].min:g}."
        raise Invalid(f"{detail} Upload its missing codes in options.missing.", "weight")
    names = list(dict.fromkeys([*names, *codes, *([weight] if weight else [])]))
    if FILLED in names:
        raise Invalid(
            f"{quoted(FILLED)} is the name of the column that this job adds. To count blocks by"
            " theirs, leave it out of columns: it is taken into account anyway.",
            "columns",
        )
    return spec.replace(columns=names, codes=codes, weight=weight)


def _with_shares(names: list[str], source: Table) -> list[str]:
    """Without them, a statement of the new blocks would be one of means."""
    for estimate, shares in share_names(source).items():
        if estimate in names and (more := [name for name in shares if name not in names]):
            detail = f"Carried over the shares of {quoted(estimate)} too, which belong with it."
            warn("shares_carried", detail, len(more), map(quoted, more))
            names = [*names, *more]
    return names


def _shares(source: Table) -> set[str]:
    return {name for shares in share_names(source).values() for name in shares}


def _not_additive(source: Table) -> list[str]:
    shares = _shares(source)
    found = (c.name for c in source.columns.values() if c.meaning.role in _NOT_ADDITIVE)
    return [name for name in found if name not in shares]


def _usual_columns(source: Table, *, averages: bool) -> list[str]:
    roles = {name: column.meaning.role for name, column in source.columns.items() if name != FILLED}
    if left := _not_additive(source) if averages else []:
        detail = f"Left out {counted(len(left), 'column')} such as variances, which do not average."
        warn("columns_skipped", detail, len(left), map(quoted, left))
    if not (names := [name for name in roles if name not in left]):
        raise Invalid("The source has no column to carry over. Name another.", "source")

    def rank(name: str) -> tuple[int, bool]:
        order = (*_GRADES_FIRST, roles[name])
        return order.index(roles[name]), bool(_DENSITY.search(name))

    return sorted(names, key=rank)


def is_code(spec: ReblockingSpec, source: Table, name: str) -> bool:
    column = source.columns[name]
    is_known = column.text or column.meaning.role in ("code", "stope") or name in spec.codes
    return is_known or source.is_code_realization(name)


def warn_of_means(spec: ReblockingSpec, source: Table) -> None:
    """Of those that are likely not what was meant."""
    averaged = [name for name in spec.columns if not is_code(spec, source, name)]
    not_additive = set(_not_additive(source))
    if doubtful := [name for name in averaged if name in not_additive]:
        detail = (
            f"Averaged {listed(doubtful, 4)}, but a larger block's variance, quantile or"
            " probability is not the mean of its parts'. Estimate or simulate the new blocks."
        )
        warn("not_additive", detail, len(doubtful), map(quoted, doubtful))
    if suspects := [name for name in averaged if name != spec.weight and _is_whole(source, name)]:
        detail = (
            f"Averaged {listed(suspects, 4)}, which holds a few whole numbers. If they are codes,"
            " name the column in codes."
        )
        warn("codes_averaged", detail, len(suspects), map(quoted, suspects))
    varying = (c for c in source.columns.values() if not c.text and c.min != c.max)
    if not spec.weight and (densities := [c.name for c in varying if _DENSITY.search(c.name)]):
        detail = (
            f"Averaged by volume alone, although the source has {quoted(densities[0])}. If that is"
            " the density, give it as weight, or the metal will not be conserved."
        )
        warn("weight_assumed", detail, len(densities), map(quoted, densities))


def _is_whole(source: Table, name: str) -> bool:
    column = source.columns[name]
    if column.meaning.role != "value" or column.min == column.max or filled(column.max) % 1:
        return False
    seen = np.concatenate([chunk.numbers(name) for chunk in Selection(source).glance()])
    distinct = np.unique(seen[~np.isnan(seen)])
    return len(distinct) <= _MOST_CODES and not (distinct % 1).any()


def reblocking_writer(spec: ReblockingSpec, source: Table, target: Selection) -> ColumnWriter:
    prefix, grid = spec.prefix or "", target.table.grid
    # The mean of a few simulated points or more stands for a block.
    coarser = (
        grid
        and not target.table.subblocks
        and grid.block_volume >= 2 * source.blocks.grid.block_volume
    )

    shares, estimates = _shares(source), share_names(source)

    def carried(name: str) -> NewColumn:
        old = source.columns[name]
        # Shares are of the same units in a block of any size.
        is_averaged = coarser and name not in shares
        meaning = replace(old.meaning, support="block") if is_averaged else old.meaning
        is_drawn_code = meaning.role == "realization" and is_code(spec, source, name)
        if name in spec.codes and not is_drawn_code:
            meaning = replace(meaning, role="code")
        dtype = old.dtype if old.text or np.dtype(old.dtype).kind == "f" else np.float64
        solids = solid_settings(solid_volumes(source, name)) if old.text and grid else {}
        settings = HOLDS_CODES if is_drawn_code else solids or None
        if (name in shares or name in estimates) and (record := source.settings(name).get(KEY)):
            settings = {KEY: record}
        return NewColumn(prefix + name, meaning, dtype, source.labels(name), old.usage, settings)

    share = NewColumn(prefix + FILLED, Meaning(FILLED, "fraction", target.table.geometry.support))
    writer = ColumnWriter(target, [*map(carried, spec.columns), share])
    if max(map(len, writer.names)) > LONGEST_NAME:
        raise Invalid(
            f"A column's name would pass {LONGEST_NAME} characters. Shorten it.", "prefix"
        )
    return writer
