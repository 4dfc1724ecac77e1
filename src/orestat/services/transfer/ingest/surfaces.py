"""An uploaded surface or solid: its unit, its repair, and the warnings of both."""

from collections.abc import Sequence

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.meshes.repair import WELD, Repaired, repair
from orestat.core.series import NO_LABEL, Series
from orestat.services.data.names import AXES
from orestat.services.data.surfaces import NEGLIGIBLE_OVERLAP, attach, corner_columns, mesh_details
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import EXAMPLES, counted, place, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.meshes.faces import Faces
from orestat.services.transfer.formats.meshes.reader import read_faces
from orestat.services.transfer.formats.problem_rows import list_lines
from orestat.services.transfer.formats.reader import tidy_name
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.points import Points

_FAR_FROM_ORIGIN, _HIGHEST_SUMMIT = 1000, 9000


def read_surface(
    files: Sequence[bytes], options: TableOptions, settings: Settings
) -> Points | None:
    """The mesh in one file or a Surpac pair, or None if the content is no mesh."""
    element = options.sheet if isinstance(options.sheet, str) else None
    if (faces := read_faces(files, element, settings)) is None:
        return None
    unit, scale = _length_unit(faces, options)
    corners = (faces.corners / (1 / scale) if scale < 1 else faces.corners * scale) + 0.0
    try:
        repaired = repair(corners)
    except ValueError as error:
        raise Invalid(f"The {faces.format} file is no surface: {error}. Export it again.") from None
    centroids = corners.mean(axis=1)
    _report(repaired, centroids)
    used = ["length_unit", "sheet"] if faces.format == "OMF" and element else ["length_unit"]
    if unused := sorted(options.model_fields_set - set(used)):
        detail = "Of the options, only length_unit applies to a surface, and sheet to one in OMF."
        warn("options_ignored", detail, len(unused), unused)
    columns = corner_columns(corners)
    if faces.layers and any(faces.layers):
        columns["layer"] = _layers(faces.layers)
    return Points(
        kind="surface",
        xyz=centroids,
        columns=columns,
        roles={axis: axis for axis in AXES},
        length_unit=unit,
        lines=np.arange(1, len(corners) + 1),
        details={"format": faces.format} | mesh_details(repaired, len(corners)),
        attachments=attach(repaired.mesh),
    )


def _layers(layers: Sequence[str]) -> Series:
    tidy = {layer: tidy_name(layer) for layer in set(layers)}
    labels = sorted(set(tidy.values()) - {""})
    if len(labels) > 1:
        detail = (
            f"The file's {len(labels):,} layers or objects were read as one mesh. To code them"
            " apart, export and upload each on its own."
        )
        warn("layers_merged", detail, len(labels), labels)
    codes = {label: code for code, label in enumerate(labels)} | {"": NO_LABEL}
    return Series(np.array([codes[tidy[layer]] for layer in layers], np.int32), labels)


def _length_unit(faces: Faces, options: TableOptions) -> tuple[str, float]:
    """The unit, and what brings the coordinates to it. CAD programs write a unit whether or not
    anyone chose it, so it is only ever assumed."""
    stated = faces.unit
    if stated and stated.size != 1:
        says = f"The file says that it is in {stated.name}"
        if options.length_unit:
            detail = f"{says}, but it is taken as {options.length_unit}, unconverted."
            warn("length_unit_overruled", detail)
        elif _is_plausible(faces.corners, stated.size):
            detail = (
                f"{says}, so its coordinates were converted to {stated.base}. If they are in meters"
                " or feet already, say which in options.length_unit."
            )
            warn("length_unit_converted", detail)
            return stated.base, stated.size
        else:
            detail = (
                f"{says}, which does not fit its size or position, so it was taken to be in meters."
                ' If it is in feet, set options.length_unit to "ft". If the file is right, export'
                " it in meters."
            )
            warn("length_unit_assumed", detail)
            return "m", 1
    if options.length_unit:
        return options.length_unit, 1
    unit, name, other = ("ft", "feet", "m") if stated else ("m", "meters", "ft")
    detail = (
        f"Took the coordinates to be in {name}{', as the file says' if stated else ''}. If"
        f' they are not, set options.length_unit to "{other}".'
    )
    warn("length_unit_assumed", detail)
    return unit, 1


def _is_plausible(corners: Floats, scale: float) -> bool:
    """Drawing templates say millimeters or inches. The unit is not believed if the mesh would be
    under a meter or foot across, or if it lies like a mine as it is: far from the origin in plan,
    and at an elevation that exists."""
    xyz = corners.reshape(-1, 3)
    size, nearest, farthest = np.ptp(xyz, axis=0).max(), abs(xyz).min(axis=0), abs(xyz).max(axis=0)
    on_a_map = nearest[:2].min() > max(size, _FAR_FROM_ORIGIN) and farthest[2] < _HIGHEST_SUMMIT
    return bool(size * scale >= 1 and farthest.max() * scale < 1e9 and not on_a_map)


def _report(repaired: Repaired, centroids: Floats) -> None:
    def triangles(code: str, detail: str, rows: Integers | None) -> None:
        if rows is not None and len(rows):
            examples = (f"triangle {row + 1} at {place(centroids[row])}" for row in rows)
            detail = detail.format(counted(len(rows), "triangle"))
            warn(code, detail, len(rows), examples)
            list_lines(code, rows + 1, (f"triangle at {place(centroids[row])}" for row in rows))

    if repaired.welded:
        detail = f"Closed cracks by joining vertices that were less than {WELD} apart."
        warn("vertices_welded", detail, repaired.welded)
    triangles(
        "triangles_collapsed", "Ignored {} with two corners in one place.", repaired.collapsed
    )
    detail = "Ignored {} that repeat others, or that pair up as a wall without thickness."
    triangles("triangles_repeated", detail, repaired.repeated)
    triangles("winding_repaired", "Turned {} that faced into the solid.", repaired.flipped)
    if repaired.volume is not None and (gaps := len(repaired.open_edges)):
        added = 100 * repaired.patched_area / repaired.area
        detail = (
            f"The solid is not quite closed: it has {counted(gaps, 'open edge')}. Its holes were"
            f" patched, which added {added:.2g} % to its area."
        )
        examples = map(place, repaired.open_edges[:EXAMPLES])
        warn("holes_closed", detail, gaps, examples)
    if repaired.cavities:
        detail = (
            f"Took {counted(repaired.cavities, 'shell')} within another to be hollow. Upload an"
            " inner solid on its own to give it a code."
        )
        warn("cavities_assumed", detail, repaired.cavities)
    if repaired.overlap > NEGLIGIBLE_OVERLAP:
        share = f"{100 * repaired.overlap:.2g} %"
        code, detail = (
            ("surface_overhangs", f"Over {share} of its plan, the surface has several elevations.")
            if repaired.volume is None
            else ("shells_overlap", f"The solid runs through itself, in {share} of its volume.")
        )
        remedy = "The highest counts." if repaired.volume is None else "That space counts once."
        warn(code, f"{detail} {remedy}")
