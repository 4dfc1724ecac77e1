"""Block models as the CSV files that Vulcan and Datamine import."""

import math
from collections.abc import Iterator
from dataclasses import replace

from orestat.core.geometry.grid import Grid
from orestat.core.series import Series
from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats.exports.source import Field, Source
from orestat.services.transfer.formats.exports.spelling import (
    Speller,
    csv_line,
    csv_text,
    identifier,
    lines,
    missing_code,
    number,
    printable,
    rename,
    warn_of_formulas,
)

_VULCAN = ["centroid_x", "centroid_y", "centroid_z", "dim_x", "dim_y", "dim_z", "volume"]
_CENTER = ["XC", "YC", "ZC"]
_PROTOTYPE = ["XINC", "YINC", "ZINC", "XMORIG", "YMORIG", "ZMORIG", "NX", "NY", "NZ"]
_ROTATION = ["X0", "Y0", "Z0", "ANGLE1", "ANGLE2", "ANGLE3", "ROTAXIS1", "ROTAXIS2", "ROTAXIS3"]
_WORLD = ["XWORLD", "YWORLD", "ZWORLD"]


def write_vulcan(source: Source) -> Iterator[bytes]:
    """Names, descriptions, types and defaults, then the blocks in world coordinates."""
    grid = source.solid_grid()
    fields = [source.fields[name] for name in source.variables]
    names = rename(source.variables, lambda name: identifier(name).lower(), _VULCAN)
    defaults = [missing_code([field], -99) if field.labels is None else "" for field in fields]
    if blanks := sum(field.missing for field in fields if field.labels is None):
        detail = f"Wrote {counted(blanks, 'missing value')} as the default given in line 4."
        warn("missing_coded", detail, blanks)
    warn_of_formulas(source)
    _tell_definition(grid)
    heading = {
        "Variable descriptions:": [csv_text(printable(name)) for name in source.variables],
        "Variable types:": list(map(_vulcan_type, fields)),
        "Variable defaults:": defaults,
    }
    yield csv_line([*_VULCAN, *names]) + b"".join(
        csv_line([label, *[""] * (len(_VULCAN) - 1), *cells]) for label, cells in heading.items()
    )
    spellers = [Speller()] * 3
    spellers += [Speller.of(f, csv_text, code) for f, code in zip(fields, defaults, strict=True)]
    block = ",".join(map(number, [*grid.size, math.prod(grid.size)]))
    for _, batch in source.batches(list(source.fields)):
        yield from lines(batch, spellers, ",", block)


def _vulcan_type(field: Field) -> str:
    if field.labels is not None:
        return "name"
    return {"f8": "double", "f4": "float"}.get(field.dtype.str[1:], "integer")


def _tell_definition(grid: Grid) -> None:
    extent = [size * count for size, count in zip(grid.size, grid.count, strict=True)]
    origin, end, size = (", ".join(map(number, v)) for v in (grid.origin, extent, grid.size))
    detail = (
        f"Vulcan imports this file through a block definition (.bdf). Give it the origin {origin};"
        f" bearing {number((90 + grid.azimuth) % 360)}, plunge 0 and dip 0; offsets from 0 to"
        f" {end}; and blocks of {size}."
    )
    warn("definition_needed", detail)


def write_datamine(source: Source) -> Iterator[bytes]:
    """A rotated model's XC, YC and ZC are local: along its own axes, from its corner."""
    grid = source.solid_grid()
    rotated = bool(grid.azimuth % 360)
    local = replace(grid, origin=(0.0, 0.0, 0.0), azimuth=0.0) if rotated else grid
    header, constants = [*_CENTER, *_PROTOTYPE], [*grid.size, *local.origin, *grid.count]
    if rotated:
        header += [*_ROTATION, *_WORLD]
        constants += [*grid.origin, grid.azimuth, 0, 0, 3, 1, 3]
    reserved = [*header, *_ROTATION, "IJK"]
    names = rename(source.variables, identifier, reserved, longest=24)
    warn_of_formulas(source)
    yield csv_line([*header, *names])
    spellers = [Speller()] * 3 * rotated
    spellers += [Speller.of(field, csv_text, "-") for field in source.fields.values()]
    for start, batch in source.batches(list(source.fields)):
        if rotated:
            batch = [*map(Series, local.centroids(start, start + len(batch[0])).T), *batch]
        yield from lines(batch, spellers, ",", ",".join(map(number, constants)))
