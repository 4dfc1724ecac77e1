"""What a design minimizes: one number from the values that it leaves at the targets."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import expit

from orestat.core.arrays import Floats, Integers

Measure = Callable[[Floats], Floats]
"""From (designs, targets) values to (designs,) losses."""


class Model(Protocol):
    """A value at each target, such as its variance, that follows the sites as they come and go."""

    values: Floats
    seconds: float
    """A rough cost of trying one site, which must not depend on the machine."""

    def add(self, site: int) -> None: ...
    def remove(self, site: int) -> None: ...
    def adding(self, sites: Integers) -> Floats: ...
    def removing(self, sites: Integers) -> Floats: ...


class Objective(Protocol):
    seconds: float

    @property
    def loss(self) -> float: ...
    def losses(self, sites: Integers) -> Floats:
        """The loss if each site were added."""

    def unrivaled(self, site: int) -> bool:
        """Whether it is quick to see that no other site would do better in place of this one."""

    def add(self, site: int) -> None: ...
    def remove(self, site: int) -> None: ...


class Trials:
    """A measure of a model. If `thinning`, to choose a site is to take its samples away."""

    def __init__(
        self, model: Model, measure: Measure, keep_alive: Callable[[], None], *, thinning: bool
    ) -> None:
        self._model, self._measure, self._keep_alive = model, measure, keep_alive
        self._thinning, self.seconds = thinning, model.seconds
        self._batch = max(min(400_000 // len(model.values), int(0.05 / model.seconds)), 1)

    @property
    def loss(self) -> float:
        return float(self._measure(self._model.values[None])[0])

    def losses(self, sites: Integers) -> Floats:
        trial = self._model.removing if self._thinning else self._model.adding
        losses = np.empty(len(sites))
        for start in range(0, len(sites), self._batch):
            self._keep_alive()
            batch = slice(start, start + self._batch)
            losses[batch] = self._measure(trial(sites[batch]))
        return losses

    def unrivaled(self, site: int) -> bool:
        return False

    def add(self, site: int) -> None:
        (self._model.remove if self._thinning else self._model.add)(site)

    def remove(self, site: int) -> None:
        (self._model.add if self._thinning else self._model.remove)(site)


def measures(criterion: str, weights: Floats, sill: float, threshold: float) -> list[Measure]:
    """The criterion's measure; and before it, if that has plateaus, a smooth one to lead the way.

    One site seldom lowers a maximum, since another target takes its place.
    """

    def mean(values: Floats) -> Floats:
        return np.asarray(values @ weights)

    def high_power(values: Floats) -> Floats:
        powers = values / sill
        for _ in range(5):
            powers *= powers
        return np.asarray(powers.mean(axis=1))

    def highest(values: Floats) -> Floats:
        return np.asarray(values.max(axis=1) + 1e-4 * mean(values))

    def nearly_above(values: Floats) -> Floats:
        return np.asarray(mean(expit((values / threshold - 1) * 20)) + 1e-3 * mean(values) / sill)

    def above(values: Floats) -> Floats:
        return mean((values > threshold).astype(np.float64)) + 1e-6 * nearly_above(values)

    stages: dict[str, list[Measure]] = {
        "max_variance": [high_power, highest],
        "upgrade": [nearly_above, above],
    }
    return stages.get(criterion, [mean])
