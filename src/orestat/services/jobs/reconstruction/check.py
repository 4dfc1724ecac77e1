"""Checking a `reconstruction` spec against its dataset."""

import numpy as np

from orestat.services.data.conditions import check_where
from orestat.services.data.names import AXES
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.data.writer import ColumnWriter
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.reconstruction.layout import Gaps
from orestat.services.jobs.reconstruction.source import Source
from orestat.services.jobs.reconstruction.spec import ReconstructionSpec
from orestat.services.jobs.reconstruction.summary import warn_of_assays
from orestat.services.modeling.samples import find_variable
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning

_ASSAYS_IN_LONGEST_GAP = 10
_BYTES_PER_ROW, _BYTES_PER_CELL = 330, 8


def reconstruction_writer(spec: ReconstructionSpec, table: Table) -> ColumnWriter:
    values, flags = spec.columns
    columns = [
        NewColumn(values, Meaning(spec.variable, "value", "point")),
        NewColumn(flags, Meaning(spec.variable, "diagnostic", "point"), np.uint8),
    ]
    return ColumnWriter(Selection(table), columns)


def check_reconstruction(
    spec: ReconstructionSpec, table: Table, settings: Settings
) -> ReconstructionSpec:
    _check_memory(table.rows * _BYTES_PER_ROW, settings, "dataset", "Upload fewer holes at a time.")
    variable = find_variable(table, spec.variable)
    spec = spec.replace(
        variable=variable,
        where=check_where(spec.where, table, "where"),
        domain=spec.domain and table.find(spec.domain, "domain"),
        at_most=spec.at_most and table.find(spec.at_most, "at_most"),
        output=spec.output or variable,
    )
    source = Source(spec, table)
    source.check_depths()
    _check_columns(source)
    reconstruction_writer(spec, table).check(spec.overwrite)
    if not source.selected.any():
        raise Invalid("No row of the chosen holes meets these conditions. Widen them.", "where")
    if not source.usable.any():
        beside = f" that has a positive {quoted(spec.at_most)}" if spec.at_most else ""
        detail = f"{quoted(spec.variable)} has no value in any selected row{beside}."
        raise Invalid(f"{detail} Choose another, or other holes.", "variable")
    if spec.max_gap is None and not spec.at_most:
        longest = float(f"{_ASSAYS_IN_LONGEST_GAP * source.usual_length:.6g}")
        source.spec = spec = spec.replace(max_gap=longest)
    _check_size(Gaps(source), settings)
    warn_of_assays(source)
    if spec.step:
        detail = (
            f"Resampled to {spec.step:g} {table.length_unit}. A row that spans several intervals"
            " has their length-weighted mean, or for text and lithology the commonest code."
        )
        warn("resampled", detail, int(source.selected.sum()))
    return spec


def _check_columns(source: Source) -> None:
    spec, located = source.spec, {*AXES, *source.places}
    if spec.variable in located:
        raise Invalid(f"{quoted(spec.variable)} locates the rows. Choose an assay.", "variable")
    if spec.domain in (spec.variable, *AXES, *source.places[1:]):
        raise Invalid(f"{quoted(spec.domain)} holds no rock codes. Choose another.", "domain")
    if spec.at_most and (spec.at_most == spec.variable or source.table.columns[spec.at_most].text):
        detail = "It must be another column of numbers, such as total copper. Choose one."
        raise Invalid(detail, "at_most")
    if used := {spec.variable, spec.domain, spec.at_most} & set(spec.columns):
        raise Invalid(f"It would replace {quoted(used.pop())}, an input. Choose another.", "output")


def _check_size(gaps: Gaps, settings: Settings) -> None:
    """Where the rows change, the whole dataset is written anew."""
    source, step = gaps.source, gaps.source.spec.step
    added = gaps.pieces_per_row(gaps.added & gaps.fill).sum()
    if step:
        added += (source.rows.lengths[source.selected].sum() + added * source.usual_length) / step
    rows, field = len(source.rows) + added, "step" if step else "max_gap"
    remedy = "Raise step, or choose fewer holes." if step else "Lower it, or choose fewer holes."
    if rows > settings.max_rows:
        most = limit("max_rows", settings.max_rows)
        raise Invalid(f"It could make {rows:,.0f} rows, above {most}. {remedy}", field)
    if added:
        width = _BYTES_PER_ROW + _BYTES_PER_CELL * len(source.table.columns)
        _check_memory(rows * width, settings, field, remedy)


def _check_memory(needed: float, settings: Settings, field: str, remedy: str) -> None:
    if needed > settings.max_memory_mb << 20:
        most = limit("max_memory_mb", settings.max_memory_mb)
        raise Invalid(
            f"The rows need about {needed / 2**20:,.0f} MB, above {most}. {remedy}", field
        )
