"""What a solid and a vein have in common: holes, limits, and being compared with the holes."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.implicit.limits import Limits
from orestat.core.implicit.rbf import Interpolant
from orestat.core.implicit.runs import Runs, Samples
from orestat.core.meshes.mesh import Mesh
from orestat.core.meshes.rays import Rays
from orestat.core.progress import ReportProgress, stage
from orestat.services.data.catalog import Catalog
from orestat.services.data.holes import load_holes
from orestat.services.data.surfaces import Heights, find_surface, heights_above
from orestat.services.errors import Invalid, quoted
from orestat.services.jobs.modeling.logs import names, read_runs
from orestat.services.jobs.modeling.model import Model, Tested, deal
from orestat.services.jobs.modeling.spec import AnisotropySpec, ModelingSpec
from orestat.services.runtime.notices import counted, place, warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled

FEWEST_HOLES = 3
_SAMPLES = 40_000
_WELL_HONORED, _WELL_PREDICTED = 0.9, 0.5
_SPACING_RANGE = 1 / 4, 20
"""How far a spacing that is given may be from the measured one."""

Contains = Callable[[Floats], Flags]


class Body(Model):
    remedy: str
    """What to do if the mesh leaves out much of the unit."""
    doubt: str
    """What it means if held-out holes are often wrong."""

    def __init__(self, spec: ModelingSpec, catalog: Catalog, settings: Settings) -> None:
        super().__init__(spec, catalog, settings)
        self.holes = load_holes(self.table)
        self.runs = read_runs(self.unit, self.holes, spec.unlogged)

    @abstractmethod
    def _contains(self, runs: Runs, report_progress: ReportProgress) -> Contains:
        """Which points are in a model of these runs."""

    @property
    def points(self) -> int:
        return len(self.runs.changes()[0])

    @property
    def spacing(self) -> float:
        return filled(self.spec.spacing)

    @property
    def anisotropy(self) -> Ellipsoid:
        given = self.spec.anisotropy
        return given.build() if isinstance(given, AnisotropySpec) else Ellipsoid((1, 1, 1))

    @cached_property
    def samples(self) -> Samples:
        """What a model is compared with."""
        return self.runs.samples(
            self.runs.step(0, _SAMPLES), least=5 if len(self.runs) < _SAMPLES else 1
        )

    @cached_property
    def limits(self) -> Limits:
        if self.spec.below is None:
            return Limits(self.box, self._above_collars())
        surface = find_surface(self.catalog, self.spec.below, "below")
        surface.check_unit(self.table, "below")
        if surface.details["closed"]:
            raise Invalid(f"{quoted(surface.name)} is a solid. Give an open surface.", "below")
        return Limits(self.box, heights_above(surface))

    def _above_collars(self) -> Heights | None:
        """The collars are taken for the ground, unless the unit is above them, as in a mine."""
        paths, samples = self.runs.paths, self.samples
        collars = paths.xyz[paths.depths == 0]
        ground = Interpolant(collars[:, :2], collars[:, 2])

        def heights(xyz: Floats) -> Floats:
            return xyz[:, 2] - ground(xyz[:, :2])

        above = heights(samples.xyz[samples.inside]) > -1e-6
        return (
            heights if np.average(above, weights=samples.lengths[samples.inside]) < 0.002 else None
        )

    def _checked(self, measured_spacing: float | None) -> ModelingSpec:
        """The spec with its spacing, once its limits are known to leave something."""
        spec, unit = self.spec, self.table.length_unit
        if measured_spacing is None and spec.spacing is None:
            detail = "No hole in the unit has another beside it, so the spacing is unknown. Set it."
            raise Invalid(detail, "spacing")
        measured = float(f"{measured_spacing or spec.spacing:.3g}")
        low, high = (share * measured for share in _SPACING_RANGE)
        if spec.spacing is not None and not low <= spec.spacing <= high:
            detail = f"The holes are about {measured:g} {unit} apart. Give {low:g} to {high:g}."
            raise Invalid(detail, "spacing")
        if isinstance(spec.anisotropy, AnisotropySpec):
            spec = spec.replace(anisotropy=spec.anisotropy.oriented("anisotropy"))
        spec = spec.replace(spacing=spec.spacing or measured)
        self._check_limits(self.samples.xyz[self.samples.inside], filled(spec.spacing))
        return spec

    def _check_limits(self, inside: Floats, spacing: float) -> None:
        low, high, box = inside.min(axis=0), inside.max(axis=0), self.box
        if box is not None and ((box[0] > high + spacing) | (box[1] < low - spacing)).any():
            found = f"from {place(low.round())} to {place(high.round())}"
            raise Invalid(f"It misses the unit, which the holes have {found}. Move it.", "extent")
        if self.spec.below is None:
            return
        heights = filled(self.limits.heights)(inside)
        if np.isnan(heights).all():
            detail = "The surface covers none of the unit. Give one in the holes' coordinates."
            raise Invalid(detail, "below")
        if (heights > 0).all():
            raise Invalid("The whole unit lies above this surface. Give a higher one.", "below")

    def area_share(self) -> float:
        """About how much of the boundary lies within the extent."""
        if (box := self.box) is None:
            return 1.0
        ends, margin = self.runs.only(self.runs.inside).ends().reshape(-1, 3), self.spacing / 2
        return float(((ends > box[0] - margin) & (ends < box[1] + margin)).all(axis=1).mean())

    def _sums(self, contains: Contains, rows: Flags) -> Floats:
        """Lengths of hole, by (logged as inside, modeled as inside)."""
        samples = self.samples
        if (box := self.box) is not None:  # a hole in one of its faces is on neither side
            rows = rows & Limits(box + np.array([[1], [-1]]) * self.spacing / 1e3).allow(
                samples.xyz
            )
        kinds = 2 * samples.inside[rows] + contains(samples.xyz[rows])
        return np.bincount(kinds, samples.lengths[rows], 4).reshape(2, 2).astype(np.float64)

    def test(self, fold: int, report_progress: ReportProgress) -> Tested:
        runs = self.runs
        changing = np.unique(runs.changes()[0])
        within = np.setdiff1d(runs.holes[runs.inside], changing)
        barren = np.setdiff1d(runs.holes, runs.holes[runs.inside])
        held = deal([changing, within, barren], len(self.holes.names)) == fold
        if not held.any():
            return Tested(np.zeros((2, 2)))
        contains = self._contains(runs.only(~held[runs.holes]), stage(report_progress, 0, 0.9))
        return Tested(self._sums(contains, held[self.samples.holes]))

    def scores(self, sums: Floats) -> dict[str, float | None]:
        inside = _share(sums[1, 1], sums[1].sum())
        if inside is not None and inside < _WELL_PREDICTED:
            detail = (
                f"In holes that were held out, only {100 * inside:.0f} % of the length logged as"
                f" inside was predicted. {self.doubt}"
            )
            warn("poorly_predicted", detail)
        return {
            "cross_validated": _share(sums.trace(), sums.sum()),
            "inside_cross_validated": inside,
            "held_out_ratio": _share(sums[:, 1].sum(), sums[1].sum()),
        }

    def compare(self, mesh: Mesh) -> dict[str, float | None]:
        """How well the mesh honors the holes, with warnings of where it is not their doing."""
        if not len(mesh.triangles):
            detail = f"Nothing of the {self.spec.type} is left. Check extent, below and resolution."
            raise Invalid(detail)
        sums = self._sums(Rays(mesh).contains, np.ones(len(self.samples.xyz), bool))
        inside = _share(sums[1, 1], sums[1].sum())
        if inside is not None and inside < _WELL_HONORED:
            detail = f"Only {100 * inside:.0f} % of the length logged as inside is in the mesh."
            cut = " Unless below has cut off the rest," if self.spec.below else " To honor more,"
            warn("poorly_honored", f"{detail}{cut} {self.remedy}.")
        self._warn_of_ceiling(mesh)
        return {"honored": _share(sums.trace(), sums.sum()), "inside_honored": inside}

    def _warn_of_ceiling(self, mesh: Mesh) -> None:
        if self.limits.heights is None:
            hits = self.runs.only(self.runs.inside & (self.runs.tops == 0))
            if len(hits):
                detail = (
                    f"The unit is at the collar of {counted(len(hits), 'hole')}, and the mesh goes"
                    " on beyond. If that is air, give the topography in below."
                )
                warn("open_at_collars", detail, len(hits), names(self.holes, hits.holes))
            return
        heights = self.limits.heights(mesh.vertices)
        if len(beyond := mesh.vertices[np.isnan(heights)]):
            detail = "The mesh passes the edge of the surface in below, and is not cut off there."
            warn("beyond_surface", f"{detail} Give a wider one.", len(beyond), map(place, beyond))
        if self.spec.below is None and (heights > -1e-3 * self.spacing).any():
            detail = "Cut the mesh off at the surface through the collars."
            warn("cut_at_collars", f"{detail} For the real topography, give it in below.")


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
