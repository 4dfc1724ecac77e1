"""Storing what clients upload. An upload is stored whole or not at all."""

from collections.abc import Mapping
from dataclasses import replace
from uuid import UUID, uuid4

from orestat.core.series import Series
from orestat.services.data import collections
from orestat.services.data.catalog import Catalog
from orestat.services.data.names import AXES, meaning_by_name
from orestat.services.data.subblocks import attach_boxes
from orestat.services.errors import listed
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.notices import collecting, warn
from orestat.services.runtime.store import columns, lineage, tables
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.database import Transaction
from orestat.services.runtime.store.tables import Heading, StoredTable
from orestat.services.specs.base import Spec
from orestat.services.specs.grid import GridSpec
from orestat.services.transfer.footprint import extending_bytes
from orestat.services.transfer.formats.problem_rows import listing
from orestat.services.transfer.formats.raw import RawTable
from orestat.services.transfer.ingest import blocks
from orestat.services.transfer.ingest.datasets import Files, read_dataset, read_table
from orestat.services.transfer.ingest.drillholes.earlier import (
    FIELD,
    Earlier,
    check_extensible,
    load_earlier,
)
from orestat.services.transfer.ingest.options import BlockModelOptions, TableOptions
from orestat.services.transfer.ingest.points import read_points
from orestat.services.transfer.ingest.subblocks import read_subblocks
from orestat.services.transfer.problem_list import problem_attachments

_VALUE_OPTIONS = "missing", "below_detection", "negative"


def create_dataset(
    backend: Backend,
    name: str,
    source: Files | RawTable,
    options: TableOptions,
    extends: UUID | None = None,
) -> StoredTable:
    with collecting() as warnings, listing() as problems:
        if isinstance(source, RawTable):
            points = read_table(source, options, backend.settings)
        else:
            earlier = _earlier(backend, extends, source, options) if extends else None
            points = read_dataset(source, options, backend.settings, earlier)
    heading = Heading(
        collection="dataset",
        kind=points.kind,
        name=name,
        rows=len(points.xyz),
        length_unit=points.length_unit,
        roles=points.roles,
        details=points.details,
        warnings=warnings,
    )
    contents = {axis: Series(points.xyz[:, i]) for i, axis in enumerate(AXES)} | points.columns
    attachments = points.attachments | problem_attachments(problems)
    return _store(backend, heading, contents, attachments, options, extends)


def _store(
    backend: Backend,
    heading: Heading,
    contents: Mapping[str, Series],
    attachments: Mapping[str, Series],
    options: Spec,
    extends: UUID | None = None,
) -> StoredTable:
    meanings = {name: meaning_by_name(name, series, heading) for name, series in contents.items()}
    with backend.database.transaction() as tx:
        attached = columns.attach(tx, attachments)
        tables.insert(tx, heading, columns.add(tx, contents, meanings), attached)
        if extends:
            lineage.inherit(tx, heading.id, [extends])
            tables.get(tx, "dataset", extends, FIELD)  # deleted meanwhile, it left no steps
        return _recorded(tx, heading, options, extends)


def _earlier(backend: Backend, id: UUID, files: Files, options: TableOptions) -> Earlier:
    table = Catalog(backend.database).dataset(id, FIELD)
    steps = collections.steps_behind(backend, "dataset", id)
    check_extensible(table, steps)
    before = (steps[-1].spec or {}) if steps else {}
    if lapsed := [o for o in _VALUE_OPTIONS if o in before and o not in options.model_fields_set]:
        detail = (
            f"The earlier upload set {listed(lapsed)}, and this one does not. Options apply to the"
            f" files that they come with, so set options.{lapsed[0]} again if these need it too."
        )
        warn("options_not_inherited", detail, len(lapsed), [f"{o}: {before[o]}" for o in lapsed])
    contents = [file.content for sent in files.values() for file in sent]
    memory.claim(extending_bytes(table.rows * len(table.columns), contents))
    return load_earlier(table)


def create_block_model(
    backend: Backend, name: str, source: bytes, options: BlockModelOptions
) -> StoredTable:
    with collecting() as warnings:
        points = read_points(source, options, backend.settings)
        given = options.grid or (GridSpec.of(points.grid) if points.grid else None)
        blocks.warn_if_local(points)
        if divided := read_subblocks(points, given, backend.settings):
            grid = divided.grid
        else:
            grid = blocks.find_grid(points, given, backend.settings)
            numbers = blocks.block_numbers(points, grid)
    heading = Heading(
        collection="block_model",
        kind="grid",
        name=name,
        rows=grid.blocks,
        length_unit=points.length_unit,
        grid=grid,
        roles=points.roles,
        warnings=warnings,
    )
    if divided:
        rows, divisions = len(points.xyz), divided.divisions
        heading = replace(heading, kind="subblocks", rows=rows, subblocks=divisions)
        return _store(backend, heading, divided.columns, attach_boxes(divided.boxes), options)
    ids = {name: uuid4() for name in points.columns}
    new = {
        ids[name]: NewColumn.like(series, name, meaning_by_name(name, series, heading))
        for name, series in points.columns.items()
    }
    with backend.database.transaction() as tx:
        columns.create(tx, new)
        for start, name, series in blocks.spread(points.columns, numbers, grid.blocks):
            columns.write(tx, start, {ids[name]: series})
        columns.seal(tx, list(ids.values()), heading.rows)
        tables.insert(tx, heading, ids, {})
        return _recorded(tx, heading, options)


def _recorded(
    tx: Transaction, heading: Heading, options: Spec, extends: UUID | None = None
) -> StoredTable:
    """The table, once its upload is a step of its lineage."""
    given = options.model_dump(mode="json", exclude_unset=True, by_alias=True)
    given |= {FIELD: str(extends)} if extends else {}
    lineage.add_upload(tx, heading.id, heading.name, given, heading.warnings)
    return tables.get(tx, heading.collection, heading.id)
