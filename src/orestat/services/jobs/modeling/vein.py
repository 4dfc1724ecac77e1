"""The type `vein`."""

from functools import partial
from typing import Any

import numpy as np

from orestat.core.implicit.heights import in_line, plan_spacing
from orestat.core.implicit.intercepts import Frame, Intercepts
from orestat.core.implicit.runs import Runs
from orestat.core.implicit.sheets import triangles_in
from orestat.core.implicit.vein import Vein, plane_box
from orestat.core.meshes.mesh import Mesh
from orestat.core.progress import ReportProgress
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.modeling.bodies import FEWEST_HOLES, Body, Contains
from orestat.services.jobs.modeling.logs import names
from orestat.services.jobs.modeling.model import Built, StoredMesh
from orestat.services.jobs.modeling.spec import AnisotropySpec, ModelingSpec
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import limit
from orestat.services.specs.base import filled

_ALONG_THE_PLANE = 0.05
"""Holes that cross a plane by less than this for each unit of length cannot have defined it."""
_STEEPEST = 60
"""In degrees from the plane. Beyond it, one sheet over a plane describes a vein poorly."""
_SECONDS_PER_POINT, _SECONDS_PER_TRIANGLE = 5e-4, 1e-5


class VeinModel(Body):
    remedy = "give a finer resolution, or type solid if the unit is not one sheet"
    doubt = "Between the holes, the vein may lie more than its thickness from where it is drawn."

    @property
    def points(self) -> int:
        return 2 * int(self.runs.inside.sum())

    @property
    def frame(self) -> Frame:
        hits = self.runs.only(self.runs.inside)
        return Frame.of(self.anisotropy, hits.at(hits.tops).mean(axis=0))

    def check(self) -> ModelingSpec:
        intercepts = Intercepts.of(self.runs)
        if (count := len(set(intercepts.runs.holes))) < FEWEST_HOLES:
            raise Invalid(
                f"Too few contacts: the unit is in {counted(count, 'hole')}, and a vein needs"
                f" {FEWEST_HOLES}. Widen the conditions.",
                "inside",
            )
        self.spec = self.spec.replace(anisotropy=self._plane(intercepts))
        places = self.frame.local(intercepts.middles())[:, :2]
        self.spec = self._checked(plan_spacing(places[intercepts.surest()]))
        # Each intercept brings two vertices to each wall.
        if (least := 8 * len(places)) > self.most_triangles:
            most = limit("max_memory_mb", self.settings.max_memory_mb)
            detail = f"{counted(len(places), 'intercept')} need more triangles than fit in {most}."
            raise Invalid(f"{detail} Model a part of the holes at a time.", "dataset")
        box = plane_box(places, self.spacing, self.frame, self.box)
        triangles = 2 * triangles_in(np.ptp(box, axis=0).prod(), 1)
        resolution = self.resolution(self.spacing / 8, triangles)
        triangles = triangles / resolution**2 + least
        expect(
            seconds=(1 + self.folds) * len(places) * _SECONDS_PER_POINT
            + triangles * _SECONDS_PER_TRIANGLE,
            stored_bytes=130 * triangles,
        )
        return self.spec.replace(resolution=resolution)

    def _plane(self, intercepts: Intercepts) -> AnisotropySpec:
        given = self.spec.anisotropy
        if given == "auto":
            plane, runs = intercepts.plane(), intercepts.runs
            crossing = np.median(np.abs(runs.directions(runs.tops) @ plane.axes[2]))
            if in_line(intercepts.middles()[intercepts.surest()]) or crossing < _ALONG_THE_PLANE:
                raise Invalid(
                    "The intercepts lie along one line or on one section, so they do not show the"
                    " vein's plane. Give it, such as {ranges: [1, 1, 0.1], angles: [dip direction,"
                    " minus the dip]}.",
                    "anisotropy",
                )
            return AnisotropySpec.of(plane)
        if not isinstance(given, AnisotropySpec) or given.ranges.count(min(given.ranges)) > 1:
            detail = "A vein needs a plane. Give auto, or ranges of which one is the shortest."
            raise Invalid(detail, "anisotropy")
        return given.oriented("anisotropy")

    def _vein(self, runs: Runs, report_progress: ReportProgress) -> Vein:
        least = self.spec.min_thickness or 0
        keep_alive = partial(report_progress, 0.3)
        return Vein(runs, self.frame, self.spacing, self.limits, least, keep_alive)

    def _contains(self, runs: Runs, report_progress: ReportProgress) -> Contains:
        return self._vein(runs, report_progress).contains

    def build(self, report_progress: ReportProgress) -> Built:
        vein, resolution = self._vein(self.runs, report_progress), filled(self.spec.resolution)
        mesh, middle = vein.meshes(resolution)
        figures = self.compare(mesh)
        self._warn_of(vein, middle)
        figures["dip_direction"], figures["dip"] = self.frame.attitude()
        figures["thickness"] = float(mesh.cones().sum()) / middle.area()
        return Built(StoredMesh.of(mesh), resolution, figures, StoredMesh.of(middle))

    def _warn_of(self, vein: Vein, middle: Mesh) -> None:
        if count := len(vein.partings):
            detail = f"Took {counted(count, 'short parting')} between two intercepts into the vein."
            warn("partings_included", detail, count, names(self.holes, vein.partings))
        if count := len(left := vein.left_out):
            detail = (
                f"Left out {counted(count, 'intercept')} that cannot lie on the same sheet as"
                " another of the same hole. Give each vein its own code, or use type solid."
            )
            examples = (
                f"hole {quoted(self.holes.names[hole])} from {top:g}"
                for hole, top in zip(left.holes, left.tops, strict=True)
            )
            warn("intercepts_left_out", detail, count, examples)
        normals = middle.normals()
        areas = np.linalg.norm(normals, axis=1)
        steep = normals @ self.frame.axes[2] < np.cos(np.radians(_STEEPEST)) * areas
        if (share := np.average(steep, weights=areas)) > 0.02:
            detail = (
                f"{100 * share:.0f} % of the vein turns more than {_STEEPEST}° from its plane."
                " Look for intercepts of another vein, or use type solid for a tight fold."
            )
            warn("vein_contorted", detail)

    def details(self) -> dict[str, Any]:
        return {"vein": True, "normal": self.frame.axes[2].tolist()}
