"""The type `solid`."""

import numpy as np

from orestat.core.implicit.anisotropy import find_anisotropy
from orestat.core.implicit.cubes import TooManyTriangles
from orestat.core.implicit.runs import Runs
from orestat.core.implicit.solid import MOST_FURTHER_GUIDES, Solid, rough_area, solid_spacing
from orestat.core.meshes.mesh import Mesh
from orestat.core.progress import ReportProgress, stage
from orestat.services.errors import Invalid
from orestat.services.jobs.modeling.bodies import FEWEST_HOLES, Body, Contains
from orestat.services.jobs.modeling.model import Built, StoredMesh, round_length
from orestat.services.jobs.modeling.spec import AnisotropySpec, ModelingSpec
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import limit
from orestat.services.specs.base import filled

_FEWEST_CONTACTS = 4
_TRIANGLES_PER_CELL = 3.5
"""For each area of the boundary that is as large as a cell's face."""
_BYTES_PER_POINT = 1600
_SECONDS_PER_POINT, _SECONDS_PER_TRIANGLE = 1e-4, 1.5e-5


class SolidModel(Body):
    remedy = "give a finer resolution, or type vein if the unit is a thin sheet"
    doubt = "The volume between the holes is doubtful. If the unit is a thin sheet, use type vein."

    def check(self) -> ModelingSpec:
        runs, holes = self.runs, self.runs.changes()[0]
        if len(holes) < _FEWEST_CONTACTS or len(set(holes)) < FEWEST_HOLES:
            raise Invalid(
                f"Too few contacts: the unit has {len(holes)} in {counted(len(set(holes)), 'hole')}"
                f", and a solid needs {_FEWEST_CONTACTS} in {FEWEST_HOLES}. Change the conditions,"
                " or set unlogged to outside if only the unit was logged.",
                "inside",
            )
        self.spec = self._checked(solid_spacing(runs))
        points = 2 * len(runs) + min(2 * runs.lengths.sum() / self.spacing, MOST_FURTHER_GUIDES)
        if points * _BYTES_PER_POINT > self.settings.max_memory_mb << 20:
            raise Invalid(
                f"{counted(len(holes), 'contact')} and the holes between them need more than"
                f" {limit('max_memory_mb', self.settings.max_memory_mb)}. Composite the holes"
                " to a greater length first.",
                "dataset",
            )
        triangles = _TRIANGLES_PER_CELL * self._area()
        wanted = min(self.spacing / 8, runs.length_quantile(0.1) / 4)
        resolution = self.resolution(wanted, triangles, needed=runs.length_quantile(0.5) / 3)
        triangles /= resolution**2
        expect(
            seconds=(1 + self.folds) * points * _SECONDS_PER_POINT
            + triangles * _SECONDS_PER_TRIANGLE,
            stored_bytes=120 * triangles,
        )
        return self.spec.replace(resolution=resolution)

    def _area(self) -> float:
        """What an extent cuts off is replaced by a part of its faces."""
        area = rough_area(self.runs, self.spacing)
        if (box := self.box) is None:
            return area
        ends = self.runs.only(self.runs.inside).ends().reshape(-1, 3)
        around = np.array([ends.min(axis=0) - self.spacing, ends.max(axis=0) + self.spacing])
        sides = np.ptp(around.clip(*box), axis=0).clip(self.spacing / 10)
        return min(area, area * self.area_share() + float(sides @ np.roll(sides, 1)))

    def complete(self) -> ModelingSpec:
        if self.spec.anisotropy != "auto":
            return self.spec
        found = find_anisotropy(self.runs, self.spacing)
        return self.spec.replace(anisotropy=AnisotropySpec.of(found))

    def _solid(self, runs: Runs, report_progress: ReportProgress) -> Solid:
        return Solid(runs, self.anisotropy, self.spacing, self.limits, report_progress)

    def _contains(self, runs: Runs, report_progress: ReportProgress) -> Contains:
        return self._solid(runs, report_progress).contains

    def build(self, report_progress: ReportProgress) -> Built:
        solid = self._solid(self.runs, stage(report_progress, 0, 0.5))
        mesh, resolution = self._mesh(solid, stage(report_progress, 0.5, 0.5))
        return Built(StoredMesh.of(mesh), resolution, self.compare(mesh))

    def _mesh(self, solid: Solid, report_progress: ReportProgress) -> tuple[Mesh, float]:
        """The check could only estimate the area, so the resolution may yet prove too fine."""
        resolution = asked = filled(self.spec.resolution)
        while True:
            try:
                mesh = solid.mesh(resolution, self.most_triangles, report_progress)
            except TooManyTriangles:
                resolution = round_length(1.4 * resolution, up=True)
                continue
            if resolution != asked:
                detail = (
                    f"Used a resolution of {resolution:g}, since {asked:g} made more triangles"
                    f" than fit in {limit('max_memory_mb', self.settings.max_memory_mb)}."
                )
                warn("resolution_coarsened", f"{detail} For a finer one, set a smaller extent.")
            return mesh, resolution
