"""How thick a layer is where a hole passes through it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.drillholes.intervals import Intervals
from orestat.core.drillholes.trajectories import Trajectories
from orestat.core.geometry.ellipsoid import rotation
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.modeling.normals import GuideSurface
from orestat.services.specs.orientation import LayerSpec

Layer = Callable[[Floats], Floats]
"""From (n, 3) points to the layer's unit normals there."""

PARALLEL, OBLIQUE = 1, 15
"""Degrees between a hole and a layer, below which it tells nothing and little of the thickness."""
STEEP, _VERTICAL = 80, 89.5
_ANGLED = 3
"""Degrees off the vertical, which put the thickness of a layer that dips 45° off by 5 %."""


class Thickness(NamedTuple):
    """An entry for each piece of a hole."""

    columns: dict[str, Floats]
    doubts: dict[str, Flags]


def open_layer(spec: LayerSpec, catalog: Catalog, holes: Table) -> Layer:
    if spec.surface:
        return GuideSurface.find(catalog, spec.surface, holes, "layer.surface").normals_at
    normal = rotation(spec.dip_direction or 0, -(spec.dip or 0))[2]
    return lambda xyz: np.tile(normal, (len(xyz), 1))


def check_layer(spec: LayerSpec, catalog: Catalog, intervals: Selection) -> None:
    if spec.surface:
        surface = GuideSurface.find(catalog, spec.surface, intervals.table, "layer.surface")
        if len(xyz := np.vstack([chunk.xyz[chunk.selected] for chunk in intervals.glance()])):
            surface.warn_if_unfit(xyz)


def measure(pieces: Intervals, paths: Trajectories, layer: Layer | None) -> Thickness:
    """From where each piece starts to where it ends, so that a curve between them counts for
    nothing. A vertical hole gives its own length as `thickness`, however the layer dips."""
    top, bottom = (paths.positions(pieces.holes, d) for d in (pieces.tops, pieces.bottoms))
    chords = bottom - top
    if layer is None:
        is_angled = np.hypot(chords[:, 0], chords[:, 1]) > _sin(_ANGLED) * pieces.lengths
        return Thickness({"thickness": np.abs(chords[:, 2])}, {"angled": is_angled})
    normals = layer(paths.positions(pieces.holes, pieces.middles))
    true, upward = np.abs((chords * normals).sum(axis=1)), np.abs(normals[:, 2])
    is_parallel = true < _sin(PARALLEL) * pieces.lengths
    is_vertical = upward < _sin(90 - _VERTICAL)
    doubts = {
        "parallel": is_parallel,
        "oblique": (true < _sin(OBLIQUE) * pieces.lengths) & ~is_parallel,
        "vertical": is_vertical,
        "steep": (upward < _sin(90 - STEEP)) & ~is_vertical,
    }
    true[is_parallel] = np.nan
    vertical = true / np.where(is_vertical, np.nan, upward)
    return Thickness({"thickness": vertical, "true_thickness": true}, doubts)


def _sin(degrees: float) -> float:
    """A little less, so that an angle of exactly so much is not below it."""
    return float(np.sin(np.radians(degrees - 1e-6)))
