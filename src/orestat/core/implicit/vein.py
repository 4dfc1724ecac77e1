"""A vein: a middle surface over its own plane, and a wall at some distance to either side.

Only the plane is divided into triangles, so a thin vein needs no more of them than a thick one.
"""

from functools import partial
from itertools import product

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.implicit.cubes import Field
from orestat.core.implicit.drilled import DrilledGround
from orestat.core.implicit.heights import Height, fit_heights
from orestat.core.implicit.intercepts import Frame, Intercepts
from orestat.core.implicit.limits import Limits
from orestat.core.implicit.rbf import Interpolant
from orestat.core.implicit.runs import Runs
from orestat.core.implicit.sheets import Sheet
from orestat.core.meshes.mesh import Mesh
from orestat.core.progress import KeepAlive, ignore_progress

REACH = 2
"""No part of a vein is more spacings than this beyond the rectangle of its intercepts."""
_GRAZING = 0.1
"""A hole that nears the vein by less than this for each unit of its length gives no thickness."""
_GENTLE = 0.35
"""Two intercepts of a hole with less than this slope between them can lie on one sheet."""
_THINNEST = 1e-4
"""The walls stay this share of the usual thickness apart, so that each has its own vertices."""
_MIDDLE, _LOWER, _UPPER = 2, 3, 4
"""The columns of a sheet, after its coordinates."""


class Vein:
    """The vein thins from a quarter of the way to a barren hole, and ends at three quarters. That
    has the volume of a blunt end halfway, which is how it ends if it has a `min_thickness`."""

    def __init__(
        self,
        runs: Runs,
        frame: Frame,
        spacing: float,
        limits: Limits,
        min_thickness: float = 0,
        keep_alive: KeepAlive = ignore_progress,
    ) -> None:
        self._frame, self._spacing, self._limits = frame, spacing, limits
        self._min_thickness, self._keep_alive = min_thickness, keep_alive
        found = Intercepts.of(runs, spacing)
        on_sheet = self._on_one_sheet(found)
        self.partings, self.left_out = found.partings, found.runs.only(~on_sheet)
        intercepts = self._completed(found.only(on_sheet))
        self._middle = self._through(intercepts.middles())
        self._fit_walls(intercepts.runs)
        self.barren = self._barren(runs.only(~np.isin(runs.holes, found.runs.holes)))
        """The (n, 2) places where holes pass the middle surface and find no vein."""
        self._fit_outline()

    def _through(self, xyz: Floats) -> Height:
        local, stretch = self._frame.local(xyz), self._frame.stretch
        function = fit_heights(local[:, :2] * stretch, local[:, 2], lambda _: self._keep_alive())
        return lambda places: function(places * stretch)

    def _between(self, places: Floats, values: Floats) -> Height:
        """An interpolant that levels off, as a thickness should."""
        stretch = self._frame.stretch
        function = Interpolant(
            places * stretch, values, report_progress=lambda _: self._keep_alive()
        )
        return lambda places: function(places * stretch)

    def _above(self, surface: Height, xyz: Floats) -> Floats:
        local = self._frame.local(xyz)
        return local[:, 2] - surface(local[:, :2])

    def _rates(self, surface: Height, runs: Runs) -> Floats:
        """How fast each run rises through a surface."""
        top, bottom = (self._above(surface, runs.at(end)) for end in (runs.tops, runs.bottoms))
        return (bottom - top) / runs.lengths

    def _on_one_sheet(self, intercepts: Intercepts) -> Flags:
        """A hole can pass through a fold and come back. If it passes the same way twice, one of the
        two is another vein, and the one that better suits the other holes is kept."""
        holes, middles = intercepts.runs.holes, intercepts.middles()
        kept: Flags = np.bincount(holes)[holes] == 1
        if kept.all():
            return kept
        expected = self._through(middles[intercepts.surest()])
        rising, local = self._rates(expected, intercepts.runs) > 0, self._frame.local(middles)
        by_hole: dict[int, list[int]] = {}
        for row in np.argsort(np.abs(self._above(expected, middles)), kind="stable"):
            others = by_hole.setdefault(holes[row], [])
            steps = local[others] - local[row]
            apart = np.hypot(steps[:, 0], steps[:, 1])
            fits = (rising[others] != rising[row]) | (np.abs(steps[:, 2]) < _GENTLE * apart)
            if (fits & (apart > self._spacing / 4)).all():
                others.append(row)
                kept[row] = True
        return kept

    def _completed(self, intercepts: Intercepts) -> Intercepts:
        """One that starts or ends in the vein is lengthened to the thickness of its neighbors."""
        whole = intercepts.is_contact.all(axis=1)
        if whole.all() or whole.sum() < 3:
            return intercepts
        runs, middles = intercepts.runs, intercepts.middles()
        rates = np.abs(self._rates(self._through(middles[whole]), runs))
        places = self._frame.local(middles)[:, :2]
        thickness = self._between(places[whole], (rates * runs.lengths)[whole])(places)
        lacking = np.where(rates > _GRAZING, thickness / rates.clip(_GRAZING) - runs.lengths, 0)
        is_open = ~intercepts.is_contact
        added = lacking.clip(0)[:, None] * is_open / is_open.sum(axis=1, keepdims=True).clip(1)
        tops, bottoms = runs.tops - added[:, 0], runs.bottoms + added[:, 1]
        longer = Runs(runs.paths, runs.holes, tops, bottoms, runs.inside)
        return Intercepts(longer, intercepts.is_contact, intercepts.partings)

    def _fit_walls(self, runs: Runs) -> None:
        """Each passes through its own contacts, which an oblique hole has at different places."""
        ends = runs.ends().reshape(-1, 3)
        self._hits = self._frame.local(ends)[:, :2]
        offsets = self._above(self._middle, ends).reshape(-1, 2)
        thickness = np.ptp(offsets, axis=1)
        crossing = thickness > _GRAZING * runs.lengths
        rows = np.flatnonzero(crossing) if crossing.sum() >= 3 else np.arange(len(runs))
        upper = offsets[rows].argmax(axis=1)
        self._walls = [
            self._between(self._hits[2 * rows + end], offsets[rows, end])
            for end in (1 - upper, upper)
        ]
        self._thinnest = max(_THINNEST * float(np.median(thickness[rows])), 1e-6)

    def _barren(self, runs: Runs) -> Floats:
        traces = runs.traces(runs.step(self._spacing / 4, 300_000))
        above, places = self._above(self._middle, traces.xyz), self._frame.local(traces.xyz)[:, :2]
        rows = np.flatnonzero((np.diff(traces.runs) == 0) & ((above[1:] > 0) != (above[:-1] > 0)))
        shares = above[rows] / (above[rows] - above[rows + 1])
        crossings: Floats = places[rows] + shares[:, None] * (places[rows + 1] - places[rows])
        return crossings

    def _fit_outline(self) -> None:
        from scipy.spatial import KDTree

        hits, barren = self._hits, self.barren
        sides = np.repeat([1.0, -1.0], [len(hits), len(barren)])
        self._presence = self._between(np.vstack([hits, barren]), sides)
        near = barren[KDTree(hits).query(barren)[0] < REACH * self._spacing]
        self._ground = DrilledGround(self._mirrored(np.vstack([hits, near])), self._spacing)

    def _mirrored(self, places: Floats) -> Floats:
        """With the images of those within reach of the box's faces. The strip between the last
        holes and such a face then counts as drilled, and the vein has no ragged edge there."""
        if (box := self._limits.box) is None:
            return places
        for axis, side in product(range(3), range(2)):
            toward = self._frame.axes[:2, axis]
            if (rate := np.linalg.norm(toward)) > _GRAZING:
                xyz = self._frame.world(places, self._middle(places))
                away = (box[side, axis] - xyz[:, axis]) / rate
                near = np.abs(away) < REACH * self._spacing
                places = np.vstack([places, places[near] + 2 * away[near, None] * toward / rate])
        return places

    def _within_outline(self, places: Floats) -> Floats:
        """Positive where there is vein."""
        presence = self._presence(places) + (0 if self._min_thickness else 0.5)
        return np.minimum(presence * self._spacing / 2, self._ground.depth(places))

    def _across(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """The offsets from the plane of the middle, the lower wall and the upper wall."""
        middle, (lower, upper) = self._middle(places), (wall(places) for wall in self._walls)
        thickness = upper - lower
        if self._min_thickness:
            steps = self._spacing / 20 * np.eye(2)
            rises = [self._middle(places + step) - self._middle(places - step) for step in steps]
            slopes = np.hypot(*rises) / (self._spacing / 10)
            thickness = np.maximum(thickness, self._min_thickness * np.hypot(1, slopes))
        else:
            thickness *= (self._presence(places) + 0.5).clip(0, 1)
        middle, half = middle + (lower + upper) / 2, thickness.clip(self._thinnest) / 2
        return middle, middle - half, middle + half

    def contains(self, xyz: Floats) -> Flags:
        local = self._frame.local(xyz)
        _, lower, upper = self._across(local[:, :2])
        inside: Flags = (lower < local[:, 2]) & (local[:, 2] < upper)
        inside[inside] = (self._within_outline(local[inside, :2]) > 0) & self._limits.allow(
            xyz[inside]
        )
        return inside

    def meshes(self, resolution: float) -> tuple[Mesh, Mesh]:
        """The closed solid, and its middle surface, which faces the way of the plane's normal."""
        box = plane_box(self._hits, self._spacing, self._frame, self._limits.box)
        sheet = Sheet.over(box, resolution, np.vstack([self._hits, self.barren]))
        self._keep_alive()
        sheet = sheet.with_columns(self._within_outline(sheet.values)).split(-1)
        sheet = sheet.only(sheet.is_positive(-1))
        places = sheet.values[:, :2]
        sheet = Sheet(places, sheet.triangles).with_columns(*self._across(places))
        for room in self._rooms():
            self._keep_alive()
            sheet = self._cut(sheet, room)
        middle, lower, upper = (
            self._frame.world(sheet.values[:, :2], sheet.values[:, column])
            for column in (_MIDDLE, _LOWER, _UPPER)
        )
        closed = Mesh(np.vstack([upper, lower]), _both_walls(sheet))
        return closed, Mesh(middle, sheet.triangles)

    def _rooms(self) -> list[Field]:
        """For each limit, how far a point is within it."""

        def to_face(axis: int, face: float, side: int, xyz: Floats) -> Floats:
            return side * (xyz[:, axis] - face) - self._thinnest

        rooms: list[Field] = []
        if (box := self._limits.box) is not None:
            rooms += [partial(to_face, axis, box[0, axis], 1) for axis in range(3)]
            rooms += [partial(to_face, axis, box[1, axis], -1) for axis in range(3)]
        if self._limits.heights is not None:
            rooms.append(lambda xyz: self._limits.headroom(xyz).clip(max=self._spacing * 10))
        return rooms

    def _cut(self, sheet: Sheet, room: Field) -> Sheet:
        """Each wall is cut where it meets the limit, and between the two it follows the limit."""
        places, walls = sheet.values[:, :2], sheet.values[:, [_LOWER, _UPPER]].T
        sheet = sheet.with_columns(*(room(self._frame.world(places, wall)) for wall in walls))
        sheet = sheet.split(-2).split(-1)
        sheet = sheet.only(sheet.is_positive(-2) | sheet.is_positive(-1))
        *fixed, lower, upper, of_lower, of_upper = sheet.values.T
        change = np.where(of_lower == of_upper, np.inf, of_lower - of_upper)
        meeting = lower + (upper - lower) * (of_lower / change).clip(0, 1)
        lowest = np.where(of_lower < 0, np.minimum(meeting, upper - self._thinnest), lower)
        highest = np.where(of_upper < 0, np.maximum(meeting, lowest + self._thinnest), upper)
        return Sheet(np.column_stack([*fixed, lowest, highest]), sheet.triangles)


def plane_box(places: Floats, spacing: float, frame: Frame, extent: Floats | None) -> Floats:
    """The (low and high, 2) rectangle that is divided into triangles. It is never empty."""
    box = np.array([places.min(axis=0) - REACH * spacing, places.max(axis=0) + REACH * spacing])
    if extent is None:
        return box
    shadow = frame.local(np.array(list(product(*extent.T))))[:, :2]
    margin = np.array([[-1], [1]]) * spacing / 100
    narrowed: Floats = box.clip(shadow.min(axis=0), shadow.max(axis=0)) + margin
    return narrowed


def _both_walls(sheet: Sheet) -> Integers:
    """Triangles over the sheet's vertices on the upper wall, and then on the lower."""
    count, (start, end) = len(sheet.values), sheet.rim().T
    sides = (start, start + count, end), (end, start + count, end + count)
    walls = sheet.triangles, sheet.triangles[:, ::-1] + count
    return np.vstack([*walls, *map(np.column_stack, sides)])
