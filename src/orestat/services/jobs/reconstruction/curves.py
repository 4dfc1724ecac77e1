"""Fitting one run by each method, and testing the methods on hidden assays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.drillholes.intervals import Intervals
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.progress import KeepAlive
from orestat.core.reconstruction.gaps import GapSizes, hide
from orestat.core.reconstruction.kriging import Kriging
from orestat.core.reconstruction.logs import Log, Polynomial
from orestat.core.reconstruction.network import Network, grow
from orestat.core.variography.model import Structure, Variogram
from orestat.services.jobs.reconstruction.spec import Method, ReconstructionSpec
from orestat.services.specs.variogram import VariogramSpec

METHODS: tuple[Method, ...] = get_args(Method)


@dataclass(frozen=True, slots=True)
class Curve:
    shape: Callable[[Floats], Floats]
    low: float
    high: float

    def __call__(self, depths: Floats) -> Floats:
        return self.shape(depths).clip(self.low, self.high)

    def numbers(self) -> dict[str, Any]:
        """Its fields of a `RunModel`."""
        found: dict[str, Any] = {"min": self.low, "max": self.high}
        match shape := self.shape:
            case Network():
                found |= {n: getattr(shape, n).tolist() for n in ("centers", "widths", "weights")}
                found |= {"bias": shape.bias, "ridge": shape.ridge, "stopped": shape.stop}
            case Polynomial():
                found |= {"coefficients": shape.coefficients.tolist(), "span": shape.span}
            case Kriging() if shape.sill > 0:
                ranges = Ellipsoid((shape.range,) * 3)
                structure = Structure(model=shape.shape, sill=shape.sill, ranges=ranges)
                model = Variogram(nugget=shape.nugget, structures=(structure,))
                found["variogram"] = VariogramSpec.of(model, is_2d=False)
        return found


@dataclass(frozen=True, slots=True)
class Run:
    """The usable assays of one domain's stretch of a hole. Nothing outside it affects its curve."""

    spec: ReconstructionSpec
    assays: Intervals
    log: Log
    totals: Floats
    truths: Floats
    """The assays as they were measured, of which the log has capped values or ratios."""
    key: int
    """Tells the run's random numbers from those of others."""
    keep_alive: KeepAlive

    def fit(self, method: Method, log: Log | None = None) -> Curve:
        log, spec = log or self.log, self.spec
        floor = -np.inf if spec.min is None else spec.min
        ceiling = 1.0 if spec.at_most else np.inf if spec.max is None else spec.max
        low, high = np.clip(log.bounds, floor, ceiling).tolist()
        match method:
            case "linear":
                return Curve(log.line, low, high)
            case "polynomial":
                return Curve(Polynomial.fit(log, spec.degree), low, high)
            case "kriging":
                return Curve(Kriging.fit(log), low, high)
        training = self._densified(log, spec.densify) if spec.densify else log
        regardless = spec.stop == "target_error"
        network = grow(
            training, log, spec.target_error, regardless=regardless, keep_alive=self.keep_alive
        )
        return Curve(network, low, high)

    def _densified(self, log: Log, count: int) -> Log:
        """Uniformly random depths between the first and last assay, bar the gaps that are left."""
        places = np.union1d(log.depths, log.wanted.clip(log.depths[0], log.depths[-1]))
        steps = np.diff(places)
        along = np.append(0, np.cumsum(np.where(steps > 5 * log.spacing, 0, steps)))
        drawn = np.interp(self._random(0).uniform(0, along[-1], count), along, places)
        depths = np.union1d(log.depths, drawn)
        return Log(depths, Kriging.fit(log)(depths), log.wanted)

    def errors(self, like: GapSizes, rounds: int) -> Floats:
        """(methods, hidden assays): rebuilt minus true."""
        errors, random, log = [np.empty((len(METHODS), 0))], self._random(1), self.log
        for _ in range(rounds):
            if (hidden := hide(self.assays, like, random)).any():
                depths = log.depths[hidden]
                rest = Log(log.depths[~hidden], log.values[~hidden], np.union1d(log.wanted, depths))
                rebuilt = np.array([self.fit(method, rest)(depths) for method in METHODS])
                errors.append(rebuilt * self.totals[hidden] - self.truths[hidden])
        return np.hstack(errors)

    def _random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.spec.seed, purpose, self.key])
