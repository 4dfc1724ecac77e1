"""The local orientation of an estimation: opened, checked, and used to fit a variogram."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.estimation.search import SampleIndex, Search
from orestat.core.estimation.sites import Orientation, Sites
from orestat.core.geometry.conventions import DATAMINE_AXES, axes_of
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.model_choice.automatic import AutomaticFit
from orestat.core.model_choice.selection import thinned_rows
from orestat.core.model_choice.turned import Frames, turned_variogram
from orestat.core.orientation.local import (
    AlongSurface,
    ByAngles,
    layer_axes,
    layer_order,
    turns_to_normals,
)
from orestat.core.progress import KeepAlive
from orestat.core.variography.lags import scattered_rows
from orestat.services.data.selection import Chunk, Selection
from orestat.services.errors import Invalid, listed
from orestat.services.modeling.auto_variogram import warn_of_weak_fit
from orestat.services.modeling.inputs import Inputs
from orestat.services.modeling.normals import GuideSurface
from orestat.services.runtime.notices import warn
from orestat.services.specs.base import filled
from orestat.services.specs.orientation import OrientationSpec
from orestat.services.specs.search import Passes, named_passes, same_form
from orestat.services.specs.variogram import VariogramSpec

_SAMPLES_TO_CHECK = 2000
_NEARLY_ACROSS = np.cos(np.radians(20))
_NEAREST = Search(ellipsoid=Ellipsoid((1.0, 1.0, 1.0)), max_samples=1, bounded=False)


@dataclass(frozen=True)
class LocalOrientation(ABC):
    given: OrientationSpec
    inputs: Inputs
    field: str

    @property
    def spec(self) -> OrientationSpec:
        """With its defaults filled in."""
        return self.given

    @abstractmethod
    def build(self, leader: Ellipsoid) -> Orientation:
        """`leader` is the ellipsoid that takes the local axes. The others turn with it."""

    @abstractmethod
    def check(self, leader: Ellipsoid | None, variogram: VariogramSpec | None, xyz: Floats) -> None:
        """Warn of what looks wrong for these samples. A fit may still have to give the leader."""

    @abstractmethod
    def _frames(self, xyz: Floats, leader: Ellipsoid | None, keep_alive: KeepAlive) -> Frames: ...

    def angles(self, chunk: Chunk) -> Floats | None:
        """(rows, 3) with NaN for missing, if it reads them from the target."""
        return None

    def fit(
        self, passes: Passes, xyz: Floats, values: Floats, subject: str, keep_alive: KeepAlive
    ) -> VariogramSpec:
        """On the axes of the first search that has angles, so that the two agree."""
        shapes = (one.build().ellipsoid for one in named_passes(passes).values() if one.angles)
        rows = thinned_rows(xyz)
        frames = self._frames(xyz[rows], next(shapes, None), keep_alive)
        model = turned_variogram(xyz[rows], values[rows], frames, keep_alive)
        detail = (
            f"{subject} was fitted by likelihood, with each sample turned to its local orientation."
            " Its ranges are along the local axes, and a variogram job, which knows only global"
            " ones, will not show them."
        )
        warn("variogram_fitted_locally", detail, len(rows))
        thinned_to = len(rows) if len(rows) < len(xyz) else None
        warn_of_weak_fit(AutomaticFit(model, math.inf, thinned_to), len(xyz), subject)
        return VariogramSpec.of(model, self.inputs.is_2d)


@dataclass(frozen=True)
class _FromSurface(LocalOrientation):
    surface: GuideSurface

    def build(self, leader: Ellipsoid) -> AlongSurface:
        return AlongSurface(layer_axes(leader), self.surface.normals)

    def check(self, leader: Ellipsoid | None, variogram: VariogramSpec | None, xyz: Floats) -> None:
        xyz = xyz[scattered_rows(len(xyz), _SAMPLES_TO_CHECK)]
        self.surface.warn_if_unfit(xyz)
        if leader is None or len({leader.radii[axis] for axis in layer_order(leader)[:2]}) == 1:
            return
        cosines = self.surface.normals_at(xyz) @ layer_axes(leader)[0]
        if (share := np.mean(np.abs(cosines) > _NEARLY_ACROSS)) > 0.1:
            detail = (
                f"At {share:.0%} of the samples, the major axis as written points nearly across the"
                " surface, so small bends decide where it lies within it. Give angles that put it"
                " in the surface, such as along the strike or the axis of the fold."
            )
            warn("major_axis_across_surface", detail)

    def _frames(self, xyz: Floats, leader: Ellipsoid | None, keep_alive: KeepAlive) -> Frames:
        normals = self.surface.normals_at(xyz)
        major, _, minor = np.linalg.eigh(np.einsum("sa,sb->ab", normals, normals))[1].T
        usual = np.array([major, np.cross(minor, major), minor])
        return Frames(
            reference=layer_axes(leader) if leader else usual,
            turns=partial(turns_to_normals, normals=normals),
            is_layer=True,
            may_pitch=leader is None,
        )


class _FromColumns(LocalOrientation):
    @property
    def spec(self) -> OrientationSpec:
        return self.given.oriented(self.field)

    def build(self, leader: Ellipsoid) -> ByAngles:
        return self._about(leader.axes)

    def _about(self, reference: Floats) -> ByAngles:
        return ByAngles(reference, filled(self.spec.convention), self.spec.axes or DATAMINE_AXES)

    def angles(self, chunk: Chunk) -> Floats:
        angles = np.zeros((len(chunk), 3))
        for axis, name in enumerate(filled(self.given.columns)):
            angles[:, axis] = chunk.numbers(name)
        angles[np.abs(angles) > 360] = np.nan  # a code for missing, such as -999
        return angles

    @cached_property
    def _some_angles(self) -> Floats:
        angles = np.vstack([self.angles(c)[c.selected] for c in self.inputs.target.glance()])
        angles = angles[~np.isnan(angles).any(axis=1)]
        return angles[scattered_rows(len(angles), _SAMPLES_TO_CHECK)]

    def check(self, leader: Ellipsoid | None, variogram: VariogramSpec | None, xyz: Floats) -> None:
        spec, names = self.spec, listed(filled(self.given.columns))
        if not len(angles := self._some_angles):
            return
        if np.abs(angles).max() <= 2 * np.pi and np.ptp(angles, axis=0).max() > 0.1:
            detail = f"The angles in {names} all lie within 2π, and were read as degrees."
            warn("angles_may_be_radians", f"{detail} If they are radians, convert them.")
        minors = axes_of(filled(spec.convention), angles, spec.axes or DATAMINE_AXES)[:, 2]
        if self.inputs.is_2d and (np.abs(minors[:, 2]) < 1 - 1e-9).any():
            detail = (
                f"The job is 2-D, and {names} tilt the ellipsoid, so its cut with the plan is used."
                " To turn it in plan only, give the column of azimuths alone."
            )
            warn("orientation_tilted_in_2d", detail)
        if self.given.convention is None:
            self._warn_of_convention(angles[:, 1], variogram)

    def _warn_of_convention(self, dips: Floats, variogram: VariogramSpec | None) -> None:
        others = {str(s.convention) for s in variogram.structures} if variogram else set()
        if others := others - {"gslib"}:
            doubt = f"the variogram's are {listed(sorted(others))}"
        elif dips.min() >= 0 and dips.max() > 0:
            doubt = "no dip is negative, so the major axis rises toward its azimuth everywhere"
        else:
            return
        detail = (
            f"The columns of {self.field} were read as GSLIB's angles, but {doubt}. Set"
            f" {self.field}.convention to say which they are: leapfrog takes a dip direction and"
            " a dip downward."
        )
        warn("orientation_convention_assumed", detail)

    def _frames(self, xyz: Floats, leader: Ellipsoid | None, keep_alive: KeepAlive) -> Frames:
        reference = leader.axes if leader else Ellipsoid((1.0, 1.0, 1.0)).axes
        sites = Sites(xyz, angles=self._nearest_angles(xyz, keep_alive))
        turns = self._about(reference).turns(sites)
        return Frames(reference=reference, turns=lambda _: turns, is_2d=self.inputs.is_2d)

    def _nearest_angles(self, xyz: Floats, keep_alive: KeepAlive) -> Floats:
        """For each point, those of the nearest row of the target that has any."""
        found, least = np.zeros((len(xyz), 3)), np.full(len(xyz), np.inf)
        for chunk in Selection(self.inputs.target.table, is_2d=self.inputs.is_2d).chunks():
            keep_alive()
            angles = self.angles(chunk)
            if (known := ~np.isnan(angles).any(axis=1)).any():
                near = SampleIndex(chunk.xyz[known], _NEAREST).find(xyz)
                nearer = near.nearest < least
                found[nearer] = angles[known][near.rows[nearer, 0]]
                least[nearer] = near.nearest[nearer]
        return found


def open_orientation(spec: OrientationSpec, inputs: Inputs, field: str) -> LocalOrientation:
    if inputs.heights:
        detail = "unfold has flattened the deposit, which leaves no local orientation to follow."
        raise Invalid(f"{detail} Remove one of the two.", field)
    if spec.surface:
        if inputs.is_2d:
            detail = "The job is 2-D, so its places have no elevation at which to read a surface."
            raise Invalid(f"{detail} Give a column of azimuths in columns.", f"{field}.surface")
        at = f"{field}.surface"
        surface = GuideSurface.find(inputs.catalog, spec.surface, inputs.samples.table, at)
        return _FromSurface(spec, inputs, field, surface)
    table = inputs.target.table
    if not table.columns:
        detail = "A new grid has no columns. Give a block model that has the angles, or a surface."
        raise Invalid(detail, f"{field}.columns")
    names = [
        table.find_numbers(name, f"{field}.columns.{i}", needs_values=True)
        for i, name in enumerate(filled(spec.columns))
    ]
    return _FromColumns(spec.replace(columns=names), inputs, field)


def on_fitted_axes(passes: Passes, variogram: VariogramSpec) -> Passes:
    """Nobody could know the angles of a local fit, so the searches that have none take them."""
    fitted = {"angles": list(variogram.build().reach().angles), "convention": "gslib", "axes": None}
    searches = named_passes(passes).values()
    return same_form(passes, [one if one.angles else one.replace(**fitted) for one in searches])
