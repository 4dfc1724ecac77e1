"""Fitting coregionalizations to the variograms of several variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orestat.core.model_choice.joint import JointAlternative, joint_alternatives, propose
from orestat.core.progress import KeepAlive
from orestat.core.variography.cross import CrossCurves, pairs_of
from orestat.core.variography.lags import default_lags
from orestat.services.jobs.variogram.fit_spec import FitSpec
from orestat.services.jobs.variogram.joint_population import JointPopulation
from orestat.services.jobs.variogram.modeling import (
    MOST_ALTERNATIVES,
    no_model,
    written,
)
from orestat.services.jobs.variogram.result import Alternative, Modeling
from orestat.services.modeling.auto_variogram import warn_of_short_holes
from orestat.services.modeling.coregionalizations import JointSamples, warn_if_collinear
from orestat.services.specs.coregionalization import CoregionalizationSpec


def samples_to_fit(population: JointPopulation, subject: str) -> JointSamples:
    xyz, holes, values = population.samples.xyz, population.samples.holes, population.joint.values
    return JointSamples(
        names=population.names, xyz=xyz, values=values, holes=holes, subject=subject
    )


class JointModeler:
    """`subject` names the model in warnings."""

    def __init__(
        self, population: JointPopulation, fit: FitSpec, subject: str, keep_alive: KeepAlive
    ) -> None:
        self._spec, self._fit, self._keep_alive = population.spec, fit, keep_alive
        self._samples = samples_to_fit(population, subject)

    def run(self, curves: Sequence[CrossCurves]) -> Modeling:
        """`curves` has those of each direction of the spec."""
        samples, spec, fit = self._samples, self._spec, self._fit
        if why := samples.obstacle(0):
            return no_model(samples.subject, why)
        usable = samples.usable
        curves = [
            {(i, j): each[usable[i], usable[j]] for i, j in pairs_of(len(usable))}
            for each in curves
        ]
        # A hole has no one direction, and its many close pairs would outweigh all the others.
        across = [
            each for each, way in zip(curves, spec.directions, strict=True) if way != "downhole"
        ]
        given = across or curves
        for v, original in enumerate(usable):
            if not any(each[v, v].gamma[each[v, v].filled].any() for each in given):
                why = f"No lag has pairs that differ in {samples.names[original]}."
                return no_model(samples.subject, f"{why} Lengthen the lags.")
        is_level = not (np.ptp(samples.xyz[:, 2]) or fit.shapes_the_vertical)
        evidence = samples.evidence(is_level, self._keep_alive)
        lags = spec.lags.build() if across else default_lags(evidence.xyz)
        nugget = evidence.downhole_nugget(spec.estimator) if fit.nugget == "downhole" else None
        if fit.nugget == "downhole" and nugget is None:
            warn_of_short_holes(samples.subject)
        if fit.nugget == 0:
            nugget = np.zeros((len(usable), len(usable)))
        request = replace(fit.build(None), sill=None)
        proposals = propose(evidence, request, given, lags, spec.estimator, nugget)
        found = joint_alternatives(
            evidence, proposals, given, lags, spec.estimator, nugget, fit.weights
        )
        if not found:
            return no_model(samples.subject, "The lags cannot show an anisotropy. Lengthen them.")
        alternatives = list(map(self._alternative, found[:MOST_ALTERNATIVES]))
        samples.warn_of_gaps()
        samples.warn_of_weak_fit(found[0], evidence)
        warn_if_collinear(samples.widened(found[0].fit.model), samples.names, samples.subject)
        hides_holes = evidence.first.validation.hides_holes
        return Modeling(
            model=alternatives[0].model,
            alternatives=alternatives,
            cross_validation="leave_hole_out" if hides_holes else "leave_one_out",
            variance_per_gamma=1.0,
        )

    def _alternative(self, found: JointAlternative) -> Alternative:
        model, count = self._samples.widened(found.fit.model), len(found.fit.model)
        standardized = found.score.standardized
        if self._fit.sill == 1:
            model, standardized = model.standardized(), standardized * model.deviations[0]
        shapes = written(model.average(), self._fit, self._spec.dimensions == 2)
        matrices = len(model.shapes) + (self._fit.nugget == "free")
        return Alternative(
            model=CoregionalizationSpec.of(shapes, model.sills, self._samples.names),
            anisotropic=found.is_anisotropic,
            parameters=found.proposal.parameters + matrices * (count * (count + 1) // 2 - 1),
            misfit=found.fit.misfit,
            rmse=found.score.rmse,
            rms_standardized_error=standardized,
        )
