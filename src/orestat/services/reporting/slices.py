"""One section through a block model, as numbers or as a picture."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal
from uuid import UUID

from pydantic import BaseModel, ConfigDict

from orestat.services.data.catalog import Catalog
from orestat.services.data.layers import Layer
from orestat.services.data.names import AXES
from orestat.services.errors import Invalid
from orestat.services.reporting.figures.maps import section
from orestat.services.reporting.figures.marks import Chart
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.store.columns import CHUNK_ROWS
from orestat.services.transfer.downloads import Download, open_source, started
from orestat.services.transfer.formats.exports.source import Field
from orestat.services.transfer.formats.exports.spelling import Speller, joined

Axis = Literal["x", "y", "z"]
SliceFormat = Literal["json", "png"]
_BYTES_PER_BLOCK = 100


class Slice(BaseModel):
    """One layer of blocks."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    column: str
    """The column's stored name."""
    axis: Axis
    """The grid's axis that the section cuts."""
    index: int
    """The layer along that axis, from 0."""
    across: Axis
    """The grid's axis along which each list in `values` runs."""
    up: Axis
    """The grid's axis along which the lists follow one another."""
    count: list[int]
    """The number of blocks across and up. With sub-blocks, these are cells of a finer grid, cut
    through the middle of the layer of parents."""
    size: list[float]
    """A block's edges across and up, in the model's length unit. 2-D blocks are 1 high."""
    first: list[float]
    """The x, y and z of the centroid of `values[0][0]`."""
    azimuth: float
    """The direction of the grid's Y axis, in degrees clockwise from north."""
    values: list[list[float | str | None]]
    """`values[up][across]`, both counted from the grid's origin. Null is missing."""


def cut(
    backend: Backend,
    id: UUID,
    column: str,
    axis: Axis,
    index: int | None,
    format: SliceFormat,
    limits: tuple[float | None, float | None],
) -> Download:
    """`limits` are the ends of a picture's color scale."""
    table = Catalog(backend.database).table("block_model", id)
    column, cuts = table.find(column, "column"), AXES.index(axis)
    layers = table.blocks.grid.solid().count[cuts]
    index = layers // 2 if index is None else index
    if not 0 <= index < layers:
        detail = f"The layers along {axis} are 0 to {layers - 1}; got {index}."
        raise Invalid(f"{detail} Choose one of them.", "index")
    layer = Layer(table, column, cuts, index)
    _check_limits(limits, applies=format == "png" and layer.labels is None)
    name = f"{table.name} {column} {axis}{index}.{format}"
    blocks = min(math.prod(layer.count), CHUNK_ROWS)
    memory.claim(_BYTES_PER_BLOCK * blocks, "download" if format == "json" else "work")
    if format == "json":
        field = open_source(backend.database, table, [column]).fields[column]
        return Download(name, "application/json", started(_as_json(layer, field)))

    from orestat.services.reporting.figures.drawing import render

    chart = Chart([replace(section(layer), color_limits=limits)])
    return Download(name, "image/png", iter([render(chart, "png")]))


def _check_limits(limits: tuple[float | None, float | None], *, applies: bool) -> None:
    low, high = limits
    if limits != (None, None) and not applies:
        detail = "min and max set the colors of a png of numbers. Leave them out."
        raise Invalid(detail, "max" if low is None else "min")
    if low is not None and high is not None and low >= high:
        raise Invalid(f"min ({low:g}) must be below max ({high:g}). Change one.", "min")


def _as_json(layer: Layer, field: Field) -> Iterator[bytes]:
    """Streamed, since the one layer of a 2-D model is the whole model."""
    first = int(layer.blocks(range(1))[0, 0])
    across, up = layer.sides
    heading = Slice(
        column=layer.column,
        axis=AXES[layer.axis],
        index=layer.index,
        across=AXES[across],
        up=AXES[up],
        count=layer.count,
        size=[layer.grid.size[axis] for axis in layer.sides],
        first=layer.grid.centroids(first, first + 1)[0].tolist(),
        azimuth=layer.grid.azimuth,
        values=[],
    )
    opening = heading.model_dump_json().removesuffix("]}").encode()
    spell = Speller.of(field, json.dumps, "null")
    width, height = layer.count
    size = max(CHUNK_ROWS // width, 1)
    for start in range(0, height, size):
        texts = spell(layer.read(layer.blocks(range(start, min(start + size, height))).ravel()))
        rows = (joined(texts.slice(at, width), ",") for at in range(0, len(texts), width))
        yield opening + b"[" + b"],[".join(rows) + b"]"
        opening = b","
    yield b"]}"
