"""The type `surface`."""

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.duplicates import average_duplicates, first_at_location
from orestat.core.geometry.patches import thinned
from orestat.core.implicit.heights import fit_beyond, in_line, outermost, plan_spacing
from orestat.core.implicit.sheets import Sheet, triangles_in
from orestat.core.meshes.mesh import Mesh
from orestat.core.progress import ReportProgress, stage
from orestat.services.data.catalog import Catalog
from orestat.services.data.holes import load_holes
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.modeling.logs import read_runs
from orestat.services.jobs.modeling.model import Built, Model, StoredMesh, Tested, deal
from orestat.services.jobs.modeling.spec import ExtentSpec, ModelingSpec
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import counted, place, warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled

_FEWEST = 3
_SECONDS_PER_POINT, _SECONDS_PER_TRIANGLE = 6e-5, 1e-5


class SurfaceModel(Model):
    def __init__(self, spec: ModelingSpec, catalog: Catalog, settings: Settings) -> None:
        super().__init__(spec, catalog, settings)
        self.spec = spec.replace(points=self._check_points())
        self.known = self._read()
        """The points, and whether each is on the surface or only on one side of it."""

    @property
    def _side(self) -> int:
        return -1 if self.spec.points == "bottom" else 1

    def _read(self) -> tuple[Floats, Flags]:
        if self.spec.needs_logs:
            runs = read_runs(self.unit, load_holes(self.table), self.spec.unlogged)
            return outermost(runs, self._side)
        given = self._collars() if self.spec.points == "collars" else self._rows()
        xyz = self._fitting(_merged(given))
        return xyz, np.ones(len(xyz), bool)

    @property
    def points(self) -> int:
        return int(self.known[1].sum())

    def _rows(self, also: str | None = None) -> Floats:
        """The selected points, perhaps with one more column."""
        pieces = []
        for chunk in self.unit.chunks():
            extra = [chunk.read(also).values] if also else []
            pieces.append(np.column_stack([chunk.xyz, *extra])[chunk.selected])
        if not len(rows := np.vstack(pieces)):
            raise Invalid("No row of the dataset meets these conditions. Widen them.", "inside")
        return rows

    def _collars(self) -> Floats:
        """Among points, the highest of each hole."""
        if self.table.kind == "drillholes":
            paths = load_holes(self.table).paths
            collars: Floats = paths.xyz[paths.depths == 0]
            if not self.unit.where:
                return collars
            return collars[np.unique(self._rows("hole")[:, 3]).astype(np.int64)]
        if "hole" not in self.table.roles:
            return self._rows()
        rows = self._rows("hole")
        rows = rows[np.lexsort((-rows[:, 2], rows[:, 3]))]
        return rows[(np.diff(rows[:, 3], prepend=np.nan) != 0) | (rows[:, 3] < 0), :3]

    def _fitting(self, xyz: Floats) -> Floats:
        """Each point is a vertex, and brings two triangles."""
        kept, most = xyz, self.most_triangles // 4
        size = float(np.ptp(xyz[:, :2], axis=0).max()) / most
        while len(kept) > most:
            size *= max(np.sqrt(len(kept) / most), 1.2)
            kept = xyz[thinned(xyz[:, :2], size)]
        if len(kept) < len(xyz):
            detail = (
                f"Kept {len(kept):,} of the {len(xyz):,} points, one in each square of {size:.3g}"
                f" {self.table.length_unit}, for the sake of memory. To keep all, select a part."
            )
            warn("points_thinned", detail, len(xyz) - len(kept))
        return kept

    def check(self) -> ModelingSpec:
        xyz, exact = self.known
        if exact.sum() < _FEWEST:
            raise self._too_few(int(exact.sum()))
        if in_line(xyz[exact, :2]):
            detail = (
                "The points lie along one line, so the surface was taken to be level across it."
            )
            warn("points_in_line", f"{detail} Add points to either side.")
        spacing = plan_spacing(xyz[exact, :2]) or 1.0
        extent = self.spec.extent or self._around(xyz, spacing)
        box = np.array([extent.min[:2], extent.max[:2]])
        low, high = xyz[:, :2].min(axis=0), xyz[:, :2].max(axis=0)
        if np.maximum(box[0] - high, low - box[1]).max() > (high - low).max():
            found = f"from {place(low.round())} to {place(high.round())}"
            raise Invalid(f"It is far from the points, which lie {found}. Move it.", "extent")
        sides = np.ptp(box, axis=0)
        triangles = triangles_in(sides.clip(sides.max() / 1000).prod(), 1)  # a strip has a row
        self.most_triangles -= 2 * len(xyz)
        resolution = self.resolution(max(spacing / 4, sides.max() / 250), triangles)
        triangles = triangles / resolution**2 + 2 * len(xyz)
        expect(
            seconds=(1 + self.folds) * len(xyz) * _SECONDS_PER_POINT
            + triangles * _SECONDS_PER_TRIANGLE,
            stored_bytes=120 * triangles,
        )
        return self.spec.replace(extent=extent, resolution=resolution)

    def _check_points(self) -> str:
        table, points = self.table, self.spec.points
        if table.is_2d:
            detail = (
                f"{quoted(table.name)} has no elevations. Upload it again with options.columns.z."
            )
            raise Invalid(detail, "dataset")
        if table.details.get("closed"):
            raise Invalid(f"{quoted(table.name)} is a solid. Give points or holes.", "dataset")
        if self.spec.unlogged != "unknown" and not self.spec.needs_logs:
            raise Invalid("It goes with the top or bottom of a unit. Remove it.", "unlogged")
        if table.kind != "drillholes":
            holes = table.labels("hole") if "hole" in table.roles else None
            if points is None and holes and len(holes) < table.rows / 2:
                detail = (
                    f"The surface passes through all points, although they lie in only"
                    f" {counted(len(holes), 'hole')}. For the top of each, set points to collars."
                )
                warn("points_down_holes", detail)
            return points or "all"
        if points == "all" or (points is None and self.spec.inside):
            detail = "No surface passes through all of a hole. Choose collars, top or bottom."
            raise Invalid(detail, "points")
        if points is None:
            detail = "Made the surface from the collars. For a unit, set points to top or bottom."
            warn("collars_assumed", detail)
        return points or "collars"

    def _too_few(self, count: int) -> Invalid:
        if not self.spec.needs_logs:
            detail = (
                f"Too few points: a surface needs {_FEWEST} at different places, and has {count}."
            )
            return Invalid(f"{detail} Add more.", "dataset")
        return Invalid(
            f"Too few contacts: the {self.spec.points} of the unit is seen in"
            f" {counted(count, 'hole')}, and a surface needs {_FEWEST}. Set unlogged to outside if"
            " only the unit was logged, or points to collars if the holes start in it.",
            "inside",
        )

    def _around(self, xyz: Floats, spacing: float) -> ExtentSpec:
        """Around all rows of the dataset, since angled holes reach beyond their collars, and so
        widely that it covers a grid around them however that is turned."""
        columns = [self.table.columns[axis] for axis in "xy"]
        low = np.minimum(xyz[:, :2].min(axis=0), [filled(column.min) for column in columns])
        high = np.maximum(xyz[:, :2].max(axis=0), [filled(column.max) for column in columns])
        margin = 0.6 * float((high - low).max()) + spacing
        digits = 1 - int(np.floor(np.log10(margin)))
        low, high = (low - margin).round(digits), (high + margin).round(digits)
        return ExtentSpec(min=low.tolist(), max=high.tolist())

    def build(self, report_progress: ReportProgress) -> Built:
        (xyz, exact), box, resolution = self.known, filled(self.box), filled(self.spec.resolution)
        function, through = fit_beyond(xyz, exact, self._side, stage(report_progress, 0, 0.6))
        if len(bounds := xyz[~exact]):
            detail = (
                f"{counted(len(bounds), 'hole')} did not log the {self.spec.points} of the unit."
                f" The surface only keeps {'above' if self._side > 0 else 'below'} what they have"
                f" of it, and {int((through & ~exact).sum()):,} of them hold it there."
            )
            warn("contacts_not_reached", detail, len(bounds), map(place, bounds))
        sheet = Sheet.over(box[:, :2], resolution, xyz[through, :2])
        report_progress(0.9)
        heights = function(sheet.values)
        if beyond := int(((heights < box[0, 2]) | (heights > box[1, 2])).sum()):
            detail = "The surface passes the extent's elevations, and was made level there."
            warn("surface_leveled", f"{detail} For no such limit, give [x, y] alone.", beyond)
        mesh = Mesh(np.column_stack([sheet.values, heights.clip(*box[:, 2])]), sheet.triangles)
        return Built(StoredMesh.of(mesh), resolution)

    def test(self, fold: int, report_progress: ReportProgress) -> Tested:
        xyz, exact = self.known
        held = deal([np.flatnonzero(exact)], len(xyz)) == fold
        function, _ = fit_beyond(xyz[~held], exact[~held], self._side, report_progress)
        errors = function(xyz[held, :2]) - xyz[held, 2]
        return Tested(np.array([len(errors), (errors * errors).sum()]))

    def scores(self, sums: Floats) -> dict[str, float | None]:
        return {"held_out_error": float(np.sqrt(sums[1] / sums[0]))}


def _merged(xyz: Floats) -> Floats:
    """Points at one place in plan count once, at their mean elevation."""
    first = first_at_location(xyz * [1, 1, 0])
    kept, heights = average_duplicates(first, xyz[:, 2])
    if len(differing := xyz[np.abs(xyz[:, 2] - xyz[first, 2]) > 1e-6]):
        detail = (
            f"Averaged the elevation of {counted(len(differing), 'point')} with another at the same"
            " x and y. If they are samples down holes, set points to collars."
        )
        warn("elevations_averaged", detail, len(differing), map(place, differing))
    return np.column_stack([xyz[kept, :2], heights])
