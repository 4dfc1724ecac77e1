"""Fitting models to the variograms of one set of samples."""

from collections.abc import Sequence

import numpy as np

from orestat.core.geometry.conventions import DATAMINE_AXES, angles_of, from_gslib
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.model_choice.automatic import AutomaticFit
from orestat.core.model_choice.selection import Evidence, alternatives, ranked
from orestat.core.progress import KeepAlive
from orestat.core.variography.experimental import Curve, variance_per_gamma
from orestat.core.variography.lags import Lags, default_lags
from orestat.core.variography.model import Variogram
from orestat.core.variography.nugget import downhole_intercept
from orestat.services.jobs.variogram.fit_spec import FitSpec
from orestat.services.jobs.variogram.population import Population
from orestat.services.jobs.variogram.result import (
    Alternative,
    DownholeNugget,
    Modeling,
    Principal,
    by_lag,
)
from orestat.services.modeling.auto_variogram import (
    LEAST_LOCATIONS,
    warn_of_short_holes,
    warn_of_weak_fit,
)
from orestat.services.runtime.notices import warn
from orestat.services.specs.variogram import VariogramSpec

MOST_ALTERNATIVES = 20
_AXES = ("major", "semi_major", "minor")


class Modeler:
    """`subject` names the model in warnings."""

    def __init__(
        self, population: Population, fit: FitSpec, subject: str, keep_alive: KeepAlive
    ) -> None:
        self._spec, self._fit, self._subject = population.spec, fit, subject
        self._samples, self._values = population.samples, population.values
        self._is_2d = self._spec.dimensions == 2
        level = not (np.ptp(self._samples.xyz[:, 2]) or self._fit.shapes_the_vertical)
        self._evidence = Evidence(
            self._samples.xyz,
            self._values,
            self._samples.holes,
            is_2d=level,
            keep_alive=keep_alive,
        )

    def run(self, curves: Sequence[Curve]) -> Modeling:
        """`curves` has one for each direction of the spec."""
        evidence, estimator = self._evidence, self._spec.estimator
        # A hole has no one direction, and its many close pairs would outweigh all the others.
        pairs = zip(curves, self._spec.directions, strict=True)
        across = [curve for curve, direction in pairs if direction != "downhole"]
        given, lags = across or curves, self._spec.lags.build()
        if len(evidence.values) < LEAST_LOCATIONS or not np.ptp(evidence.values):
            return no_model(self._subject, "The samples are too few, or have no variance.")
        if not any(curve.gamma[curve.filled].any() for curve in given):
            return no_model(self._subject, "No lag has pairs that differ. Lengthen the lags.")
        factor = variance_per_gamma(self._values, estimator)
        downhole = self._downhole(factor)
        request = self._fit.build(downhole.nugget if downhole else None)
        lags = lags if across else default_lags(evidence.xyz)
        directed, warped = any(curve.vector is not None for curve in given), []
        if request.anisotropy or (
            request.anisotropy is None and (directed or evidence.anisotropy.plausible)
        ):
            shape = evidence.anisotropy.ellipsoid(request.angles)
            warped = evidence.curves(evidence.values, lags, estimator, shape)
        found = ranked(alternatives(evidence, request, [c.times(factor) for c in given], warped))
        if not found:
            return no_model(self._subject, "The lags cannot show an anisotropy. Lengthen them.")
        best = found[0].fit.model
        thinned_to = len(evidence.values) if evidence.thinned else None
        warn_of_weak_fit(
            AutomaticFit(best, found[0].farthest, thinned_to), len(self._values), self._subject
        )
        return Modeling(
            model=written(best, self._fit, self._is_2d),
            alternatives=[
                Alternative(
                    model=written(a.fit.model, self._fit, self._is_2d),
                    anisotropic=a.anisotropic,
                    parameters=a.fit.parameters,
                    misfit=a.fit.misfit,
                    rmse=a.score.rmse,
                    rms_standardized_error=a.score.standardized,
                )
                for a in found[:MOST_ALTERNATIVES]
            ],
            cross_validation=(
                "leave_hole_out" if evidence.validation.hides_holes else "leave_one_out"
            ),
            variance_per_gamma=factor,
            principal=self._principal(best.reach(), lags, factor),
            downhole_nugget=downhole,
        )

    def _downhole(self, factor: float) -> DownholeNugget | None:
        if self._fit.nugget != "downhole":
            return None
        samples = self._samples
        found = downhole_intercept(samples.xyz, self._values, samples.holes, self._spec.estimator)
        if found:
            return DownholeNugget(nugget=found.nugget * factor, **by_lag(found.curve))
        warn_of_short_holes(self._subject)
        return None

    def _principal(self, reach: Ellipsoid, lags: Lags, factor: float) -> list[Principal]:
        if len(set(reach.radii)) == 1:
            return []
        evidence, (a, b, c) = self._evidence, reach.radii
        shape = Ellipsoid((1.0, b / a, c / a), reach.angles)
        _, *cones = evidence.curves(evidence.values, lags, self._spec.estimator, shape)
        found = []
        for i, cone in enumerate(cones):
            azimuth, dip, _ = angles_of(np.roll(shape.axes, -i, axis=0))
            place = {"axis": _AXES[i], "azimuth": round(azimuth, 2), "dip": round(dip, 2)}
            found.append(Principal.model_validate(place | by_lag(cone.times(1 / factor))))
        return found


def no_model(subject: str, why: str) -> Modeling:
    warn("variogram_not_fitted", f"{subject} was not fitted. {why}")
    return Modeling()


def written(model: Variogram, fit: FitSpec, is_2d: bool) -> VariogramSpec:
    """With its angles in the convention that was asked for."""
    spec = VariogramSpec.of(model, is_2d)
    if fit.convention in (None, "gslib"):
        return spec
    convention, axes = str(fit.convention), fit.axes or DATAMINE_AXES
    oriented = {"convention": convention, "axes": fit.axes}
    structures = [
        s.replace(
            angles=fit.fixed_angles or list(from_gslib(convention, s.angles, axes)), **oriented
        )
        for s in spec.structures
    ]
    return spec.replace(structures=structures, **oriented)
