"""A body of any shape, as a function that is 0 at its contacts and positive inside."""

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.drillholes.intervals import expand
from orestat.core.geometry.ellipsoid import Ellipsoid, transformed
from orestat.core.geometry.patches import thinned
from orestat.core.implicit.cubes import enclose
from orestat.core.implicit.drilled import WIDEST_GAP, DrilledGround, hole_spacing
from orestat.core.implicit.limits import Limits
from orestat.core.implicit.rbf import Interpolant
from orestat.core.implicit.runs import Runs, Samples
from orestat.core.meshes.mesh import Mesh
from orestat.core.progress import ReportProgress, ignore_progress, stage

MOST_FURTHER_GUIDES = 60_000
"""Beyond one for each run."""
_FIRST_GUIDE = 0.25
"""How far from a contact the nearest guide lies, in spacings."""
_MOST_LENGTHENING = 4
_NEAR = 2.5
"""In spacings. Farther from every contact, the nearest one is as good as the boundary."""
_LEAST = 0.1
"""A guide is taken to be at least this share as far from the boundary as from any contact."""


class Solid:
    """Its function is about the distance to the boundary, measured in the anisotropy.

    That passes through the contacts and through guides: points along the holes, each with its
    distance. The boundary is nearer to a guide than the nearest contact is, and taking one for the
    other makes a rounded body about 5 % too small. So a first fit only gives the way that each
    contact faces, and the distances are then taken to the smoothest surface that faces so.
    """

    def __init__(
        self,
        runs: Runs,
        anisotropy: Ellipsoid,
        spacing: float,
        limits: Limits,
        report_progress: ReportProgress = ignore_progress,
    ) -> None:
        self._runs, self._spacing, self._limits = runs, spacing, limits
        self._origin, self._warp = runs.paths.xyz[0], anisotropy.warp * max(anisotropy.radii)
        self._function = self._fit(report_progress)
        self._lengthening, factor = _lengthening(runs, self._warp)
        traces = runs.traces(runs.step(spacing / factor / 2, 500_000))
        self._ground = DrilledGround(transformed(traces.xyz, self._lengthening), spacing)
        inside, reach = traces.xyz[traces.inside], WIDEST_GAP * spacing
        low = np.maximum(inside.min(axis=0) - reach, traces.xyz.min(axis=0) - spacing)
        high = np.minimum(inside.max(axis=0) + reach, traces.xyz.max(axis=0) + spacing)
        self._box = np.array([low, high])

    def _warped(self, xyz: Floats) -> Floats:
        return transformed(xyz - self._origin, self._warp)

    def _fit(self, report_progress: ReportProgress) -> Interpolant:
        runs, spacing = self._runs, self._spacing
        guides, (holes, contacts) = _guides(runs, self._warp, spacing), runs.contacts()
        contacts, points = self._warped(contacts), self._warped(guides.xyz)
        sides = np.where(guides.inside, 1.0, -1.0)
        distances = _to_boundary(points, sides, self._warped(runs.changes()[1]))
        # Far from the boundary, fewer guides do.
        every = 2 ** np.log2(distances / spacing).clip(0, 3).astype(np.int64)
        kept = (np.arange(len(points)) % every == 0) | (np.diff(guides.runs, prepend=-1) > 0)
        points, sides, distances = points[kept], sides[kept], distances[kept]

        def fit(progress: ReportProgress) -> Interpolant:
            values = np.append(np.zeros(len(contacts)), sides * distances)
            return Interpolant(np.vstack([contacts, points]), values, report_progress=progress)

        near = np.flatnonzero((distances < _NEAR * spacing) & _is_orderly(points, contacts, holes))
        if not len(near):
            return fit(report_progress)
        first, second = stage(report_progress, 0, 0.4), stage(report_progress, 0.4, 0.2)
        smooth = _smoothest(fit(first), contacts, spacing, second)
        to_smooth, most = sides[near] * _to_zero(smooth, points[near], spacing), distances[near]
        distances[near] = np.where(to_smooth > 0, to_smooth.clip(_LEAST * most, most), most / 2)
        return fit(stage(report_progress, 0.6, 0.4))

    def _field(self, xyz: Floats) -> Floats:
        values = self._function(self._warped(xyz))
        rows = np.flatnonzero(values > 0)
        depths = self._ground.depth(transformed(xyz[rows], self._lengthening))
        room = np.minimum(depths, self._limits.headroom(xyz[rows]))
        values[rows] = np.minimum(values[rows], room)
        return values

    def contains(self, xyz: Floats) -> Flags:
        return (self._field(xyz) > 0) & self._limits.allow(xyz)

    def mesh(
        self,
        resolution: float,
        most_triangles: int,
        report_progress: ReportProgress = ignore_progress,
    ) -> Mesh:
        box = self._box if self._limits.box is None else self._box.clip(*self._limits.box)
        if not (box[1] > box[0]).all():
            return Mesh(np.empty((0, 3)), np.empty((0, 3), np.int64))
        seeds = self._runs.only(self._runs.inside).traces(self._spacing).xyz
        # Thin cells keep a flat body's layers apart, and add few triangles to them.
        stretch = np.linalg.norm(self._warp, axis=0)
        cell = resolution * (2 * stretch.min() / stretch).clip(0.25, 1)
        return enclose(self._field, box, cell, seeds, most_triangles, report_progress)


def solid_spacing(runs: Runs) -> float | None:
    """Of the holes that are in the body, unless none has another beside it."""
    # Each hole has few enough samples that a search for the nearest ones also finds other holes.
    samples = runs.samples(runs.step(0, min(40 * len(np.unique(runs.holes)), 200_000)))
    probes = np.flatnonzero(samples.inside)
    along = runs.only(samples.runs[probes]).directions(samples.depths[probes])
    return hole_spacing(samples.xyz, samples.holes, probes, along)


def rough_area(runs: Runs, spacing: float) -> float:
    """Of the boundary, within a factor of about 2. Each place where a hole enters or leaves the
    body stands for a square of the pattern, and several in quick succession for just one."""
    ends = runs.only(runs.inside).ends()
    return 1.3 * spacing**2 * sum(len(thinned(ends[:, end], 0.99 * spacing)) for end in (0, 1))


def _lengthening(runs: Runs, warp: Floats) -> tuple[Floats, float]:
    """The matrix that lengthens space along the holes by the anisotropy, and by how much. A flat
    body then reaches less far beyond the end of a log than sideways."""
    way = np.average(runs.directions(runs.tops), axis=0, weights=runs.lengths)
    if (agreement := np.linalg.norm(way)) < 0.8:
        return np.eye(3), 1.0
    way /= agreement
    across = np.linalg.svd(warp @ (np.eye(3) - np.outer(way, way)), compute_uv=False)[0]
    factor = float(np.clip(np.linalg.norm(warp @ way) / across, 1, _MOST_LENGTHENING))
    return np.eye(3) + (factor - 1) * np.outer(way, way), factor


def _guides(runs: Runs, warp: Floats, spacing: float) -> Samples:
    """About a spacing apart along each run, and near its ends, or farther apart if that would be
    too many. A short run has only its middle."""
    step = spacing / np.linalg.norm(transformed(runs.directions(runs.tops), warp), axis=1)
    while True:
        inset = np.minimum(_FIRST_GUIDE * step, runs.lengths / 2)
        insets = inset[:, None] * np.where(runs.is_contact, 1, 0.1)
        spans = runs.lengths - insets.sum(axis=1)
        gaps = np.ceil(spans / step - _FIRST_GUIDE).astype(np.int64)
        if gaps.sum() <= MOST_FURTHER_GUIDES:
            break
        step = step * 1.25
    rows, numbers = expand(np.zeros_like(gaps), gaps + 1)
    shares = np.where(gaps[rows] > 0, numbers / gaps[rows].clip(1), 0.5)
    depths = (runs.tops + insets[:, 0])[rows] + shares * spans[rows]
    return runs.samples_at(rows, depths, step[rows])


def _to_boundary(points: Floats, sides: Floats, changes: Floats) -> Floats:
    """About how far the boundary can be: it passes the nearest change of side in a hole, and it
    passes between a guide and the nearest one of the other side."""
    from scipy.spatial import KDTree

    distances = np.asarray(KDTree(changes).query(points)[0]).clip(1e-9)
    bounds = distances.copy()
    for own in (sides > 0, sides < 0):
        apart, other = KDTree(points[~own]).query(points[own])
        share = distances[own] / (distances[own] + distances[~own][other])
        bounds[own] = np.minimum(distances[own], apart * np.maximum(share, 0.5))
    return bounds.clip(1e-9)


def _is_orderly(points: Floats, contacts: Floats, holes: Integers) -> Flags:
    """Whether the contacts near each point may belong to one smooth surface. Where a hole goes in
    and out again and again, as at a grade threshold, that surface predicts worse than none."""
    from scipy.spatial import KDTree

    if len(contacts) < 4:
        return np.zeros(len(points), bool)
    tree = KDTree(contacts)
    erratic = (holes[tree.query(contacts, [2, 3])[1]] == holes[:, None]).all(axis=1)
    orderly: Flags = ~erratic[tree.query(points, 4)[1]].any(axis=1)
    return orderly


def _smoothest(
    first: Interpolant, contacts: Floats, spacing: float, report_progress: ReportProgress
) -> Interpolant:
    """The function that bends least, is 0 at the contacts, and rises there the way `first` does."""
    from scipy.spatial import KDTree

    to_next = np.ravel(KDTree(contacts).query(contacts, [2])[0])
    steps = (0.4 * to_next).clip(1e-3 * spacing, 0.2 * spacing)
    inward = first.gradient(contacts, steps / 2)
    inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(1e-12)
    points = np.vstack([contacts, contacts + steps[:, None] * inward])
    values = np.append(np.zeros(len(contacts)), steps)
    return Interpolant(points, values, cubic=True, report_progress=report_progress)


def _to_zero(function: Interpolant, points: Floats, spacing: float) -> Floats:
    """The distance to where the function is 0, with its sign, by Newton's steps."""
    moved = points
    for _ in range(3):
        slope = function.gradient(moved, spacing / 100)
        moved = moved - slope * (function(moved) / (slope * slope).sum(axis=1).clip(1e-4))[:, None]
    distances: Floats = np.sign(function(points)) * np.linalg.norm(moved - points, axis=1)
    return distances
