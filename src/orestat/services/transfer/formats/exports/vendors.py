"""Block models as the CSV files that Vulcan and Datamine import."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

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
    _tell_definition(grid, source.subblocks)
    heading = {
        "Variable descriptions:": [csv_text(printable(name)) for name in source.variables],
        "Variable types:": list(map(_vulcan_type, fields)),
        "Variable defaults:": defaults,
    }
    yield csv_line([*_VULCAN, *names]) + b"".join(
        csv_line([label, *[""] * (len(_VULCAN) - 1), *cells]) for label, cells in heading.items()
    )
    spellers = [Speller.of(f, csv_text, code) for f, code in zip(fields, defaults, strict=True)]
    block = ",".join(map(number, [*grid.size, math.prod(grid.size)]))
    for _, batch in source.batches(list(source.fields)):
        xyz, sizes, values = _split(source, batch)
        if sizes:
            sizes.append(Series(np.prod([edge.values for edge in sizes], axis=0)))
        plain = [Speller()] * len(xyz + sizes)
        yield from lines(xyz + sizes + values, plain + spellers, ",", "" if sizes else block)


def _split(source: Source, batch: list[Series]) -> tuple[list[Series], list[Series], list[Series]]:
    """The centroids, three edges if the blocks differ in size, and the variables."""
    xyz, sizes, values = batch[:3], batch[3 : len(source.places)], batch[len(source.places) :]
    if len(sizes) == 2:
        sizes.append(Series(np.ones(len(batch[0]))))
    return xyz, sizes, values


def _vulcan_type(field: Field) -> str:
    if field.labels is not None:
        return "name"
    return {"f8": "double", "f4": "float"}.get(field.dtype.str[1:], "integer")


def _tell_definition(grid: Grid, subblocks: tuple[int, ...] | None) -> None:
    extent = [size * count for size, count in zip(grid.size, grid.count, strict=True)]
    origin, end, size = (", ".join(map(number, v)) for v in (grid.origin, extent, grid.size))
    detail = (
        f"Vulcan imports this file through a block definition (.bdf). Give it the origin {origin};"
        f" bearing {number((90 + grid.azimuth) % 360)}, plunge 0 and dip 0; offsets from 0 to"
        f" {end}; and blocks of {size}."
    )
    if subblocks:
        cell = grid.refined((*subblocks, 1)[:3]).size
        detail += f" Add a second scheme, with sub-blocks of {', '.join(map(number, cell))}."
    warn("definition_needed", detail)


def write_datamine(source: Source) -> Iterator[bytes]:
    """A rotated model's XC, YC and ZC are local: along its own axes, from its corner."""
    grid = source.solid_grid()
    rotated = bool(grid.azimuth % 360)
    local = replace(grid, origin=(0.0, 0.0, 0.0), azimuth=0.0) if rotated else grid
    header, constants = [*_CENTER, *_PROTOTYPE], [*local.origin, *grid.count]
    if not source.subblocks:
        constants = [*grid.size, *constants]
    if rotated:
        header += [*_ROTATION, *_WORLD]
        constants += [*grid.origin, grid.azimuth, 0, 0, 3, 1, 3]
    reserved = [*header, *_ROTATION, "IJK"]
    names = rename(source.variables, identifier, reserved, longest=24)
    warn_of_formulas(source)
    yield csv_line([*header, *names])
    spellers = [Speller.of(source.fields[name], csv_text, "-") for name in source.variables]
    for start, batch in source.batches(list(source.fields)):
        xyz, sizes, values = _split(source, batch)
        centers = xyz
        if rotated and sizes:
            world = np.column_stack([axis.values for axis in xyz])
            centers = list(map(Series, (grid.position(world) * grid.size).round(8).T))
        elif rotated:
            centers = list(map(Series, local.centroids(start, start + len(batch[0])).T))
        places = centers + sizes + (xyz if rotated else [])
        yield from lines(
            places + values,
            [Speller()] * len(places) + spellers,
            ",",
            ",".join(map(number, constants)),
            after=len(centers + sizes),
        )
