"""A block model as VTK image data (.vti): XML, then each column's cells as raw bytes."""

import struct
from collections.abc import Iterator
from xml.sax.saxutils import quoteattr

import numpy as np

from orestat.core.geometry.grid import grid_axes
from orestat.services.transfer.formats.exports.source import Source
from orestat.services.transfer.formats.exports.spelling import (
    Speller,
    joined,
    number,
    printable,
    rename,
)

_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
_SIZE = struct.Struct("<Q")


def write_vtk(source: Source) -> Iterator[bytes]:
    grid = source.grid
    assert grid is not None
    names = rename(source.variables, printable)
    sizes = [_size(source, name) for name in source.variables]
    arrays, offset = [], 0
    for name, stored, size in zip(names, source.variables, sizes, strict=True):
        field = source.fields[stored]
        kind = f'DataArray type="{_KINDS[field.dtype.kind]}{8 * field.dtype.itemsize}"'
        kind = kind if field.labels is None else 'Array type="String"'
        arrays.append(f'<{kind} Name={quoteattr(name)} format="appended" offset="{offset}"/>')
        offset += _SIZE.size + size
    # An extent counts points. With none above the first layer, the cells of a 2-D model are flat.
    extent = " ".join(f"0 {count}" for count in (*grid.count, 0)[:3])
    origin, spacing, direction = (
        " ".join(map(number, values))
        for values in ((*grid.origin, 0)[:3], (*grid.size, 1)[:3], grid_axes(grid.azimuth).T.flat)
    )
    heading = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}"'
        f' Direction="{direction}">',
        f'<Piece Extent="{extent}">',
        "<CellData>",
        *arrays,
        "</CellData>\n</Piece>\n</ImageData>",
        '<AppendedData encoding="raw">\n_',
    ]
    yield "\n".join(heading).encode()
    for name, size in zip(source.variables, sizes, strict=True):
        yield _SIZE.pack(size)
        spell = Speller(source.fields[name].labels)
        for _, (series,) in source.batches([name]):
            text = series.labels is not None
            yield joined(spell(series), "\0") + b"\0" if text else series.values.tobytes()
    yield b"\n</AppendedData>\n</VTKFile>\n"


def _size(source: Source, name: str) -> int:
    """A column's bytes. Each text ends in a zero byte, and only a pass can add them up."""
    field = source.fields[name]
    if field.labels is None:
        return source.rows * field.dtype.itemsize
    lengths = np.array([*(len(label.encode()) + 1 for label in field.labels), 1])  # last: missing
    return sum(int(lengths[series.values].sum()) for _, (series,) in source.batches([name]))
