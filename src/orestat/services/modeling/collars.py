"""Where the drilling suggests that the ground is, for want of a topography."""

from dataclasses import asdict, dataclass
from typing import Literal, Self

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.geometry.units import METERS
from orestat.services.data.holes import STATIONS, load_holes
from orestat.services.data.table import Table
from orestat.services.data.writer import NewTable

_KEY = "collars"
_CELLS = 24
"""In plan, along each axis. The highest point of each is kept."""
_STEEPEST, _CLIFF = 1.0, 5.0
"""A point that lies further below another than this slope allows, and so many meters, is taken to
be underground."""
_NEIGHBORS = 4


@dataclass(frozen=True, slots=True)
class Collars:
    """A few hundred points at most, which can be stored with a column."""

    kind: Literal["collars", "tops of the holes", "highest sample"]
    points: list[list[float]]

    @classmethod
    def of(cls, samples: Table) -> Self | None:
        if samples.is_2d or not samples.rows:
            return None
        if STATIONS[0] in samples.attachments:
            paths = load_holes(samples).paths
            collars = paths.xyz[paths.depths == 0]
            # A hole that is drilled upward proves that there is rock above its collar.
            tops = _tops(samples)
            rises = tops[:, 2] > _interpolated(collars, tops[:, :2])
            return cls("collars", _outline(np.vstack([collars, tops[rises]]), _cliff(samples)))
        if "hole" in samples.roles and len(tops := _tops(samples)):
            return cls("tops of the holes", _outline(tops, _cliff(samples)))
        xyz = samples.coordinates()
        xyz = xyz[~np.isnan(xyz).any(axis=1)]
        return cls("highest sample", [xyz[xyz[:, 2].argmax()].tolist()]) if len(xyz) else None

    @classmethod
    def of_column(cls, model: Table, name: str) -> Self | None:
        stored = model.settings(name).get(_KEY)
        return cls(**stored) if stored else None

    def elevations(self, xy: Floats) -> Floats:
        return _interpolated(np.array(self.points), xy)


def with_collars(table: NewTable, grade: str, samples: Table) -> NewTable:
    """A model that keeps them with a new column of grades, since the samples may be deleted."""
    found = Collars.of(samples) if table.heading.grid else None
    return table.with_settings(grade, {_KEY: asdict(found)} if found else {})


def _cliff(samples: Table) -> float:
    return _CLIFF / METERS[samples.length_unit]


def _tops(samples: Table) -> Floats:
    xyz, holes = samples.coordinates(), samples.read("hole")
    known = ~holes.missing & ~np.isnan(xyz).any(axis=1)
    return _highest(xyz[known], np.unique(holes.values[known], return_inverse=True)[1])


def _highest(xyz: Floats, groups: Integers) -> Floats:
    order = np.lexsort((-xyz[:, 2], groups))
    return xyz[order[np.unique(groups[order], return_index=True)[1]]]


def _outline(xyz: Floats, cliff: float) -> list[list[float]]:
    side = max(np.ptp(xyz[:, :2], axis=0).max() / _CELLS, 1e-9) * (1 + 1e-9)
    cells = ((xyz[:, :2] - xyz[:, :2].min(axis=0)) // side).astype(np.int64)
    xyz = _highest(xyz, cells[:, 0] * _CELLS + cells[:, 1])
    lags = xyz[None] - xyz[:, None]
    is_buried = (lags[..., 2] > _STEEPEST * np.hypot(lags[..., 0], lags[..., 1]) + cliff).any(1)
    points: list[list[float]] = xyz[~is_buried].round(3).tolist()
    return points


def _interpolated(points: Floats, xy: Floats) -> Floats:
    """By the inverse square of the distance, which never leaves the points' range."""
    from scipy.spatial import KDTree

    ranks = list(range(1, min(_NEIGHBORS, len(points)) + 1))
    distances, nearest = KDTree(points[:, :2]).query(xy, ranks)
    weights = 1 / (np.square(distances) + 1e-12)
    elevations: Floats = (weights * points[nearest, 2]).sum(axis=1) / weights.sum(axis=1)
    return elevations
