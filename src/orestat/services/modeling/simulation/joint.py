"""A domain in which several variables are drawn together, and the variograms of its factors."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from orestat.core.geometry.duplicates import values_at
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.inference.posterior import likeliest_variogram
from orestat.core.lanes import WIDTH
from orestat.core.multivariate.correlations import usual_correlations
from orestat.core.progress import KeepAlive, ReportProgress, stage
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.imputation import AS_SCORES
from orestat.core.simulation.joint import JointSamples, JointSimulator, Variable
from orestat.core.simulation.models import Models, Uncertainty, warps_of
from orestat.core.simulation.runs import Run
from orestat.core.simulation.scoring import Data, Transform, score
from orestat.core.simulation.simulator import Simulator
from orestat.core.simulation.spectral_simulator import Places, SpectralSimulator
from orestat.core.variography.model import Structure, Variogram
from orestat.services.modeling.searches import shape_search
from orestat.services.modeling.simulation.zones import Zone
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import filled
from orestat.services.specs.joint import FactorVariograms
from orestat.services.specs.variogram import VariogramSpec

_LEAST_FOR_A_FIT = 8
_SPIKED = 0.1
"""With fewer of a variable's samples in spikes, their order hardly matters."""


def _fields_of(zone: Zone) -> dict[str, Any]:
    return {own.name: getattr(zone, own.name) for own in fields(Zone)}


@dataclass(frozen=True, kw_only=True)
class JointZone(Zone):
    """Its samples are those that have any of the variables."""

    keep_alive: KeepAlive
    _residuals: list[VariogramSpec] = field(default_factory=list, init=False)
    """Those that `_samples` has asked for."""

    @classmethod
    def of(cls, zone: Zone, keep_alive: KeepAlive) -> Self:
        return cls(**_fields_of(zone), keep_alive=keep_alive)

    @cached_property
    def _alone(self) -> dict[str, Zone]:
        """Of each variable that has samples here, as if it were simulated alone."""
        plain, name = Zone(**_fields_of(self)), self.domain.name
        return {
            variable: replace(plain, inputs=own, domain=own.domains.by_name[name])
            for variable, own in self.inputs.alone.items()
            if name in own.domains.by_name
        }

    @cached_property
    def variables(self) -> dict[str, Zone]:
        """The same, with the variograms that their factors give them."""
        models = self._samples.variograms([model.build() for model in self.fitted.variograms])
        specs = (VariogramSpec.of(model, self.inputs.is_2d) for model in models)
        return {
            name: replace(zone, domain=replace(zone.domain, variogram=spec))
            for (name, zone), spec in zip(self._alone.items(), specs, strict=True)
        }

    @cached_property
    def transform(self) -> Transform:
        """That of the factors."""
        return AS_SCORES

    @property
    def uncertainty(self) -> Uncertainty | None:
        if self.inputs.setup.parameters != "uncertain":
            return None
        is_learned = filled(self.domain.transform).decluster
        return Uncertainty(histogram="learned" if is_learned else "varied", is_2d=self.inputs.is_2d)

    @cached_property
    def _samples(self) -> JointSamples:
        inputs = self.inputs
        columns = [list(inputs.alone).index(name) for name in self._alone]
        every = np.vstack([inputs.side_by_side(domain) for domain in inputs.domains])
        with threadpool_limits(1):  # the last bits of a product depend on the number of threads
            return JointSamples(
                self.data,
                [self._variable(zone) for zone in self._alone.values()],
                usual=usual_correlations(every[:, columns]),
                total=inputs.setup.total,
                residual_variogram=self._residual_variogram,
                uncertainty=self.uncertainty,
                keep_alive=self.keep_alive,
            )

    def _variable(self, zone: Zone) -> Variable:
        data, xyz = zone.data, self.data.xyz
        own = data.values[: len(data.weights)]
        if not np.ptp(own) and not zone.inputs.borrows_histogram(zone.domain):
            return Variable.constant(float(own[0]), len(xyz))
        scored = score(zone.nodes, data, zone.transform, None)
        scores = scored.scores
        if np.isnan(scored.levels).sum() > _SPIKED * len(own):
            # The order of tied samples is drawn with a model, as for a variable alone.
            models = Models(self._guess(), data, scored, self.uncertainty)
            model = next(models.draw(Draws(0, range(1)), self.keep_alive))
            scores = model.unwarp(model.scores.astype(np.float32))[:, 0].astype(np.float64)
        spread = partial(values_at, xyz, data.xyz)
        return Variable(spread(data.values), spread(scores), filled(scored.table))

    @property
    def _recorded(self) -> FactorVariograms | None:
        """Once the job has been planned."""
        name = self.domain.name or None
        return next((own for own in self.inputs.setup.factors if own.domain == name), None)

    def _residual_variogram(self, data: Data) -> Variogram:
        recorded, position = self._recorded, len(self._residuals)
        self._residuals.append(recorded.residuals[position] if recorded else self._fit(data))
        return self._residuals[-1].build()

    @cached_property
    def fitted(self) -> FactorVariograms:
        if self._recorded:
            return self._recorded
        models, name = list(map(self._fit, self._samples.data)), self.domain.name or None
        return FactorVariograms(domain=name, variograms=models, residuals=self._residuals)

    def _fit(self, data: Data) -> VariogramSpec:
        """Unless the job has one variogram for all."""
        if isinstance(self.domain.variogram, VariogramSpec):
            return self.domain.variogram
        own, is_2d = len(data.weights), self.inputs.is_2d
        if own < _LEAST_FOR_A_FIT or not np.ptp(data.values):
            return VariogramSpec.of(self._guess(), is_2d)
        warps = warps_of(score(self.nodes, data, self.transform, None), own)
        with threadpool_limits(1):
            fit = likeliest_variogram(
                data.xyz[:own], warps, is_2d=is_2d, keep_alive=self.keep_alive
            )
        return VariogramSpec.of(fit, is_2d)

    def _guess(self) -> Variogram:
        """For want of a fit: a range so long that a few samples' errors do not average out."""
        width = float(np.linalg.norm(np.ptp(np.vstack([self.corners, self.data.xyz]), axis=0)))
        ranges = Ellipsoid((width / 2 or 1.0,) * 3)
        structure = Structure(model="exponential", sill=0.8, ranges=ranges)
        return Variogram(nugget=0.2, structures=(structure,))

    @cached_property
    def _factors(self) -> list[Simulator | SpectralSimulator]:
        simulators = []
        for data, model in zip(self._samples.data, self.fitted.variograms, strict=True):
            with silenced():
                search = shape_search(self.domain.search, model.build(), self.inputs.is_2d)
            simulators.append(self.simulator_of(data, model.build(), search, self.transform))
        return simulators

    @cached_property
    def simulator(self) -> Simulator | SpectralSimulator:
        """That of the first factor, which places the samples as all do."""
        return self._factors[0]

    def runs(
        self, draws: Draws, report_progress: ReportProgress, places: Places
    ) -> Iterator[tuple[Zone, Run]]:
        simulator = JointSimulator(self._samples, self._factors)
        # The turning bands of all factors are held at once, so fewer realizations go together.
        is_large = self.inputs.is_spectral and self.uncertainty is None
        for group in draws.groups(WIDTH) if is_large else [draws]:
            share = len(group.numbers) / len(draws.numbers)
            report = stage(report_progress, draws.done(group), share)
            for runs in simulator.runs(group, report, places):
                yield from zip(self.variables.values(), runs, strict=True)
